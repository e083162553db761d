"""Statistics that gross errors do not upset."""

import numpy as np

from hypobase.core.table import Floats, Integers


def robust_sigma(deviations: Floats) -> float:
    """The standard deviation of a normal distribution with the same median absolute deviation."""
    return float(np.median(np.abs(deviations)) / 0.67449)


def cauchy_weight(widths: Floats) -> Floats:
    """The weight of a residual that is so many widths of the loss."""
    return 1 / (1 + widths * widths)


def soundness(standardised: Floats) -> Floats:
    """1 for a residual that noise explains, falling steeply to 0 beyond four standard errors."""
    return 1 / (1 + np.square(np.square(np.square(np.clip(standardised / 4.0, -1e3, 1e3)))))


def sound_rms(deviations: Floats) -> float:
    """The RMS of the deviations that are not gross errors."""
    sigma = robust_sigma(deviations)
    if sigma == 0:
        return 0.0
    return float(np.sqrt(np.average(deviations**2, weights=soundness(deviations / sigma))))


def shared_variance(values: Floats, group: Integers) -> float:
    """The correlation, from 0 to 1, between different values of one group."""
    size, squares = np.bincount(group), float((values**2).sum())
    couples = float((size * (size - 1.0)).sum())
    if couples == 0 or squares == 0:
        return 0.0
    products = (np.bincount(group, values) ** 2).sum() - squares
    return float(np.clip(products / couples / (squares / len(values)), 0, 1))


def group_medians(values: Floats, group: Integers, groups: int) -> Floats:
    """The median of each group's values; NaN for an empty group."""
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    size = np.bincount(group, minlength=groups)
    begin = np.cumsum(size) - size
    middle = (ordered[begin + (size - 1) // 2] + ordered[begin + size // 2]) / 2
    return np.where(size > 0, middle, np.nan)
