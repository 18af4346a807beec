"""How `mtrate generate` scales with the size of the table and with the number of workers.

    python benchmarks/scaling.py [speedup] [tasks] [memory] [size]

`speedup` and `tasks` take a few minutes together, and `speedup` needs two idle cores.
`size` makes the default table and one with ten times its nodes: it needs about 15 minutes and 5 GB of disk.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import h5py
import numpy as np
import psutil
import tomli_w

from tablegen.config import Config, load_config
from tablegen.driver._plan import Plan

MIB = 2**20


class Usage(NamedTuple):
    """What one run took. Times are in seconds, and memory is the peak resident size in bytes."""

    wall: float
    driver_cpu: float
    worker_cpu: float
    driver_memory: int
    worker_memory: int
    merge_wall: float
    nodes: int
    paths: int
    shards: int
    checksum: bytes

    def __str__(self) -> str:
        return (
            f"{self.nodes:,} nodes in {self.shards} shards: {self.wall:.1f} s, "
            f"of which merge {self.merge_wall:.1f} s; "
            f"driver {self.driver_cpu:.1f} CPU s and {self.driver_memory / MIB:.0f} MiB; "
            f"workers {self.worker_cpu:.1f} CPU s and {self.worker_memory / MIB:.0f} MiB each"
        )


def run(config: Config, workers: int) -> Usage:
    """Run the command, and watch its processes from outside."""
    with tempfile.TemporaryDirectory() as name:
        file, table = Path(name, "config.toml"), Path(name, "table.h5")
        file.write_text(tomli_w.dumps(config.model_dump(by_alias=True, exclude_none=True)))
        command = ["generate", str(file), "-o", str(table), "--local", "--workers", str(workers), "--quiet"]
        start = last_solving = time.perf_counter()
        driver = psutil.Popen([sys.executable, "-m", "tablegen.cli", *command])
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
    return Usage(
        wall=end - start,
        driver_cpu=cpu.pop(driver.pid),
        worker_cpu=sum(cpu.values()),
        driver_memory=peaks.pop(driver.pid),
        worker_memory=max(peaks.values()),
        merge_wall=end - last_solving,
        nodes=math.prod(shape),
        paths=math.prod(shape[:-1]),
        shards=Plan(config).shard_count,
        checksum=checksum,
    )


def peak_memory(process: psutil.Process) -> int:
    """Linux's own record, which misses no peak between two looks."""
    return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])


def variant(config: Config, eos: str | None = None, **axes: object) -> Config:
    content = config.model_dump(by_alias=True, exclude_none=True)
    return Config.model_validate({**content, "eos": eos or config.eos, "grid": {**content["grid"], **axes}})


def refined(axis: np.ndarray, factor: float) -> list[float]:
    """An axis with `factor` times the nodes, which crowd where the old ones do."""
    return np.interp(
        np.linspace(0, 1, round(factor * len(axis))), np.linspace(0, 1, len(axis)), axis
    ).tolist()


def speedup(default: Config) -> None:
    """Two workers against one, on every other X of the default table."""
    config = variant(default, X=default.axes.X[::2].tolist())
    one, two = run(config, 1), run(config, 2)
    print(f"1 worker:  {one}\n2 workers: {two}")
    print(f"speed-up {one.wall / two.wall:.2f}; same numbers: {one.checksum == two.checksum}")


def tasks(default: Config) -> None:
    """The driver's cost for each task, scheduler included, from runs whose tasks hold almost no work."""
    small = {"log_rho0": [-9, -8, -7, -6], "log_T0": [4, 4.01, 4.02, 4.03], "Z": 0.02, "kappa": {"count": 8}}
    few, many = (
        run(variant(default, "ideal", X={"from": 0, "to": 0.7, "count": n}, **small), 2) for n in (50, 1050)
    )
    cost = (many.driver_cpu - few.driver_cpu) / (many.shards - few.shards)
    print(f"few tasks:  {few}\nmany tasks: {many}")
    print(f"the driver spends {1e3 * cost:.1f} ms of CPU on a task")


def tenfold(default: Config) -> Config:
    """Ten times the nodes, shared evenly between rho0, T0, X and kappa."""
    axes, factor = default.axes, 10**0.25
    finer = {name: refined(getattr(axes, name), factor) for name in ("log_rho0", "log_T0", "X")}
    return variant(default, None, **finer, kappa={"count": math.ceil(factor * len(axes.s))})


def size(default: Config) -> None:
    """The default table against one with ten times its nodes."""
    small = run(default, 2)
    print(f"default: {small}", flush=True)
    large = run(tenfold(default), 2)
    print(f"larger:  {large}")
    cpu = (large.driver_cpu + large.worker_cpu) / (small.driver_cpu + small.worker_cpu)
    nodes, paths, wall = large.nodes / small.nodes, large.paths / small.paths, large.wall / small.wall
    print(f"{nodes:.1f} x the nodes, {paths:.1f} x the paths: {wall:.1f} x the time, {cpu:.1f} x the CPU")


def memory(default: Config) -> None:
    """A worker at its largest: it compiles the kernels, and then solves shards of the tenfold table."""
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        print(run(variant(tenfold(default), X=[0, 0.1, 0.4, 0.7], Z=0.02), 1))


PARTS = {part.__name__: part for part in (speedup, tasks, memory, size)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["speedup", "tasks"], metavar="PART")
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
