"""A star with the sums over its layers that every rate needs, and the point at which a flow starts."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lookup.base import Array, MtrateError
from lookup.stars._envelope import (
    Envelope,
    Level,
    gas_sound_speed_squared,
    geometric,
    linear,
    locate,
    running_sum,
    scale_heights,
)
from lookup.stars._model import Model


class Start(NamedTuple):
    """The matching point, in cgs."""

    r: Array
    rho: Array
    T: Array
    P_over_rho: Array
    gamma1: Array
    X: Array
    Z: Array
    dphi: Array


class Integral:
    """Of the broken line through `values` over the scale heights `N`, from the photosphere down."""

    def __init__(self, values: Array, N: Array) -> None:
        self.values, self._widths = values, N[1:] - N[:-1]
        self.at_points = running_sum(self._widths * (values[:-1] + values[1:]) / 2)

    def down_to(self, level: Level) -> Array:
        k, t = level
        return self.at_points[k] + t * self._widths[k] * (self.values[k] + linear(self.values, level)) / 2


class Star:
    """A checked model and its envelope. What depends on them alone is worked out once."""

    def __init__(self, model: Model, envelope: Envelope) -> None:
        self.model, self.envelope = model, envelope
        self.mass, self.radius = float(envelope.mass), float(envelope.r[0])
        self._inward = -envelope.r

    @cached_property
    def N(self) -> Array:
        """Pressure scale heights below the photosphere."""
        return scale_heights(self.envelope.P)

    @cached_property
    def potential(self) -> Integral:
        """The integral of dP / rho [erg/g]."""
        return Integral(self.envelope.P / self.envelope.rho, self.N)

    @cached_property
    def cT2(self) -> Array:
        """The gas's k T / m [erg/g]."""
        return gas_sound_speed_squared(self.envelope.rho, self.envelope.T, self.envelope.P)

    def level(self, radius: Array) -> Level:
        """Where `radius` lies among the points. Above the star, that is the photosphere."""
        return locate(self._inward, -np.minimum(radius, self.radius))

    def room_below(self, radius: Array) -> Array:
        """The scale heights from `radius` to the innermost point: negative below that."""
        room = self.N[-1] - linear(self.N, self.level(radius))
        return np.where(radius < self.envelope.r[-1], -1.0, room)

    def matching_point(self, radius: Array, depth: Array) -> Start:
        """The point `depth` scale heights below `radius`, and dphi = integral(dP / rho) between the two."""
        layers, top = self.envelope, self.level(radius)
        N0 = linear(self.N, top) + depth
        if (self.N[-1] < N0).any():
            raise MtrateError(
                "the matching point lies below the innermost zone: lower the overflow or the depth"
            )
        level = locate(self.N, N0)
        return Start(
            r=linear(layers.r, level),
            rho=geometric(layers.rho, level),
            T=geometric(layers.T, level),
            P_over_rho=linear(self.potential.values, level),
            gamma1=linear(layers.gamma1, level),
            X=linear(layers.X, level),
            Z=linear(layers.Z, level),
            dphi=self.potential.down_to(level) - self.potential.down_to(top),
        )
