"""Choose addresses. dask's own default listens everywhere, and looks for a route to the internet."""

import socket
from ipaddress import ip_address

import psutil
from distributed.comm import get_address_host
from distributed.utils import get_ip, get_ip_interface

from lookup.base import MtrateError

LOOPBACK = "127.0.0.1"


def listening_host(name: str | None) -> str:
    """The IP address of a network interface or a host name, by default of this machine's own name."""
    name = name or socket.gethostname()
    try:
        host = get_ip_interface(name) if name in psutil.net_if_addrs() else socket.gethostbyname(name)
    except (OSError, ValueError):
        host = None
    if host is None or ip_address(host).is_unspecified:
        raise MtrateError(
            f"{name!r} is not an address at which workers can reach this machine. "
            f"Give --host one, or one of the interfaces {', '.join(psutil.net_if_addrs())}"
        )
    return host


def is_loopback(address: str) -> bool:
    return "://127." in address


def host_facing(scheduler: str) -> str:
    """This machine's address on the network that leads to the scheduler."""
    return LOOPBACK if is_loopback(scheduler) else get_ip(get_address_host(scheduler))


def dashboard_address(asked: str | None) -> str:
    """HOST:PORT from PORT, :PORT or HOST:PORT. Only a host that is spelt out replaces loopback."""
    host, _, port = (asked or "0").rpartition(":")
    if not (port.isdecimal() and int(port) < 2**16):
        raise MtrateError(f"dashboard must be PORT or HOST:PORT, not {asked!r}")
    return f"{host or LOOPBACK}:{port}"
