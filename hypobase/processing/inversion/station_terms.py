"""A delay of P and of S at each station, as unknowns."""

from dataclasses import replace
from typing import Self

import numpy as np
import scipy.sparse as sp

from hypobase.core.errors import MissingDataError
from hypobase.core.frame import middle
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals, P, S
from hypobase.core.table import Floats, rows_of
from hypobase.processing.inversion.block import Block, Derivatives
from hypobase.processing.location.locator import Locator
from hypobase.processing.traveltime.rays import bearing, epicenter_at

_S_OVER_P = 1.73
"""Slow ground delays S by about this many times as much as P."""
_TAILS = 4.0
"""Degrees of freedom of the delays' Student distribution: one station may stand on a deep basin."""


class StationTerms(Block):
    """The unknowns are each station's P delay, and what its S delay has beyond 1.73 times that."""

    def __init__(
        self, arrivals: Arrivals, least_picks: int, expected: float, constraint: str | None = None
    ) -> None:
        """``expected`` is a usual delay in seconds. ``constraint`` is ``jhd``, ``mjhd`` or None."""
        picks = np.bincount((2 * arrivals.sensor + arrivals.phase)[arrivals.usable])
        self.sites = np.flatnonzero(picks >= least_picks)
        """2 × sensor + phase of each term."""
        if len(self.sites) == 0:
            raise MissingDataError(
                f"No station has the {least_picks} picks that a correction needs."
            )
        self._constraint = constraint
        shear = self.sites % 2 == S
        paired = shear & np.isin(self.sites - 1, self.sites)
        self._delays = np.diag(np.where(shear & ~paired, _S_OVER_P, 1.0))
        self._delays[paired, np.flatnonzero(paired) - 1] = _S_OVER_P
        super().__init__(paired.astype(int), np.full(2, expected))

    def values_of(self, network: Network) -> Floats:
        if network.corrections is None:
            return np.zeros(len(self.sites))
        delays = np.nan_to_num(network.corrections.ravel()[self.sites])
        return np.linalg.solve(self._delays, delays)

    def applied(self, network: Network, values: Floats) -> Network:
        corrections = np.full((len(network.stations), 2), np.nan)
        corrections.flat[self.sites] = self._delays @ values
        return replace(network, corrections=corrections)

    def derivatives(self, locator: Locator, at: Hypocenters, arrivals: Arrivals) -> Derivatives:
        site = rows_of(self.sites, 2 * arrivals.sensor + arrivals.phase)
        none = np.zeros(len(self.sites))
        return Derivatives(sp.csr_array(np.vstack([self._delays, none]))[site])

    def retraces(self, iteration: int) -> bool:
        return iteration == 0

    def constraints(self, locator: Locator, at: Hypocenters) -> Floats | None:
        """JHD's: the terms of P sum to zero.

        Hurukawa's, in MJHD: for each phase, the terms are unrelated to 1, and to the station's
        distance and the sine and cosine of its azimuth from the events' centre.
        """
        if self._constraint is None:
            return None
        sensor, phase = np.divmod(self.sites, 2)
        rows = [phase == phase.min()]
        if self._constraint == "mjhd":
            centre = epicenter_at(*middle(at.longitude, at.latitude, np.mean))
            bearings = [bearing(locator.medium.sensors, each, centre) for each in sensor]
            distance, east, north = np.array(bearings).T
            traits = (np.ones(len(sensor)), distance / distance.mean(), east, north)
            rows = [trait * (phase == each) for each in (P, S) for trait in traits]
        return np.array(rows, float) @ self._delays

    def reweighted(self, values: Floats, determined: Floats) -> Self:
        other = super().reweighted(values, determined)
        own = values**2 + np.clip(1 - determined, 0, 1) * self.variance
        other.variance = (_TAILS * other.variance + own) / (_TAILS + 1)
        return other
