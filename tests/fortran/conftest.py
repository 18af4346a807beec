"""The Fortran programs, compiled once, and exports to run them on."""

import fcntl
import os
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from lookup.base import A_RAD, AMU, K_B, Status
from lookup.formats import Block, Layout, PackedBlock, kappa_fraction, write_hdf5
from tablegen.export import export

# Opt-in: it is collected only where there is a MESA.
collect_ignore = [] if os.environ.get("MESA_DIR") else ["test_real_mesa.py"]


@pytest.fixture(scope="session")
def programs(tmp_path_factory, missing):
    """The folder of the programs. A warning of the compiler is an error."""
    if not (shutil.which("gfortran") and shutil.which("make")):
        missing("needs gfortran and make: `apt install gfortran make`, `brew install gcc`, or the MESA SDK")
    root = tmp_path_factory.getbasetemp()
    root = root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root
    command = [
        "make",
        "-C",
        Path(__file__).parent / "stand_in",
        f"BUILD={root / 'fortran'}",
        "EXTRA_FFLAGS=-Werror",
    ]
    with (root / "fortran.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        subprocess.run([*command, "query", "donor", "stand_in", "drop_in"], check=True)
    return root / "fortran"


@pytest.fixture(scope="session")
def run(programs):
    """Run a program on an export, with rows of numbers or a text as its input."""

    def run(program, folder, rows, *flags):
        text = rows if isinstance(rows, str) else "".join(" ".join(map(str, row)) + "\n" for row in rows)
        return subprocess.run(
            [programs / program, folder, *flags], input=text, capture_output=True, text=True
        )

    return run


@pytest.fixture(scope="session")
def columns(run):
    """Like `run`, for a run that must succeed: the columns that it prints."""

    def columns(program, folder, rows, *flags):
        result = run(program, folder, rows, *flags)
        assert result.returncode == 0, result.stderr
        return np.loadtxt(result.stdout.splitlines(), ndmin=2).T

    return columns


@pytest.fixture(scope="session")
def write_star():
    """Write the star that the stand-in for MESA reads. Its cells have their middles at the points `r`."""

    def write_star(folder, r, rho, T, P, gamma1, X, Z, mu=None, faces=None):
        radiation = A_RAD * T**4 / 3
        mu = rho * K_B * T / (AMU * (P - radiation)) if mu is None else mu
        faces = np.append(r[0], (r[1:] + r[:-1]) / 2) if faces is None else faces
        middles = np.append(np.nan, r[1:])  # MESA takes the first cell for the surface
        cells = np.transpose([faces, middles, rho, T, P - radiation, radiation, mu, gamma1, X, Z])
        np.savetxt(folder / "star.txt", cells, header=str(len(faces)), comments="")

    return write_star


@pytest.fixture(scope="session")
def run_stand_in(programs):
    """Run a stand-in for MESA on some &step namelists. Each value that it shows has a row for each step."""

    def run_stand_in(program, work, *steps):
        result = subprocess.run(
            programs / program, cwd=work, input="".join(steps), capture_output=True, text=True
        )
        values, said, ending = defaultdict(list), [], None
        for line in result.stdout.splitlines():
            if line.startswith("mtrate: "):
                said.append(line)
            elif line.startswith("termination code: "):
                ending = line.removeprefix("termination code: ")
            else:
                name, numbers = line.split(" = ")
                values[name].append(np.array(numbers.split(), float).squeeze())
        return SimpleNamespace(
            code=result.returncode,
            error=result.stderr,
            ending=ending,
            said="\n".join(said),
            warnings=[line for line in said if "WARNING" in line],
            **{name.removeprefix("mtrate_"): np.array(rows) for name, rows in values.items()},
        )

    return run_stand_in


@pytest.fixture(scope="session")
def quick_export(quick_table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick")
    export(quick_table, folder)
    return folder


@pytest.fixture
def tiny_export(tmp_path):
    """A copy of an ideal-gas export in format version 1, which every later release must read."""
    return shutil.copytree(Path(__file__).parents[1] / "data/table_v1", tmp_path / "tiny")


def write_rough_table(path, gaps):
    """Noisy numbers on uneven axes, with an untrusted corner and rim: they reach every branch of a lookup."""
    rng = np.random.default_rng(4)
    layout = Layout(
        log_rho0=np.array([-9, -8.5, -7, -6.2, -5, -4.5, -3]),
        log_T0=np.array([3.4, 3.5, 3.7, 3.8, 4.1, 4.5, 5, 5.2]),
        s=np.linspace(0, 1, 21),
        X=np.array([0, 0.0003, 0.007, 0.2, 0.475, 0.76]),
        Z=np.array([0, 0.015, 0.04]),
        q=np.array([1.0]),
        closure="polytropic",
        eos='it\'s a "made-up"\nEOS, \N{LATIN SMALL LETTER C WITH CARON}',
        config="# two\n\n# lines",
        code_version="0",
    )
    log_rho, log_T = np.meshgrid(layout.log_rho0, layout.log_T0, indexing="ij")

    def blocks():
        for iz, ix in np.ndindex(layout.shape[:2]):
            untrusted = (log_T < 3.45) | (log_rho > 4 * log_T - 19.5)
            if gaps:
                untrusted |= (
                    (iz == 2) & (log_rho > -6) | (ix == 4) & (log_T > 4.9) | (ix < 2) & (log_rho < -8.7)
                )
            noise = rng.normal(0, 0.02 if ix > 2 else 1e-4, (4, *layout.shape[2:]))
            fields = np.array([0 * log_T + 0.5, log_T + 8, log_rho + log_T + 8]) + noise[:3, ..., 0]
            log_flux = (log_rho + 1.5 * log_T + 12)[..., None] - 4 * kappa_fraction(layout.s) ** 3 + noise[3]
            status = rng.choice([Status.SOLVED, Status.START_NOT_SUBSONIC, Status.LEFT_EOS], log_flux.shape)
            log_flux[untrusted], fields[:, untrusted], status[untrusted] = (
                np.nan,
                np.nan,
                Status.UNTRUSTED_EOS,
            )
            yield PackedBlock.of(Block(log_flux.astype(np.float32), status.astype(np.int8), *fields))

    with path.open("w+b") as stream:
        write_hdf5(stream, layout, blocks())
    return path


@pytest.fixture(scope="session")
def rough_table(tmp_path_factory):
    return write_rough_table(tmp_path_factory.mktemp("rough") / "rough.h5", gaps=False)


@pytest.fixture(scope="session")
def gappy_table(tmp_path_factory):
    """Its compositions differ in their coverage."""
    return write_rough_table(tmp_path_factory.mktemp("gappy") / "gappy.h5", gaps=True)


@pytest.fixture(scope="session")
def gappy_export(gappy_table):
    export(gappy_table, gappy_table.parent / "export")
    return gappy_table.parent / "export"


@pytest.fixture(scope="session")
def rough_export(rough_table):
    export(rough_table, rough_table.parent / "export")
    return rough_table.parent / "export"
