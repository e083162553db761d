"""Errors of relative positions, by passing simulated noise through the final equations.

The inverse of the normal matrix would be far too small: it takes the many links of one pick for
independent readings, and it counts damping as knowledge.
"""

from dataclasses import replace

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.processing.compiled import in_parts
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.relocation.scheduled import Cluster
from hypobase.processing.relocation.weighting import (
    LinkWeights,
    measurements,
    unfitted_share,
    weigh,
)
from hypobase.processing.robust import shared_variance, soundness
from hypobase.processing.traveltime.rays import Medium, Rays


def relative_covariance(
    equations: Equations,
    rays: Rays,
    residual: Floats,
    weights: LinkWeights,
    normal: Normal,
    cluster: Integers,
    absolute: tuple[Floats, Floats] | None = None,
) -> Floats:
    """Each event's covariance (n, 3, 3) about the mean position of its cluster.

    ``absolute`` gives each ray's precision as an absolute time, and its pick's standard error.
    """
    links, ends = equations.links, measurements(equations)
    # How much of a link's error belongs to the readings at its ends, and how much to it alone.
    standardised = residual / weights.sigma
    standardised *= soundness(standardised)
    at_ends = np.ones(len(links))
    for rows in (links.correlated, ~links.correlated):
        signed = np.concatenate([standardised[rows], -standardised[rows]])
        at_ends[rows] = min(2 * shared_variance(signed, ends[:, rows].ravel()), 1.0)
    end_error = np.sqrt(at_ends / 2) * weights.sigma * np.ones((2, 1))
    own_error = np.sqrt(1 - at_ends) * weights.sigma
    ray_precision, pick_error = absolute or np.zeros((2, len(rays.time)))
    both = np.stack([equations.one, equations.other])
    picked = ~links.correlated & (pick_error[both] > 0).all(axis=0)
    end_error[:, picked] = pick_error[both[:, picked]]
    own_error[picked] = np.sqrt(weights.sigma**2 - weights.noise**2)[picked]

    inverse, size = normal.block_inverse(), np.bincount(cluster)
    trials = int(np.clip(4e7 / max(len(links), 1), 24, 96))

    def spread(begin: int, end: int) -> Floats:
        total = np.zeros((len(cluster), 3, 3))
        for trial in range(begin, end):
            random = np.random.default_rng(trial)
            reading = random.standard_normal(2 * len(rays.time))
            error = end_error[0] * reading[ends[0]] - end_error[1] * reading[ends[1]]
            error += own_error * random.standard_normal(len(links))
            pull = ray_precision * pick_error * reading[::2]
            right = equations.right_side(rays, weights.precision * error, pull)
            shift = normal.solve(right, 3e-3, inverse)[:, :3]
            for axis in range(3):
                shift[:, axis] -= np.bincount(cluster, shift[:, axis])[cluster] / size[cluster]
            total += shift[:, :, None] * shift[:, None, :]
        return total

    # Dividing by trials − 4 makes the inverse, which sizes the ellipsoid, unbiased.
    return np.sum(in_parts(spread, trials, smallest=12), axis=0) / (trials - 4)


def scheduled_covariance(medium: Medium, cluster: Cluster) -> Floats:
    """The errors that the noise of its times gives a cluster, under the schedule's last weights."""
    equations = Equations(medium, cluster.start, cluster.links)
    rays, residual = equations.linearize(cluster.end)
    precision = cluster.weight**2
    normal = equations.normal(rays, precision)
    normal.damp(1e-4 * np.einsum("nii->ni", normal.diagonal))
    free = unfitted_share(equations, rays, normal, precision)
    weights = weigh(equations, residual, equations.separations(cluster.end), free)
    weights = replace(weights, precision=precision)
    together = np.zeros(len(cluster.end), np.int64)
    return relative_covariance(equations, rays, residual, weights, normal, together)
