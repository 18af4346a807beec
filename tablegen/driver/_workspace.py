"""The folder beside the output that holds a run's work until the table is in place."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from lookup.base import MtrateError, Output, __version__, replace_file
from tablegen.console import counted
from tablegen.driver._network import KEY_PREFIX
from tablegen.driver._shards import Plan, ShardStore
from tablegen.lock import Lock
from tablegen.nozzle import SOLVER_VERSION

# A folder of shards is named by the version that wrote it, and a fingerprint.
_VERSION = f"mtrate-{__version__}-solver{SOLVER_VERSION}"
_FINGERPRINT = "[0-9a-f]" * 16
_PUBLISHED = "published"
_JOB_LIST = "mtrate-job-ids.txt"

# The names of all that a run writes.
_PARTIAL_FILES = r".+[.-][0-9a-f]{32}\.partial"
_SHARD_FILES = r"z\d+-x\d+-rows\d+-\d+\.shard"
STEP_FILES = rf"scheduler|done|left-\d+|{_PARTIAL_FILES}"
_END_MARKS = r"mtrate-[0-9a-f]{8}\.ended"
_LOG_ENDING = re.compile(r"\.((std)?(err|out)|log|ER|OU|p?[eo]\d+)$")


class Workspace:
    def __init__(self, output: str | PathLike[str]) -> None:
        # Links are followed, so that two names of one file share a lock, and the rename stays on one disk.
        given = Path(output).expanduser()
        is_pipe_or_device = given.exists() and not (given.is_file() or given.is_dir())
        self.output = given if is_pipe_or_device else Path(os.path.realpath(given))
        self.folder = Path(f"{Path.cwd() / given.name if is_pipe_or_device else self.output}.shards")
        self.logs = JobLogs(self.folder / "logs")
        if not self.folder.parent.is_dir():
            raise MtrateError(f"cannot write {self.output}: the folder {self.output.parent} does not exist")
        if self.folder.is_symlink():
            raise MtrateError(
                f"{self.folder} is a link, and a run has to clear that folder. "
                "To work on another disk, put the output there, or make the output a link"
            )

    @contextmanager
    def locked(self, say: Callable[[str], None]) -> Iterator[Callable[[], None]]:
        """Keep other drivers out. Yields a check that stops this one if it was taken for dead."""
        with Lock(self.folder, "driver", say) as lock:
            try:
                yield lock.check
            finally:
                if lock.is_held():
                    for folder in self._stores():
                        remove_own(folder, _PARTIAL_FILES)  # of workers that were ended in mid-write
                    # Last, as cancelled jobs may still be leaving them.
                    remove_own(self.logs.folder, _END_MARKS)

    def refuse_other_versions(self) -> None:
        """Their numbers must not be mixed with this version's, and they may be hours of somebody's work."""
        for store in set(self._stores("mtrate-*-solver*")).difference(self._stores()):
            if count := len(ShardStore(store).names()):
                raise MtrateError(
                    f"{store} holds {counted(count, 'shard')} of a run by "
                    f"{' '.join(store.name.split('-')[:-1])}, which this version cannot resume. "
                    f"Finish it with that version, choose another output, or delete {self.folder}"
                )

    def open_store(self, plan: Plan) -> ShardStore:
        remove_own(self.folder, rf"{KEY_PREFIX}\w{{8}}\.pem")
        for folder in self._stores():
            remove_own(folder, _PARTIAL_FILES)
        self._store(plan).mkdir(exist_ok=True)
        return ShardStore(self._store(plan))

    def holds_other_shards(self, plan: Plan) -> bool:
        return any(ShardStore(folder).names() for folder in self._stores() if folder != self._store(plan))

    def publish(self, partial: Path, plan: Plan, output: Output) -> None:
        """Put a complete table in place, in one step that also survives a power cut."""
        _sync(partial)
        replace_file(self._store(plan) / _PUBLISHED, _describe(partial, plan))
        output.install(partial)
        with suppress(OSError):  # not every file system can sync a folder
            _sync(self.folder.parent)

    def published(self, plan: Plan) -> bool:
        """Whether a driver put this very table in place, and died before it had cleared up."""
        try:
            return (self._store(plan) / _PUBLISHED).read_bytes() == _describe(self.output, plan)
        except OSError:
            return False

    def clear(self) -> None:
        self.logs.clear()
        for folder in self.folder.glob("step-[0-9]*"):
            remove_own(folder, STEP_FILES)
        for names in (f"{_SHARD_FILES}|{_PARTIAL_FILES}", _PUBLISHED):
            for folder in self._stores():
                remove_own(folder, names)

    def _store(self, plan: Plan) -> Path:
        return self.folder / f"{_VERSION}-{plan.fingerprint}"

    def _stores(self, version: str | None = None) -> list[Path]:
        return list(self.folder.glob(f"{version or _VERSION}-{_FINGERPRINT}"))


class JobLogs:
    """What batch jobs write. The list of the jobs that were submitted shows which files are theirs."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.noted: set[str] = set()
        """The ids of this run's jobs."""

    def note(self, job_id: str) -> None:
        self.noted.add(job_id)
        with suppress(OSError), (self.folder / _JOB_LIST).open("a") as file:  # at worst its log stays
            print(job_id, file=file)

    def names(self) -> list[str]:
        with suppress(OSError):  # the queue tells of a job's end too
            return sorted(file.name for file in self.folder.iterdir())
        return []

    def names_of(self, *job_ids: str) -> list[str]:
        """As in mtrate-RUN-12.err, 12.head.OU, worker-12.0.out and mtrate-RUN.o12."""
        numbers = set(re.findall(r"^\D*(\d+)", "\n".join(job_ids), re.MULTILINE))
        logs = filter(_LOG_ENDING.search, self.names())
        return [log for log in logs if numbers.intersection(re.findall(r"\bp?[eo]?(\d+)\b", log))]

    def clear(self) -> None:
        with suppress(OSError):
            logs = self.names_of(*(self.folder / _JOB_LIST).read_text(errors="replace").split())
            remove_own(self.folder, "|".join(map(re.escape, (*logs, _JOB_LIST))))


def remove_own(folder: Path, names: str = "") -> None:
    """Delete the files whose whole names match, and then the folder if it is empty. Links are left alone."""
    with suppress(OSError):
        if not folder.is_symlink():
            for file in list(folder.iterdir()):
                if re.fullmatch(names, file.name) and not file.is_symlink():
                    file.unlink(missing_ok=True)
            folder.rmdir()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _describe(table: Path, plan: Plan) -> bytes:
    stat = table.stat()
    config = hashlib.sha256(plan.layout.config.encode()).hexdigest()
    return f"{config} {stat.st_size} {stat.st_mtime_ns}\n".encode()
