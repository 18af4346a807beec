"""How hot loops are compiled, kept between runs, and spread over threads."""

from lookup.kernels._batches import in_batches
from lookup.kernels._jit import COMPILED, ieee, inlined, kernel, subroutine
from lookup.kernels._simd import ZEROS, Four, add_rows
from lookup.kernels._store import kernel_files, kernel_folder

__all__ = [
    "COMPILED",
    "ZEROS",
    "Four",
    "add_rows",
    "ieee",
    "in_batches",
    "inlined",
    "kernel",
    "kernel_files",
    "kernel_folder",
    "subroutine",
]
