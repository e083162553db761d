"""The stations' corrections to log₁₀(S/P), and the scatter of the corrected ratios.

HASH takes the shift between a station's ratios and those of random mechanisms. That is the start
here, but a field's mechanisms are not random. So the corrections are then fitted together with the
mechanisms, by expectation–maximisation: each is the robust mean of its station's residuals over
the mechanisms that are likely for each event. The events' common distribution of mechanisms is
fitted too, since an even one would draw the corrections back to the start.
"""

from dataclasses import dataclass

import numpy as np

from hypobase.core.orientation import axes_of, kagan_angle, mean_mechanism
from hypobase.core.table import Array, Floats, Integers
from hypobase.processing.tectonics.first_motions import (
    EventRatios,
    Motions,
    drawn,
    likelihoods,
    mechanism_grid,
    misfits_of,
)
from hypobase.processing.tectonics.radiation import log_ratios

_SITE_SD = 0.2
"""The spread of stations' corrections about their mean, before any data."""
_FIRST_SCATTER, _LEAST_SCATTER = 0.25, 0.1
_MOST_EVENTS, _GRID_DEG, _DRAWS, _ROUNDS = 300, 10.0, 30, 20
_CONCENTRATION, _PRIOR_FLOOR = 20.0, 0.02
_STEP = 1.5
"""Over-relaxation, since the rounds converge slowly."""
_LEAST_EVENTS, _LEAST_SPREAD_DEG = 15, 25.0
"""With fewer events, or with mechanisms that differ less (RMS Kagan angle), a station's site cannot
be told from the radiation towards it."""


@dataclass(frozen=True, eq=False)
class StationRatios:
    """One event's ratios, with no correction."""

    station: Integers
    rays: Floats
    log_ratio: Floats


@dataclass(frozen=True, eq=False)
class Corrections:
    value: Floats
    """For each station."""
    scatter: float
    resolved: bool
    """False if the stations share one correction, and the scatter takes in their sites."""

    def applied(self, own: StationRatios) -> EventRatios:
        return EventRatios(own.rays, own.log_ratio - self.value[own.station], self.scatter)


def fit_corrections(
    events: list[tuple[Motions, StationRatios]], given: Floats, wrong_share: float
) -> Corrections:
    """``given`` has a value for each station, or NaN for one that is to be fitted."""
    rows = np.random.default_rng(0).permutation(len(events))[:_MOST_EVENTS]
    grid = mechanism_grid(_GRID_DEG)
    sample = [(misfits_of(events[i][0], grid, wrong_share), events[i][1]) for i in rows]
    all_given = np.isfinite(given[np.concatenate([own.station for _, own in events])]).all()
    if all_given or len(sample) >= _LEAST_EVENTS:
        found, spread = _fitted(sample, grid, given, _SITE_SD)
        if all_given or spread >= _LEAST_SPREAD_DEG:
            return found
    common = _fitted(sample, grid, given, site_sd=0.0)[0]
    scatter = max(common.scatter, float(np.hypot(_FIRST_SCATTER, _SITE_SD)))
    return Corrections(common.value, scatter, resolved=False)


def _fitted(
    sample: list[tuple[Array, StationRatios]], grid: Array, given: Floats, site_sd: float
) -> tuple[Corrections, float]:
    """The corrections, and the RMS Kagan angle between the mechanisms and their mean."""
    station = np.concatenate([own.station for _, own in sample])
    observed = np.concatenate([own.log_ratio for _, own in sample])
    of_any = log_ratios(*drawn(grid, np.ones(grid.shape[1]), 500), np.array([0.6, 0, 0.8])).mean()
    value = _shrunk(station, observed - of_any, np.ones(len(station)), 0.5, given, site_sd)
    found, prior = Corrections(value, _FIRST_SCATTER, True), np.ones(grid.shape[1])
    for _ in range(_ROUNDS):
        weights = prior * [likelihoods(grid, misfit, found.applied(own)) for misfit, own in sample]
        weights /= weights.sum(axis=1, keepdims=True)
        draws = [drawn(grid, own, _DRAWS) for own in weights]
        predicted = np.concatenate(
            [
                log_ratios(normal, slip, own.rays[:, None])
                for (normal, slip), (_, own) in zip(draws, sample, strict=True)
            ]
        )
        residual = (observed - found.value[station])[:, None] - predicted
        trust = 5 / (4 + (residual / found.scatter) ** 2)  # Student's, with 4 degrees of freedom.
        mean = found.value[station] + _STEP * (trust * residual).sum(axis=1) / trust.sum(axis=1)
        value = _shrunk(station, mean, trust.mean(axis=1), found.scatter, given, site_sd)
        scatter = max(float(np.sqrt((trust * residual**2).mean())), _LEAST_SCATTER)
        found, prior = Corrections(value, scatter, True), _smoothed(grid, draws)
    normal, slip = (np.concatenate(own) for own in zip(*draws, strict=True))
    angle = kagan_angle(axes_of(normal, slip), axes_of(*mean_mechanism(normal, slip)))
    return found, float(np.sqrt(np.mean(angle**2)))


def _shrunk(
    station: Integers, values: Floats, weight: Floats, scatter: float, given: Floats, site_sd: float
) -> Floats:
    """Each station's weighted mean, drawn towards that of all by its error."""
    free = np.isnan(given[station])
    common = np.average(values[free], weights=weight[free]) if free.any() else 0.0
    total = np.bincount(station, weight, len(given)) * site_sd**2
    excess = np.bincount(station, weight * (values - common), len(given)) * site_sd**2
    return np.where(np.isnan(given), common + excess / (total + scatter**2), given)


def _smoothed(grid: Array, draws: list[tuple[Floats, Floats]]) -> Floats:
    """The density of the events' mechanisms on the grid, smoothed over about 15°, with a floor."""
    normal, slip = (np.concatenate(own)[:: _DRAWS // 3 + 1] for own in zip(*draws, strict=True))
    tensors = [
        (n[:, :, None] * s[:, None] + s[:, :, None] * n[:, None]).reshape(-1, 9).astype(np.float32)
        for n, s in ((grid[:3].T, grid[3:].T), (normal, slip))
    ]
    density = np.exp(_CONCENTRATION * (tensors[0] @ tensors[1].T / 2 - 1)).mean(axis=1)
    return density / density.mean() + _PRIOR_FLOOR
