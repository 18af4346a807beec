"""Solve the nozzle flow through L1, and make tables of it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tablegen.defaults import default_table
    from tablegen.driver import generate
    from tablegen.nozzle import Flow, Solver, solve

__all__ = ["Flow", "Solver", "default_table", "generate", "solve"]

# Imported on first use, so that a command that only reads a table starts quickly.
_HOMES = {
    "Flow": "nozzle",
    "Solver": "nozzle",
    "default_table": "defaults",
    "generate": "driver",
    "solve": "nozzle",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'tablegen' has no attribute {name!r}")
    return getattr(import_module(f"tablegen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
