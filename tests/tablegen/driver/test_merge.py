"""The merge runs while shards are still being solved."""

import errno
import threading

import h5py
import pytest

from lookup.base import MtrateError
from lookup.formats import write_hdf5
from tablegen.config import load_config
from tablegen.console import Console
from tablegen.driver import _merge, _shards, generate
from tablegen.driver._merge import Merge
from tablegen.driver._shards import Plan, ShardStore


def test_the_table_is_written_up_to_the_last_shard_before_that_is_solved(site, scheduler, monkeypatch):
    store, seventh = ShardStore.write, threading.Event()

    def noting(blocks):
        for number, block in enumerate(blocks, 1):
            yield block
            if number == 7:
                seventh.set()

    def hold_back(folder, shard, block):
        assert shard[:2] != (1, 3) or seventh.wait(120)
        store(folder, shard, block)

    monkeypatch.setattr(
        _merge, "write_hdf5", lambda file, layout, blocks: write_hdf5(file, layout, noting(blocks))
    )
    monkeypatch.setattr(ShardStore, "write", hold_back)
    generate(site.config, site.table, scheduler=scheduler)
    site.assert_complete()


def test_the_file_is_the_same_in_whatever_order_shards_come(site):
    plan, store = Plan(load_config(site.config)), ShardStore(site.gate)
    shards = plan.shards
    with Merge(plan, store, shards, Console(quiet=True)) as merge:
        for shard in reversed(shards):
            _shards.make_shard(plan.recipe(shard), shard, store)
            merge.add([shard])
        assert merge.finish().read_bytes() == site.undisturbed.read_bytes()


def test_status_that_workers_packed_is_an_ordinary_gzip_dataset(undisturbed, tmp_path):
    with h5py.File(undisturbed) as made, h5py.File(tmp_path / "plain.h5", "w") as plain:
        ours = made["status"]
        theirs = plain.create_dataset("status", data=ours[()], chunks=(1, 1, 1, 8, 8), compression="gzip")
        for name in ("chunks", "compression", "compression_opts", "dtype"):
            assert getattr(ours, name) == getattr(theirs, name)


def test_a_merge_that_fails_lets_the_solving_finish(site, scheduler, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(MtrateError, match="No space left"):
        patch.setattr(_merge, "write_hdf5", fail)
        generate(site.config, site.table, scheduler=scheduler)
    assert len(site.shards()) == 8
    assert not list(site.work.rglob("*.partial"))
