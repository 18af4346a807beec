"""The modules that stored pickles and warning filters name, and where their classes live now."""

import sys
from importlib import import_module

_NEW_HOMES = {
    "lookup._errors": "lookup.base",
    "lookup._status": "lookup.base",
    "lookup._layout": "lookup.formats",
    "lookup._table": "lookup.table",
    "lookup.donor._envelope": "lookup.stars",
    "lookup.donor._model": "lookup.stars",
}


def keep_old_names() -> None:
    """Make each old name importable."""
    sys.modules.update({old: import_module(new) for old, new in _NEW_HOMES.items()})
