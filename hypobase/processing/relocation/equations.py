"""The double-difference equations of some links, with one ray for each event, sensor and phase."""

from functools import partial
from typing import Any

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.table import Array, Floats, Integers, seconds
from hypobase.core.threads import side_by_side
from hypobase.processing.compiled import kernel
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.traveltime.rays import Medium, Rays, trace


class Equations:
    """For each link: observed − predicted difference = g₁·δ₁ − g₂·δ₂.

    The links' differences are counted from the origin times of ``start``.
    """

    def __init__(
        self, medium: Medium, start: Hypocenters, links: Links, arrivals: Arrivals | None = None
    ) -> None:
        self.medium, self.start, self.links = medium, start, links
        channels = 2 * len(medium.sensors)
        kind: type[np.integer[Any]] = np.int32 if len(start) * channels < 2**31 else np.int64
        channel = 2 * links.sensor + links.phase
        ends = [event.astype(kind) * channels + channel for event in (links.first, links.second)]
        if arrivals is not None:
            ends.append(arrivals.event * channels + 2 * arrivals.sensor + arrivals.phase)
        keys, rays = _numbered(ends, len(start) * channels)
        self.event, channel = np.divmod(keys, channels)
        self.sensor, self.phase = np.divmod(channel, 2)
        self.one, self.other = rays[:2]
        """The rays of each link's first and second event."""
        self.of_arrival = rays[-1]

        # A pair that comes again gets a second coupling block.
        self.starts = links.runs()
        self.pairs = np.column_stack(
            [links.first[self.starts[:-1]], links.second[self.starts[:-1]]]
        ).astype(np.int32)

    def linearize(self, current: Hypocenters) -> tuple[Rays, Floats]:
        """The rays at the current hypocenters, and each link's residual."""
        rays = trace(self.medium, current, self.event, self.sensor, self.phase)
        arrival = rays.time + seconds(current.time - self.start.time)[self.event]
        return rays, _residuals(self.links.difference, self.one, self.other, arrival)

    def lengths(self, current: Hypocenters) -> Floats:
        """The distance between the two events of each pair."""
        points = current.points()
        return np.linalg.norm(points[self.pairs[:, 0]] - points[self.pairs[:, 1]], axis=1)

    def separations(self, current: Hypocenters) -> Floats:
        """The same for each link."""
        return np.repeat(self.lengths(current), np.diff(self.starts))

    def blank(self, more_pairs: Integers | None = None) -> Normal:
        """Room for the normal matrix: first these pairs' blocks, and then those of others."""
        pairs = self.pairs if more_pairs is None else np.concatenate([self.pairs, more_pairs])
        return Normal(np.empty((len(self.start), 4, 4)), pairs, np.empty((len(pairs), 4, 4)))

    def normal(
        self,
        rays: Rays,
        precision: Floats,
        ray_precision: Floats | float = 0.0,
        room: Normal | None = None,
    ) -> Normal:
        """GᵀWG, for each link's squared weight and whatever else weighs on each ray."""
        normal, on_ray = room or self.blank(), np.zeros(len(self.event)) + ray_precision
        normal.diagonal[:] = 0.0
        ends = (self.starts, self.one, self.other)
        side_by_side(
            partial(_couple, *ends, precision, rays.gradient, normal.coupling),
            partial(
                _add_own,
                self.one,
                self.other,
                precision,
                rays.gradient,
                self.event,
                on_ray,
                normal.diagonal,
            ),
        )
        return normal

    def right_side(self, rays: Rays, pull: Floats, ray_pull: Floats | float = 0.0) -> Floats:
        """GᵀW r, for each link's weighted residual and whatever else pulls on each ray."""
        on_ray = np.zeros(len(self.event)) + ray_pull
        _add_pulls(self.one, self.other, pull, on_ray)
        return self.right_sides(rays, on_ray[:, None])[0]

    def right_sides(self, rays: Rays, pulls: Array) -> Floats:
        """(sets, events, 4), from the pull on each ray in several sets: (rays, sets)."""
        right = np.zeros((pulls.shape[1], len(self.start), 4))
        _gather(self.event, rays.gradient, pulls, right)
        return right


def _numbered(lists: list[Integers], bound: int) -> tuple[Integers, list[Integers]]:
    """The distinct keys in order, and each list as rows of them. Keys lie below ``bound``."""
    if bound > 4 * sum(map(len, lists)):
        keys = np.sort(np.concatenate(lists))
        keys = keys[np.diff(keys, prepend=-1) != 0]
        return keys, [np.searchsorted(keys, own).astype(np.int32) for own in lists]
    present = np.zeros(bound, bool)
    for own in lists:
        present[own] = True
    row = np.cumsum(present, dtype=np.int32) - 1
    return np.flatnonzero(present), [row[own] for own in lists]


@kernel
def _residuals(difference: Floats, one: Integers, other: Integers, arrival: Floats) -> Floats:
    residual = np.empty(len(difference))
    for link in range(len(difference)):
        residual[link] = difference[link] - (arrival[one[link]] - arrival[other[link]])
    return residual


@kernel
def _add_pulls(one: Integers, other: Integers, pull: Floats, on_ray: Floats) -> None:
    for link in range(len(pull)):
        on_ray[one[link]] += pull[link]
        on_ray[other[link]] -= pull[link]


@kernel
def _gather(event: Integers, gradient: Floats, pulls: Array, right: Floats) -> None:
    for ray in range(len(event)):
        for each in range(len(right)):
            for a in range(4):
                right[each, event[ray], a] += pulls[ray, each] * gradient[ray, a]


@kernel
def _couple(
    starts: Integers,
    one: Integers,
    other: Integers,
    precision: Floats,
    gradient: Floats,
    coupling: Floats,
) -> None:
    block = np.empty((4, 4))
    for pair in range(len(starts) - 1):
        block[:] = 0.0
        for link in range(np.uint64(starts[pair]), np.uint64(starts[pair + 1])):
            i, j, weight = np.uint32(one[link]), np.uint32(other[link]), precision[link]
            east, north, up = gradient[j, 0], gradient[j, 1], gradient[j, 2]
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
def _add_own(
    one: Integers,
    other: Integers,
    precision: Floats,
    gradient: Floats,
    event: Integers,
    on_ray: Floats,
    diagonal: Floats,
) -> None:
    for link in range(len(precision)):
        on_ray[one[link]] += precision[link]
        on_ray[other[link]] += precision[link]
    for i in range(len(event)):
        own, weight = np.uint64(event[i]), on_ray[i]
        for a in range(4):
            scaled = weight * gradient[i, a]
            for b in range(4):
                diagonal[own, a, b] += scaled * gradient[i, b]
