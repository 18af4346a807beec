"""How hot loops are compiled, and kept between runs."""

from lookup.kernels._jit import (
    COMPILED,
    ieee,
    inlined,
    kernel,
    kernel_files,
    kernel_folder,
    source_digest,
    subroutine,
)
from lookup.kernels.lanes import ZEROS, Four, add_rows
