"""Errors of relative positions, by passing simulated noise through the final equations.

The inverse of the normal matrix would be far too small: it takes the many links of one pick for
independent readings, and it counts damping as knowledge.
"""

from typing import NamedTuple

import numpy as np

from hypobase.core.table import Floats, Integers, group_sums
from hypobase.processing.compiled import in_parts
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.relocation.scheduled import Cluster
from hypobase.processing.relocation.weighting import (
    measurements,
    unfitted_share,
    weigh,
)
from hypobase.processing.traveltime.rays import Medium, Rays


class Noisy(NamedTuple):
    """The errors in some equations, whose first links were measured and the rest picked."""

    measured: Floats
    """(2, measured links): the error of the reading at either end, and the link's own."""
    pick: Floats
    """Of each ray's pick."""
    absolute: Floats
    """The precision of each ray's absolute time."""


def relative_covariance(
    equations: Equations,
    rays: Rays,
    normal: Normal,
    precision: Floats,
    noisy: Noisy,
    cluster: Integers,
    drifts: Floats | None = None,
) -> Floats:
    """Each event's covariance (n, 3, 3) about the mean position of its cluster.

    ``drifts`` (draws, n, 3) are shifts that the errors of the path terms could cause.
    """
    measured = slice(noisy.measured.shape[1])
    picked, ends = slice(measured.stop, None), measurements(equations)[:, measured]
    inverse, size = normal.block_inverse(), np.bincount(cluster)
    trials = int(np.clip(2e7 / max(len(precision), 1), 24, 96))

    def moments(shift: Floats) -> Floats:
        shift = shift - np.column_stack(
            [group_sums(cluster, axis)[cluster] / size[cluster] for axis in shift.T]
        )
        return shift[:, :, None] * shift[:, None, :]

    def spread(begin: int, end: int) -> Floats:
        total, error = np.zeros((len(cluster), 3, 3)), np.empty(len(precision))
        for trial in range(begin, end):
            random = np.random.default_rng(trial)
            pick = noisy.pick * random.standard_normal(len(rays.time))
            error[picked] = pick[equations.one[picked]] - pick[equations.other[picked]]
            if measured.stop:
                reading = random.standard_normal(2 * len(rays.time))
                error[measured] = noisy.measured[0] * (reading[ends[0]] - reading[ends[1]])
                error[measured] += noisy.measured[1] * random.standard_normal(measured.stop)
            right = equations.right_side(rays, precision * error, noisy.absolute * pick)
            total += moments(normal.solve(right, 3e-3, inverse)[:, :3])
        return total

    # Dividing by trials − 4 makes the inverse, which sizes the ellipsoid, unbiased.
    covariance = np.sum(in_parts(spread, trials, smallest=12), axis=0) / (trials - 4)
    return covariance if drifts is None else covariance + sum(map(moments, drifts)) / len(drifts)


def scheduled_covariance(medium: Medium, cluster: Cluster) -> Floats:
    """The errors that the noise of its times gives a cluster, under the schedule's last weights."""
    equations = Equations(medium, cluster.start, cluster.links)
    rays, residual = equations.linearize(cluster.end)
    precision = cluster.weight**2
    normal = equations.normal(rays, precision)
    normal.damp(1e-4 * np.einsum("nii->ni", normal.diagonal))
    separation = equations.separations(cluster.end)
    weights = weigh(equations, residual, separation, np.ones(len(residual)))
    free = unfitted_share(equations, rays, normal, precision * weights.company)
    weights = weigh(equations, residual, separation, free)
    nothing = np.zeros(len(rays.time))
    noisy = Noisy(weights.errors(), nothing, nothing)
    return relative_covariance(
        equations, rays, normal, precision, noisy, np.zeros(len(cluster.end), np.int64)
    )
