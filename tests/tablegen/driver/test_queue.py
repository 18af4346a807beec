"""Jobs that go wrong in a mock queue, whose workers are on loopback. test_batch.py has the real systems."""

import asyncio
import logging
import os
import re
import resource
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from distributed import Worker

from lookup import MtrateError, MtrateWarning
from tablegen.driver import Options, _dispatch, _jobs, _queue, _workers, estimate, generate
from tablegen.driver._network import security
from tablegen.driver._queue import CommandError, JobState, job_statuses

pytestmark = pytest.mark.filterwarnings("ignore:OAR Job memory")

COMMANDS = """sbatch squeue scancel qsub qstat qselect qdel msub checkjob canceljob bsub bjobs bkill
    oarsub oarstat oardel condor_submit condor_q condor_rm"""
PBS = "Job Id: <N>.head\n    Job_Name = mtrate\n    job_state = {}\n    queue = main\n{}\n"
MOAB = "job Moab.<N>\n\nAName: mtrate\nState: {} \nCreds:  user:me  class:main\n"
SGE = "      <N> 0.50000 mtrate     me           {}   01/02/2026 10:00:00     1\n"
LSF = "JOBID   USER    STAT  QUEUE   FROM_HOST\n<N>       me      {}  main    head\n"
# What a submission prints, how a waiting and a held job are listed, and what we should make of the second.
SYSTEMS = {
    "slurm": (
        "Budget: 5000 hours\nSubmitted batch job <N>",
        "<N>|PENDING|Priority\n",
        "<N>|PENDING|launch failed requeued held\n",
        "PENDING, launch failed requeued held",
    ),
    "pbs": (
        "<N>.head",
        PBS.format("Q", ""),
        PBS.format("H", "    comment = job held, too many fail\n\ted attempts to run\n"),
        "H, job held, too many failed attempts to run",
    ),
    "moab": ("\nMoab.<N>", MOAB.format("Idle"), MOAB.format("Hold") + "Holds:  Batch\n", "Hold, Batch"),
    "sge": ('Your job <N> ("mtrate") has been submitted', SGE.format("qw"), SGE.format("Eqw"), "Eqw"),
    "lsf": ("Job <<N>> is submitted to queue <main>.", LSF.format("PEND"), LSF.format("PSUSP"), "PSUSP"),
    "oar": ("[ADMISSION RULE] 2 hours\nOAR_JOB_ID=<N>", "<N>: Waiting\n", "<N>: Hold\n", "Hold"),
    "htcondor": (
        "1 job(s) submitted to cluster <N>.",
        "<N>.0 1 undefined\n",
        "<N>.0 5 Failed to open the output file\n",
        "Held, Failed to open the output file",
    ),
}


class Queue:
    """Sets up hooks/mock_queue. A job whose fate is `run` gets a worker in this process."""

    def __init__(self, site):
        self.site, self.folder = site, site.gate / "queue"
        self.folder.mkdir()
        for name in COMMANDS.split():
            (self.folder / name).symlink_to(Path(__file__).parent / "hooks/mock_queue")

    def prepare(self, kind, *fates, section="", **listings):
        submitted, waiting, held, _ = SYSTEMS[kind]
        listings = {"wait": waiting, "run": waiting, "late": waiting, "hold": held, "vanish": "", **listings}
        for fate, text in listings.items():
            (self.folder / f"listing-{fate}").write_text(text)
        (self.folder / "submitted").write_text(submitted + "\n")
        (self.folder / "fates").write_text("\n".join([*fates, ""]))
        self.site.append(f'[cluster]\nkind = "{kind}"\n{section}\n')

    def generate(self, **options):
        done = threading.Event()
        node = threading.Thread(target=asyncio.run, args=(self._node(done),))
        node.start()
        try:
            generate(self.site.config, self.site.table, host="127.0.0.1", **{"timeout": 120, **options})
        finally:
            done.set()
            node.join()

    async def _node(self, done):
        workers = []
        while not done.is_set():
            for mark in self.folder.glob("*.start"):
                mark.unlink()
                script = mark.with_suffix(".job").read_text()
                address, name, key = re.search(r"(tls://\S+) --name (\S+).*-key (\S+)", script).groups()
                local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
                with suppress(OSError, RuntimeError):  # the others have finished the table
                    workers.append(
                        await Worker(
                            address, name=name, security=security(Path(key)), death_timeout=5, **local
                        )
                    )
            await asyncio.sleep(0.02)
        await asyncio.gather(*(worker.close() for worker in workers))

    def count(self, suffix):
        return len(list(self.folder.glob(f"*.{suffix}")))


@pytest.fixture
def queue(site, monkeypatch, caplog):
    queue = Queue(site)
    caplog.set_level(logging.CRITICAL, "distributed")
    monkeypatch.setenv("PATH", f"{queue.folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(_jobs, "SHORTEST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(
        _jobs, "STATE_SECONDS", dict.fromkeys(_jobs.STATE_SECONDS, 0.01) | {JobState.ENDED: 0}
    )
    monkeypatch.setattr(_dispatch, "COUNT_SECONDS", 0.05)
    return queue


@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_held_job_a_cancelled_one_and_a_passing_refusal_do_not_end_the_run(queue, site, kind, capsys):
    queue.prepare(kind, "hold", "refuse Socket error", "vanish", "run")
    queue.generate()
    said = capsys.readouterr().err
    assert f"is held in the queue ({SYSTEMS[kind][3]})" in said
    assert f"{kind} refused a worker job: Socket error. Trying again." in said
    assert "has left the queue, and left no trace. Unless it was cancelled, its node cannot write in" in said
    assert (queue.count("job"), queue.count("listed")) == (3, 0)
    site.assert_complete()


@pytest.mark.parametrize(
    ("listing", "cause"),
    [
        ("PENDING|JobHeldAdmin", r"is held in the queue \(PENDING, JobHeldAdmin\)"),
        ("PENDING|QOSMaxWallDurationPerJobLimit", "is held in the queue .*WallDuration"),
        ("FAILED|JobLaunchFailure", r"has ended \(FAILED, JobLaunchFailure\).* cannot write in .*logs"),
        ("RUNNING|None", "ran for .* without connecting"),
    ],
)
def test_jobs_that_never_connect_stop_the_run_with_the_cause(queue, listing, cause):
    queue.prepare("slurm", "bad", bad=f"<N>|{listing}\n")
    with pytest.raises(MtrateError, match=f"4 jobs in a row failed with no shard finished. Job 4 {cause}"):
        queue.generate()
    assert not queue.count("listed")


@pytest.mark.parametrize(
    ("deaf", "told"),
    [
        (False, r"2 jobs are waiting in the queue \(PENDING, Priority\)"),
        (True, "cannot be read: cannot contact"),
    ],
)
def test_jobs_are_left_to_wait_even_if_the_queue_does_not_answer(queue, deaf, told):
    queue.prepare("slurm", "wait", section="jobs = 2")
    if deaf:
        (queue.folder / "deaf-query").touch()
    with pytest.raises(MtrateError, match=f"gave up waiting .* {told}"):
        queue.generate(timeout=1.5)
    assert (queue.count("job"), queue.count("listed")) == (2, 0)


def test_a_refusal_that_lasts_is_reported(queue):
    queue.prepare("lsf", "refuse No such queue")
    with pytest.raises(MtrateError, match="lsf refused a worker job: No such queue"):
        queue.generate()


def test_a_first_submission_is_tried_for_longer_if_the_server_is_busy(queue, monkeypatch):
    monkeypatch.setattr(_jobs, "REFUSAL_SECONDS", 1)
    monkeypatch.setattr(_jobs, "FEW_TRIES", 1)
    queue.prepare("slurm", "refuse Socket timed out")
    with pytest.raises(MtrateError, match="slurm refused a worker job: Socket timed out"):
        queue.generate()
    assert len((queue.folder / "tries").read_text()) > 1


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "lsf"])
@pytest.mark.filterwarnings("error::lookup.MtrateWarning")
def test_a_job_that_was_queued_despite_a_time_out_is_cancelled(queue, site, kind, capsys):
    (queue.folder / "90.job").write_text("#SBATCH -J mtrate-0123abcd\n")
    (queue.folder / "90.listed").touch()  # of another run
    queue.prepare(kind, "late", "run")
    queue.generate()
    assert "Cancelling job 1," in capsys.readouterr().err
    assert [file.name for file in queue.folder.glob("*.listed")] == ["90.listed"]
    site.assert_complete()


def test_so_is_one_from_the_submission_that_ends_the_run(queue, monkeypatch):
    monkeypatch.setattr(_jobs, "REFUSAL_SECONDS", -1)
    queue.prepare("slurm", "late")
    with pytest.raises(MtrateError, match="Socket timed out"):
        queue.generate()
    assert (queue.count("job"), queue.count("listed")) == (1, 0)


@pytest.mark.parametrize(("kind", "deaf"), [("slurm", True), ("moab", False)])
def test_such_a_job_is_named_if_it_cannot_be_looked_up(queue, monkeypatch, kind, deaf):
    monkeypatch.setattr(_jobs, "REFUSAL_SECONDS", -1)
    queue.prepare(kind, "late")
    if deaf:
        (queue.folder / "deaf-query").touch()
    with pytest.warns(MtrateWarning, match="may have been queued") as caught, pytest.raises(MtrateError):
        queue.generate()
    name = str(caught.pop(MtrateWarning).message).split()[-1]
    assert re.fullmatch("mtrate-[0-9a-f]{8}", name)
    assert name in (queue.folder / "1.job").read_text().split()


# Spelt as in SLURM's src/common/job_state_reason.c and slurmctld, and sorted by its job_reason_codes page.
NEVER_STARTS = """
    JobHeldUser; JobHoldMaxRequeue; BadConstraints; DependencyNeverSatisfied; InvalidAccount; QOSNotAllowed
    MaxMemPerLimit; ReservationInvalid; ReservationDeleted; PartitionTimeLimit; PartitionConfig
    AssocMaxWallDurationPerJobLimit; QOSMaxCpuMinutesPerJobLimit; AssocMaxMemPerNode; QOSMaxMemoryPerJob
    QOSMinCpuNotSatisfied; QOSMinGRES; Reservation night was deleted; Reservation night is invalid
    user env retrieval failed requeued held; job requeued in held state
    Job's QOS not permitted to use this partition (gpu allows gpu not normal)
    uid 1000 not in group permitted to use this partition (gpu). groups allowed: staff"""
MAY_START = """
    None; Priority; Resources; Dependency; BeginTime; Constraints; Reservation; PartitionDown; Licenses
    QOSUsageThreshold; PartitionNodeLimit; QOSMaxJobsPerUserLimit; QOSMaxNodePerUserLimit; MaxNodePerAccount
    QOSMaxCpuPerUserLimit; AssocGrpCPURunMinutesLimit; AssocMaxJobsLimit
    ReqNodeNotAvail, UnavailableNodes:supernode01
    ReqNodeNotAvail, UnavailableNodes:sheldon[1-4]; ReqNodeNotAvail, UnavailableNodes:JobHeldUser
    Nodes required for job are DOWN, DRAINED or reserved for jobs in higher priority partitions"""


@pytest.mark.parametrize(("reasons", "state"), [(NEVER_STARTS, JobState.HELD), (MAY_START, JobState.PENDING)])
def test_slurms_reasons_are_matched_whole(queue, reasons, state):
    reasons = {str(id_): reason.strip() for id_, reason in enumerate(re.split("[;\n]", reasons.strip()))}
    (queue.folder / "0.listed").write_text("".join(f"{id_}|PENDING|{why}\n" for id_, why in reasons.items()))
    found = {reasons[id_]: status.state for id_, status in job_statuses("slurm", list(reasons)).items()}
    assert found == dict.fromkeys(reasons.values(), state)


def test_under_a_limit_on_jobs_the_run_goes_on_with_those_that_it_has(queue, site, monkeypatch):
    monkeypatch.setattr(_jobs, "REFUSAL_SECONDS", 0)
    queue.prepare("slurm", "run", "refuse QOSMaxSubmitJobPerUserLimit", section="jobs = 3")
    queue.generate()
    site.assert_complete()


def test_jobs_that_cannot_be_cancelled_are_named(queue):
    queue.prepare("slurm", "wait", section='directives = ["-M other"]')
    (queue.folder / "deaf-cancel").touch()
    with pytest.warns(MtrateWarning, match="run: scancel --clusters=other 1$"), pytest.raises(MtrateError):
        queue.generate(timeout=0.01)


def test_ctrl_c_cancels_the_jobs_and_is_not_taken_for_success(queue, site):
    """Importing dask-jobqueue sets a handler of its own, so this needs a new process."""
    queue.prepare("slurm", "wait", section="jobs = 2")
    command = ("env", "--default-signal", "mtrate", "generate")
    driver = site.start("--host", "127.0.0.1", command=command)
    site.wait_for(lambda: queue.count("job") == 2)
    os.killpg(driver.pid, signal.SIGINT)
    assert "Stopped by SIGINT" in site.finish(driver, 128 + signal.SIGINT)
    assert not queue.count("listed")


def test_no_more_jobs_are_submitted_than_the_hard_limit_on_files_can_hold(queue, monkeypatch, capsys):
    limit = psutil.Process().num_fds() + _workers.SPARE_DESCRIPTORS + 20
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, limit))
    monkeypatch.setattr(resource, "setrlimit", lambda *_: None)
    queue.prepare("slurm", "wait", section="jobs = 8")
    with pytest.raises(MtrateError, match=r"gave up waiting for workers from [1-7] slurm job"):
        queue.generate(timeout=0.01)
    assert "of the 8 workers" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "script", "state"),
    [
        ("slurm", "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1", JobState.GONE),
        ("pbs", "echo 'qstat: 7.head Job has finished, use -x or -H' >&2; exit 35", JobState.GONE),
        ("lsf", "echo 'Job <7> is not found'; exit 255", JobState.GONE),
        ("slurm", "echo '7|OUT_OF_MEMORY|None'", JobState.ENDED),
        ("slurm", "echo '7 in a form of the site'", None),
        ("slurm", "exit 1", None),
        ("slurm", "exec sleep 60", None),
    ],
)
def test_only_a_clear_answer_counts(queue, monkeypatch, kind, script, state):
    command = queue.folder / {"slurm": "squeue", "pbs": "qstat", "lsf": "bjobs"}[kind]
    command.unlink()
    command.write_text(f"#!/bin/sh\n{script}\n")
    command.chmod(0o755)
    monkeypatch.setattr(_queue, "COMMAND_SECONDS", 0.1 if "sleep" in script else 60)
    if state:
        assert job_statuses(kind, ["7"])["7"].state == state
    else:
        with pytest.raises(CommandError):
            job_statuses(kind, ["7"])


def test_a_job_that_compiles_the_kernels_fits_in_the_memory_that_a_dry_run_states(queue, site):
    """It has nowhere to keep them, as on a read-only install. They must also round as the cached ones do."""
    stated = estimate(site.config, site.table, Options()).worker_memory_bytes
    queue.prepare("slurm", "wait", section=f'memory = "{stated} B"')
    driver = site.start(
        "--host",
        "127.0.0.1",
        env={"PATH": os.environ["PATH"]},
        command=(sys.executable, "-m", "mtrate", "generate"),
    )
    script = site.wait_for(lambda: next(queue.folder.glob("*.job"), None))
    assert "--memory-limit 0 " in script.read_text()
    job = site.start(hold="shard", env={"NUMBA_CACHE_DIR": str(site.config)}, command=("bash", script))
    worker = psutil.Process(site.held())
    peaks = {process.pid: peak_memory(process) for process in psutil.Process(job.pid).children(True)}
    assert sum(peaks.values()) < stated
    assert peaks[worker.pid] < 0.7 * stated
    site.release()
    site.finish(driver)
    site.assert_complete()
    with suppress(ProcessLookupError):
        os.killpg(job.pid, signal.SIGKILL)


def peak_memory(process):
    return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
