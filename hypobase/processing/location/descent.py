"""Geiger's method for one event: damped Gauss–Newton steps on Cauchy's loss, from many starts."""

import math
from typing import NamedTuple

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.processing.compiled import kernel, lean_kernel
from hypobase.processing.small_matrices import factorize, substitute
from hypobase.processing.traveltime.rays import (
    Medium,
    bearing,
    epicenter_at,
    least_slowness,
    ray,
    s_follows_p,
    shear_from,
    stepped,
)

S_LESS_P = 2
"""The phase of a row whose time is S − P, and so does not depend on the origin time."""


class Observed(NamedTuple):
    """The usable arrivals of some events. Event i has rows ``starts[i]`` to ``starts[i + 1]``."""

    starts: Integers
    sensor: Integers
    phase: Integers
    time: Floats
    """Seconds after the event's own reference time."""
    width: Floats
    """Seconds: the residual at which a pick has lost half of its weight."""

    def part(self, begin: int, end: int) -> "Observed":
        """Those of the events from ``begin`` up to ``end``."""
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
    """Fill ``solutions`` with no start given.

    A row is longitude, latitude, elevation and origin time; then the lowest and highest elevation.
    """
    rows, work = _scratch(observed)
    trial = np.empty(6)
    for event in range(len(solutions)):
        first, last = observed.starts[event], observed.starts[event + 1]
        earliest = first + np.argmin(observed.time[first:last])
        sensor = medium.sensors[observed.sensor[earliest]]
        centre = epicenter_at(sensor[4], sensor[5])
        # The scale of the search: the usual distance to the other stations, or the distance
        # that the time from the first pick to the last suggests.
        for i in range(first, last):
            rows[0, i - first, 0] = bearing(medium.sensors, observed.sensor[i], centre)[0]
        scale = max(median(rows[0, : last - first, 0]), 100.0)
        span = observed.time[first:last].max() - observed.time[earliest]
        far = max(scale, min(span / least_slowness(medium, 1), 10 * scale))

        best, lowest, hits = solutions[event], math.inf, 0
        trial[:] = best
        for start in range(13 if best[4] < best[5] else 9):
            if start < 3:
                trial[0], trial[1] = stepped(sensor[4], sensor[5], 0.05 * scale, 0.03 * scale)
                trial[2] = sensor[3] - scale * (0.4, 0.08, 1.5)[start]
            elif start < 9:
                if hits == 3 and lowest < 0.5 * (last - first):
                    break
                angle = start * math.pi / 3
                east, north = far * math.sin(angle), far * math.cos(angle)
                trial[0], trial[1] = stepped(sensor[4], sensor[5], east, north)
                trial[2] = sensor[3] - 0.3 * far
            else:
                trial[:] = best
                depth = max(best[5] - best[2], 0.1 * scale)
                trial[2] = best[5] - depth * (0.3, 0.7, 1.4, 3.0)[start - 9]
            trial[2] = min(max(trial[2], best[4]), best[5])
            cost = _descend(medium, observed, event, trial, True, rows, work)
            hits = 1 if cost < lowest - 0.05 else hits + (cost < lowest + 0.05)
            if cost < lowest:
                lowest = cost
                best[:] = trial


@kernel
def refine(medium: Medium, observed: Observed, solutions: Floats) -> None:
    """Move each row of ``solutions`` to the nearest minimum of its event's misfit."""
    rows, work = _scratch(observed)
    for event in range(len(solutions)):
        _descend(medium, observed, event, solutions[event], False, rows, work)


@kernel
def _scratch(observed: Observed) -> tuple[Floats, Floats]:
    most = 1
    for event in range(len(observed.starts) - 1):
        most = max(most, observed.starts[event + 1] - observed.starts[event])
    return np.ones((3, most, 5)), np.zeros((10, 4))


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
    """Improve a solution in place and return its misfit Σ log(1 + (r / width)²).

    The damping falls after a step that lowers the misfit and rises after one that does not. From
    a cold start the loss is first widened to the median residual, so that a far start does not
    take good picks for gross errors.
    """
    first, last = observed.starts[event], observed.starts[event + 1]
    width, size = observed.width[first:last], last - first
    here, there, spare = rows[0, :size], rows[1, :size], rows[2, :size, 0]
    normal, factor, step, trial = work[:4], work[4:8], work[8], work[9]
    linearize(medium, observed, first, solution, here)
    if cold:
        spare[:] = here[:, 4]
        late = median(spare) * here[0, 3]
        solution[3] += late
        here[:, 4] -= late

    damping, widening = 1e-2 if cold else 1e-4, math.inf if cold else 1.0
    for _ in range(60):
        if widening > 1:
            for i in range(size):
                spare[i] = abs(here[i, 4]) / width[i]
            widening = max(1.0, min(1.5 * median(spare), 0.7 * widening))
        cost = _misfit(here, width, widening)
        gain = 0.0
        while damping < 1e5:
            _damped_step(here, width, widening, damping, solution, normal, factor, step)
            trial[0], trial[1] = stepped(solution[0], solution[1], step[0], step[1])
            trial[2], trial[3] = solution[2] + step[2], solution[3] + step[3]
            linearize(medium, observed, first, trial, there)
            gain = cost - _misfit(there, width, widening)
            if gain > 0:
                solution[:4] = trial
                here, there = there, here
                damping = max(damping / 5, 1e-9)
                break
            if gain > -1e-5:
                break
            damping = max(10 * damping, 1e-3)
        if not gain > (2e-3 if cold else 2e-5):
            if widening == 1:
                break
            damping = min(damping, 1e-2)
    return _misfit(here, width, 1.0)


@lean_kernel
def linearize(
    medium: Medium, observed: Observed, first: int, solution: Floats, rows: Floats
) -> None:
    """Fill one row a pick: the derivatives by east, north, up and time, then the residual."""
    epicenter = epicenter_at(solution[0], solution[1])
    of_p, last = -1, (0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(len(rows)):
        sensor, phase = observed.sensor[first + i], observed.phase[first + i]
        if s_follows_p(medium) and phase == 1 and sensor == of_p:
            last = shear_from(medium, sensor, last)
        else:
            last = ray(medium, sensor, min(phase, 1), epicenter, solution[2])
        time, east, north, up, _ = last
        of_p = sensor if phase == 0 else -1
        rows[i, 3] = phase != S_LESS_P
        if phase == S_LESS_P:
            p = ray(medium, sensor, 0, epicenter, solution[2])
            time, east, north, up = time - p[0], east - p[1], north - p[2], up - p[3]
        rows[i, 0], rows[i, 1], rows[i, 2] = east, north, up
        rows[i, 4] = observed.time[first + i] - rows[i, 3] * solution[3] - time


@lean_kernel
def _misfit(rows: Floats, width: Floats, widening: float) -> float:
    total, product = 0.0, 1.0
    for i in range(len(rows)):
        product *= 1 + (rows[i, 4] / (widening * width[i])) ** 2
        if product > 1e200:
            total, product = total + math.log(product), 1.0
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
    """Solve (N + λD) δ = b. A step past a bound is solved again with its depth on the bound."""
    elevation, lowest, highest = solution[2], solution[4], solution[5]
    normal[:] = 0.0
    for i in range(len(rows)):
        weight = 1 / ((widening * width[i]) ** 2 + rows[i, 4] ** 2)
        for a in range(4):
            for b in range(a + 1):
                normal[a, b] += weight * rows[i, a] * rows[i, b]
    spatial = (normal[0, 0] + normal[1, 1] + normal[2, 2]) / 3
    for attempt in range(2):
        for a in range(4):
            for b in range(4):
                factor[a, b] = normal[a, b]
        for a in range(3):
            factor[a, a] += damping * spatial
        factor[3, 3] += 1e-9
        rise = min(max(elevation + step[2], lowest), highest) - elevation
        step[:] = 0.0
        for i in range(len(rows)):
            weight = 1 / ((widening * width[i]) ** 2 + rows[i, 4] ** 2)
            for a in range(4):
                step[a] += weight * rows[i, a] * (rows[i, 4] - attempt * rows[i, 2] * rise)
        if attempt:
            factor[2, 0], factor[2, 1], factor[3, 2], factor[2, 2], step[2] = 0, 0, 0, 1, rise
        if not factorize(factor):
            step[:] = 0.0
            return
        substitute(factor, step)
        if lowest <= elevation + step[2] <= highest:
            return


@lean_kernel
def median(values: Floats) -> float:
    """The upper median. Sorts in place, by insertion: an event has few picks."""
    for i in range(1, len(values)):
        value, slot = values[i], i
        while slot > 0 and values[slot - 1] > value:
            values[slot] = values[slot - 1]
            slot -= 1
        values[slot] = value
    return float(values[len(values) // 2])
