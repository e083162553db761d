"""Errors of relative positions, by passing simulated noise through the final equations.

The inverse of the normal matrix would be far too small: it takes the many links of one pick for
independent readings, and it counts damping as knowledge.
"""

from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hypobase.core.table import Array, Floats, Integers, group_sums
from hypobase.core.threads import side_by_side
from hypobase.processing.compiled import kernel
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.relocation.pick_links import PickLinks, PickWeights
from hypobase.processing.relocation.scheduled import Cluster
from hypobase.processing.relocation.weighting import (
    unfitted_share,
    weigh,
)
from hypobase.processing.traveltime.rays import Medium, Rays

_AT_ONCE = 12
"""Trials whose noise passes along the links together."""


class NoisyPicks(NamedTuple):
    links: PickLinks
    weights: PickWeights
    absolute: Floats
    """The precision of each pick's absolute time."""
    error: Floats
    """Seconds: the standard deviation of the part of its error that is its own."""
    path_error: Floats
    """Seconds: the residual that it shares with its neighbours' picks at the same station."""

    def pulls(self, random: np.random.Generator) -> Array:
        """(picks, trials): how simulated errors pull on each.

        An error of the paths moves neighbouring events together, so no link shows that move. The
        shared residuals are what is left of such errors. With a random sign for each station and
        phase they make new ones, of the same size and reach: the wild cluster bootstrap (Cameron,
        Gelbach and Miller 2008).
        """
        error = random.standard_normal((len(self.error), _AT_ONCE), np.float32)
        error *= self.error[:, None]
        if self.path_error.any():
            channel = self.links.channel
            for trial in range(_AT_ONCE):
                signs = random.choice([-1.0, 1.0], channel.max() + 1)
                error[:, trial] += signs[channel] * self.path_error
        return self.links.pulls(self.weights, self.absolute, error)


def relative_covariance(
    equations: Equations,
    rays: Rays,
    normal: Normal,
    precision: Floats,
    errors: tuple[Floats, Floats],
    cluster: Integers,
    picks: NoisyPicks | None = None,
    drifts: Floats | None = None,
) -> Floats:
    """Each event's covariance (n, 3, 3) about the mean position of its cluster.

    ``errors`` are the ``sigma`` and ``at_ends`` of the measured links. ``drifts`` (draws, n, 3) are
    shifts that the errors of the model could cause.
    """
    kind, solve, size = equations.links.kind, normal.solver(3e-3), np.bincount(cluster)
    links = len(precision) + (len(picks.links) if picks else 0)
    batches = 2 * int(np.clip(1e7 / _AT_ONCE / max(links, 1), 1, 4))

    def moments(shift: Floats) -> Floats:
        shift = shift - np.column_stack(
            [group_sums(cluster, axis)[cluster] / size[cluster] for axis in shift.T]
        )
        return shift[:, :, None] * shift[:, None, :]

    def noisy_sides(random: np.random.Generator) -> Floats:
        # Arrays of this size are the peak of memory, so no more than two are filled at a time.
        pulls = np.zeros((len(rays.time), _AT_ONCE), np.float32)
        if picks:
            pulls[equations.of_arrival] = picks.pulls(random)
        if len(precision):
            readings, own = (
                np.frombuffer(random.bytes(2 * n), np.uint16)
                for n in (2 * len(pulls), len(precision))
            )
            _add_noise(
                equations.one,
                equations.other,
                kind,
                precision,
                *errors,
                readings,
                own,
                pulls,
            )
        return equations.right_sides(rays, pulls)

    def batch(number: int) -> Floats:
        shifts = solve(noisy_sides(np.random.default_rng(number)))
        return sum((moments(shift[:, :3]) for shift in shifts), np.zeros((len(cluster), 3, 3)))

    # Dividing by trials − 4 makes the inverse, which sizes the ellipsoid, unbiased.
    totals = side_by_side(*(partial(batch, number) for number in range(batches)))
    covariance = np.sum(totals, axis=0) / (batches * _AT_ONCE - 4)
    return covariance if drifts is None else covariance + sum(map(moments, drifts)) / len(drifts)


def scheduled_covariance(medium: Medium, cluster: Cluster) -> Floats:
    """The errors that the noise of its times gives a cluster, under the schedule's last weights."""
    equations = Equations(medium, cluster.start, cluster.links)
    rays, residual = equations.linearize(cluster.end)
    precision = cluster.weight**2
    normal = equations.normal(rays, precision)
    normal.damp(1e-4 * np.einsum("nii->ni", normal.diagonal))
    separation = equations.separations(cluster.end)
    company = weigh(equations, residual, separation, np.broadcast_to(1.0, len(residual))).company
    company *= precision
    free = unfitted_share(equations, rays, normal, company)
    del company
    errors = attrgetter("sigma", "at_ends")(weigh(equations, residual, separation, free))
    del residual, separation, free
    return relative_covariance(
        equations, rays, normal, precision, errors, np.zeros(len(cluster.end), np.int64)
    )


@kernel
def _add_noise(
    one: Integers,
    other: Integers,
    kind: Integers,
    precision: Floats,
    sigma: Floats,
    at_ends: Floats,
    readings: Array,
    own: Array,
    pulls: Array,
) -> None:
    """A link errs by the readings at its two ends, and by itself.

    Each error is ±1, by one random bit a trial: over so many links only its variance matters.
    """
    shares = np.sqrt(at_ends / 2), np.sqrt(1 - at_ends)
    for link in range(len(precision)):
        i, j, size = np.uint32(one[link]), np.uint32(other[link]), precision[link] * sigma[link]
        shared, alone = (
            np.float32(size * shares[0][kind[link]]),
            np.float32(size * shares[1][kind[link]]),
        )
        here, there = readings[2 * i + (kind[link] >> 1)], readings[2 * j + (kind[link] >> 1)]
        for trial in range(_AT_ONCE):
            pull = shared * np.float32(2 * (here >> trial & 1) - 2 * (there >> trial & 1))
            pull += alone * np.float32(2 * (own[link] >> trial & 1) - 1)
            pulls[i, trial] += pull
            pulls[j, trial] -= pull
