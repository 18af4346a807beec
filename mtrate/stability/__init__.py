"""Whether a transfer runs away: a donor's adiabatic response to mass loss, against that of its orbit.

docs/stability.md has the method. Its steps are `_adiabats`, `_response` and `_transfer`.
"""

from mtrate.stability._profiles import stability_table, survey
from mtrate.stability._report import NO_INTERIOR, AdiabaticDonor, Stability
from mtrate.stability._transfer import MassLoss
