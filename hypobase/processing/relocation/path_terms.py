"""What the layered model misses along each ray, found before the events are moved.

Double difference cancels what two nearby rays share, but not the slow drift over a whole cluster,
nor the rock between the two events. Station delays and a three-dimensional field account for those.
"""

from dataclasses import dataclass, replace

import numpy as np

from hypobase.core.frame import earth_centred, middle
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, Integers
from hypobase.processing.location.elimination import Elimination
from hypobase.processing.location.locator import Locator
from hypobase.processing.tomography.inversion import NO_NODES, Inversion, Projection, Space, invert
from hypobase.processing.tomography.layout import grid_around, lateral_variation, spread_sample
from hypobase.processing.traveltime.rays import trace

_LEAST_EVENTS = 5
_BENDING = 2.5
"""Real rays bend around a 3-D field and ours do not. In simulations with eikonal times, that leaves
errors about this many times what the linear theory gives."""


@dataclass(frozen=True, eq=False)
class PathTerms:
    inversion: Inversion

    @property
    def locator(self) -> Locator:
        return self.inversion.space.locator

    @property
    def has_field(self) -> bool:
        return self.inversion.space.nodes.size > 0

    def delays(self, at: Hypocenters, event: Integers, sensor: Integers, phase: Integers) -> Floats:
        return self.inversion.space.delays([self.inversion.terms], at, event, sensor, phase)[0]

    def relocated(self, start: Hypocenters, arrivals: Arrivals) -> Hypocenters:
        """Every event that has enough picks, located by itself with these terms."""
        rows = np.flatnonzero(np.bincount(arrivals.event, minlength=len(start)) >= 4)
        fitted = self.inversion.hypocenters
        at = start.updated(fitted)
        if len(rows) > len(fitted):
            some, own = at[rows], arrivals.of(rows)
            for _ in range(3):
                delay = self.delays(some, own.event, own.sensor, own.phase)
                some = self.locator.refine(some, own.less(delay), self.inversion.noise)
            at = at.updated(some)
        return at

    def drifts(self, at: Hypocenters, arrivals: Arrivals) -> Floats:
        """(draws, events, 3): how far the errors of these terms could move the events."""
        errors = self.inversion.errors(6 if self.has_field else 24)
        drifts = np.zeros((len(errors), len(at), 3))
        for begin in range(0, len(at), 20_000):
            rows = np.arange(begin, min(begin + 20_000, len(at)))
            own = arrivals[slice(*np.searchsorted(arrivals.event, [begin, begin + 20_000]))].of(
                rows
            )
            ends = (own.event, own.sensor, own.phase)
            rays = trace(self.locator.medium, at[rows], *ends)
            precision = self.inversion.noise.sigma(own, rays.time) ** -2
            elimination = Elimination(own.event, len(rows), rays.gradient, precision)
            delays = self.inversion.space.delays(errors, at[rows], *ends)
            drifts[:, rows] = [elimination.shift(delay)[:, :3] for delay in delays]
        return drifts * (_BENDING if self.has_field else 1.0)


def fit_path_terms(locator: Locator, start: Hypocenters, arrivals: Arrivals) -> PathTerms | None:
    """None if too few events have picks. There is a field only if the residuals ask for one."""
    rows = spread_sample(start, arrivals)
    if len(rows) < _LEAST_EVENTS:
        return None
    at, own = start[rows], arrivals.of(rows)
    space = Space(Locator(replace(locator.network, corrections=None)), _tangent_plane(at), NO_NODES)
    found = invert(space, at, own, [], iterations=4)
    if not locator.network.model.spherical and lateral_variation(found, own):
        nodes, widths = grid_around(space, found.hypocenters, own)
        found = invert(replace(space, nodes=nodes), found.hypocenters, own, widths)
    return PathTerms(found)


def _tangent_plane(at: Hypocenters) -> Projection:
    lon, lat = np.radians(middle(at.longitude, at.latitude))
    east = [-np.sin(lon), np.cos(lon), 0]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return lambda *place: (earth_centred(*place) @ east, earth_centred(*place) @ north)
