"""Keep a kernel's machine code in our own files. This takes private interfaces of numba."""

import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from lookup.kernels import _store
from lookup.kernels._source import source_digest

# ruff: noqa: ANN401, SLF001

_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "OPT", "USING_SVML")


def keep_on_disk(kernel: Any) -> None:
    """What `enable_caching` does, with our files in place of numba's, which have no checksum."""
    with suppress(OSError):  # installed without its source
        kernel._cache = _Cache(kernel.py_func)


class _Cache(NullCache):
    """If anything goes wrong here, the kernel is compiled."""

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._version = source_digest(Path(function.__code__.co_filename))  # now: the files may change later

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        with suppress(Exception):
            context.refresh()
            if content := _store.load(self._path(signature, context)):
                return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: CompileResult) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:  # addresses mean nothing to another process
                _store.save(self._path(signature, result.target_context), dumps(result._reduce()))

    def _path(self, signature: Any, context: Any) -> Path:
        tools = sys.implementation.cache_tag, sys.abiflags, numba.__version__, llvmlite.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        target = tools, settings, context.codegen().magic_tuple(), [str(type_) for type_ in signature]
        return _store.path_of(self._name, self._version, repr(target))
