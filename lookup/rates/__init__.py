"""The prescriptions for a donor's rate, one to a file."""

from lookup.rates._classic import as_mesa_sees, kolb_rate, mesa_kolb_rate, mesa_ritter_rate
from lookup.rates._ideal_gas import ideal_mach
from lookup.rates._nozzle import Rate, jackson_rate, nozzle_rate
from lookup.rates._table_edge import EDGE_ROUNDING, smoothstep

__all__ = [
    "EDGE_ROUNDING",
    "Rate",
    "as_mesa_sees",
    "ideal_mach",
    "jackson_rate",
    "kolb_rate",
    "mesa_kolb_rate",
    "mesa_ritter_rate",
    "nozzle_rate",
    "smoothstep",
]
