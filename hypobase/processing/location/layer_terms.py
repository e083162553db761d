"""The layers' velocities as unknowns of a joint inversion."""

import numpy as np
import scipy.sparse as sp

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats
from hypobase.core.velocity import VelocityModel
from hypobase.processing.traveltime.rays import medium_of, trace

_MANTLE_BANDS = -np.array([120e3, 250e3, 410e3])
_THIN_SHELL, _NUDGE = 6000.0, 2e-3


class LayerTerms:
    """The logarithm of each layer's slowness over its starting value: all of P, then all of S.

    In a model of the whole Earth the mantle's thin shells move together in three bands, and
    nothing changes below 410 km.
    """

    def __init__(self, start: VelocityModel, uncertainty: float) -> None:
        self._start, self._uncertainty = start, uncertainty
        self._group = np.arange(len(start))
        if start.spherical:
            thick = np.append(-np.diff(start.top) > _THIN_SHELL, False)
            crust = (
                int(
                    np.flatnonzero((start.vp < 7700) | (thick & (start.top > _MANTLE_BANDS[0])))[
                        -1:
                    ].sum()
                )
                + 1
            )
            self._group[crust:] = crust + np.searchsorted(
                -_MANTLE_BANDS, -start.top[crust:], "right"
            )
        self._groups = int(self._group.max()) + (not start.spherical)
        self.size = 2 * self._groups

    def model(self, terms: Floats) -> VelocityModel:
        p, s = np.pad(terms.reshape(2, -1), ((0, 0), (0, 1)))[:, self._group]
        return VelocityModel(
            self._start.top, self._start.vp * np.exp(-p), self._start.vs * np.exp(-s)
        )

    def precision(self) -> Floats:
        """Of the prior: neighbouring layers are off alike, and so are P and S."""
        apart = np.abs(np.subtract.outer(*[np.arange(self._groups)] * 2))
        spread = np.full(self._groups, self._uncertainty)
        if self._start.spherical:
            spread[-len(_MANTLE_BANDS) :] /= 4
        layers = (0.4 + 0.6 * 0.5**apart) * np.outer(spread, spread)
        return np.linalg.inv(np.kron([[1, 0.7], [0.7, 1]], layers))

    def derivatives(self, network: Network, at: Hypocenters, arrivals: Arrivals) -> sp.csr_array:
        """Each ray's time in each layer, by finite differences, which serve for any model."""

        def times(factor: Floats) -> Floats:
            model = VelocityModel(
                network.model.top, network.model.vp / factor, network.model.vs / factor
            )
            return trace(
                medium_of(model, network.stations),
                at,
                arrivals.event,
                arrivals.sensor,
                arrivals.phase,
            ).time

        now = times(np.ones(len(self._group)))
        inside = np.column_stack(
            [(times(1 + _NUDGE * (self._group == g)) - now) / _NUDGE for g in range(self._groups)]
        )
        inside[np.abs(inside) < 1e-7] = 0.0
        return sp.hstack(
            [sp.csr_array(inside * (arrivals.phase == each)[:, None]) for each in (0, 1)], "csr"
        )
