"""hypoDD's weights (Waldhauser and Ellsworth 2000; Waldhauser 2001).

    weight = file weight × phase weight × (1 − (s / WD)ⁿ)ⁿ × (1 − (|d| / cutoff)³)³

s is the separation of the two events, and d the residual. A taper is zero beyond its limit. The
phase weight, WD and the cutoff come from the control file, separately for catalogue times and
correlation times.
"""

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.schedule import IterationSet
from hypobase.core.table import Flags, Floats, Integers
from hypobase.core.threads import in_parts
from hypobase.processing.compiled import kernel
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.robust import MAD_PER_SIGMA, median

_CATALOGUE_POWER = 3
"""hypoDD's n for catalogue times."""
_CORRELATION_POWER = 5
"""hypoDD's n for correlation times."""
_LEAST_WEIGHT = 1e-5
"""hypoDD drops a time for good once its weight falls below this."""
_LEAST_PAIRS_A_THREAD = 8192
"""Empirical: fewer do not repay the start of a thread."""
_LEAST_SCATTER = 1e-6
"""Seconds. It keeps the cutoff above zero for times without noise."""


def scheduled_weights(
    step: IterationSet, equations: Equations, residual: Floats, current: Hypocenters, in_use: Flags
) -> Floats:
    """Each link's weight in one iteration, by this module's equation.

    A cutoff of 1 or more is in robust standard deviations of the residuals, and a smaller one in s.

    Args:
        step: the control file's line for this iteration.
        equations: those of the links.
        residual: (links,) d, s.
        current: the events' present positions.
        in_use: (links,) those that have not been dropped.

    Returns:
        (links,): weights, which multiply the residuals. 0 for a link that is dropped.
    """
    links = equations.links
    separation = np.zeros(len(equations.pairs))
    if min(step.picked.max_separation, step.correlated.max_separation) < np.inf:
        separation = equations.pair_separations(current)
    factors = np.empty((len(separation), 2, 2))
    cutoffs = np.empty(2)
    rules = ((step.picked, _CATALOGUE_POWER), (step.correlated, _CORRELATION_POWER))
    for data_type, (rule, power) in enumerate(rules):
        _distance_taper(separation / rule.max_separation, power, rule.p, rule.s, factors, data_type)
        cutoffs[data_type] = rule.residual_cutoff
        if 1 <= rule.residual_cutoff < np.inf:
            deviations = _residuals_of_type(residual, in_use, links.correlated, data_type)
            if len(deviations):
                deviations -= median(deviations)
                sigma = median(np.abs(deviations, out=deviations)) / MAD_PER_SIGMA
                cutoffs[data_type] *= max(sigma, _LEAST_SCATTER)
    weight = np.empty(len(links))
    columns = (links.correlated, links.phase, links.weight, in_use, residual)

    def taper(begin: int, end: int) -> None:
        _taper(equations.starts[begin : end + 1], *columns, factors[begin:end], cutoffs, weight)

    in_parts(taper, len(factors), _LEAST_PAIRS_A_THREAD)
    return weight


@kernel
def _distance_taper(
    share: Floats, power: int, p: float, s: float, factors: Floats, data_type: int
) -> None:
    """Fill one data type's ``factors``, from (pairs,) the separation over its limit."""
    for pair in range(len(share)):
        taper = max(1 - share[pair] ** power, 0.0) ** power
        factors[pair, data_type, 0] = taper * p
        factors[pair, data_type, 1] = taper * s


@kernel
def _residuals_of_type(
    residual: Floats, in_use: Flags, correlated: Flags, data_type: int
) -> Floats:
    """Those of the catalogue times (type 0) or the correlation times (type 1) that are in use."""
    chosen = np.empty(len(residual) + 1)
    size = 0
    for link in range(len(residual)):
        # Every value is written and the unwanted are overwritten, which spares a branch.
        chosen[np.uint64(size)] = residual[link]
        size += in_use[link] & (correlated[link] == data_type)
    return chosen[:size]


@kernel
def _taper(
    starts: Integers,
    correlated: Flags,
    phase: Integers,
    file_weight: Floats,
    in_use: Flags,
    residual: Floats,
    factors: Floats,
    cutoffs: Floats,
    weight: Floats,
) -> None:
    """Fill ``weight``, with ``factors`` (pairs, data type, phase) and the residual's taper."""
    for pair in range(len(factors)):
        for link in range(np.uint64(starts[pair]), np.uint64(starts[pair + 1])):
            data_type = np.uint8(correlated[link])
            tricube = max(1 - (abs(residual[link]) / cutoffs[data_type]) ** 3, 0.0) ** 3
            tapered = file_weight[link] * factors[pair, data_type, np.uint8(phase[link])] * tricube
            weight[link] = tapered if in_use[link] & (tapered >= _LEAST_WEIGHT) else 0.0


@kernel
def rms_by_type(correlated: Flags, residual: Floats, precision: Floats) -> tuple[float, float]:
    """The weighted RMS residual, √(Σ w d² / Σ w), of each type of data.

    Args:
        correlated: (links,) which are correlation times.
        residual: (links,) d, s.
        precision: (links,) w, the squared weights.

    Returns:
        That of the catalogue times and that of the correlation times, s. NaN where there are none.
    """
    total = 0.0
    square = 0.0
    correlated_total = 0.0
    correlated_square = 0.0
    for link in range(len(residual)):
        if correlated[link]:
            correlated_total += precision[link]
            correlated_square += precision[link] * residual[link] ** 2
        else:
            total += precision[link]
            square += precision[link] * residual[link] ** 2
    return np.sqrt(square / total), np.sqrt(correlated_square / correlated_total)
