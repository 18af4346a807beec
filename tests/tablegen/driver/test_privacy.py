"""Only the holder of a run's key gets an answer from its scheduler and workers."""

import asyncio
import os
import re
import shutil
import signal
import stat
import tempfile
from contextlib import suppress
from itertools import product
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from distributed import Security, rpc

from lookup.base import MtrateError
from tablegen.driver._network import fresh_key, security


def answers(address, credentials, patience=1):
    async def ask():
        async with rpc(
            address, connection_args=credentials.get_connection_args("client"), timeout=patience
        ) as peer:
            return await peer.identity()

    try:
        return asyncio.run(ask())["type"]
    except OSError:
        return None


def guarded_servers(processes, key, other_key):
    """What listens in these processes and answers the holder of `key`. Nobody else may get a thing."""
    # This one believes the run's certificate, so it is the run that has to refuse.
    stranger = Security(tls_ca_file=str(key), tls_client_cert=str(other_key))
    ports = {
        link.laddr.port for one in processes for link in one.net_connections() if link.status == "LISTEN"
    }
    served = {}
    for port, page in product(ports, ("health", "json/identity.json")):
        try:
            build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/{page}", timeout=60)
            pytest.fail("a page was served")
        except HTTPError as error:
            assert error.code == 404
        except OSError:
            served[port] = answers(f"tls://127.0.0.1:{port}", security(key), patience=60)
    for port in served:
        assert not answers(f"tcp://127.0.0.1:{port}", Security())
        assert not answers(f"tls://127.0.0.1:{port}", stranger)
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    return sorted(served.values())


def test_a_run_turns_away_all_who_lack_its_key(site, own_key, own_tls):
    """Even the key in the user's dask settings, which may be a whole site's."""
    driver = site.start("--workers", 1, hold="shard", env=own_tls)
    family = psutil.Process(driver.pid), psutil.Process(site.held())
    (key,) = site.work.glob("*.pem")
    assert guarded_servers(family, key, own_key) == ["Scheduler", "Worker"]
    site.release()
    site.finish(driver)
    site.assert_complete()


def test_the_manuals_recipe_for_a_running_scheduler_is_private(site, own_key, missing):
    if not shutil.which("openssl"):
        missing("no openssl")
    manual = (Path(__file__).parents[3] / "docs/cluster.md").read_text()
    recipe = re.search("### A running scheduler.*?```sh\n(.*?)```", manual, re.S)[1]
    here = {
        "--interface ib0": "--interface lo",
        "workers 16": "workers 1",
        "mine.toml": "tiny.toml",
        "mine.h5": "mt.h5",
    }
    for theirs, ours in here.items():
        assert theirs in recipe
        recipe = recipe.replace(theirs, ours)
    shell = site.start(command=("bash", "-ec", f"{recipe}touch made; wait"))
    try:
        site.wait_for((site.folder / "made").exists)
        site.assert_complete()
        family = psutil.Process(shell.pid).children(recursive=True)
        assert guarded_servers(family, site.folder / "key.pem", own_key) == ["Nanny", "Scheduler", "Worker"]
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)


def test_each_run_has_a_new_key_whatever_the_umask(tmp_path):
    usual = os.umask(0)
    try:
        with fresh_key(tmp_path, shared=True) as one, fresh_key(tmp_path, shared=True) as other:
            assert one.read_bytes() != other.read_bytes()
            assert stat.S_IMODE(one.stat().st_mode) == 0o600
    finally:
        os.umask(usual)
    assert not list(tmp_path.iterdir())


def test_no_key_is_written_where_permissions_are_not_kept(tmp_path, monkeypatch):
    """As on a Windows share or a memory stick."""
    make = tempfile.mkstemp

    def make_open_file(suffix, prefix, folder):
        descriptor, name = make(suffix, prefix, folder)
        if folder == tmp_path:
            os.fchmod(descriptor, 0o755)
        return descriptor, name

    monkeypatch.setattr(tempfile, "mkstemp", make_open_file)
    with pytest.raises(MtrateError, match="would let other users read"), fresh_key(tmp_path, shared=True):
        pass
    with fresh_key(tmp_path, shared=False) as key:
        assert stat.S_IMODE(key.stat().st_mode) == 0o600
        assert not list(tmp_path.iterdir())
