"""The import rules of docs/architecture.md. ruff's SLF001 keeps private attributes private."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

LAYERS = ("lookup", "tablegen", "mtrate")
"""Each may import those before it."""

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("lookup", "tablegen", "mtrate")
    for path in (ROOT / package).rglob("*.py")
}


def imports(source):
    """The modules of this project that a text imports."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def layer(module):
    return LAYERS.index(module.partition(".")[0])


def breaches(module, source):
    for target in imports(source):
        holder, private, _ = target.partition("._")
        if private and not f"{module}.".startswith(f"{holder}."):
            yield f"{target} is private to {holder}"
        elif layer(target) > layer(module):
            yield f"{target} is in a later layer"


def test_the_source_keeps_the_rules():
    found = {module: list(breaches(module, path.read_text())) for module, path in MODULES.items()}
    assert not {module: faults for module, faults in found.items() if faults}


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("mtrate.cli.info", "from lookup.table._rate_table import RateTable"),
        ("mtrate.cli.info", "from lookup.table import _rate_table"),
        ("tablegen.driver._shards", "import mtrate"),
        ("lookup.table._rate_table", "def f():\n    from tablegen.eos import Eos"),
    ],
)
def test_a_breach_is_found(module, line):
    assert list(breaches(module, line))


@pytest.mark.parametrize("package", ["lookup", "mtrate"])
def test_importing_loads_nothing_heavy(package):
    heavy = {"astropy", "dask", "matplotlib", "pandas", "tablegen", "xarray"}
    script = f"import {package}, sys; print(*{heavy} & set(sys.modules))"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not run.stdout.strip()


@pytest.mark.parametrize("package", ["lookup", "tablegen", "tablegen.eos"])
def test_mtrate_offers_every_public_name(package):
    front, home = import_module("mtrate"), import_module(package)
    for name in home.__all__:
        assert name in front.__all__
        assert getattr(front, name) is getattr(home, name)


def test_the_command_runs_as_a_module():
    run = subprocess.run([sys.executable, "-m", "mtrate", "--version"], capture_output=True, text=True)
    assert run.stdout.startswith("mtrate, version")
