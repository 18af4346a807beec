#!/usr/bin/env bash
# Make a table inside one SLURM allocation. From a shell in which mtrate runs:
#
#   sbatch [--ntasks=N --time=T --account=A] generate.sbatch CONFIG -o TABLE
#
# If the time runs out, submit it again: it resumes.
#
#SBATCH --job-name=mtrate
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00
#SBATCH --output=mtrate-%j.log

# Task 0 merges the shards after the others have left, so srun must not end it when they do.
exec srun --wait=0 mtrate generate "$@"
