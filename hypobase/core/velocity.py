"""The layered velocity model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hypobase.core.table import Floats, Table

_MANTLE_M = -1_000_000.0
_MOHO_M, _LEAST_LAST_LAYER_M = -35_000.0, 10_000.0


@dataclass(frozen=True, eq=False)
class VelocityModel(Table):
    """Uniform layers from the top down, in m/s. The first extends upward and the last downward."""

    top: Floats
    """The elevation of each layer's top."""
    vp: Floats
    vs: Floats
    """NaN in a model that gives Vp alone."""

    @property
    def spherical(self) -> bool:
        """A model that reaches 1,000 km is one of the whole Earth, and its layers are shells."""
        return bool(self.top[-1] <= _MANTLE_M)

    def with_ratio(self, vp_vs: float) -> Self:
        """With Vs from a ratio, wherever it is not known."""
        return replace(self, vs=np.where(np.isnan(self.vs), self.vp / vp_vs, self.vs))

    def mean_slowness(self, levels: Floats) -> Floats:
        """Of P in s/m, over the cell around each of some elevations."""
        within = levels[:, None] + np.gradient(levels)[:, None] * np.linspace(-0.475, 0.475, 20)
        return (1 / self.vp[np.searchsorted(-self.top[1:], -within)]).mean(axis=1)

    def over(self, earth: Self) -> Self:
        """This crust on top of a model of the whole Earth.

        Its last layer reaches 35 km, is 10 km thick at least, and goes on while it is the faster.
        """
        base = min(_MOHO_M, self.top[-1] - _LEAST_LAST_LAYER_M)
        below = (earth.top <= base) & (earth.vp >= self.vp[-1])
        return self.joined([self, earth[np.maximum.accumulate(below)]])
