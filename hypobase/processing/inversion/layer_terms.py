"""The layers' velocities as unknowns."""

from dataclasses import replace
from typing import Self

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals, P, S
from hypobase.core.table import Floats, Integers
from hypobase.core.velocity import VelocityModel
from hypobase.processing.inversion.block import Block, Derivatives
from hypobase.processing.location.locator import Locator
from hypobase.processing.traveltime.rays import medium_of, trace

_MANTLE_BANDS = -np.array([120e3, 250e3, 410e3])
_MANTLE_VP, _THIN_SHELL = 7700.0, 6000.0
_NUDGE, _LONGEST_STEP = 2e-3, 0.08
_SHARED_BY_LAYERS, _SHARED_BY_PHASES = 0.4, 0.7
"""Prior correlations: the least between any two layers, and that between a layer's P and S."""


class LayerTerms(Block):
    """The logarithm of each layer's slowness over its starting value: all of P, then all of S.

    The unknowns are independent, of unit variance, and give those through the Cholesky factor of
    their prior covariance. In a model of the whole Earth the mantle's thin shells move together in
    three bands, and nothing changes below 410 km.
    """

    def __init__(self, start: VelocityModel, uncertainty: float) -> None:
        self._start, self._band = start, _bands(start)
        self._bands = int(self._band.max()) + (not start.spherical)
        apart = np.abs(np.subtract.outer(*[np.arange(self._bands)] * 2))
        spread = np.full(self._bands, uncertainty)
        if start.spherical:
            spread[-len(_MANTLE_BANDS) :] /= 4
        layers = _SHARED_BY_LAYERS + (1 - _SHARED_BY_LAYERS) * 0.5**apart
        phases = [[1, _SHARED_BY_PHASES], [_SHARED_BY_PHASES, 1]]
        self._root = np.linalg.cholesky(np.kron(phases, layers * np.outer(spread, spread)))
        super().__init__(np.zeros(2 * self._bands, int), np.ones(1))

    def applied(self, network: Network, values: Floats) -> Network:
        p, s = np.pad((self._root @ values).reshape(2, -1), ((0, 0), (0, 1)))[:, self._band]
        start = self._start
        return replace(
            network, model=VelocityModel(start.top, start.vp * np.exp(-p), start.vs * np.exp(-s))
        )

    def derivatives(self, locator: Locator, at: Hypocenters, arrivals: Arrivals) -> Derivatives:
        """Each ray's time in each layer, by finite differences, which serve on a sphere too."""
        model, stations = locator.network.model, locator.network.stations

        def times(factor: Floats) -> Floats:
            slower = VelocityModel(self._start.top, model.vp / factor, model.vs / factor)
            medium = medium_of(slower, stations)
            return trace(medium, at, arrivals.event, arrivals.sensor, arrivals.phase).time

        now = times(np.ones(len(self._band)))
        inside = np.column_stack(
            [(times(1 + _NUDGE * (self._band == b)) - now) / _NUDGE for b in range(self._bands)]
        )
        both = np.hstack([inside * (arrivals.phase == each)[:, None] for each in (P, S)])
        return Derivatives(both @ self._root)

    def retraces(self, iteration: int) -> bool:
        """On a sphere each derivative costs a table, and the rays change little."""
        return iteration in (0, 3) or not self._start.spherical

    def step_share(self, step: Floats) -> float:
        return min(1.0, _LONGEST_STEP / max(np.abs(self._root @ step).max(), 1e-12))

    def reweighted(self, values: Floats, determined: Floats) -> Self:
        """The damping of the layers is the user's setting, and stays."""
        return self


def _bands(model: VelocityModel) -> Integers:
    """For each layer, the number of the unknown that changes it."""
    band = np.arange(len(model))
    if model.spherical:
        thick = np.append(-np.diff(model.top) > _THIN_SHELL, False)
        crustal = (model.vp < _MANTLE_VP) | (thick & (model.top > _MANTLE_BANDS[0]))
        crust = int(np.flatnonzero(crustal).max(initial=0)) + 1
        band[crust:] = crust + np.searchsorted(-_MANTLE_BANDS, -model.top[crust:], "right")
    return band
