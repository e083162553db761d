"""Geiger's (1912) method for one event, with a robust misfit and adaptive damping.

It finds the hypocenter and the origin time t₀ that minimise Cauchy's loss,

    misfit = Σ ln(1 + (r / w)²),    r = t − t₀ − T,

over the event's picks. t is a pick's time, T its predicted travel time with the station correction,
and w = c σ the width of its loss: see ``noise``. Each step δ solves the damped normal equations of
iteratively reweighted least squares (Marquardt 1963):

    (Σ g gᵀ / (w² + r²) + λ N̄ I) δ = Σ g r / (w² + r²).

g holds a pick's derivatives by east, north, up and t₀. The damping λ acts on the three spatial
unknowns alone, and N̄ is the mean of their diagonal terms. The misfit may have several minima, so
``search`` descends from several starting points.

The kernels share two arrays, whose columns are named below. A *solution* is longitude and latitude
(degrees), elevation (m), origin time (s), and the lowest and highest elevation allowed (m).
*Rows* have one row for each pick: g, and then r (s).
"""

import math
from typing import NamedTuple

import numpy as np

from hypobase.core.picks import P, S
from hypobase.core.table import Floats, Integers
from hypobase.processing.compiled import kernel, lean_kernel
from hypobase.processing.kernel_arrays import copy_into
from hypobase.processing.small_matrices import factorize, substitute
from hypobase.processing.traveltime.rays import (
    SENSOR_ELEVATION,
    SENSOR_LATITUDE,
    SENSOR_LONGITUDE,
    Medium,
    bearing,
    epicenter_at,
    has_constant_vp_vs,
    least_slowness,
    ray,
    s_ray_from_p,
    stepped,
)

S_MINUS_P = 2
"""The phase of a row whose time is S − P, and so does not depend on the origin time."""

# The columns of a solution. The first four also number the unknowns in a step and in a row.
LONGITUDE = 0
LATITUDE = 1
ELEVATION = 2
ORIGIN_TIME = 3
LOWEST = 4
HIGHEST = 5
RESIDUAL = 4
"""The last column of the rows."""

# The starting points are empirical: more of them miss fewer minima, and take longer. The *scale* is
# the median distance from the station that recorded the event first to the other stations.
_MIN_SCALE_M = 100.0
_INNER_DEPTHS = (0.4, 0.08, 1.5)
"""The first starts lie at these depths below that station, in scales."""
_INNER_OFFSET = (0.05, 0.03)
"""East and north of it, in scales. Straight below it, its times say nothing of the epicenter."""
_RING_STARTS = 6
"""The next lie on a ring around it, for an event outside the network."""
_MAX_RING_RADIUS = 10
"""In scales."""
_RING_DEPTH = 0.3
"""In radii of the ring."""
_RETRY_DEPTHS = (0.3, 0.7, 1.4, 3.0)
"""The last lie at the best epicenter so far, at these multiples of its depth."""
_MIN_RETRY_DEPTH = 0.1
"""That depth is taken to be at least this, in scales."""
_SAME_MINIMUM = 0.05
"""Two descents whose misfits differ by less than this have found the same minimum."""
_GOOD_MISFIT = 0.5
"""For each pick. The search ends early if three descents agree on a misfit below this."""
_AGREEING_DESCENTS = 3

# The schedule of a descent is empirical too. It trades the number of steps against their safety.
# A *cold* start is one of those above, and a *warm* one is an earlier location.
_MAX_ITERATIONS = 60
_COLD_DAMPING = 1e-2
_WARM_DAMPING = 1e-4
_DAMPING_FALL = 5
"""λ is divided by this after a step that lowers the misfit."""
_DAMPING_RISE = 10
"""λ is multiplied by this after a step that does not."""
_MIN_DAMPING = 1e-9
_MIN_RETRY_DAMPING = 1e-3
"""After a failed step λ is at least this, since less would hardly shorten the step."""
_MAX_DAMPING = 1e5
_COLD_TOLERANCE = 2e-3
"""A descent ends when a step lowers the misfit by no more than this."""
_WARM_TOLERANCE = 2e-5
_NEGLIGIBLE_RISE = 1e-5
"""A step that raises the misfit by less than this is at the minimum, and is not tried again."""
_WIDENING_PER_RESIDUAL = 1.5
"""From a cold start, the loss is widened to at most this many times the median residual."""
_NARROWING = 0.7
"""Each iteration shrinks that widening to this fraction of itself, or less."""

_TIME_DAMPING = 1e-9
"""1/s². Keeps the equations regular when every row is S − P, and none sets the origin time."""
_MAX_PRODUCT = 1e200
"""A product is turned into its logarithm here, well before it would overflow."""


class Observed(NamedTuple):
    """The usable picks of some events, in the form that the kernels read."""

    starts: Integers
    """(events + 1,): event i has the picks from ``starts[i]`` up to ``starts[i + 1]``."""
    sensor: Integers
    """(picks,) a row of the stations."""
    phase: Integers
    """(picks,) P, S or ``S_MINUS_P``."""
    time: Floats
    """(picks,) s after the event's own reference time."""
    width: Floats
    """(picks,) w in s: the residual at which a pick has lost half of its weight."""

    def part(self, begin: int, end: int) -> "Observed":
        """The picks of the events from ``begin`` up to ``end``."""
        starts = self.starts[begin : end + 1]
        rows = slice(starts[0], starts[-1])
        return Observed(
            starts - starts[0],
            self.sensor[rows],
            self.phase[rows],
            self.time[rows],
            self.width[rows],
        )


@kernel
def search(medium: Medium, observed: Observed, solutions: Floats) -> None:
    """Locate events that have no starting position: keep the best of up to 13 descents.

    Args:
        medium: the model and the sensors.
        observed: the events' picks.
        solutions: (events, 6). The bounds on elevation are read, and the rest is overwritten.
    """
    rows, work = _workspace(observed)
    trial = np.empty(6)
    inner = len(_INNER_DEPTHS)
    for event in range(len(solutions)):
        picks = observed.starts[event + 1] - observed.starts[event]
        sensor, scale, radius = _search_area(medium, observed, event, rows[0, :picks, 0])
        best = solutions[event]
        least_misfit = math.inf
        agreeing = 0
        copy_into(trial, best)
        retries = len(_RETRY_DEPTHS) if best[LOWEST] < best[HIGHEST] else 0
        for start in range(inner + _RING_STARTS + retries):
            settled = agreeing == _AGREEING_DESCENTS and least_misfit < _GOOD_MISFIT * picks
            if settled and inner <= start < inner + _RING_STARTS:
                break
            _place_start(start, medium.sensors[sensor], scale, radius, best, trial)
            misfit = _descend(medium, observed, event, trial, True, rows, work)
            if misfit < least_misfit - _SAME_MINIMUM:
                agreeing = 1
            elif misfit < least_misfit + _SAME_MINIMUM:
                agreeing += 1
            if misfit < least_misfit:
                least_misfit = misfit
                copy_into(best, trial)


@kernel
def refine(medium: Medium, observed: Observed, solutions: Floats) -> None:
    """Move each event from its present position to the nearest minimum of its misfit.

    Args:
        medium: the model and the sensors.
        observed: the events' picks.
        solutions: (events, 6), changed in place.
    """
    rows, work = _workspace(observed)
    for event in range(len(solutions)):
        _descend(medium, observed, event, solutions[event], False, rows, work)


@kernel
def _workspace(observed: Observed) -> tuple[Floats, Floats]:
    """Room for three sets of rows; and for two 4 × 4 matrices and two vectors."""
    max_picks = 1
    for event in range(len(observed.starts) - 1):
        max_picks = max(max_picks, observed.starts[event + 1] - observed.starts[event])
    return np.ones((3, max_picks, 5)), np.zeros((10, 4))


@kernel
def _search_area(
    medium: Medium, observed: Observed, event: int, distances: Floats
) -> tuple[int, float, float]:
    """The sensor of the earliest pick, the scale in m, and the radius of the ring in m.

    The radius is the distance that S covers from the event's first pick to its last.
    ``distances`` is room for one number for each pick.
    """
    first = observed.starts[event]
    last = observed.starts[event + 1]
    earliest = first + np.argmin(observed.time[first:last])
    sensor = observed.sensor[earliest]
    centre = epicenter_at(
        medium.sensors[sensor, SENSOR_LONGITUDE], medium.sensors[sensor, SENSOR_LATITUDE]
    )
    for i in range(first, last):
        distances[i - first] = bearing(medium.sensors, observed.sensor[i], centre)[0]
    scale = max(median(distances), _MIN_SCALE_M)
    span = observed.time[first:last].max() - observed.time[earliest]
    radius = max(scale, min(span / least_slowness(medium, S), _MAX_RING_RADIUS * scale))
    return sensor, scale, radius


@lean_kernel
def _place_start(
    start: int, sensor: Floats, scale: float, radius: float, best: Floats, trial: Floats
) -> None:
    """Move ``trial`` to starting point number ``start``. ``sensor`` recorded the event first."""
    retry = start - len(_INNER_DEPTHS) - _RING_STARTS
    if retry >= 0:
        for column in range(len(trial)):
            trial[column] = best[column]
        depth = max(best[HIGHEST] - best[ELEVATION], _MIN_RETRY_DEPTH * scale)
        elevation = best[HIGHEST] - depth * _RETRY_DEPTHS[retry]
    else:
        if start < len(_INNER_DEPTHS):
            east = _INNER_OFFSET[0] * scale
            north = _INNER_OFFSET[1] * scale
            depth = scale * _INNER_DEPTHS[start]
        else:
            azimuth = 2 * start * math.pi / _RING_STARTS
            east = radius * math.sin(azimuth)
            north = radius * math.cos(azimuth)
            depth = _RING_DEPTH * radius
        trial[LONGITUDE], trial[LATITUDE] = stepped(
            sensor[SENSOR_LONGITUDE], sensor[SENSOR_LATITUDE], east, north
        )
        elevation = sensor[SENSOR_ELEVATION] - depth
    trial[ELEVATION] = min(max(elevation, best[LOWEST]), best[HIGHEST])


@kernel
def _descend(
    medium: Medium,
    observed: Observed,
    event: int,
    solution: Floats,
    cold: bool,
    rows: Floats,
    work: Floats,
) -> float:
    """Improve one solution in place, and return its misfit.

    From a cold start the loss is first widened to the median residual and then narrowed step by
    step, so that a far start does not take good picks for outliers.
    """
    first = observed.starts[event]
    picks = observed.starts[event + 1] - first
    width = observed.width[first : first + picks]
    current = rows[0, :picks]
    tried = rows[1, :picks]
    scratch = rows[2, :picks, 0]
    normal = work[:4]
    factor = work[4:8]
    step = work[8]
    trial = work[9]
    linearize(medium, observed, first, solution, current)
    if cold:
        _centre_origin_time(solution, current, scratch)

    damping = _COLD_DAMPING if cold else _WARM_DAMPING
    tolerance = _COLD_TOLERANCE if cold else _WARM_TOLERANCE
    widening = math.inf if cold else 1.0
    for _ in range(_MAX_ITERATIONS):
        if widening > 1:
            for i in range(picks):
                scratch[i] = abs(current[i, RESIDUAL]) / width[i]
            widening = max(
                1.0, min(_WIDENING_PER_RESIDUAL * median(scratch), _NARROWING * widening)
            )
        misfit = _misfit(current, width, widening)

        # Raise the damping until a step lowers the misfit.
        gain = 0.0
        while damping < _MAX_DAMPING:
            _damped_step(current, width, widening, damping, solution, normal, factor, step)
            trial[LONGITUDE], trial[LATITUDE] = stepped(
                solution[LONGITUDE], solution[LATITUDE], step[0], step[1]
            )
            trial[ELEVATION] = solution[ELEVATION] + step[ELEVATION]
            trial[ORIGIN_TIME] = solution[ORIGIN_TIME] + step[ORIGIN_TIME]
            linearize(medium, observed, first, trial, tried)
            gain = misfit - _misfit(tried, width, widening)
            if gain > 0:
                copy_into(solution, trial)
                current, tried = tried, current
                damping = max(damping / _DAMPING_FALL, _MIN_DAMPING)
                break
            if gain > -_NEGLIGIBLE_RISE:
                break
            damping = max(_DAMPING_RISE * damping, _MIN_RETRY_DAMPING)

        if not gain > tolerance:
            if widening == 1:
                break
            damping = min(damping, _COLD_DAMPING)
    return _misfit(current, width, 1.0)


@lean_kernel
def _centre_origin_time(solution: Floats, rows: Floats, scratch: Floats) -> None:
    """Shift the origin time so that the median residual is zero, unless the rows are S − P."""
    for i in range(len(rows)):
        scratch[i] = rows[i, RESIDUAL]
    shift = median(scratch) * rows[0, ORIGIN_TIME]
    solution[ORIGIN_TIME] += shift
    for i in range(len(rows)):
        rows[i, RESIDUAL] -= shift


@lean_kernel
def linearize(
    medium: Medium, observed: Observed, first: int, solution: Floats, rows: Floats
) -> None:
    """The derivatives g and the residual r = t − t₀ − T of each pick of one event.

    Args:
        medium: the model and the sensors.
        observed: the picks.
        first: the event's first pick among them.
        solution: (4 or more,) longitude and latitude in degrees, elevation in m, origin time in s.
        rows: (the event's picks, 5), filled with the derivatives by east, north and up (s/m) and by
            the origin time (1, or 0 for S − P), and then the residual (s).
    """
    epicenter = epicenter_at(solution[LONGITUDE], solution[LATITUDE])
    last = (0.0, 0.0, 0.0, 0.0, 0.0)
    last_p_sensor = -1  # The sensor of the last ray, if that was a P.
    for i in range(len(rows)):
        sensor = observed.sensor[first + i]
        phase = observed.phase[first + i]
        if has_constant_vp_vs(medium) and phase == S and sensor == last_p_sensor:
            last = s_ray_from_p(medium, sensor, last)
        else:
            last = ray(medium, sensor, min(phase, S), epicenter, solution[ELEVATION])
        time, east, north, up, _ = last
        last_p_sensor = sensor if phase == P else -1
        rows[i, ORIGIN_TIME] = phase != S_MINUS_P
        if phase == S_MINUS_P:
            p_ray = ray(medium, sensor, P, epicenter, solution[ELEVATION])
            time -= p_ray[0]
            east -= p_ray[1]
            north -= p_ray[2]
            up -= p_ray[3]
        rows[i, 0] = east
        rows[i, 1] = north
        rows[i, 2] = up
        origin_time = rows[i, ORIGIN_TIME] * solution[ORIGIN_TIME]
        rows[i, RESIDUAL] = observed.time[first + i] - origin_time - time


@lean_kernel
def _misfit(rows: Floats, width: Floats, widening: float) -> float:
    """Σ ln(1 + (r / w)²), taken as the logarithm of a product, which is quicker."""
    total = 0.0
    product = 1.0
    for i in range(len(rows)):
        product *= 1 + (rows[i, RESIDUAL] / (widening * width[i])) ** 2
        if product > _MAX_PRODUCT:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@lean_kernel
def _damped_step(
    rows: Floats,
    width: Floats,
    widening: float,
    damping: float,
    solution: Floats,
    normal: Floats,
    factor: Floats,
    step: Floats,
) -> None:
    """Fill ``step`` with δ, from the damped normal equations.

    A step that passes a bound on the elevation is solved again, with its elevation on that bound.
    """
    elevation = solution[ELEVATION]
    normal[:] = 0.0
    for i in range(len(rows)):
        weight = 1 / ((widening * width[i]) ** 2 + rows[i, RESIDUAL] ** 2)
        for a in range(4):
            for b in range(a + 1):
                normal[a, b] += weight * rows[i, a] * rows[i, b]
    mean_diagonal = (normal[0, 0] + normal[1, 1] + normal[2, 2]) / 3
    for on_bound in range(2):
        for a in range(4):
            for b in range(4):
                factor[a, b] = normal[a, b]
        for a in range(3):
            factor[a, a] += damping * mean_diagonal
        factor[ORIGIN_TIME, ORIGIN_TIME] += _TIME_DAMPING
        bounded = min(max(elevation + step[ELEVATION], solution[LOWEST]), solution[HIGHEST])
        rise = bounded - elevation
        step[:] = 0.0
        for i in range(len(rows)):
            weight = 1 / ((widening * width[i]) ** 2 + rows[i, RESIDUAL] ** 2)
            residual = rows[i, RESIDUAL] - on_bound * rows[i, ELEVATION] * rise
            for a in range(4):
                step[a] += weight * rows[i, a] * residual
        if on_bound:
            # The elevation's equation becomes δz = rise.
            factor[ELEVATION, 0] = factor[ELEVATION, 1] = factor[ORIGIN_TIME, ELEVATION] = 0
            factor[ELEVATION, ELEVATION] = 1
            step[ELEVATION] = rise
        if not factorize(factor):
            step[:] = 0.0
            return
        substitute(factor, step)
        if solution[LOWEST] <= elevation + step[ELEVATION] <= solution[HIGHEST]:
            return


@lean_kernel
def median(values: Floats) -> float:
    """The upper median of (n,) values. It sorts them in place, by insertion, since they are few."""
    for i in range(1, len(values)):
        value = values[i]
        slot = i
        while slot > 0 and values[slot - 1] > value:
            values[slot] = values[slot - 1]
            slot -= 1
        values[slot] = value
    return float(values[len(values) // 2])
