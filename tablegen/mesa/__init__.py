"""What connects tables to MESA: the ASCII export, the work directory, and the sampler of MESA's EOS."""

from tablegen.mesa._export import export
from tablegen.mesa._sampler import sample_mesa_eos
from tablegen.mesa._setup import prepare

__all__ = ["export", "prepare", "sample_mesa_eos"]
