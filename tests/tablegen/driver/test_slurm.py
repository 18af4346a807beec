"""Both routes through a real SLURM: `.ci/slurm run pytest ...` provides one. Job scripts need none."""

import os
import subprocess
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from tablegen._resources import resource
from tablegen.cli import main


@pytest.fixture
def slurm(site, missing):
    """Call it with a squeue format to list the jobs of this test."""
    # Finding sbatch is not enough: these tests must never submit to somebody's real queue.
    if not os.environ.get("MTRATE_TEST_SLURM"):
        missing("no private SLURM: run the tests under .ci/slurm run")

    def jobs(field):
        lines = subprocess.check_output(["squeue", "--noheader", "--format", f"%Z|{field}"], text=True)
        return [line.split("|")[1] for line in lines.splitlines() if Path(line.split("|")[0]) == site.folder]

    yield jobs
    for job in jobs("%i"):
        subprocess.run(["scancel", job], check=False)


def test_a_submitted_job_that_reaches_its_wall_time_is_replaced(site, slurm, tls):
    site.append('[cluster]\nkind = "slurm"\nwalltime = 00:10:00\n')
    driver = site.start("--host", "lo", hold="shard", env=tls)
    worker = psutil.Process(site.held())
    assert any(word.startswith("tls://127.0.0.1:") for word in worker.parent().cmdline())
    (job,) = slurm("%i")
    subprocess.run(["scontrol", "update", f"JobId={job}", "EndTime=now+1"], check=True)
    site.held()
    assert "JobState=TIMEOUT" in subprocess.check_output(["scontrol", "show", "job", job], text=True)
    site.release()
    assert "Replacing" in site.finish(driver)
    site.assert_complete()
    assert set(slurm("%T")) <= {"COMPLETING"}


def test_jobs_that_never_start_are_waited_for_and_then_cancelled(site, slurm):
    site.append('[cluster]\nkind = "slurm"\njobs = 2\nqueue = "closed"\n')
    output = site.run("--timeout", 1, status=1)
    assert "gave up waiting for workers from 2 slurm jobs to connect to tcp://127.0.0.1:" in output
    assert not slurm("%i")


def test_jobs_that_fail_at_once_end_the_run_and_leave_their_logs(site, slurm):
    site.append('[cluster]\nkind = "slurm"\nprologue = ["echo no such module", "exit 1"]\n')
    output = site.run(status=1)
    assert "workers keep ending before they finish a shard" in output
    assert f"logs in {site.work / 'logs'}" in output
    assert any("no such module" in log.read_text() for log in site.work.glob("logs/*.out"))


def test_a_refused_job_gives_slurms_reason(site, slurm):
    site.append('[cluster]\nkind = "slurm"\nqueue = "nonesuch"\n')
    assert "invalid partition specified: nonesuch" in site.run(status=1)


def test_the_shipped_script_makes_the_table_inside_one_allocation(site, slurm):
    site.append('[cluster]\nkind = "slurm"\nqueue = "nonesuch"\n')  # which srun must leave unused
    script = resource("configs") / "generate.sbatch"
    site.run(hold="shard", command=("sbatch", "--ntasks=2", script))
    ranks = {psutil.Process(site.held()).environ()["SLURM_PROCID"] for _ in range(2)}
    assert ranks == {"0", "1"}
    site.release()
    site.wait_for(lambda: not slurm("%i"), pause=0.5)
    (log,) = site.folder.glob("mtrate-*.log")
    assert log.read_text().endswith(f"Wrote {site.table}\n")
    site.assert_complete()


def test_under_srun_a_mistake_is_reported_once_and_ends_every_task(site, slurm):
    site.edit("log_T0", "log_T")
    output = site.run(status=1, command=("srun", "--ntasks=2", "mtrate", "generate"))
    assert output.count("Error") == output.count("Did you mean 'log_T0'?") == 1
    assert not site.work.exists()


def dry_run(folder, section, output="mt.h5"):
    (folder / "c.toml").write_text((resource("configs") / "quick.toml").read_text() + f"[cluster]\n{section}")
    result = CliRunner().invoke(
        main, ["generate", str(folder / "c.toml"), "-o", str(folder / output), "--dry-run"]
    )
    assert [file.name for file in folder.iterdir()] == ["c.toml"]
    return result.output


@pytest.mark.parametrize(
    ("kind", "directive"),
    [
        ("slurm", "#SBATCH -A stars"),
        ("pbs", "#PBS -A stars"),
        ("moab", "#PBS -A stars"),
        ("lsf", '#BSUB -P "stars"'),
        ("sge", "#$ -P stars"),
        ("oar", "#OAR --project stars"),
    ],
)
@pytest.mark.filterwarnings("ignore:The OAR property name")
def test_a_dry_run_prints_the_job_script(tmp_path, kind, directive):
    section = f'kind = "{kind}"\ncores = 4\naccount = "stars"\nprologue = ["module load python"]'
    lines = dry_run(tmp_path, section).splitlines()
    assert [line.split()[0] for line in lines[:5]] == ["nodes", "size", "memory", "core-hours", "job"]
    assert {directive, "module load python"} <= set(lines)
    assert any("--nthreads 1 " in line and "--nworkers 4 " in line for line in lines)


def test_options_go_to_dask_jobqueue(tmp_path):
    assert "RequestDisk" in dry_run(tmp_path, 'kind = "htcondor"\noptions.disk = "1 GiB"')
    assert "unexpected keyword argument 'colour'" in dry_run(tmp_path, 'kind = "slurm"\noptions.colour = 1')


def test_the_name_of_the_output_cannot_add_to_the_script(tmp_path):
    assert f"-e {tmp_path}/mt.h5.shards/logs/" in dry_run(tmp_path, 'kind = "slurm"')
    assert "surprise" not in dry_run(tmp_path, 'kind = "slurm"', output="mt\necho surprise #.h5")
