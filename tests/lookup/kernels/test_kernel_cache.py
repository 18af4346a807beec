"""Compiled kernels are kept apart for each host, follow the source, and need no folder to write to."""

import errno
import importlib.util
import platform
from pathlib import Path

import pytest
from numba.core.caching import IndexDataCacheFile

from lookup.kernels import _cache

SOURCE = """
from lookup.kernels import kernel
from lookup.base import G

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import a module with one kernel as a new process would, run the kernel, and return its statistics."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "install").mkdir()
    (tmp_path / "install/sample.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path / "install")

    def run():
        _cache._folder.cache_clear()
        _cache._imports.cache_clear()
        spec = importlib.util.find_spec("sample")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        assert module.double(2.0) == 4
        assert not list((tmp_path / "install").rglob("*.nb?"))
        return module.double.stats

    yield run
    _cache._imports.cache_clear()


def test_a_host_reads_its_own_cache_and_no_other(load, tmp_path, monkeypatch):
    assert not load().cache_hits
    assert load().cache_hits
    monkeypatch.setattr(platform, "node", lambda: "node7")
    stats = load()
    assert not stats.cache_hits
    assert Path(stats.cache_path).is_relative_to(tmp_path / "cache/mtrate/node7")


def test_an_edit_to_an_imported_module_is_noticed(load, tmp_path, monkeypatch):
    (tmp_path / "lookup").mkdir()
    (tmp_path / "lookup/base.py").write_text("from lookup._deeper import G")
    (tmp_path / "lookup/_deeper.py").write_text("G = 1")
    monkeypatch.setattr(_cache, "_ROOT", tmp_path)
    load()
    assert load().cache_hits
    (tmp_path / "lookup/_deeper.py").write_text("G = 2")
    assert not load().cache_hits


def test_kernels_run_where_no_folder_can_be_made(load, tmp_path):
    (tmp_path / "cache").write_text("a file in the way, which stops root too")
    assert load().cache_path is None


def test_kernels_run_when_the_disk_is_full(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    load()
    assert not load().cache_hits
