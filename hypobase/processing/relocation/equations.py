"""The double-difference equations of some links, with one ray for each event, sensor and phase."""

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, Integers, group_sums, seconds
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
        channel = 2 * links.sensor.astype(np.int64) + links.phase
        ends = [
            event.astype(np.int64) * channels + channel for event in (links.first, links.second)
        ]
        if arrivals is not None:
            ends.append(arrivals.event * channels + 2 * arrivals.sensor + arrivals.phase)
        keys = _distinct(np.concatenate(ends))
        self.event, channel = np.divmod(keys, channels)
        self.sensor, self.phase = np.divmod(channel, 2)
        rays = [np.searchsorted(keys, end).astype(np.int32) for end in ends]
        self.one, self.other = rays[:2]
        """The rays of each link's first and second event."""
        self.of_arrival = rays[-1]
        self.delay = np.zeros(len(keys))
        """Seconds added to each ray's time."""

        # Links come in runs of one pair. A pair that comes again gets a second coupling block.
        changes = (np.diff(links.first, prepend=-1) != 0) | (np.diff(links.second, prepend=-1) != 0)
        self._starts = np.append(np.flatnonzero(changes), len(links))
        self.pairs = np.column_stack([links.first[changes], links.second[changes]]).astype(np.int32)

    def linearize(self, current: Hypocenters) -> tuple[Rays, Floats]:
        """The rays at the current hypocenters, and each link's residual."""
        rays = trace(self.medium, current, self.event, self.sensor, self.phase)
        rays.time[:] += self.delay
        arrival = rays.time + seconds(current.time - self.start.time)[self.event]
        return rays, self.links.difference - (arrival[self.one] - arrival[self.other])

    def separations(self, current: Hypocenters) -> Floats:
        """The distance between the two events of each link."""
        points = current.points()
        apart = np.linalg.norm(points[self.pairs[:, 0]] - points[self.pairs[:, 1]], axis=1)
        return np.repeat(apart, np.diff(self._starts))

    def on_rays(self, one: Floats, other: Floats) -> Floats:
        """For each ray, the sum of a value from each link that it is the first or second end of."""
        size = len(self.event)
        return group_sums(self.one, one, size) + group_sums(self.other, other, size)

    def normal(self, rays: Rays, precision: Floats, ray_precision: Floats | float = 0.0) -> Normal:
        """GᵀWG, for each link's squared weight and that of each ray's absolute time."""
        normal = Normal(
            np.zeros((len(self.start), 4, 4)), self.pairs, np.zeros((len(self.pairs), 4, 4))
        )
        on_ray = np.zeros(len(self.event)) + ray_precision
        _assemble(
            self._starts, self.one, self.other, precision, rays.gradient, self.event, on_ray, normal
        )
        return normal

    def right_side(self, rays: Rays, pull: Floats, ray_pull: Floats | float = 0.0) -> Floats:
        """GᵀW r, for each link's weighted residual and that of each ray's absolute time."""
        on_ray = self.on_rays(pull, -pull) + ray_pull
        size = len(self.start)
        return np.column_stack([group_sums(self.event, on_ray * g, size) for g in rays.gradient.T])


def _distinct(keys: Integers) -> Integers:
    keys.sort()
    return keys[np.diff(keys, prepend=-1) != 0]


@kernel
def _assemble(
    starts: Integers,
    one: Integers,
    other: Integers,
    precision: Floats,
    gradient: Floats,
    event: Integers,
    on_ray: Floats,
    normal: Normal,
) -> None:
    for pair in range(len(starts) - 1):
        block = normal.coupling[pair]
        for link in range(starts[pair], starts[pair + 1]):
            i, j, weight = one[link], other[link], precision[link]
            on_ray[i] += weight
            on_ray[j] += weight
            east, north, up = gradient[j, 0], gradient[j, 1], gradient[j, 2]
            for a in range(4):
                scaled = weight * gradient[i, a]
                block[a, 0] -= scaled * east
                block[a, 1] -= scaled * north
                block[a, 2] -= scaled * up
                block[a, 3] -= scaled
    for i in range(len(event)):
        for a in range(4):
            for b in range(4):
                normal.diagonal[event[i], a, b] += on_ray[i] * gradient[i, a] * gradient[i, b]
