"""Interpolation in a table."""

from lookup.table._interpolator import Evaluation, FluxSource
from lookup.table._rate_table import RateTable, open_for_composition
