"""The covariance of relative positions, by passing simulated errors through the final equations.

Each trial draws errors e for all the data, solves N δ = GᵀW e, and removes each cluster's mean
from δ. An event's covariance is Σ δ δᵀ / (trials − 4).

N⁻¹ itself would be far too small. It takes the many links of one pick for independent data, and it
counts damping as information.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hypobase.core.progress import announce
from hypobase.core.table import Array, Floats, Integers, group_sums
from hypobase.core.threads import side_by_side
from hypobase.processing.compiled import kernel
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.relocation.pick_links import PickLinks, PickLinkWeights
from hypobase.processing.relocation.scheduled import Cluster
from hypobase.processing.relocation.weighting import unfitted_share, weigh_measured_links
from hypobase.processing.traveltime.rays import Medium, Rays

_TRIALS_A_BATCH = 12
"""They pass along the links together. At most 16, since each takes one bit of a 16-bit number."""
_MOST_BATCH_VALUES = 4e7
"""Picks times trials. With more, each batch is made in parts, which bounds the memory."""
_MOST_BATCH_PAIRS = 4
"""Batches run two at a time, so there are 24 to 96 trials. Empirical: time against precision."""
_LINK_TRIALS = 1e7
"""The links times the trials that each of the two threads is given, within those limits."""
_LOST_FREEDOM = 4
"""The inverse of a sum of n products δ δᵀ in p = 3 dimensions has the mean C⁻¹ / (n − p − 1). So
dividing by n − 4 makes the inverse, which sizes the error ellipsoid, unbiased."""
_TOLERANCE = 3e-3
"""Of conjugate gradients: far below the sampling error of so few trials."""
_SCHEDULED_DAMPING = 1e-4
"""The share of the diagonal that stands in for a schedule's damping, which would hide the errors.
Empirical: enough to hold the cluster's centroid, which differences hardly fix."""


class NoisyPicks(NamedTuple):
    """The picks' weights in the final equations, and the errors to simulate for them."""

    links: PickLinks
    link_weights: PickLinkWeights
    absolute_time_weights: Floats
    """(picks,), 1/s²."""
    error: Floats
    """(picks,) the standard deviation of each pick's independent error, s."""
    path_error: Floats
    """(picks,) the residual that it shares with its neighbours' picks in that channel, s."""

    def weighted_errors(self, random: np.random.Generator, trials: int) -> Array:
        """(picks, trials): simulated errors, weighted as residuals are, 1/s.

        A path error moves neighbouring events together, so no link shows that move. The shared
        residuals are what is left of such errors. With a random sign for each channel they make new
        ones of the same size and extent: the wild cluster bootstrap (Cameron, Gelbach and Miller
        2008).
        """
        error = random.standard_normal((len(self.error), trials), np.float32)
        error *= self.error[:, None]
        if self.path_error.any():
            channel = self.links.channel
            signs = [random.choice([-1.0, 1.0], channel.max() + 1) for _ in range(trials)]
            _add_path_errors(np.column_stack(signs), channel, self.path_error, error)
        return self.links.weighted_residuals(self.link_weights, self.absolute_time_weights, error)


def relative_covariance(
    equations: Equations,
    rays: Rays,
    normal: Normal,
    precision: Floats,
    errors: tuple[Floats, Floats],
    cluster: Integers,
    picks: NoisyPicks | None = None,
    model_shifts: Floats | None = None,
) -> Floats:
    """Each event's covariance about the mean position of its cluster, by this module's method.

    Args:
        equations: those of the measured links.
        rays: at the final positions.
        normal: N there.
        precision: (links,) the measured links' weights in N, 1/s².
        errors: their ``sigma`` (links,), s, and their ``shared_fraction`` (kinds,).
        cluster: (events,) each event's cluster.
        picks: the picks, if they have terms in N.
        model_shifts: (draws, events, 3) shifts that the velocity model's errors could cause, m.
            Their covariance within each cluster is added.

    Returns:
        (events, 3, 3): east, north and up, m².
    """
    kind = equations.links.kind
    solve = normal.solver(_TOLERANCE)
    links = len(precision) + (len(picks.links) if picks else 0)
    affordable = _LINK_TRIALS / _TRIALS_A_BATCH / max(links, 1)
    batches = 2 * int(np.clip(affordable, 1, _MOST_BATCH_PAIRS))
    parts = int(np.ceil(_TRIALS_A_BATCH * min(len(rays.time) / _MOST_BATCH_VALUES, 1)))

    def batch(number: int) -> Floats:
        random = np.random.default_rng(number)
        data = (equations, rays, kind, precision, errors, picks, random)
        moments = np.zeros((len(cluster), 3, 3))
        for trials in np.array_split(np.arange(_TRIALS_A_BATCH), parts):
            shifts = solve(_noisy_right_sides(*data, len(trials)))
            moments += _summed_moments(shifts[:, :, :3], cluster)
        return moments

    announce("simulating the errors")
    totals = side_by_side(*(partial(batch, number) for number in range(batches)))
    covariance = np.sum(totals, axis=0) / (batches * _TRIALS_A_BATCH - _LOST_FREEDOM)
    if model_shifts is not None:
        covariance += _summed_moments(model_shifts, cluster) / len(model_shifts)
    return covariance


def scheduled_covariance(medium: Medium, cluster: Cluster) -> Floats:
    """The covariance that the noise of its times gives a cluster, under hypoDD's last weights.

    Returns:
        (events, 3, 3) about the cluster's mean position: east, north and up, m².
    """
    equations = Equations(medium, cluster.start, cluster.links)
    rays, residual = equations.linearize(cluster.end)
    precision = cluster.weight**2
    normal = equations.normal(rays, precision)
    normal.damp(_SCHEDULED_DAMPING * normal.main_diagonal())

    # The links' errors are estimated twice: as if the fit absorbed none, and then with what it
    # does. Each column is freed at once, since these are the peak of memory.
    weigh = partial(
        weigh_measured_links, equations, residual, equations.link_separations(cluster.end)
    )
    joint_precision = weigh(np.broadcast_to(1.0, len(residual))).redundancy
    joint_precision *= precision
    unfitted = unfitted_share(equations, rays, normal, joint_precision)
    del joint_precision
    weights = weigh(unfitted)
    errors = (weights.sigma, weights.shared_fraction)
    del residual, weigh, unfitted, weights
    one_cluster = np.zeros(len(cluster.end), np.int64)
    return relative_covariance(equations, rays, normal, precision, errors, one_cluster)


def _summed_moments(shifts: Floats, cluster: Integers) -> Floats:
    """(events, 3, 3): Σ δ δᵀ over shifts (sets, events, 3), each less its cluster's mean."""
    size = np.bincount(cluster)
    total = np.zeros((len(cluster), 3, 3))
    for shift in shifts:
        mean = [group_sums(cluster, axis)[cluster] / size[cluster] for axis in shift.T]
        relative = shift - np.column_stack(mean)
        total += relative[:, :, None] * relative[:, None, :]
    return total


def _noisy_right_sides(
    equations: Equations,
    rays: Rays,
    kind: Integers,
    precision: Floats,
    errors: tuple[Floats, Floats],
    picks: NoisyPicks | None,
    random: np.random.Generator,
    trials: int,
) -> Floats:
    """(trials, events, 4): GᵀW e for one batch of simulated errors e."""
    # Arrays of this size are the peak of memory, so no more than two are filled at a time.
    if picks:
        on_ray = equations.by_ray(picks.weighted_errors(random, trials))
    else:
        on_ray = np.zeros((len(rays.time), trials), np.float32)
    if len(precision):
        record_bits = _random_bits(random, 2 * len(on_ray))
        link_bits = _random_bits(random, len(precision))
        ends = (equations.first_ray, equations.second_ray)
        _add_link_errors(*ends, kind, precision, *errors, record_bits, link_bits, on_ray)
    return equations.right_sides(rays, on_ray)


@kernel
def _add_path_errors(signs: Floats, channel: Array, path_error: Floats, error: Array) -> None:
    """Add each pick's path error to its trials, with the signs (channels, trials)."""
    for pick in range(len(error)):
        for trial in range(error.shape[1]):
            error[pick, trial] += signs[channel[pick], trial] * path_error[pick]


def _random_bits(random: np.random.Generator, size: int) -> Array:
    """(size,) numbers of 16 random bits."""
    return np.frombuffer(random.bytes(2 * size), np.uint16)


@kernel
def _add_link_errors(
    first: Integers,
    second: Integers,
    kind: Integers,
    precision: Floats,
    sigma: Floats,
    shared_fraction: Floats,
    record_bits: Array,
    link_bits: Array,
    on_ray: Array,
) -> None:
    """Add each measured link's weighted error to its two rays, for each trial.

    The error is σ (√(η/2) (e₁ − e₂) + √(1 − η) e), from its two records and from itself. Each e is
    ±1, by one random bit: over so many links only its variance matters.
    """
    of_record = np.sqrt(shared_fraction / 2)
    of_link = np.sqrt(1 - shared_fraction)
    for link in range(len(precision)):
        i = np.uint32(first[link])
        j = np.uint32(second[link])
        size = precision[link] * sigma[link]
        shared = np.float32(size * of_record[kind[link]])
        independent = np.float32(size * of_link[kind[link]])
        first_bits = record_bits[2 * i + (kind[link] >> 1)]
        second_bits = record_bits[2 * j + (kind[link] >> 1)]
        for trial in range(on_ray.shape[1]):
            records = 2 * (first_bits >> trial & 1) - 2 * (second_bits >> trial & 1)
            error = shared * np.float32(records)
            error += independent * np.float32(2 * (link_bits[link] >> trial & 1) - 1)
            on_ray[i, trial] += error
            on_ray[j, trial] -= error
