"""The linearized double-difference equations (Waldhauser and Ellsworth 2000).

For a link between events 1 and 2,

    d = (t₁ − t₂)ᵒᵇˢ − (t₁ − t₂)ᶜᵃˡ = g₁·δ₁ − g₂·δ₂,

where δ is an event's shift east, north, up (m) and in origin time (s), and g is the derivative of
its arrival time by those four. The rows of G are these derivatives, and W holds the links' weights.
One ray is traced for each event, sensor and phase, however many links use it.
"""

from functools import partial
from typing import Any

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.table import Array, Flags, Floats, Integers, seconds
from hypobase.core.threads import side_by_side
from hypobase.processing.compiled import kernel
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.traveltime.rays import Medium, Rays, trace

_SPARSE_KEYS = 4
"""Where the possible keys outnumber those given by this factor, they are sorted rather than marked
in a table. Empirical: it trades time against memory, and changes no result."""


class Equations:
    """The equations of some links, whose differences count from the origin times of ``start``.

    The rays of ``arrivals`` are traced too, so that the picks' own terms can be added.
    """

    def __init__(
        self, medium: Medium, start: Hypocenters, links: Links, arrivals: Arrivals | None = None
    ) -> None:
        self.medium = medium
        self.start = start
        self.links = links
        channels = 2 * len(medium.sensors)
        bound = len(start) * channels
        key_type: type[np.integer[Any]] = np.int32 if bound <= np.iinfo(np.int32).max else np.int64
        channel = 2 * links.sensor + links.phase
        ends = [end.astype(key_type) * channels + channel for end in (links.first, links.second)]
        if arrivals is not None:
            ends.append(arrivals.event * channels + 2 * arrivals.sensor + arrivals.phase)
        keys, rays = _distinct_keys(ends, bound)
        self._only_picks = arrivals is not None and np.array_equal(keys, ends[-1])
        """Whether the rays are just those of the picks, whose columns are then not copied."""
        if arrivals is not None and self._only_picks:
            self.event, self.sensor, self.phase = arrivals.event, arrivals.sensor, arrivals.phase
        else:
            self.event, channel = np.divmod(keys, channels)
            self.sensor, self.phase = np.divmod(channel, 2)
        self.first_ray = rays[0]
        """(links,) the ray of each link's first event: a row of ``event``, ``sensor`` and
        ``phase``."""
        self.second_ray = rays[1]
        """(links,) that of its second."""
        self.arrival_ray = rays[-1]
        """(picks,) that of each of the arrivals, if any were given."""

        self.starts = links.runs()
        """(pairs + 1,) where each pair's links start. A pair that comes again counts again."""
        self.pairs = np.column_stack(
            [links.first[self.starts[:-1]], links.second[self.starts[:-1]]]
        ).astype(np.int32)
        """(pairs, 2): the rows of each pair's events."""

    def by_ray(self, of_picks: Array) -> Array:
        """(rays, ...) from (picks, ...), with 0 for a ray that has no pick. It may be no copy."""
        if self._only_picks:
            return of_picks
        on_ray = np.zeros((len(self.event), *of_picks.shape[1:]), of_picks.dtype)
        on_ray[self.arrival_ray] = of_picks
        return on_ray

    def linearize(self, current: Hypocenters) -> tuple[Rays, Floats]:
        """The rays from the current hypocenters, and the links' residuals d: (links,), s."""
        rays = trace(self.medium, current, self.event, self.sensor, self.phase)
        return rays, self.residuals(rays, current, np.zeros((len(current), 3)))

    def retraced(self, rays: Rays, current: Hypocenters, chosen: Flags) -> None:
        """Trace the rays of some events (events,) anew, in place."""
        rows = slice(None) if chosen.all() else np.flatnonzero(chosen[self.event])
        new = trace(self.medium, current, self.event[rows], self.sensor[rows], self.phase[rows])
        for column, values in zip(rays, new, strict=True):
            column[rows] = values

    def residuals(self, rays: Rays, current: Hypocenters, moved: Floats) -> Floats:
        """(links,) d in s, to first order in each event's move (events, 3) since its rays, m."""
        shift = np.column_stack([moved, seconds(current.time - self.start.time)])
        arrival = _arrivals(self.event, rays.time, rays.gradient, shift)
        return _residuals(self.links.difference, self.first_ray, self.second_ray, arrival)

    def pair_separations(self, current: Hypocenters) -> Floats:
        """(pairs,) the distance between the two events of each pair, m."""
        points = current.points()
        return np.linalg.norm(points[self.pairs[:, 0]] - points[self.pairs[:, 1]], axis=1)

    def link_separations(self, current: Hypocenters) -> Floats:
        """(links,) the distance between the two events of each link, m."""
        return np.repeat(self.pair_separations(current), np.diff(self.starts))

    def empty_normal(self, more_pairs: Integers | None = None) -> Normal:
        """An unfilled normal matrix, with blocks for these pairs and then for others (n, 2)."""
        pairs = self.pairs if more_pairs is None else np.concatenate([self.pairs, more_pairs])
        return Normal(np.empty((len(self.start), 4, 4)), pairs, np.empty((len(pairs), 4, 4)))

    def normal(
        self,
        rays: Rays,
        precision: Floats,
        ray_precision: Floats | float = 0.0,
        out: Normal | None = None,
    ) -> Normal:
        """The normal matrix GᵀWG.

        Args:
            rays: from ``linearize``.
            precision: (links,) the diagonal of W, 1/s².
            ray_precision: (rays,) the summed weight of any other data on each ray, 1/s².
            out: a result of ``empty_normal`` to fill. The blocks of its further pairs are kept.
        """
        normal = out or self.empty_normal()
        on_ray = np.zeros(len(self.event)) + ray_precision
        normal.diagonal[:] = 0.0
        links = (self.first_ray, self.second_ray, precision, rays.gradient)
        side_by_side(
            partial(_fill_couplings, self.starts, *links, normal.coupling),
            partial(_add_diagonal_blocks, *links, self.event, on_ray, normal.diagonal),
        )
        return normal

    def right_side(
        self, rays: Rays, weighted_residual: Floats, ray_weighted_residual: Floats | float = 0.0
    ) -> Floats:
        """The right side GᵀW d.

        Args:
            rays: from ``linearize``.
            weighted_residual: (links,) W d, 1/s.
            ray_weighted_residual: (rays,) the same, summed over any other data on each ray, 1/s.

        Returns:
            (events, 4), in 1/m and 1/s.
        """
        on_ray = np.zeros(len(self.event)) + ray_weighted_residual
        _add_to_rays(self.first_ray, self.second_ray, weighted_residual, on_ray)
        return self.right_sides(rays, on_ray[:, None])[0]

    def right_sides(self, rays: Rays, ray_weighted_residuals: Array) -> Floats:
        """(sets, events, 4), from sets of weighted residuals summed by ray: (rays, sets), 1/s."""
        right = np.zeros((ray_weighted_residuals.shape[1], len(self.start), 4))
        _add_to_events(self.event, rays.gradient, ray_weighted_residuals, right)
        return right


def _distinct_keys(lists: list[Integers], bound: int) -> tuple[Integers, list[Integers]]:
    """The distinct keys in order, and each list as rows of them. Keys lie below ``bound``."""
    if bound > _SPARSE_KEYS * sum(map(len, lists)):
        keys = np.sort(np.concatenate(lists))
        keys = keys[np.diff(keys, prepend=-1) != 0]
        return keys, [np.searchsorted(keys, each).astype(np.int32) for each in lists]
    present = np.zeros(bound, bool)
    for each in lists:
        present[each] = True
    row = np.cumsum(present, dtype=np.int32) - 1
    return np.flatnonzero(present), [row[each] for each in lists]


@kernel
def _arrivals(event: Integers, time: Floats, gradient: Floats, shift: Floats) -> Floats:
    arrival = np.empty(len(time))
    for ray in range(len(time)):
        total = time[ray]
        for a in range(4):
            total += gradient[ray, a] * shift[np.uint64(event[ray]), a]
        arrival[ray] = total
    return arrival


@kernel
def _residuals(difference: Floats, first: Integers, second: Integers, arrival: Floats) -> Floats:
    residual = np.empty(len(difference))
    for link in range(len(difference)):
        predicted = arrival[np.uint32(first[link])] - arrival[np.uint32(second[link])]
        residual[link] = difference[link] - predicted
    return residual


@kernel
def _add_to_rays(first: Integers, second: Integers, values: Floats, on_ray: Floats) -> None:
    """Add each link's value to its first ray, and subtract it from its second."""
    for link in range(len(values)):
        on_ray[np.uint32(first[link])] += values[link]
        on_ray[np.uint32(second[link])] -= values[link]


@kernel
def _add_to_events(event: Integers, gradient: Floats, on_ray: Array, right: Floats) -> None:
    """Add each ray's value times its g to its event, for each set of values."""
    for ray in range(len(event)):
        row = np.uint64(event[ray])
        for each in range(len(right)):
            for a in range(4):
                right[each, row, a] += on_ray[ray, each] * gradient[ray, a]


@kernel
def _fill_couplings(
    starts: Integers,
    first: Integers,
    second: Integers,
    precision: Floats,
    gradient: Floats,
    coupling: Floats,
) -> None:
    """Each pair's block is −Σ w g₁ g₂ᵀ over its links. The last element of every g is 1."""
    block = np.empty((4, 4))
    for pair in range(len(starts) - 1):
        block[:] = 0.0
        for link in range(np.uint64(starts[pair]), np.uint64(starts[pair + 1])):
            i = np.uint32(first[link])
            j = np.uint32(second[link])
            weight = precision[link]
            east = gradient[j, 0]
            north = gradient[j, 1]
            up = gradient[j, 2]
            for a in range(4):
                scaled = weight * gradient[i, a]
                block[a, 0] -= scaled * east
                block[a, 1] -= scaled * north
                block[a, 2] -= scaled * up
                block[a, 3] -= scaled
        for a in range(4):
            for b in range(4):
                coupling[pair, a, b] = block[a, b]


@kernel
def _add_diagonal_blocks(
    first: Integers,
    second: Integers,
    precision: Floats,
    gradient: Floats,
    event: Integers,
    on_ray: Floats,
    diagonal: Floats,
) -> None:
    """Each event's block is Σ w g gᵀ over its rays, where w sums the weights of a ray's data."""
    for link in range(len(precision)):
        on_ray[np.uint32(first[link])] += precision[link]
        on_ray[np.uint32(second[link])] += precision[link]
    for ray in range(len(event)):
        row = np.uint64(event[ray])
        weight = on_ray[ray]
        for a in range(4):
            scaled = weight * gradient[ray, a]
            for b in range(4):
                diagonal[row, a, b] += scaled * gradient[ray, b]
