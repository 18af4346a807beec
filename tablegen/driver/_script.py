"""The job that runs some workers. dask-jobqueue writes its script, and knows how to submit and cancel it."""

import os
import re
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Any

from lookup.base import MtrateError
from tablegen.config import Cluster
from tablegen.driver._batch import Settings, job_settings, setting
from tablegen.driver._network import LOOPBACK, is_loopback

_CLUSTER_CLASSES = {"htcondor": "HTCondorCluster", "moab": "MoabCluster"}


class JobTemplate:
    """The jobs of one run, which differ only by name."""

    def __init__(self, section: Cluster, scheduler: str, key: Path, logs: Path) -> None:
        self._kind, self._scheduler, self._logs = section.kind, scheduler, logs
        self._class = _job_class(section.kind)
        try:
            self._settings: Settings = {"python": shlex.quote(sys.executable), **job_settings(section)}
        except MtrateError:
            raise
        except (TypeError, ValueError) as error:
            raise self._misfit(error) from None
        if is_plain(logs):
            self._settings.setdefault("log_directory", str(logs))
        ours = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        if is_loopback(scheduler) and not default_host(section):
            ours += ["--host", LOOPBACK]
        tls = [f"--tls-{part} {_shell_word(key)}" for part in ("ca-file", "cert", "key")]
        self._settings |= {
            "protocol": "tls",
            "worker_extra_args": [*ours, *self._lines("worker_extra_args"), *tls],
        }

    def job(self, name: str) -> Any:  # noqa: ANN401
        # The mark shows that a job has ended even if none of its workers ever connected.
        mark = [f"mtrate_mark={_shell_word(self._logs / name)}.ended", "trap 'touch \"$mtrate_mark\"' EXIT"]
        settings = self._settings | {"job_script_prologue": [*mark, *self._lines("job_script_prologue")]}
        try:
            job = self._class(self._scheduler, name=name, **settings)
        except (TypeError, ValueError) as error:
            raise self._misfit(error) from None
        if self._kind == "lsf" and job.use_stdin:
            # dask-jobqueue's own redirection throws away bsub's reason for a refusal.
            job.use_stdin, job.submit_command = False, """sh -c 'exec bsub <"$0"'"""
        return job

    def _lines(self, key: str) -> list[str]:
        theirs = setting(self._kind, self._settings, key) or []
        return [theirs] if isinstance(theirs, str) else theirs

    def _misfit(self, error: Exception) -> MtrateError:
        return MtrateError(f"cluster: dask-jobqueue cannot make a {self._kind} job of this: {error}")


def job_script(section: Cluster, logs: Path) -> str:
    """The script of one job, with placeholders for what each run makes anew."""
    # A job makes its log folder as soon as it is described, and this must leave nothing behind.
    with tempfile.TemporaryDirectory() as scratch:
        stand_in = Path(scratch) if is_plain(logs) else logs
        job = JobTemplate(section, "SCHEDULER", Path("KEY"), stand_in).job("mtrate-ID")
        return job.job_script().replace(scratch, str(logs))


def default_host(section: Cluster) -> str | None:
    """The interface that the user's dask-jobqueue settings give to the workers."""
    _job_class(section.kind)  # which loads those settings
    return setting(section.kind, section.options, "interface")


def is_plain(path: Path) -> bool:
    """Whether a path can stand in a job's header, where each batch system has its own rules for quoting."""
    return re.fullmatch(r"[\w/.+-]+", str(path)) is not None


def _shell_word(path: Path) -> str:
    """Quotes would not do: Grid Engine obeys `#$` on any line, and HTCondor expands `$(...)` anywhere."""
    if is_plain(path):
        return str(path)
    return "\"`printf '{}'`\"".format("".join(f"\\{byte:03o}" for byte in os.fsencode(path)))


def _job_class(kind: str) -> type:
    import dask_jobqueue  # late, as it reads its settings on import

    return getattr(dask_jobqueue, _CLUSTER_CLASSES.get(kind, f"{kind.upper()}Cluster")).job_cls
