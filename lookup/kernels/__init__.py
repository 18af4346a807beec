"""How hot loops are compiled, kept between runs, and spread over threads."""

from lookup.kernels._batches import in_batches
from lookup.kernels._jit import inlined, kernel
from lookup.kernels._simd import ZEROS, Four, add_rows

__all__ = ["ZEROS", "Four", "add_rows", "in_batches", "inlined", "kernel"]
