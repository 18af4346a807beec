"""Stellar models: their files, their checks, and the envelope that sets the rate."""

from lookup.stars._envelope import (
    Envelope,
    Start,
    gas_sound_speed_squared,
    integral,
    locate,
    matching_point,
    scale_heights,
)
from lookup.stars._model import Model, checked, envelope, point_radii, zones
from lookup.stars._read import read_model

__all__ = [
    "Envelope",
    "Model",
    "Start",
    "checked",
    "envelope",
    "gas_sound_speed_squared",
    "integral",
    "locate",
    "matching_point",
    "point_radii",
    "read_model",
    "scale_heights",
    "zones",
]
