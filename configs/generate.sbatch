#!/usr/bin/env bash
# Make a table inside one SLURM allocation. From a shell in which mtrate runs:
#
#   sbatch [--ntasks=N --time=T --account=A] generate.sbatch CONFIG -o TABLE
#
# If the time runs out, submit it again: it resumes.
#
#SBATCH --job-name=mtrate
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00
#SBATCH --output=mtrate-%j.log

# A job that is submitted from an interactive one inherits its memory and binding, which srun would refuse.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU "${!SLURM_CPU_BIND@}"
# --wait=0: task 0 ends the merge after the others have left. --cpus-per-task: not every srun inherits it.
exec srun --wait=0 --cpus-per-task="$SLURM_CPUS_PER_TASK" mtrate generate "$@"
