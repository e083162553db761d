"""Weights for differential times, measured from their own residuals."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Floats, Integers, group_sums
from hypobase.processing.location.noise import SMALLEST_ERROR
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.robust import cauchy_weight, sound_rms
from hypobase.processing.traveltime.rays import Rays

_WIDTH = 2.4
"""Of Cauchy's loss, in standard errors: 95% efficient for normal noise."""
_BINS, _LEAST_IN_BIN, _MOST_SAMPLES = 8, 300, 100_000


@dataclass(frozen=True, eq=False)
class LinkWeights:
    precision: Floats
    """The squared weight of each link, in 1/s²."""
    noise: Floats
    """Each link's standard error, had its two events been at one place."""
    sigma: Floats
    """And at their separation, with the error of the model along their different paths."""


def weigh(equations: Equations, residual: Floats, separation: Floats, free: Floats) -> LinkWeights:
    """Weight each link by the scatter of links of its kind and length, and by its own residual.

    ``free`` is the share of each link's error that the fit leaves in its residual.
    """
    links = equations.links
    kind, surprise = links.kind, residual / np.sqrt(free)
    noise, sigma = np.empty(len(links)), np.empty(len(links))
    for each in range(4):
        rows = np.flatnonzero(kind == each)
        if len(rows):
            sample = rows[:: 1 + len(rows) // _MOST_SAMPLES]
            length, scale = _scatter(separation[sample], (surprise * links.weight)[sample])
            noise[rows] = scale[0] / links.weight[rows]
            sigma[rows] = np.interp(separation[rows], length, scale) / links.weight[rows]
    noise, sigma = np.maximum(noise, SMALLEST_ERROR), np.maximum(sigma, SMALLEST_ERROR)

    # A pick's error is in every link that it is part of, so its links share one pick's weight.
    trust = np.square(np.square(noise / sigma))
    company = np.maximum(_per_end(equations, trust).mean(axis=0), 1.0)
    robust = cauchy_weight(residual / (_WIDTH * sigma))
    return LinkWeights(2 * robust * trust / (company * noise**2), noise, sigma)


def unfitted_share(equations: Equations, rays: Rays, normal: Normal, precision: Floats) -> Floats:
    """One less each link's leverage on its own two events."""
    inverse, gradient = normal.block_inverse(), rays.gradient
    spread = np.zeros(len(gradient))
    for a, b in np.ndindex(4, 4):
        spread += gradient[:, a] * inverse[equations.event, a, b] * gradient[:, b]
    leverage = _per_end(equations, precision) * spread[np.stack([equations.one, equations.other])]
    return np.maximum(1 - leverage.mean(axis=0), 0.05)


def measurements(equations: Equations) -> Integers:
    """(2, links): a number for the reading at each end. Picks and correlations have their own."""
    return 2 * np.stack([equations.one, equations.other]) + equations.links.correlated


def _per_end(equations: Equations, value: Floats) -> Floats:
    """(2, links): the sum of a value over all links that share the reading at each end."""
    ends = measurements(equations)
    return group_sums(ends.ravel(), np.tile(value, 2))[ends]


def _scatter(separation: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The residuals' scale at a few separations. It never falls with separation."""
    bins = np.array_split(np.argsort(separation), np.clip(len(residual) // _LEAST_IN_BIN, 1, _BINS))
    scale = np.array([sound_rms(residual[rows]) for rows in bins])
    rising = np.maximum.accumulate(scale) + np.minimum.accumulate(scale[::-1])[::-1]
    return np.array([separation[rows].mean() for rows in bins]), rising / 2
