"""Grid search: the misfit over a whole box, refined around its best cells, and errors from its
shape.
"""

import math
from functools import partial

import numpy as np
from pydantic import Field

from hypobase.core.errors import HypobaseError
from hypobase.core.frame import metres_per_degree, middle, wrapped
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, Integers
from hypobase.core.threads import in_parts
from hypobase.core.words import count
from hypobase.processing.compiled import kernel
from hypobase.processing.location.descent import Observed, linearize, median
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.single import Found, LocateSettings
from hypobase.processing.robust import soundness
from hypobase.processing.small_matrices import factorize
from hypobase.processing.traveltime.rays import Medium, least_slowness, stepped

_ACROSS, _DOWN, _KEPT = 14, 8, 20


class GridSettings(LocateSettings):
    margin_km: float | None = Field(None, ge=0)
    """How far the box reaches beyond the stations, and below them. By default, their own width."""
    resolution_m: float | None = Field(None, gt=0)
    """The last cells' size. By default, a tenth of the distance that P covers in a pick's error."""


def grid(locator: Locator, events: Integers, arrivals: Arrivals, settings: GridSettings) -> Found:
    noise = locator.first_noise(events, arrivals)
    sigma = noise.sigma(arrivals)
    box = _box(locator, arrivals, settings)
    per_degree = np.array([*np.ravel(metres_per_degree(box[0, 1:2])), 1.0])
    finest = settings.resolution_m or 0.1 * np.median(sigma[arrivals.usable]) / least_slowness(
        locator.medium, 0
    )
    levels = int(
        np.clip(np.ceil(np.log2((box[1] * per_degree).max() / _ACROSS * 2 / finest)), 0, 24)
    )
    search = partial(_search, box, per_degree, levels)
    found = locator.search(events, arrivals, noise.width * sigma, search)
    noise = locator.noise_at(found, arrivals, noise)
    judged = locator.judge(found, arrivals, noise)

    # The density of the position is exp(−χ² / 2) over the picks that are not gross errors.
    sound = np.maximum(soundness(judged.residuals.residual / judged.sigma), 1e-12)
    error = judged.sigma * np.sqrt(judged.inflation[arrivals.event] / sound)
    observed, solutions = locator.observed(found, arrivals, error)
    widest = np.linalg.inv(
        np.linalg.inv(judged.covariance) + np.diag((box[1] * per_degree) ** -2.0)
    )
    in_parts(
        lambda a, b: _moments(
            locator.medium,
            observed.part(a, b),
            solutions[a:b],
            widest[a:b],
        ),
        len(events),
        smallest=16,
    )

    offset = np.column_stack([wrapped(found.longitude - box[0, 0]), found.latitude - box[0, 1]])
    at_edge = (np.abs(offset) > 0.99 * box[1, :2]).any(axis=1)
    at_edge |= (found.elevation < box[0, 2] - 0.99 * box[1, 2]) & (locator.fixed_elevation is None)
    note = (
        f"{count(at_edge.sum(), 'event')} at the edge of the search box, and so probably outside "
        "it. Raise margin_km or max_depth_km."
    )
    return Found(found, judged, widest, [note] * bool(at_edge.any()))


def _box(locator: Locator, arrivals: Arrivals, settings: GridSettings) -> Floats:
    """The centre and the half sizes, in degrees, degrees and metres."""
    stations = locator.network.stations[np.unique(arrivals.sensor[arrivals.usable])]
    meridian = middle(stations.longitude, stations.latitude)[0]
    places = np.column_stack([wrapped(stations.longitude - meridian), stations.latitude])
    low, high = places.min(axis=0), places.max(axis=0)
    per_degree = np.ravel(metres_per_degree((low + high)[1:] / 2))
    margin = (
        ((high - low) * per_degree).max()
        if settings.margin_km is None
        else 1000 * settings.margin_km
    )
    low = np.maximum(low - margin / per_degree, [-180, -89])
    high = np.minimum(high + margin / per_degree, [180, 89])
    top = locator.network.summit
    base = max(
        stations.working_elevation.min() - max(margin, ((high - low) * per_degree).max() / 3),
        locator.lowest,
    )
    if base >= top and locator.fixed_elevation is None:
        raise HypobaseError("max_depth_km lies above the ground, so the search box is empty.")
    low, high = np.append(low, base), np.append(high, top)
    return np.array([(low + high) / 2 + [meridian, 0, 0], np.maximum((high - low) / 2, 1e-6)])


@kernel
def _search(
    box: Floats,
    per_degree: Floats,
    levels: int,
    medium: Medium,
    observed: Observed,
    solutions: Floats,
) -> None:
    """Score every cell of the box; then, level by level, halve the best and their surroundings."""
    cells, cost = (
        np.zeros((max(_ACROSS**2 * _DOWN, 27 * _KEPT), 4)),
        np.empty(max(_ACROSS**2 * _DOWN, 27 * _KEPT)),
    )
    best, index = np.empty((_KEPT, 3), np.int64), np.empty((len(cells), 3), np.int64)
    for event in range(len(solutions)):
        first, last = observed.starts[event], observed.starts[event + 1]
        rows, spare = np.ones((last - first, 5)), np.empty(last - first)
        lowest, highest = solutions[event, 4], solutions[event, 5]
        shape = np.array([_ACROSS, _ACROSS, _DOWN if lowest < highest else 1])
        size = shape.prod()
        for i in range(size):
            index[i, 0], index[i, 1], index[i, 2] = (
                i % _ACROSS,
                i // _ACROSS % _ACROSS,
                i // _ACROSS**2,
            )
        for level in range(levels + 1):
            step = 2 * box[1] / shape
            # Within a cell the times vary, so a coarse cell must be judged leniently.
            blur = 0.5 * (step * per_degree)[: 2 + (lowest < highest)].max() * (level < levels)
            for i in range(size):
                for axis in range(3):
                    cells[i, axis] = (
                        box[0, axis] - box[1, axis] + (index[i, axis] + 0.5) * step[axis]
                    )
                cells[i, 2] = min(max(cells[i, 2], lowest), highest)
                cost[i] = _score(medium, observed, first, cells[i], blur, rows, spare)
            kept = min(_KEPT, size)
            for k in range(kept):
                winner = np.argmin(cost[:size])
                cost[winner], best[k] = math.inf, index[winner]
                if k == 0:
                    solutions[event, :4] = cells[winner]
            shape[: 2 + (lowest < highest)] *= 2
            size = _subdivide(best[:kept], shape, index)
        solutions[event, 0] = (solutions[event, 0] + 180) % 360 - 180


@kernel
def _subdivide(best: Integers, shape: Integers, index: Integers) -> int:
    """List the halves of each cell, and for the best four the ring of halves around them too."""
    size = 0
    for k in range(len(best)):
        ring = int(k < 4)
        for x in range(max(2 * best[k, 0] - ring, 0), min(2 * best[k, 0] + 2 + ring, shape[0])):
            for y in range(max(2 * best[k, 1] - ring, 0), min(2 * best[k, 1] + 2 + ring, shape[1])):
                for z in range(
                    max(2 * best[k, 2] - ring, 0), min(2 * best[k, 2] + 2 + ring, shape[2])
                ):
                    new = True
                    for i in range(size):
                        new &= index[i, 0] != x or index[i, 1] != y or index[i, 2] != z
                    if new:
                        index[size, 0], index[size, 1], index[size, 2] = x, y, z
                        size += 1
    return size


@kernel
def _score(
    medium: Medium,
    observed: Observed,
    first: int,
    cell: Floats,
    blur: float,
    rows: Floats,
    spare: Floats,
) -> float:
    """Cauchy's misfit at a cell's centre. Also sets the cell's best origin time."""
    cell[3] = 0.0
    linearize(medium, observed, first, cell, rows)
    spare[:] = rows[:, 4]
    cell[3] = median(spare)
    of_p, of_s = least_slowness(medium, 0), least_slowness(medium, 1)
    for i in range(len(rows)):
        slowness = of_s if observed.phase[first + i] else of_p
        spare[i] = observed.width[first + i] ** 2 + (blur * slowness) ** 2
    for _ in range(3):
        pull, total = 0.0, 0.0
        for i in range(len(rows)):
            weight = 1 / (spare[i] + (rows[i, 4] - cell[3]) ** 2)
            pull, total = pull + weight * rows[i, 4], total + weight
        cell[3] = pull / total
    misfit = 0.0
    for i in range(len(rows)):
        misfit += math.log(1 + (rows[i, 4] - cell[3]) ** 2 / spare[i])
    return misfit


@kernel
def _moments(medium: Medium, observed: Observed, solutions: Floats, covariance: Floats) -> None:
    """Replace each linear covariance by the density's second moments about the solution.

    The density is summed on a grid along the linear ellipsoid's axes, out to 4.5 standard errors.
    """
    from_axes, node, offset = np.empty((3, 3)), np.zeros(4), np.empty(3)
    for event in range(len(solutions)):
        first, last = observed.starts[event], observed.starts[event + 1]
        rows, solution = np.ones((last - first, 5)), solutions[event]
        free = solution[4] < solution[5]
        from_axes[:] = covariance[event]
        factorize(from_axes)
        moments, mass, least = np.zeros((3, 3)), 0.0, math.inf
        for cell in range(11**3 if free else 11**2):
            u, v, w = 0.9 * (cell % 11 - 5), 0.9 * (cell // 11 % 11 - 5), 0.9 * (cell // 121 - 5)
            offset[0], offset[1] = from_axes[0, 0] * u, from_axes[1, 0] * u + from_axes[1, 1] * v
            offset[2] = free * (from_axes[2, 0] * u + from_axes[2, 1] * v + from_axes[2, 2] * w)
            node[0], node[1] = stepped(solution[0], solution[1], offset[0], offset[1])
            node[2] = solution[2] + offset[2]
            if not solution[4] <= node[2] <= solution[5]:
                continue
            linearize(medium, observed, first, node, rows)
            total, mean, square = 0.0, 0.0, 0.0
            for i in range(len(rows)):
                weight = observed.width[first + i] ** -2
                total, mean, square = (
                    total + weight,
                    mean + weight * rows[i, 4],
                    square + weight * rows[i, 4] ** 2,
                )
            misfit = (square - mean * mean / total) / 2
            if misfit < least:
                moments *= math.exp(misfit - least)
                mass, least = mass * math.exp(misfit - least), misfit
            density = math.exp(least - misfit)
            mass += density
            for a in range(3):
                for b in range(3):
                    moments[a, b] += density * offset[a] * offset[b]
        # The small share of the linear covariance stands for what lies between the grid's nodes.
        for a in range(3):
            for b in range(3):
                covariance[event, a, b] = moments[a, b] / mass + 1e-3 * covariance[event, a, b]
