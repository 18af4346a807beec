"""`mtrate export`. What the readers make of its files is tested in tests/fortran."""

import errno
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest

from lookup import MtrateError, RateTable
from lookup.formats import composition_name, format_composition
from tablegen.export import export
from tablegen.lock import Lock


@pytest.mark.parametrize(
    ("X", "Z", "name"),
    [
        (0.7, 0.02, "z0.02_x0.7"),
        (0.0, 0.0, "z0.0_x0.0"),
        (0.1 + 0.2, 1e-5, "z0.00001_x0.3"),
        (1.0, -0.0, "z0.0_x1.0"),
    ],
)
def test_names_are_those_of_mesas_opacity_files(X, Z, name):
    assert composition_name(X, Z) == name


def test_a_file_can_be_read_from_its_labels_alone(mtrate, quick_table, tmp_path):
    report = json.loads(mtrate("export", quick_table, tmp_path / "a" / "b", "--json").stdout)
    with h5py.File(quick_table) as file:
        Z, X = file["Z"][-1], file["X"][0]
        lines = (tmp_path / "a" / "b" / f"mtrate_z{Z}_x{X}.data").read_text().splitlines()
        first_row = 1 + next(i for i, line in enumerate(lines) if line.startswith("columns"))
        header = dict(line.split(maxsplit=1) for line in lines[1:first_row] if line)
        rows = dict(zip(header["columns"].split(), np.loadtxt(lines[first_row:-1]).T, strict=True))

        assert report["files"] == file["X"].size * file["Z"].size + 1
        assert header["table_checksum"].encode() == file.attrs["checksum"]
        assert (header["format_version"], header["closure"], header["eos"]) == (
            "1",
            '"polytropic"',
            '"builtin"',
        )
        assert "g/s3" in header["units"]
        for name in ("Z", "X", "log_rho0", "log_T0", "s", "q", "q_factor", "kappa_fraction"):
            np.testing.assert_array_equal(np.array(header[name].split(), float), file[name])
        stored = file["log_flux"][-1, 0, :, :, 2].ravel()
    trusted = ~np.isnan(stored)
    np.testing.assert_allclose(rows["log_flux_3"][trusted], stored[trusted], rtol=0, atol=1e-8)


def test_another_tables_export_is_replaced_only_on_request(mtrate, quick_table, tables, snapshot):
    (tables / "notes.txt").write_text("mine")
    before = snapshot(tables)
    refused = mtrate("export", quick_table, tables)
    assert (refused.exit_code, snapshot(tables)) == (1, before)
    assert "another table: pass --overwrite" in refused.output

    assert mtrate("export", quick_table, tables, "--overwrite").exit_code == 0
    assert set(before) & set(snapshot(tables)) == {"notes.txt", "mtrate_index.data"}


def test_exporting_again_mends_a_file(mtrate, quick_table, tmp_path):
    mtrate("export", quick_table, tmp_path)
    path = next(tmp_path.glob("mtrate_z*"))
    whole = path.read_bytes()
    path.write_bytes(whole[:100])
    assert mtrate("export", quick_table, tmp_path).exit_code == 0
    assert path.read_bytes() == whole


def test_a_damaged_table_leaves_the_folder_as_it_was(mtrate, quick_table, tables, tmp_path, snapshot):
    damaged = tmp_path / "damaged.h5"
    damaged.write_bytes(quick_table.read_bytes())
    with h5py.File(damaged, "r+") as file:
        file["log_flux"][-1, -1, 0, 0, 0] += 1
    before = snapshot(tables)
    result = mtrate("export", damaged, tables, "--overwrite")
    assert (result.exit_code, snapshot(tables)) == (1, before)
    assert "checksum" in result.output


def test_arguments_of_the_wrong_kind(mtrate, quick_table, tables):
    assert "is a folder: give the HDF5 table first" in mtrate("export", tables, quick_table).output
    assert "is not a folder" in mtrate("export", quick_table, quick_table).output


@pytest.mark.parametrize(
    ("X", "Z"), [((0.7, 0.7), (0.02, 0.02)), ((0.3, 0.45), (0.02, 0.02)), ((0, 0.01), (0.004, 0.014))]
)
def test_a_range_of_compositions_has_the_whole_tables_rates(mtrate, quick_table, tmp_path, X, Z):
    words = ["--X", X[1], "--X", X[0], "--Z", Z[0], "--Z", Z[1], "--json"]
    files = json.loads(mtrate("export", quick_table, tmp_path, *words).stdout)["files"]
    whole, part = RateTable.open(quick_table), RateTable.open(tmp_path)
    assert (
        files - 1 == len(part.axes["X"]) * len(part.axes["Z"]) < len(whole.axes["X"]) * len(whole.axes["Z"])
    )
    rng = np.random.default_rng(0)
    rho0, T0 = 10 ** rng.uniform([-9, 3.6], [-3, 6], (500, 2)).T
    point = {"kappa": 1, "X": rng.uniform(*X, 500), "Z": rng.uniform(*Z, 500)}
    np.testing.assert_allclose(part.flux(rho0, T0, **point), whole.flux(rho0, T0, **point), rtol=1e-12)


def test_a_narrower_export_does_not_replace_a_wider_one_unasked(mtrate, quick_table, tmp_path, snapshot):
    assert mtrate("export", quick_table, tmp_path, "--X", 0.7).exit_code == 0
    before = snapshot(tmp_path)
    for words, message in (
        (["--X", 0.7, "--Z", 0], "holds other compositions"),
        (["--Z", 0.3], "Z = 0.3 is outside"),
    ):
        assert message in mtrate("export", quick_table, tmp_path, *words).stderr
    assert snapshot(tmp_path) == before


def while_exporting(monkeypatch, action):
    """Do something once, between the first file of the next export and its second."""
    calls = []

    def format_and_act(*args):
        calls.append(args)
        if len(calls) == 2:
            action()
        return format_composition(*args)

    monkeypatch.setattr("tablegen.export.format_composition", format_and_act)


@pytest.mark.parametrize("name", ["tables", "new/folder"])
def test_a_full_disk_leaves_all_as_it_was(name, mtrate, quick_table, tables, tmp_path, snapshot, monkeypatch):
    def fill():
        raise OSError(errno.ENOSPC, "No space left on device")

    while_exporting(monkeypatch, fill)
    before = snapshot(tmp_path), sorted(tmp_path.rglob("*"))
    assert f"{name}: No space" in mtrate("export", quick_table, tmp_path / name, "--overwrite").stderr
    assert (snapshot(tmp_path), sorted(tmp_path.rglob("*"))) == before


@pytest.fixture
def meanwhile(monkeypatch):
    """Start a call in the midst of the next export, which goes on once that has come to the lock."""
    started, waiting = [], threading.Event()

    def lock(*args, **options):
        if threading.current_thread() is not threading.main_thread():
            waiting.set()
        return Lock(*args, **options)

    def start(*call, **options):
        while_exporting(
            monkeypatch, lambda: (started.append(pool.submit(*call, **options)), waiting.wait(60))
        )
        return started

    monkeypatch.setattr("tablegen.export.Lock", lock)
    with ThreadPoolExecutor(1) as pool:
        yield start


@pytest.mark.parametrize("overwrite", [False, True])
def test_of_two_exports_at_once_one_fails(overwrite, quick_table, tmp_path, meanwhile):
    later = meanwhile(export, Path(__file__).parents[1] / "data/table_v1.h5", tmp_path, overwrite=overwrite)
    export(quick_table, tmp_path, Z=0.02)
    with pytest.raises(MtrateError, match="another export"):
        later[0].result()
    assert RateTable.open(tmp_path).contents.checksum == RateTable.open(quick_table).contents.checksum
    assert not list(tmp_path.glob(".*"))


def test_two_exports_of_one_table_at_once_both_succeed(quick_table, tmp_path, meanwhile):
    later = meanwhile(export, quick_table, tmp_path, X=0.7)
    assert export(quick_table, tmp_path, X=0.7) == later[0].result()
    assert sorted(later[0].result()) == sorted(tmp_path.iterdir())


def test_the_next_export_clears_what_a_killed_one_left(quick_table, tmp_path):
    script = """import os, pathlib, sys, tablegen.export as module
pathlib.Path.replace = lambda *_: os._exit(9)
module.export(*map(pathlib.Path, sys.argv[1:]), X=0.7, Z=0.02)"""
    assert subprocess.run([sys.executable, "-c", script, quick_table, tmp_path]).returncode == 9
    assert list(tmp_path.glob(".*/mtrate_z*"))
    (mine := tmp_path / ".mtrate_export.mine.partial").mkdir()
    paths = export(quick_table, tmp_path, X=0.7, Z=0.02)
    assert set(tmp_path.iterdir()) == {*paths, mine}


def test_an_export_that_takes_long_is_left_alone(mtrate, quick_table, tmp_path, monkeypatch):
    monkeypatch.setattr("tablegen.export.WAIT_SECONDS", 0.1)
    refused = []
    while_exporting(monkeypatch, lambda: refused.append(mtrate("export", quick_table, tmp_path).stderr))
    assert sorted(export(quick_table, tmp_path, X=0.7)) == sorted(tmp_path.iterdir())
    assert "another export" in refused[0] and "is writing" in refused[0]


def test_links_to_a_shared_export_are_replaced_and_it_is_not(mtrate, quick_table, tables, tmp_path, snapshot):
    (own := tmp_path / "own").mkdir()
    for path in tables.iterdir():
        (own / path.name).symlink_to(path)
    before = snapshot(tables)
    assert mtrate("export", quick_table, own, "--X", 0.7, "--overwrite").exit_code == 0
    assert snapshot(tables) == before
    assert not any(path.is_symlink() for path in own.iterdir())


def test_files_of_the_users_are_kept(mtrate, quick_table, tables, tmp_path, snapshot):
    axes = RateTable.open(quick_table).axes
    (tmp_path / f"mtrate_{composition_name(axes['X'][0], axes['Z'][0])}.data").write_text("mine")
    (tables / "mtrate_z0.02_x0.5.data").chmod(0o444)
    before = snapshot(tmp_path)
    assert "--overwrite" in mtrate("export", quick_table, tmp_path).stderr
    assert "read-only" in mtrate("export", quick_table, tables, "--X", 0.7, "--overwrite").stderr
    assert snapshot(tmp_path) == before
