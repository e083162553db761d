"""Robust statistics: estimates and weights that outliers do not upset."""

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.processing.compiled import kernel

MAD_PER_SIGMA = 0.67449
"""The median absolute deviation of a standard normal distribution: its upper quartile."""
_OUTLIER_SIGMAS = 4.0
"""A residual of this many standard errors has half weight. Normal noise exceeds it once in 16,000.
"""
_MAX_RATIO = 1e3
"""Keeps the eighth power in the outlier weight from overflowing."""
_BRACKET_ABOVE = 100_000
"""The median of more values than this is first bracketed from a sample. Empirical, for speed."""
_SAMPLE_SIZE = 5000
_BRACKET = (0.47, 0.53)
"""Quantiles of that sample: four standard errors, each 0.5 / √5000, on either side of the median.
"""


def median(values: Floats) -> float:
    """The median of values with no NaN. Several times as quick as NumPy's, which looks for NaN."""
    if values.size == 0:
        return np.nan
    values = values.ravel()
    ranks = np.array([values.size - 1, values.size]) // 2
    if len(values) > _BRACKET_ABOVE:
        # Only the values within the bracket need be ordered, if it does hold the median.
        low, high = np.quantile(values[:: len(values) // _SAMPLE_SIZE], _BRACKET)
        below, inside = _bracketed(values, low, high)
        if below <= ranks[0] and ranks[1] < below + len(inside):
            values = inside
            ranks = ranks - below
    ordered = np.partition(values, ranks[1])
    if ranks[0] == ranks[1]:
        return float(ordered[ranks[1]])
    return float(ordered[: ranks[0] + 1].max() + ordered[ranks[1]]) / 2


@kernel
def _bracketed(values: Floats, low: float, high: float) -> tuple[int, Floats]:
    """How many values lie below a range, and those within it."""
    inside = np.empty(len(values) + 1, values.dtype)
    below = size = 0
    for value in values:
        # Every value is written and the unwanted are overwritten, which spares a branch.
        inside[np.uint64(size)] = value
        size += (value >= low) & (value <= high)
        below += value < low
    return below, inside[:size]


def robust_sigma(deviations: Floats) -> float:
    """A robust standard deviation about zero: median(|x|) / 0.67449.

    Args:
        deviations: (n,) x, in any unit, which the result shares. No mean is removed.
    """
    return median(np.abs(deviations)) / MAD_PER_SIGMA


def cauchy_weight(widths: Floats) -> Floats:
    """The weight 1 / (1 + u²) with which reweighted least squares minimises Σ ln(1 + u²).

    Args:
        widths: u, residuals over the width of the loss. Any shape.

    Returns:
        Weights from 0 to 1, of that shape.
    """
    return 1 / (1 + widths * widths)


def outlier_weight(standardised: Floats) -> Floats:
    """The outlier weight 1 / (1 + (u / 4)⁸): a smooth rejection beyond four standard errors.

    Unlike Cauchy's weight it leaves ordinary noise at full weight, so it suits estimates of errors.

    Args:
        standardised: u, residuals over their standard errors. Any shape.

    Returns:
        Weights from 0 to 1, of that shape.
    """
    power = np.clip(standardised / _OUTLIER_SIGMAS, -_MAX_RATIO, _MAX_RATIO)
    for _ in range(3):  # Three squarings in place are quicker than a power.
        power *= power
    power += 1
    return 1 / power


def inlier_rms(deviations: Floats) -> float:
    """The RMS without outliers: √(Σ w x² / Σ w), for the outlier weights w of ``outlier_weight``.

    Args:
        deviations: (n,) x, in any unit, which the result shares.
    """
    sigma = robust_sigma(deviations)
    if sigma == 0:
        return 0.0
    return float(np.sqrt(np.average(deviations**2, weights=outlier_weight(deviations / sigma))))


def intraclass_correlation(values: Floats, group: Integers) -> float:
    """The fraction of the variance, from 0 to 1, that the members of a group have in common.

    It is the mean of xᵢ xⱼ over the pairs i ≠ j within the groups, over the mean of x².

    Args:
        values: (n,) x, with an expected value of zero.
        group: (n,) each value's group, counted from 0.
    """
    size = np.bincount(group)
    squares = float((values**2).sum())
    pairs = float((size * (size - 1.0)).sum())
    if pairs == 0 or squares == 0:
        return 0.0
    products = (np.bincount(group, values) ** 2).sum() - squares
    return float(np.clip(products / pairs / (squares / len(values)), 0, 1))


def group_medians(values: Floats, group: Integers, groups: int) -> Floats:
    """The median of each group's values.

    Args:
        values: (n,) in any unit.
        group: (n,) each value's group, counted from 0.
        groups: the number of groups.

    Returns:
        (groups,) in the unit of the values. NaN for an empty group.
    """
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    size = np.bincount(group, minlength=groups)
    begin = np.cumsum(size) - size
    middle = (ordered[begin + (size - 1) // 2] + ordered[begin + size // 2]) / 2
    return np.where(size > 0, middle, np.nan)
