"""How station magnitudes change with distance, told apart from the stations' own sites.

    ML_ij + δn log₁₀ r_ij + δk r_ij + s_j = M_i + ε_ij

for event i at station j, with r in km. δn and δk are what the law lacks. The station terms s are
random effects, with a normal prior: where each station always lies at one distance,
the scatter of sites then limits what can be known, and shows in the errors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from hypobase.core.table import Floats, Integers, group_sums
from hypobase.processing.robust import group_medians, robust_sigma

_SITE_SCATTER = 0.2
"""Of the station terms: a factor of 1.6 in amplitude."""
_VAGUE = 10.0
"""The prior standard deviation of δn and δk, far beyond any real value."""
_LEAST_SCATTER = 0.01
_CELL = 0.2
"""Of the median distance. Events in one cube of this size share their paths to the stations."""
_SHARED_VARIANCE = 0.5
"""Of the errors of readings along one path."""
_LEAST_STATIONS = 4
_LEAST_FREEDOM = 20
"""Readings beyond the unknowns."""
_LEAST_RATIO = 1.2
"""Of the farthest distance to the nearest."""
_RANGE = (0.05, 0.95)
_HUBER = 1.345
_ITERATIONS = 6
_LEAST_SPREAD = 0.1
"""Of ln r at a station. A smaller one may be the errors of location, which amplitudes do not
follow. Each station then counts as lying at one distance."""
_FULL_SHARE = 0.9
_BEST_RECORDED = 0.9
"""A quantile of the events' numbers of readings."""
_LEAST_EVENTS = 30
_MOST_EVENTS = 5000
_MOST_GROUPS = 20
"""Of stations, that the jackknife leaves out in turn."""
_WORTH_TELLING = 0.1
"""In magnitude, over the range of distances."""
_CONFIDENCE = 0.99
_WIDEST_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class Trend:
    change: Floats
    """δn, and δk per km."""
    covariances: Floats
    """(2, 2, 2): by the model, and by a jackknife over the stations. The wider one counts."""
    stations: int
    nearest: float
    middle: float
    farthest: float
    """Kilometres: the median of the readings, and ``_RANGE``."""

    def error_of(self, combination: Floats) -> float:
        """The standard error of a linear combination of δn and δk."""
        return float(np.sqrt((self.covariances @ combination @ combination).max()))

    @property
    def rise(self) -> float:
        """How much higher a station reads at ``farthest`` than at ``nearest``."""
        return float(self.change @ (terms_at(self.nearest) - terms_at(self.farthest)))

    @property
    def error(self) -> float:
        return self.error_of(terms_at(self.nearest) - terms_at(self.farthest))

    @property
    def significant(self) -> bool:
        """By Student's t, since the errors rest on the few stations."""
        least = stdtrit(self.stations - 1, (1 + _CONFIDENCE) / 2) * self.error
        return bool(abs(self.rise) > max(least, _WORTH_TELLING))

    @property
    def resolved(self) -> bool:
        return self.significant or self.error <= _WIDEST_ERROR


def terms_at(kilometres: float | Floats) -> Floats:
    """What δn and δk multiply."""
    return np.stack([np.log10(kilometres), kilometres], axis=-1)


def distance_range(kilometres: Floats) -> Floats:
    return np.quantile(kilometres, _RANGE)


def fit_trend(
    event: Integers, sensor: Integers, kilometres: Floats, ml: Floats, points: Floats
) -> Trend | None:
    """From each reading's ML, by Huber's regression. None if the readings are too few or alike.

    ``points`` are the events' positions in metres.
    """
    nearest, farthest = distance_range(kilometres)
    middle = float(np.median(kilometres))
    rows = np.isin(event, _well_recorded(event))
    events, event = np.unique(event[rows], return_inverse=True)
    sensors, sensor = np.unique(sensor[rows], return_inverse=True)
    freedom = len(event) - len(events) - len(sensors) - 1
    if len(sensors) < _LEAST_STATIONS or freedom < _LEAST_FREEDOM:
        return None
    if farthest < _LEAST_RATIO * nearest:
        return None
    ml = ml[rows]
    kilometres = kilometres[rows]
    usual = group_medians(kilometres, sensor, len(sensors))[sensor]
    spread = robust_sigma(np.log(kilometres / usual))
    if spread < _LEAST_SPREAD:
        kilometres = usual
    design = sparse.hstack([terms_at(kilometres), _indicator(sensor)], format="csr")
    independence = _independence(points[events], 1000 * _CELL * middle)[event]
    weight = independence
    scatter = _SITE_SCATTER
    for _ in range(_ITERATIONS):
        solution, covariance = _solve(design, event, ml, weight / scatter**2)
        residual = ml + design @ solution
        residual -= (group_sums(event, weight * residual) / group_sums(event, weight))[event]
        scatter = max(robust_sigma(residual) * np.sqrt(len(event) / freedom), _LEAST_SCATTER)
        weight = independence * _HUBER / np.maximum(np.abs(residual) / scatter, _HUBER)
    groups = min(len(sensors), _MOST_GROUPS)
    partial = [
        _solve(design, event, ml, weight * (sensor % groups != group) / scatter**2)[0][:2]
        for group in range(groups)
    ]
    jackknife = (groups - 1) * np.cov(partial, rowvar=False, bias=True)
    covariances = np.array([covariance[:2, :2], jackknife])
    return Trend(solution[:2], covariances, len(sensors), nearest, middle, farthest)


def _well_recorded(event: Integers) -> Integers:
    """A small event is read far away only where it happens to be strong, which flattens the decay.

    So the events that count are those with nearly as many readings as the best recorded.
    """
    events, readings = np.unique(event, return_counts=True)
    full = _FULL_SHARE * np.quantile(readings, _BEST_RECORDED)
    least = min(full, np.sort(readings)[-_LEAST_EVENTS:][0])
    chosen = events[readings >= max(least, 2)]
    return chosen[:: len(chosen) // _MOST_EVENTS + 1]


def _indicator(group: Integers) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))


def _independence(points: Floats, size: float) -> Floats:
    """Each event's weight, 1 / (1 + (n − 1) ρ) among n in a cell whose errors correlate by ρ."""
    cells = np.round((points - np.median(points, axis=0)) / size)
    _, cell, number = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    return 1 / (1 + (number[cell.ravel()] - 1) * _SHARED_VARIANCE)


def _solve(
    design: sparse.csr_array, event: Integers, ml: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The x that minimises Σ w (ML + G x − M)² + Σ (s / σ_s)² for any M, and its covariance."""
    both = sparse.hstack([design, ml[:, None]], format="csr")
    weighted = sparse.diags(weight) @ both
    sums = _indicator(event).T @ weighted
    totals = np.maximum(group_sums(event, weight), np.finfo(float).tiny)
    normal = (both.T @ weighted - sums.T @ sparse.diags(1 / totals) @ sums).toarray()
    prior = np.full(design.shape[1], _SITE_SCATTER**-2)
    # Without one station, the others may lie at too few distances to give both δn and δk.
    prior[:2] = _VAGUE**-2
    covariance = np.linalg.inv(normal[:-1, :-1] + np.diag(prior))
    return -covariance @ normal[:-1, -1], covariance
