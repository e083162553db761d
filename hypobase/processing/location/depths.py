"""A weak prior for the depths that picks do not constrain.

The prior is normal, with the median and spread of the well-constrained events nearby. An event
takes it if its own depth is uncertain, far from theirs or at the ground, and if its picks fit a
depth within the prior nearly as well. It then goes to its posterior mean depth. A true deep or
shallow event with good picks fits those depths far worse, and stays where it is.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from hypobase.core.frame import earth_centred
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.table import Flags, Floats, Integers, group_starts, group_sums, seconds
from hypobase.core.words import count
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.noise import Noise
from hypobase.processing.location.unmodelled import outside
from hypobase.processing.robust import group_medians

_NEIGHBOURS, _MOST_ANCHORS = 20, 20_000
_WELL_CONSTRAINED, _LEAST_SPREAD = 0.2, 0.25
"""Shares of the usual depth below the ground: the largest error of an event that lends its depth,
and the least standard deviation of a prior."""
_UNCERTAIN, _OUTLYING = 0.7, 3.0
"""In the prior's standard deviations: an error, and a distance from its mean, that raise doubt."""
_USUAL = 2.0
"""The same: the depths that an event must be able to fit, if it is to take the prior."""
_DECISIVE = 7.0
"""A log likelihood ratio. Odds of a thousand to one outweigh how rare a true outlier is.
Farther out it takes more, as in the tail of a Student distribution."""
_PATH_ERROR = 0.02
"""Of the travel time: as much as the lateral variation in ``unmodelled``."""
_FREEDOM = 4.0
"""Of the Student distribution that the residuals are taken to follow."""
_TRIALS = np.arange(-9, 10) / 3
"""The depths that are tried, in the prior's standard deviations."""


class Depths(NamedTuple):
    hypocenters: Hypocenters
    covariance: Floats
    from_prior: Flags


def with_depth_priors(
    locator: Locator,
    at: Hypocenters,
    covariance: Floats,
    gap: Floats,
    arrivals: Arrivals,
    noise: Noise,
) -> Depths:
    """``covariance`` (n, 3, 3) is in m², and ``gap`` in degrees.

    ``arrivals.event`` is a row of ``at``.
    """
    ground = locator.network.ground(at.longitude, at.latitude)
    error, depth = np.sqrt(covariance[:, 2, 2]), ground - at.elevation
    grounded = depth < 0.01
    # The model was fitted to the paths of most events, and may be wrong for those far to one side.
    aside = np.maximum(outside(gap) - outside(np.median(gap)), 0)
    precise = error < _WELL_CONSTRAINED * np.median(depth)
    anchors = np.flatnonzero(precise & ~grounded & (aside == 0))
    from_prior = np.zeros(len(at), bool)
    if len(anchors) < _NEIGHBOURS:
        return Depths(at, covariance, from_prior)
    mean, spread = _priors(at, anchors[:: 1 + len(anchors) // _MOST_ANCHORS], ground)
    outlying = np.abs(at.elevation - mean) / (_OUTLYING * spread)
    rows = np.flatnonzero(grounded | (outlying > 1) | (error > _UNCERTAIN * spread))
    if len(rows) == 0:
        return Depths(at, covariance, from_prior)

    own, noise = arrivals.of(rows), replace(noise, width=np.sqrt(_FREEDOM))
    own = _with_own_scatter(locator, at[rows], own, noise, aside[rows])
    trials = mean[rows] + spread[rows] * _TRIALS[:, None]
    likelihood = np.array([_held(locator, at[rows], own, noise, each)[1] for each in trials])
    posterior = np.where(trials < ground[rows], likelihood - _TRIALS[:, None] ** 2 / 2, -1e9)
    free = _held(locator, at[rows], own, noise, at.elevation[rows])[1]
    rarity = _DECISIVE + (_FREEDOM + 1) * np.log(np.maximum(outlying[rows], 1))
    # A well-located event just beyond the prior fits its edge, and is no more doubtful for that.
    usual = (np.abs(_TRIALS[:, None]) <= _USUAL) | grounded[rows]
    taken = free - np.where(usual, posterior, -np.inf).max(axis=0) < rarity
    weight = np.exp(posterior - posterior.max(axis=0))
    elevation = np.average(trials, axis=0, weights=weight)
    variance = np.average((trials - elevation) ** 2, axis=0, weights=weight)
    variance += (spread[rows] * (_TRIALS[1] - _TRIALS[0])) ** 2 / 12

    moved = _held(locator, at[rows], own, noise, elevation)[0]
    rows = rows[taken]
    from_prior[rows], covariance = True, covariance.copy()
    covariance[rows] = _with_depth_variance(covariance[rows], variance[taken])
    return Depths(at.updated(moved[taken]), covariance, from_prior)


def depth_prior_notes(from_prior: Flags) -> list[str]:
    note = (
        f"The picks of {count(from_prior.sum(), 'event')} do not constrain the depth, which leans "
        "on the well-located events nearby: see the column depth_from_prior."
    )
    return [note] * bool(from_prior.any())


def _priors(at: Hypocenters, anchors: Integers, ground: Floats) -> tuple[Floats, Floats]:
    """Each event's prior elevation and its standard deviation, from the anchors nearest in plan."""
    plan = earth_centred(at.longitude, at.latitude)
    tree = KDTree(plan[anchors])
    near = at.elevation[anchors][tree.query(plan[anchors], _NEIGHBOURS)[1]]
    mean = np.median(near, axis=1)
    spread = np.median(np.abs(near - mean[:, None]), axis=1) / 0.67449
    spread = np.maximum(spread, _LEAST_SPREAD * np.maximum(ground[anchors] - mean, 1.0))
    nearest = tree.query(plan)[1]
    return mean[nearest], spread[nearest]


def _with_own_scatter(
    locator: Locator, at: Hypocenters, arrivals: Arrivals, noise: Noise, aside: Floats
) -> Arrivals:
    """An event whose picks disagree among themselves has the uncertainties that they show.

    A robust location can fit any four picks, so its best four say nothing of their errors.
    ``aside``, from 0 to 1, adds the error of the model along paths that it was not fitted to.
    """
    travel = seconds(arrivals.time - at.time[arrivals.event])
    sigma = noise.sigma(arrivals, travel)
    size = np.where(arrivals.usable, np.abs(locator.residuals(at, arrivals)) / sigma, np.inf)
    order = np.lexsort((size, arrivals.event))
    rank = np.arange(len(order)) - group_starts(arrivals.event, len(at))[arrivals.event]
    spare = order[(rank >= 4) & arrivals.usable[order]]
    scatter = np.fmax(group_medians(size[spare], arrivals.event[spare], len(at)), 1.0)
    factor = np.hypot(scatter[arrivals.event], _PATH_ERROR * travel * aside[arrivals.event] / sigma)
    return replace(arrivals, uncertainty=arrivals.uncertainty * factor)


def _held(
    locator: Locator, at: Hypocenters, arrivals: Arrivals, noise: Noise, elevation: Floats
) -> tuple[Hypocenters, Floats]:
    """The events located at given elevations, and the log likelihood of each."""
    width = noise.width * noise.sigma(arrivals, seconds(arrivals.time - at.time[arrivals.event]))
    held = locator.relocated_at(elevation, at, arrivals, width)
    loss = np.log1p((locator.residuals(held, arrivals) / width) ** 2)
    return held, -(_FREEDOM + 1) / 2 * group_sums(arrivals.event, loss, len(at))


def _with_depth_variance(covariance: Floats, variance: Floats) -> Floats:
    """The epicenter keeps its error at a given depth, and its slope against depth."""
    slope = covariance[:, :, 2] / covariance[:, 2:, 2]
    change = (variance - covariance[:, 2, 2])[:, None, None]
    return covariance + change * slope[:, :, None] * slope[:, None, :]
