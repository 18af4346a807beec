"""Compiled kernels follow the source, heal, are pruned, and need no folder to write to."""

import errno
import gc
import importlib.util
import math
import os
import sys
import time
from pathlib import Path

import numba
import pytest

from lookup.base import cache_root
from lookup.kernels import _jit, kernel_folder

SOURCE = """
from lookup.kernels import kernel, subroutine
from lookup.kernels.lanes import get_lane, lane_array
from lookup.base import G

@subroutine
def scale(array, factor):
    array[0] *= factor

@kernel
def double(x):
    array = lane_array(1)
    array[0] = x
    scale(array, 2)
    return get_lane(array, 0, 0)
"""


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Import a module with one kernel as a new process would, run the kernel, and say whether it compiled."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("MTRATE_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "install").mkdir()
    (tmp_path / "install/sample.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path / "install")

    def run():
        _jit._read.cache_clear()
        monkeypatch.setattr(_jit._NOTICE, "_ended", -math.inf)
        spec = importlib.util.find_spec("sample")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "sample", module)
        spec.loader.exec_module(module)
        assert module.double(2.0) == 4
        assert not list((tmp_path / "install").rglob("*.nb?"))
        assert gc.isenabled()
        return not module.double.stats.cache_hits

    yield run
    _jit._read.cache_clear()


def aged(path, days):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    os.utime(path, (time.time() - days * 86400,) * 2)
    return path


def test_a_kernel_compiles_once_and_says_so(compiles, tmp_path, caplog):
    assert compiles()
    assert not compiles()
    (notice,) = caplog.messages
    assert notice.startswith("Compiling")
    assert f"kept in {tmp_path / 'cache/kernels'}" in notice


def test_another_processor_or_numba_has_its_own_file(compiles, monkeypatch):
    compiles()
    with monkeypatch.context() as other:
        other.setattr(numba.config, "CPU_NAME", "another")
        assert compiles()
    with monkeypatch.context() as other:
        other.setattr(numba, "__version__", "0.1")
        assert compiles()
    assert not compiles()


@pytest.mark.parametrize("package", ["lookup", "tablegen", "mtrate"])
def test_an_edit_to_an_imported_module_is_noticed(compiles, tmp_path, monkeypatch, package):
    for name in {"lookup", package}:
        (tmp_path / name).mkdir()
    (tmp_path / "lookup/base.py").write_text(f"from {package}._deeper import G")
    (tmp_path / package / "_deeper.py").write_text("G = 1")
    monkeypatch.setattr(_jit, "_ROOT", tmp_path)
    compiles()
    assert not compiles()
    (tmp_path / package / "_deeper.py").write_text("G = 2")
    assert compiles()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:1000] + bytes(1000) + data[2000:],
        lambda data: data[:-1] + bytes([data[-1] ^ 1]),
    ],
    ids=["empty", "cut short", "a hole", "one bit"],
)
def test_a_damaged_file_is_replaced(compiles, damage):
    compiles()
    (file,) = kernel_folder().iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert compiles()
    assert not compiles()


def test_a_sound_file_that_numba_cannot_load_is_replaced(compiles):
    compiles()
    _jit.save(*kernel_folder().iterdir(), b"no kernel")
    assert compiles()
    assert not compiles()


def test_kernels_run_where_no_folder_can_be_made(compiles, tmp_path, caplog):
    (tmp_path / "cache").write_text("a file in the way, which stops root too")
    assert compiles()
    assert "cannot be written: set MTRATE_CACHE_DIR" in caplog.text


def test_a_full_disk_leaves_nothing_behind(compiles, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert compiles()
    assert not list(kernel_folder().iterdir())


def test_only_our_own_files_that_nothing_uses_are_pruned(compiles):
    compiles()
    (in_use,) = kernel_folder().iterdir()
    aged(in_use, 40)
    compiles()
    unused = _jit.path_of("other.kernel", "0" * 16, "")
    goes = [aged(path, 31) for path in (unused, unused.with_name(f".other.kernel.{'1f' * 16}.partial"))]
    stays = [
        in_use,
        aged(_jit.path_of("other.kernel", "1" * 16, ""), 29),
        aged(unused.with_suffix(".kernel.bak"), 400),
        aged(kernel_folder() / "my-own-linux.kernel", 400),
        aged(cache_root() / "tables/default.h5", 400),
    ]
    _jit.save(_jit.path_of("new.kernel", "2" * 16, ""), b"")
    assert all(path.exists() for path in stays)
    assert not any(path.exists() for path in goes)


def test_a_numba_that_is_too_new_compiles_subroutines_itself(compiles, monkeypatch):
    monkeypatch.setattr(_jit, "NEWEST_TRIED", (0, 1))
    monkeypatch.setitem(sys.modules, "lookup.kernels._linking", None)  # cannot be imported
    assert compiles()
    assert not compiles()


def test_a_numba_with_another_cache_format_only_costs_time(compiles, monkeypatch):
    monkeypatch.delattr(numba.core.compiler.CompileResult, "_reduce")
    assert compiles()
    assert compiles()


@pytest.mark.parametrize(
    ("variables", "root", "kernels"),
    [
        ({}, "/home/a/.cache/mtrate", None),
        ({"XDG_CACHE_HOME": "/x"}, "/x/mtrate", None),
        ({"XDG_CACHE_HOME": "relative", "MTRATE_CACHE_DIR": ""}, "/home/a/.cache/mtrate", None),
        ({"XDG_CACHE_HOME": "/x", "MTRATE_CACHE_DIR": "~/m"}, "/home/a/m", None),
        ({"MTRATE_CACHE_DIR": "/m", "NUMBA_CACHE_DIR": "/n"}, "/m", "/n/mtrate/kernels"),
    ],
)
def test_the_environment_moves_the_cache(monkeypatch, variables, root, kernels):
    monkeypatch.setattr(os, "environ", {"HOME": "/home/a"} | variables)
    assert (cache_root(), kernel_folder()) == (Path(root), Path(kernels or f"{root}/kernels"))
