"""Focal mechanisms from P first motions, after HASH (Hardebeck and Shearer 2002).

A double couple with the unit normal n and slip s sends the P amplitude 2 (n·r)(s·r) along a ray r.
Its sign is the predicted polarity. Each event is solved in three stages.

1. ``grid_search.py`` finds the acceptable mechanisms: those that predict few polarities wrongly,
   for any of many sets of perturbed rays. If the event has S/P amplitude ratios, the mechanisms are
   instead weighted by their likelihood under both kinds of data, from ``radiation.py``.
2. ``modes.py`` clusters a sample of them. The mean of each cluster is a solution.
3. Each solution is graded by the size and spread of its cluster, and by its own fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from hypobase.core.orientation import direction_of
from hypobase.core.settings import Listed, Settings
from hypobase.core.table import Array, Floats, Integers, Table
from hypobase.core.tectonics import FocalSolution
from hypobase.processing.scheduler import parts_of, spread
from hypobase.processing.tectonics.grid_search import (
    acceptable,
    half_grid,
    mechanism_grid,
    sample_grid,
)
from hypobase.processing.tectonics.modes import modes, rms_plane_angle
from hypobase.processing.tectonics.radiation import log_ratios, polarity_misfits, ratio_misfits


class _QualityLimits(NamedTuple):
    least_probability: float
    most_uncertainty_deg: float
    most_misfit: float
    least_distribution_ratio: float
    """Of the stations: the mean of √|P amplitude|, which is low if they lie near nodal planes."""


_QUALITIES = {
    "A": _QualityLimits(0.8, 25, 0.15, 0.5),
    "B": _QualityLimits(0.6, 35, 0.2, 0.4),
    "C": _QualityLimits(0.5, 45, 0.3, 0.3),
}
"""The grades of HASH. Any other solution is of quality D."""
_SAMPLE_SIZE = 500
"""The number of acceptable mechanisms that are clustered. More is slower and smoother."""
_LEAST_TASK_EVENTS = 4
"""Fewer events are not worth a task of their own."""
_NODAL_SLOPE = 1.6
"""The growth of the P amplitude for each radian from a nodal plane. It is a typical value
of 2 |s·r|, which runs from 0 at the B axis to 2."""
_NODAL_AMPLITUDE = 0.04
"""The error of the P amplitude that the spacing of the grid gives, even for an exact ray."""
_LEAST_WRONG_SHARE = 0.005
"""No polarity is taken as surer than this, so that one alone cannot rule a mechanism out."""
_UNINFORMATIVE = 0.5
"""A polarity that is wrong with this probability says nothing."""
_LEAST_LOG_LIKELIHOOD = -30
"""Relative to the best mechanism's. The floor keeps single floats from underflowing."""
_LEAST_ALLOWED_MISFIT = 2.0
"""The weight of wrong polarities that is always allowed, unless less than that is expected."""
_POOLED_MISFIT = 6
"""The allowed misfit is at most this plus the square root of the expected one. Empirical: among
hundreds of pooled polarities, chance varies the misfit by far less than its expected value."""
_TINY = 1e-12
"""Keeps a divisor from zero."""


class FirstMotionSettings(Settings):
    min_polarities: int = Field(8, ge=4)
    """An event with fewer polarities gets no mechanism of its own."""
    grid_deg: float = Field(5.0, ge=2, le=20)
    """The spacing of the grid of trial mechanisms."""
    trials: int = Field(30, ge=1, le=1000)
    """The number of sets of rays, each perturbed by the errors of azimuth and take-off angle."""
    wrong_share: float = Field(0.1, ge=0, le=0.5)
    """The share of the polarities that is expected to be wrong."""
    reversed: Listed[str] = ()
    """Stations whose polarities are to be flipped, such as B03,S07."""
    composites: Literal["auto", "always", "never"] = "auto"
    """Pool each fault's polarities into a composite mechanism. ``auto`` does so where most of its
    events have too few for a mechanism of their own."""
    sp_ratios: bool = True
    """Use S/P amplitude ratios too: imported ones, and those measured from the records."""
    sp_corrections: dict[str, float] = Field(default_factory=dict)
    """Subtracted from a station's log10(S/P), as in sp_corrections.ST01=0.2. Others are fitted."""


@dataclass(frozen=True, eq=False)
class Motions(Table):
    """P first motions with their rays. Each column is (polarities,)."""

    up: Integers
    """1 for up (compression), and -1 for down."""
    weight: Floats
    """Relative to the other polarities; above 0."""
    azimuth: Floats
    """Of the ray at the source, degrees clockwise from north."""
    takeoff: Floats
    """The ray's take-off angle, degrees from straight down."""
    azimuth_error: Floats
    """A standard error, degrees."""
    takeoff_error: Floats
    """A standard error, degrees."""

    def rays(self) -> Floats:
        """(polarities, 3): unit vectors along the rays at the source, on north, east and down."""
        return direction_of(self.azimuth, 90 - self.takeoff)


@dataclass(frozen=True, eq=False)
class EventRatios:
    """One event's corrected S/P amplitude ratios."""

    rays: Floats
    """(ratios, 3): unit vectors along the rays at the source, on north, east and down."""
    observed: Floats
    """(ratios,): log₁₀(S/P), less the station corrections."""
    scatter: float
    """The scale of their residuals, in log₁₀."""


def solve_all(
    motions: Motions,
    sets: list[Integers],
    settings: FirstMotionSettings,
    ratios: Sequence[EventRatios | None] = (),
) -> tuple[list[list[FocalSolution]], Floats]:
    """The focal mechanisms of many events, or of many composites.

    Args:
        motions: all the polarities.
        sets: for each mechanism that is sought, its rows of ``motions``.
        settings: the grid, the number of trials, and the share of wrong polarities.
        ratios: for each set, its S/P ratios or None. Leave it empty if there are none.

    Returns:
        The solutions of each set, the most probable first. And (polarities,) each polarity's
        support: above 0 if the others of its set predict it, below 0 if they predict the opposite,
        and 0 if they do neither or it is in no set.
    """
    events = [(motions[rows], of_event) for rows, of_event in zip_longest(sets, ratios)]
    tasks = [
        partial(_solve_each, events[begin:end], settings)
        for begin, end in parts_of(len(sets), smallest=_LEAST_TASK_EVENTS)
    ]
    solved = [each for part in spread(tasks) for each in part]
    support = np.zeros(len(motions))
    for rows, (_, of_set) in zip(sets, solved, strict=True):
        support[rows] = of_set
    return [solutions for solutions, _ in solved], support


def first_motion_misfits(motions: Motions, grid: Array, wrong_share: float) -> Array:
    """The negative log likelihood of one event's polarities, by ``polarity_misfits``.

    Args:
        motions: the event's polarities.
        grid: (6, mechanisms), from ``mechanism_grid``.
        wrong_share: the probability that a polarity of the greatest weight is wrong. It is greater
            for the others, in inverse proportion to their weight.

    Returns:
        (mechanisms,): the misfit, apart from a constant.
    """
    sideways_error = motions.azimuth_error * np.sin(np.radians(motions.takeoff))
    ray_error = np.radians(np.hypot(motions.takeoff_error, sideways_error))
    # Only the part of the ray's error that crosses the nodal plane matters: 1/√2 of it.
    amplitude_error = np.hypot(_NODAL_SLOPE * ray_error / np.sqrt(2), _NODAL_AMPLITUDE)
    wrong = wrong_share * motions.weight.max() / motions.weight
    reliability = motions.up * (1 - 2 * np.clip(wrong, _LEAST_WRONG_SHARE, _UNINFORMATIVE))
    return polarity_misfits(
        grid,
        motions.rays().astype(np.float32),
        reliability.astype(np.float32),
        amplitude_error.astype(np.float32),
    )


def joint_likelihoods(grid: Array, of_polarities: Array, ratios: EventRatios) -> Array:
    """The likelihood of each mechanism of a grid under one event's polarities and S/P ratios.

    Args:
        grid: (6, mechanisms), from ``mechanism_grid``.
        of_polarities: (mechanisms,), from ``first_motion_misfits``.
        ratios: the event's corrected ratios.

    Returns:
        (mechanisms,): scaled so that the best has 1.
    """
    rays = ratios.rays.astype(np.float32)
    misfit = of_polarities + ratio_misfits(grid, rays, ratios.observed, ratios.scatter)
    return np.exp(np.maximum(misfit.min() - misfit, _LEAST_LOG_LIKELIHOOD))


def _solve_each(
    events: list[tuple[Motions, EventRatios | None]], settings: FirstMotionSettings
) -> list[tuple[list[FocalSolution], Floats]]:
    grid = mechanism_grid(settings.grid_deg)
    return [_solve(motions, ratios, grid, settings) for motions, ratios in events]


def _solve(
    motions: Motions, ratios: EventRatios | None, grid: Array, settings: FirstMotionSettings
) -> tuple[list[FocalSolution], Floats]:
    """One event's solutions, the most probable first, and its polarities' support."""
    # With ratios the search gives only the support, for which the unperturbed rays are enough.
    trials = 1 if ratios else settings.trials
    rays = _perturbed_rays(motions, trials)
    weight, support = _acceptable(motions, rays, settings)
    if ratios:
        of_polarities = first_motion_misfits(motions, grid, settings.wrong_share)
        weight = joint_likelihoods(grid, of_polarities, ratios)
    sample = sample_grid(grid, weight.astype(np.float32, copy=False), _SAMPLE_SIZE)
    solutions = [
        _graded(mean, probability, rms_plane_angle(*sample, mean), rays[0], motions)
        for mean, probability in modes(*sample)
    ]
    if ratios:
        solutions = [_with_ratio_misfit(solution, ratios) for solution in solutions]
    return sorted(solutions, key=lambda solution: -solution.probability), support


@lru_cache(maxsize=64)
def _deviates(trials: int, polarities: int) -> Floats:
    """(2, trials, polarities) standard normal numbers. The first trial has the rays as they are."""
    deviates = np.random.default_rng(polarities).standard_normal((2, trials, polarities))
    deviates[:, 0] = 0
    return deviates


def _perturbed_rays(motions: Motions, trials: int) -> Floats:
    """(trials, polarities, 3) unit vectors."""
    deviates = _deviates(trials, len(motions))
    return direction_of(
        motions.azimuth + motions.azimuth_error * deviates[0],
        90 - motions.takeoff - motions.takeoff_error * deviates[1],
    )


def _acceptable(
    motions: Motions, rays: Floats, settings: FirstMotionSettings
) -> tuple[Array, Floats]:
    """1 for each mechanism that is acceptable in any trial, and each polarity's support."""
    weight = motions.weight / motions.weight.max()
    expected_misfit = settings.wrong_share * weight.sum()
    floor = min(_LEAST_ALLOWED_MISFIT, expected_misfit)
    expected_misfit = min(expected_misfit, _POOLED_MISFIT + np.sqrt(expected_misfit))
    allowed = max(round(expected_misfit), floor)
    extra = max(round(expected_misfit / 2), floor)
    grid = half_grid(settings.grid_deg)
    return acceptable(grid, rays, motions.up * weight, float(allowed), float(extra))


def _graded(
    mean: Floats, probability: float, uncertainty: float, rays: Floats, motions: Motions
) -> FocalSolution:
    """A cluster's mean normal and slip (2, 3), with its misfit and its quality."""
    normal, slip = mean
    amplitude = 2 * (rays @ normal) * (rays @ slip)
    weight = motions.weight * np.sqrt(np.abs(amplitude))
    misfit = float(weight[amplitude * motions.up < 0].sum() / max(weight.sum(), _TINY))
    distribution_ratio = weight.sum() / motions.weight.sum()
    grades = (
        grade
        for grade, limits in _QUALITIES.items()
        if probability > limits.least_probability
        and uncertainty <= limits.most_uncertainty_deg
        and misfit <= limits.most_misfit
        and distribution_ratio >= limits.least_distribution_ratio
    )
    quality = next(grades, "D")
    return FocalSolution(normal, slip, uncertainty, probability, misfit, len(motions), quality)


def _with_ratio_misfit(solution: FocalSolution, ratios: EventRatios) -> FocalSolution:
    residual = ratios.observed - log_ratios(solution.normal, solution.slip, ratios.rays)
    return replace(solution, ratios=len(residual), ratio_misfit=float(np.abs(residual).mean()))
