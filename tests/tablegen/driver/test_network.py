"""The address that the driver gives to workers on other nodes."""

import socket

import pytest

from lookup.base import MtrateError
from tablegen.driver import _network
from tablegen.driver._network import listening_host

ROUTES = {"10.1.0.7": "10.1.0.1", "127.0.1.1": "127.0.0.1"}


@pytest.mark.parametrize(
    ("own", "asked", "nodes", "host"),
    [
        ("10.9.0.1", None, ["node"], "10.9.0.1"),
        ("127.0.1.1", None, ["head", "node"], "10.1.0.1"),
        ("127.0.1.1", "head", ["node"], "10.1.0.1"),
        (None, None, ["gone", "node"], "10.1.0.1"),
        ("127.0.1.1", None, ["head"], "127.0.0.1"),
        ("127.0.1.1", None, ["head", "gone"], "10.9.0.1"),
        ("127.0.1.1", None, [], "10.9.0.1"),
        ("127.0.1.1", "ib0", [], "10.1.0.1"),
        ("10.9.0.1", "lo", ["node"], "127.0.0.1"),
        ("10.9.0.1", "typo", [], None),
    ],
)
def test_a_name_that_resolves_to_loopback_is_never_given_to_other_nodes(monkeypatch, own, asked, nodes, host):
    monkeypatch.setattr(socket, "gethostname", lambda: "head")
    monkeypatch.setattr(_network, "_resolve", {"head": own, "node": "10.1.0.7"}.get)
    monkeypatch.setattr(_network, "_facing", ROUTES.get)
    monkeypatch.setattr(
        _network, "_interfaces", lambda: {"lo": "127.0.0.1", "eth0": "10.9.0.1", "ib0": "10.1.0.1"}
    )
    if host:
        assert listening_host(asked, lambda: nodes) == host
    else:
        with pytest.raises(MtrateError, match="one of the interfaces lo, eth0, ib0"):
            listening_host(asked, lambda: nodes)
