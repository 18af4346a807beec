"""The prescriptions for a donor's rate, one to a file, and the `Method` that chooses among them.

Each is a function of `Stars` and a `Throat`, and gives the rate in g/s.
"""

from mtrate.rates._coriolis import coriolis_factor
from mtrate.rates._deep import JOIN_DEPTH, deep_constant, deep_flux, deep_rate
from mtrate.rates._jackson import jackson_rate, thin_share
from mtrate.rates._kolb import kolb_rate
from mtrate.rates._marchant import marchant_rate
from mtrate.rates._mesa import mesa_kolb_rate, mesa_ritter_rate
from mtrate.rates._method import (
    SCHEMES,
    Method,
    MethodOptions,
    SchemeName,
    method_in_brief,
    method_in_words,
    require_choice,
)
from mtrate.rates._nozzle import SLIGHT_IDEAL_SHARE, Nozzle
from mtrate.rates._throat import Prescription, Stream, Throat, inner_throat, outer_throat

NEGLIGIBLE_RATE = 1e-12
"""[Msun/yr]. A slower transfer changes no star within the age of the universe."""

RUNAWAY_RATE = 0.1
"""[Msun/yr]. A transfer that reaches this is taken to end in a common envelope."""
