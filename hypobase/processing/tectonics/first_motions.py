"""Focal mechanisms from P first motions, after Hardebeck and Shearer (2002).

Every mechanism of a grid is tried against many perturbed sets of rays. All that fit are kept. The
solution is their mean, and its uncertainty is their spread. Where an event has S/P amplitude
ratios too, the mechanisms are instead drawn by their likelihood under both kinds of data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import zip_longest
from typing import Literal

import numpy as np
from pydantic import Field

from hypobase.core.orientation import (
    angle_between,
    direction_of,
    normal_of,
    slip_of,
)
from hypobase.core.settings import Listed, Settings
from hypobase.core.table import Array, Floats, Integers, Table
from hypobase.core.tectonics import FocalSolution
from hypobase.processing.compiled import kernel, lean_kernel
from hypobase.processing.scheduler import parts_of, spread
from hypobase.processing.tectonics.modes import modes
from hypobase.processing.tectonics.radiation import log_ratios, polarity_misfits, ratio_misfits

_SAMPLE = 500
_NODAL_SLOPE, _NODAL_AMPLITUDE, _LEAST_WRONG = 1.6, 0.04, 0.005
"""P's mean growth for each radian from a nodal plane; its error from the grid's spacing; and the
least share of wrong polarities, so that none is beyond doubt."""
_QUALITIES = {"A": (0.8, 25, 0.15, 0.5), "B": (0.6, 35, 0.2, 0.4), "C": (0.5, 45, 0.3, 0.3)}
"""The least probability, most uncertainty, most misfit, and least mean amplitude at the stations.
"""


class FirstMotionSettings(Settings):
    min_polarities: int = Field(8, ge=4)
    """An event with fewer gets no mechanism of its own."""
    grid_deg: float = Field(5.0, ge=2, le=20)
    """The spacing of the mechanisms that are tried."""
    trials: int = Field(30, ge=1, le=1000)
    """Sets of perturbed rays."""
    wrong_share: float = Field(0.1, ge=0, le=0.5)
    """The share of the polarities that is expected to be wrong."""
    reversed: Listed[str] = ()
    """Stations whose polarities are to be flipped, such as B03,S07."""
    composites: Literal["auto", "always", "never"] = "auto"
    """Pool each fault's polarities. ``auto`` does where most of its events have too few."""
    sp_ratios: bool = True
    """Use S/P amplitude ratios too: imported ones, and those measured from the records."""
    sp_corrections: dict[str, float] = Field(default_factory=dict)
    """Subtracted from a station's log10(S/P), as in sp_corrections.ST01=0.2. Others are fitted."""


@dataclass(frozen=True, eq=False)
class Motions(Table):
    """First motions with their rays, in degrees. Take-off is from straight down."""

    up: Integers
    weight: Floats
    azimuth: Floats
    takeoff: Floats
    azimuth_error: Floats
    takeoff_error: Floats

    def rays(self) -> Floats:
        return direction_of(self.azimuth, 90 - self.takeoff)


@dataclass(frozen=True, eq=False)
class EventRatios:
    """One event's S/P amplitude ratios."""

    rays: Floats
    """(n, 3)."""
    observed: Floats
    """log₁₀(S/P), less the stations' corrections."""
    scatter: float
    """Their error."""


def solve_all(
    motions: Motions,
    sets: list[Integers],
    settings: FirstMotionSettings,
    ratios: Sequence[EventRatios | None] = (),
) -> tuple[list[list[FocalSolution]], Floats]:
    """The solutions of each set of rows, the preferred one first.

    Also each polarity's support: above 0 if the others of its set predict it, below if they predict
    the opposite.
    """
    events = [(motions[rows], own) for rows, own in zip_longest(sets, ratios)]
    tasks = [
        partial(_solve_each, events[begin:end], settings)
        for begin, end in parts_of(len(sets), smallest=4)
    ]
    solved, support = [each for part in spread(tasks) for each in part], np.zeros(len(motions))
    for rows, (_, backing) in zip(sets, solved, strict=True):
        support[rows] = backing
    return [solutions for solutions, _ in solved], support


def _solve_each(
    events: list[tuple[Motions, EventRatios | None]], settings: FirstMotionSettings
) -> list[tuple[list[FocalSolution], Floats]]:
    return [_solve(*own, mechanism_grid(settings.grid_deg), settings) for own in events]


@lru_cache(maxsize=2)
def mechanism_grid(step: float) -> Array:
    """(6, mechanisms): normals and slips, evenly spread. Each double couple is there once.

    Of a mechanism's two planes only the flatter is listed.
    """
    planes = [
        (strike, dip)
        for dip in np.arange(step / 2, 90, step)
        for strike in np.linspace(
            0, 360, max(round(360 * np.sin(np.radians(dip)) / step), 1), endpoint=False
        )
    ]
    rakes = np.linspace(-180, 180, round(360 / step), endpoint=False)
    strike, dip = np.repeat(planes, len(rakes), axis=0).T
    normal, slip = normal_of(strike, dip), slip_of(strike, dip, np.tile(rakes, len(planes)))
    return np.ascontiguousarray(
        np.column_stack([normal, slip])[np.abs(normal[:, 2]) >= np.abs(slip[:, 2])].T, np.float32
    )


def _solve(
    own: Motions, ratios: EventRatios | None, grid: Array, settings: FirstMotionSettings
) -> tuple[list[FocalSolution], Floats]:
    weight, backing = _fitting(own, grid, settings, 1 if ratios else settings.trials)
    if ratios:
        weight = likelihoods(grid, misfits_of(own, grid, settings.wrong_share), ratios)
    normal, slip = drawn(grid, weight, _SAMPLE)
    solutions = [
        _judged((mean[0], mean[1]), normal, slip, probability, own)
        for mean, probability in modes(normal, slip)
    ]
    if ratios:
        solutions = [_with_ratios(solution, ratios) for solution in solutions]
    return sorted(solutions, key=lambda solution: -solution.probability), backing


def misfits_of(own: Motions, grid: Array, wrong_share: float) -> Array:
    """The negative log likelihood of one event's first motions, for each mechanism of a grid."""
    turn = np.hypot(own.takeoff_error, own.azimuth_error * np.sin(np.radians(own.takeoff)))
    error = np.hypot(_NODAL_SLOPE * np.radians(turn) / np.sqrt(2), _NODAL_AMPLITUDE)
    wrong = np.clip(wrong_share * own.weight.max() / own.weight, _LEAST_WRONG, 0.5)
    arrays = (own.rays(), own.up * (1 - 2 * wrong), error)
    return polarity_misfits(grid, *(np.asarray(each, np.float32) for each in arrays))


def likelihoods(grid: Array, of_polarities: Array, ratios: EventRatios) -> Array:
    """Of each mechanism of a grid, where the best has 1."""
    rays = ratios.rays.astype(np.float32)
    misfit = of_polarities + ratio_misfits(grid, rays, ratios.observed, ratios.scatter)
    return np.exp(np.maximum(misfit.min() - misfit, -30))


def drawn(grid: Array, weight: Array, size: int) -> tuple[Floats, Floats]:
    """The normals and slips (size, 3) of an even sample of a grid's mechanisms, by weight."""
    total = np.cumsum(weight, dtype=float)
    sample = grid[:, np.searchsorted(total, (np.arange(size) + 0.5) * total[-1] / size)]
    return np.ascontiguousarray(sample[:3].T, float), np.ascontiguousarray(sample[3:].T, float)


def _with_ratios(solution: FocalSolution, ratios: EventRatios) -> FocalSolution:
    residual = ratios.observed - log_ratios(solution.normal, solution.slip, ratios.rays)
    return replace(solution, ratios=len(residual), ratio_misfit=float(np.abs(residual).mean()))


def _fitting(
    own: Motions, grid: Array, settings: FirstMotionSettings, trials: int
) -> tuple[Array, Floats]:
    """Whether each mechanism fits in any trial, and each polarity's support."""
    random = np.random.default_rng(len(own))
    weight = own.weight / own.weight.max()
    jitter = random.standard_normal((2, trials, len(own))) * (np.arange(trials) > 0)[:, None]
    rays = direction_of(
        own.azimuth + own.azimuth_error * jitter[0],
        90 - own.takeoff - own.takeoff_error * jitter[1],
    )
    # However good the best fit, a few wrong polarities are allowed, and a few more than the best.
    expected = settings.wrong_share * weight.sum()
    floor = min(2.0, expected)
    # Among hundreds of pooled polarities, chance is a far smaller share.
    expected = min(expected, 6 + np.sqrt(expected))
    votes, backing = np.zeros(grid.shape[1], np.int32), np.empty(len(own))
    _vote(
        grid,
        rays.astype(np.float32),
        (own.up * weight).astype(np.float32),
        max(round(expected), floor),
        max(round(expected / 2), floor),
        votes,
        backing,
    )
    return votes > 0, backing


def _judged(
    mean: tuple[Floats, Floats], normal: Floats, slip: Floats, probability: float, motions: Motions
) -> FocalSolution:
    paired = [
        angle_between(normal, one) ** 2 + angle_between(slip, other) ** 2
        for one, other in (mean, mean[::-1])
    ]
    uncertainty = float(np.sqrt(np.min(paired, axis=0).mean() / 2))
    amplitude = 2 * (motions.rays() @ mean[0]) * (motions.rays() @ mean[1])
    weight = motions.weight * np.sqrt(np.abs(amplitude))
    misfit = float(weight[amplitude * motions.up < 0].sum() / max(weight.sum(), 1e-12))
    strength = weight.sum() / motions.weight.sum()
    passed = (
        name
        for name, (p, u, m, s) in _QUALITIES.items()
        if probability > p and uncertainty <= u and misfit <= m and strength >= s
    )
    return FocalSolution(*mean, uncertainty, probability, misfit, len(motions), next(passed, "D"))


@kernel
def _vote(
    grid: Array,
    rays: Array,
    signed: Array,
    allowed: float,
    extra: float,
    votes: Integers,
    backing: Floats,
) -> None:
    """Count the trials in which each mechanism fits."""
    size = grid.shape[1]
    wrong = np.empty(size, np.float32)
    for trial in range(len(rays)):
        wrong[:] = 0
        for begin in range(0, size, 1024):
            for i in range(len(signed)):
                _add_wrong(grid, begin, rays[trial, i], signed[i], wrong[begin : begin + 1024])
        least = _least(wrong)
        limit = max(allowed, least + extra) + 1e-3
        for k in range(size):
            votes[k] += wrong[k] <= limit
        if trial == 0:
            # The best fit to the other polarities, with this one right and with it wrong.
            good = np.flatnonzero(wrong <= least + 2)
            for i in range(len(signed)):
                right = opposite = least + 2
                for m in good:
                    across = (
                        grid[0, m] * rays[0, i, 0]
                        + grid[1, m] * rays[0, i, 1]
                        + grid[2, m] * rays[0, i, 2]
                    )
                    along = (
                        grid[3, m] * rays[0, i, 0]
                        + grid[4, m] * rays[0, i, 1]
                        + grid[5, m] * rays[0, i, 2]
                    )
                    if across * along * signed[i] < 0:
                        opposite = min(opposite, wrong[m] - abs(signed[i]))
                    else:
                        right = min(right, wrong[m])
                backing[i] = opposite - right


@lean_kernel
def _add_wrong(grid: Array, begin: int, ray: Array, signed: float, wrong: Array) -> None:
    north, east, down, weight = ray[0], ray[1], ray[2], abs(signed)
    a, b, c = grid[0, begin:], grid[1, begin:], grid[2, begin:]
    d, e, f = grid[3, begin:], grid[4, begin:], grid[5, begin:]
    for k in range(len(wrong)):
        amplitude = (a[k] * north + b[k] * east + c[k] * down) * (
            d[k] * north + e[k] * east + f[k] * down
        )
        wrong[k] += weight if amplitude * signed < 0 else np.float32(0)


@lean_kernel
def _least(values: Array) -> float:
    """Floats that are not negative are ordered as their bits are, whose minimum is vectorised."""
    bits, least = values.view(np.int32), np.int32(2**31 - 1)
    for k in range(len(bits)):
        least = min(least, bits[k])
    return float(np.int32(least).view(np.float32))
