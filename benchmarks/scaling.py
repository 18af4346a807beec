"""How `mtrate generate` scales with the size of the table and with the number of workers.

    python benchmarks/scaling.py [predict] [crowd] [speedup] [memory] [size]

`predict`, `crowd` and `memory` take a minute or two each, and `speedup` needs two idle cores.
`size` makes the `default` and `cluster` tables and validates the second, in 12 GB of disk and 7 of memory.
"""

import argparse
import heapq
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import h5py
import numpy as np
import psutil
import tomli_w
from _pretend_workers import mock_queue

from lookup.formats import PackedBlock, write_hdf5
from tablegen.config import Config, load_config
from tablegen.console import Console
from tablegen.driver import Options
from tablegen.driver._cluster import start_workers
from tablegen.driver._merge import READERS
from tablegen.driver._network import LOOPBACK
from tablegen.driver._shards import Plan, ShardStore, make_shard
from tablegen.driver._workspace import Workspace

MIB = 2**20
USUAL_FILE_LIMIT = 1024


class Usage(NamedTuple):
    """What one run took. Times are in seconds, and memory is the peak resident size in bytes."""

    wall: float
    driver_cpu: float
    worker_cpu: float
    driver_memory: int
    worker_memory: int
    tail: float
    """From the end of the last worker to that of the driver."""
    nodes: int
    paths: int
    shards: int
    checksum: bytes

    def __str__(self) -> str:
        return (
            f"{self.nodes:,} nodes in {self.shards} shards: {self.wall:.1f} s, "
            f"of which {self.tail:.1f} s after the solving; "
            f"driver {self.driver_cpu:.1f} CPU s and {self.driver_memory / MIB:.0f} MiB; "
            f"workers {self.worker_cpu:.1f} CPU s and {self.worker_memory / MIB:.0f} MiB each"
        )


def run(config: Config, workers: int, validate: bool = False) -> Usage:
    """Run the command, and watch its processes from outside."""
    with tempfile.TemporaryDirectory() as name:
        file, table = Path(name, "config.toml"), Path(name, "table.h5")
        file.write_text(tomli_w.dumps(config.model_dump(by_alias=True, exclude_none=True)))
        command = ["generate", str(file), "-o", str(table), "--local", "--workers", str(workers), "--quiet"]
        start = last_solving = time.perf_counter()
        driver = psutil.Popen([sys.executable, "-m", "mtrate", *command])
        cpu: dict[int, float] = {}
        peaks: dict[int, int] = {}
        children: list[psutil.Process] = []
        while driver.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                children = children if len(children) == workers else driver.children()
                for process in (driver, *children):
                    peaks[process.pid] = peak_memory(process)
                    cpu[process.pid] = sum(process.cpu_times()[:2])
                last_solving = time.perf_counter()
            time.sleep(0.05)
        end = time.perf_counter()
        if driver.returncode:
            raise subprocess.CalledProcessError(driver.returncode, command)
        with h5py.File(table) as made:
            shape, checksum = made["log_flux"].shape, made.attrs["checksum"]
        if validate:
            subprocess.run([sys.executable, "-m", "mtrate", "validate", table, "--samples=2000"], check=True)
    return Usage(
        wall=end - start,
        driver_cpu=cpu.pop(driver.pid),
        worker_cpu=sum(cpu.values()),
        driver_memory=peaks.pop(driver.pid),
        worker_memory=max(peaks.values()),
        tail=end - last_solving,
        nodes=math.prod(shape),
        paths=math.prod(shape[:-1]),
        shards=len(Plan(config).shards),
        checksum=checksum,
    )


def peak_memory(process: psutil.Process) -> int:
    """Linux's own record, which misses no peak between two looks."""
    return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])


def variant(config: Config, eos: str | None = None, **axes: object) -> Config:
    content = config.model_dump(by_alias=True, exclude_none=True)
    return Config.model_validate({**content, "eos": eos or config.eos, "grid": {**content["grid"], **axes}})


def speedup(default: Config) -> None:
    """Two workers against one, on every other X of the default table."""
    config = variant(default, X=default.axes.X[::2].tolist())
    one, two = run(config, 1), run(config, 2)
    print(f"1 worker:  {one}\n2 workers: {two}")
    print(f"speed-up {one.wall / two.wall:.2f}; same numbers: {one.checksum == two.checksum}")


class Costs(NamedTuple):
    """CPU seconds: `start` for a run, and the others for a shard."""

    start: float
    solve: list[float]
    """Of some shards that are spread evenly over the table, writing them included."""
    feed: float
    read: float
    write: float
    digest: float

    def __str__(self) -> str:
        return (
            f"start-up {self.start:.1f} s; a shard: solve {np.mean(self.solve):.2f} s "
            f"({min(self.solve):.2f} to {max(self.solve):.2f}); "
            + ", ".join(f"{name} {1e3 * getattr(self, name):.1f} ms" for name in self._fields[2:])
        )


def start_cost(config: Config) -> float:
    """The start of the driver, and then of a worker."""
    small = {"log_rho0": [-9, -8, -7, -6], "log_T0": [4, 4.01, 4.02, 4.03], "X": 0.7, "Z": 0.02}
    usage = run(variant(config, "ideal", **small), 1)
    return usage.driver_cpu + usage.worker_cpu


def feed_cost(plan: Plan, workers: int, rounds: int = 1) -> float:
    """What a task costs the driver and its scheduler, with workers that only pretend to solve."""
    shards, process = plan.shards * rounds, psutil.Process()
    with tempfile.TemporaryDirectory() as name, mock_queue(folder := Path(name), workers) as section:
        workspace = Workspace(folder / "table.h5")
        workspace.folder.mkdir()
        options, console = Options(host=LOOPBACK), Console(quiet=True)
        with start_workers(options, section, None, workspace, console, len(shards)) as dispatcher:
            deadline = time.monotonic() + 1800
            while dispatcher.threads < workers:
                assert time.monotonic() < deadline, f"only {dispatcher.threads} workers have connected"
                time.sleep(0.1)
                dispatcher.watch_workers()
            counts, files, start = [], [], time.process_time()
            for solved in dispatcher.solve(plan, ShardStore(folder), shards):
                if solved:
                    counts.append(dispatcher.threads)
                    files.append(process.num_fds())
            cost = (time.process_time() - start) / len(shards)
        print(
            f"{len(shards)} tasks, never fewer than {min(counts)} workers: {1e3 * cost:.1f} ms a task, "
            f"{max(files)} open files, {peak_memory(process) / MIB:.0f} MiB; "
            f"{len(list(folder.glob('*.job')))} of {section.jobs} jobs left in the queue"
        )
    return cost


def crowd(_: Config) -> None:
    """Hold 1000 workers, starting from the usual soft limit on open files."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (USUAL_FILE_LIMIT, hard))
    feed_cost(Plan(load_config("cluster")), 1000, rounds=5)


def measure(config: Config) -> Costs:
    plan = Plan(config)
    shards = plan.shards
    # Neighbours share a composition, which on a cluster they would not: each has a worker of its own.
    sample = shards[:: len(shards) // 12 + 1]
    rows = np.concatenate([plan.layout.log_rho0[shard.rows] for shard in sample])
    solve, read, write, merge = [], 0.0, 0.0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        store = ShardStore(Path(folder))
        make_shard(plan.recipe(shards[-1]), shards[-1], store)  # loads the kernels
        for shard in sample:
            start = time.process_time()
            make_shard(plan.recipe(shard), shard, store)
            solve.append(time.process_time() - start)
        layout = replace(
            plan.layout, Z=np.zeros(1), X=np.zeros(1), log_rho0=np.arange(len(rows), dtype=float)
        )

        def timed_blocks() -> Iterator[PackedBlock]:
            nonlocal read, write, merge
            for shard in sample:
                start = time.process_time()
                solved = store.read(shard)
                assert solved
                read += time.process_time() - start
                start, own_start = time.process_time(), time.thread_time()
                yield solved
                merge, write = merge + time.process_time() - start, write + time.thread_time() - own_start

        with Path(folder, "table.h5").open("w+b") as stream:
            write_hdf5(stream, layout, timed_blocks())
    start, feed = start_cost(config), feed_cost(plan, 100)
    return Costs(start, solve, feed, *(total / len(sample) for total in (read, write, merge - write)))


def finish_time(costs: Costs, shards: int, workers: int, driver: float) -> float:
    """Each shard goes to the first free worker, and then takes `driver` seconds, in the order of the file."""
    free, merged = [costs.start] * workers, 0.0
    for seconds in np.resize(costs.solve, shards):
        solved = heapq.heappop(free) + seconds
        heapq.heappush(free, solved)
        merged = max(merged, solved) + driver
    return merged


def predict(_: Config) -> None:
    """The time of the `cluster` table on many workers, from costs that are measured on one."""
    config = load_config("cluster")
    costs, shards = measure(config), len(Plan(config).shards)
    print(costs)
    # Feeding holds Python's lock. Reading, writing and hashing do not, and have threads of their own.
    drivers = {
        "one core": costs.feed + costs.read + costs.write + costs.digest,
        "four cores": max(costs.feed, costs.write, costs.digest, costs.read / READERS),
    }
    work = shards * np.mean(costs.solve)
    for name, driver in drivers.items():
        print(f"a driver with {name} keeps up with {np.mean(costs.solve) / driver:.0f} workers. Predicted:")
        for workers in (10, 32, 100, 1000):
            seconds = finish_time(costs, shards, workers, driver)
            print(f"{workers:6} workers: {seconds:6.1f} s, efficiency {work / workers / seconds:.0%}")


def size(default: Config) -> None:
    """The default table against the `cluster` one."""
    small = run(default, 1)
    print(f"default: {small}", flush=True)
    large = run(load_config("cluster"), 1, validate=True)
    print(f"cluster: {large}")
    cpu = (large.driver_cpu + large.worker_cpu) / (small.driver_cpu + small.worker_cpu)
    nodes, paths = large.nodes / small.nodes, large.paths / small.paths
    print(f"{nodes:.1f} x the nodes, {paths:.1f} x the paths: {cpu:.1f} x the CPU time")


def memory(_: Config) -> None:
    """A worker at its largest: it compiles the kernels, and then solves shards of the `cluster` table."""
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        print(run(variant(load_config("cluster"), X=[0, 0.1, 0.4, 0.7], Z=0.02), 1))


PARTS = {part.__name__: part for part in (predict, crowd, speedup, memory, size)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["predict"], metavar="PART")
    parts = parser.parse_args().parts
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    default = load_config("default")
    run(variant(load_config("quick"), X=0.7, Z=0.02), 1)  # compiles the kernels, which no run should pay for
    for part in parts:
        print(f"# {part}", flush=True)
        PARTS[part](default)


if __name__ == "__main__":
    main()
