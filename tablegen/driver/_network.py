"""Choose addresses. dask's own default listens everywhere, and looks for a route to the internet."""

import socket
from collections.abc import Callable, Iterable
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

import psutil

from lookup.base import MtrateError

LOOPBACK = "127.0.0.1"


def listening_host(asked: str | None, nodes: Callable[[], Iterable[str]]) -> str:
    """The IP address at which workers on the hosts `nodes()` can reach this machine.

    It is that of the interface or host name that was asked for, by default of this machine's own name.
    Debian resolves that name to 127.0.1.1, which is then replaced by the address that faces the nodes.
    """
    own_name = socket.gethostname()
    host = _interfaces().get(asked) or _resolve(asked) if asked else _resolve(own_name)
    if asked in (None, own_name) and (host is None or is_loopback(host)):
        return _facing_nodes(nodes())
    if host is None or ip_address(host).is_unspecified:
        raise MtrateError(
            f"{asked!r} is not an address at which workers can reach this machine. "
            f"Give --host one, or one of the interfaces {', '.join(_interfaces())}"
        )
    return host


def is_loopback(address: str) -> bool:
    """Of an IP address, or of a scheduler's."""
    return address.rpartition("://")[2].startswith("127.")


def host_facing(scheduler: str) -> str:
    """This machine's address on the network that leads to the scheduler."""
    return _facing(str(urlsplit(scheduler).hostname))


def dashboard_address(asked: str | None) -> str:
    """HOST:PORT from PORT, :PORT or HOST:PORT. Only a host that is spelt out replaces loopback."""
    host, _, port = (asked or "0").rpartition(":")
    if not (port.isdecimal() and int(port) < 2**16):
        raise MtrateError(f"dashboard must be PORT or HOST:PORT, not {asked!r}")
    return f"{host or LOOPBACK}:{port}"


def _facing_nodes(nodes: Iterable[str]) -> str:
    """Loopback only if every node is this machine. Where none is known, the first network that is up."""
    hosts = []
    for address in map(_resolve, nodes):
        with suppress(OSError):
            hosts.append(address and _facing(address))
            if hosts[-1] not in (None, LOOPBACK):
                return str(hosts[-1])
    if hosts and all(hosts):
        return LOOPBACK
    return next((host for host in _interfaces().values() if not is_loopback(host)), LOOPBACK)


def _facing(host: str) -> str:
    if is_loopback(host):
        return LOOPBACK
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((host, 9))  # which only looks up the route, and sends nothing
        return probe.getsockname()[0]


def _resolve(name: str) -> str | None:
    try:
        return socket.gethostbyname(name)
    except (OSError, ValueError):
        return None


def _interfaces() -> dict[str, str]:
    """The first IPv4 address of each interface that is not known to be down."""
    down = {name for name, state in psutil.net_if_stats().items() if not state.isup}
    return {
        name: address.address
        for name, addresses in psutil.net_if_addrs().items()
        for address in reversed(addresses)
        if address.family == socket.AF_INET and name not in down
    }
