"""Weights for differential times, measured from their own residuals."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.processing.location.noise import SMALLEST_ERROR
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.robust import cauchy_weight, shared_variance, sound_rms, soundness
from hypobase.processing.traveltime.rays import Rays

_WIDTH = 2.4
"""Of Cauchy's loss, in standard errors: 95% efficient for normal noise."""
_BINS, _LEAST_IN_BIN, _MOST_SAMPLES = 8, 300, 100_000


@dataclass(frozen=True, eq=False)
class LinkWeights:
    precision: Floats
    """The squared weight of each link, in 1/s²."""
    sigma: Floats
    """Its standard error, which grows with its length as the two paths part."""
    at_ends: Floats
    """The share of its variance that belongs to the readings at its ends, not to it alone."""
    company: Floats
    """How many links say no more than it does, because they share those readings."""

    def errors(self) -> Floats:
        """(2, links): the error of the reading at either end, and the link's own."""
        return np.sqrt([self.at_ends / 2, 1 - self.at_ends]) * self.sigma


def weigh(equations: Equations, residual: Floats, separation: Floats, free: Floats) -> LinkWeights:
    """Weight each link by the scatter of links of its kind and length, and by its own residual.

    ``free`` is the share of each link's error that the fit leaves in its residual.
    """
    links = equations.links
    kind, surprise = links.kind, residual / np.sqrt(free)
    sigma, at_ends = np.empty((2, len(links)))
    ends = measurements(equations)
    for each in range(4):
        rows = np.flatnonzero(kind == each)
        if len(rows):
            sample = rows[:: 1 + len(rows) // _MOST_SAMPLES]
            length, scale = _scatter(separation[sample], (surprise * links.weight)[sample])
            sigma[rows] = np.maximum(
                np.interp(separation[rows], length, scale) / links.weight[rows], SMALLEST_ERROR
            )
            standardised = residual[rows] / sigma[rows]
            standardised *= soundness(standardised)
            signed = np.concatenate([standardised, -standardised])
            at_ends[rows] = min(2 * shared_variance(signed, ends[:, rows].ravel()), 1.0)
    company = 1 + at_ends * (np.bincount(ends.ravel())[ends].mean(axis=0) - 1)
    robust = cauchy_weight(residual / (_WIDTH * sigma))
    return LinkWeights(robust / (company * sigma**2) * (1 + at_ends), sigma, at_ends, company)


def unfitted_share(equations: Equations, rays: Rays, normal: Normal, precision: Floats) -> Floats:
    """One less each link's leverage on its two events, with its ``company``'s precision."""
    inverse, gradient = normal.block_inverse(), rays.gradient
    spread = np.zeros(len(gradient))
    for a, b in np.ndindex(4, 4):
        spread += gradient[:, a] * inverse[equations.event, a, b] * gradient[:, b]
    return np.maximum(1 - precision * (spread[equations.one] + spread[equations.other]) / 2, 0.05)


def measurements(equations: Equations) -> Integers:
    """(2, links): a number for the reading at each end. Picks and correlations have their own."""
    return 2 * np.stack([equations.one, equations.other]) + equations.links.correlated


def _scatter(separation: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The residuals' scale at a few separations. It never falls with separation."""
    bins = np.array_split(np.argsort(separation), np.clip(len(residual) // _LEAST_IN_BIN, 1, _BINS))
    scale = np.array([sound_rms(residual[rows]) for rows in bins])
    rising = np.maximum.accumulate(scale) + np.minimum.accumulate(scale[::-1])[::-1]
    return np.array([separation[rows].mean() for rows in bins]), rising / 2
