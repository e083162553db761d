"""Gutenberg and Richter's b-value and b-positive, with errors that hold the doubt about Mc."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator

from hypobase.core.magnitudes import Recurrence
from hypobase.core.table import Floats, Integers
from hypobase.processing.magnitudes.completeness import (
    LEAST_EVENTS,
    Detection,
    fit_detection,
    highest_bin,
    of_rises,
    past_deficit,
    unbiased_bin,
)
from hypobase.processing.magnitudes.goodness import fit_p_value
from hypobase.processing.magnitudes.periods import levels
from hypobase.processing.magnitudes.rounding import step_of

_BIN = 0.1
"""In magnitude, unless the catalogue's step is coarser."""
_RESAMPLINGS = 400
_ONE_SIGMA = (15.87, 84.13)
"""Percentiles."""


@dataclass(frozen=True, eq=False)
class _Histograms:
    """Of some values in steps from 0, and of their resamplings."""

    counts: Integers
    """(draws, bins). The first row is the values' own."""
    mean: Floats
    """Of each bin's values, in steps."""
    steps_per_bin: int

    @classmethod
    def of(cls, ticks: Integers, steps_per_bin: int, random: Generator) -> Self:
        own = np.bincount(ticks // steps_per_bin)
        drawn = random.multinomial(len(ticks), own / len(ticks), _RESAMPLINGS)
        mean = np.bincount(ticks // steps_per_bin, ticks) / np.maximum(own, 1)
        return cls(np.vstack([own, drawn]), mean, steps_per_bin)

    def b_value(self, lowest: Integers, step: float) -> tuple[float, float]:
        """b = log₁₀(1 + δ / (M̄ − Mc)) / δ for a step δ (Tinti and Mulargia 1987), and its error.

        ``lowest`` is each histogram's own bin of Mc. NaN if no value lies above it. The error is
        half the central 68% of the resamplings, and never under that of Shi and Bolt (1982).
        """
        used = self.counts * (np.arange(self.counts.shape[1]) >= lowest[:, None])
        excess = used @ self.mean / np.maximum(used.sum(axis=1), 1) - lowest * self.steps_per_bin
        if excess[0] <= 0:
            return np.nan, np.nan
        b = np.log10(1 + 1 / np.maximum(excess, 1e-3)) / step
        spread = np.ptp(np.percentile(b[1:], _ONE_SIGMA)) / 2
        variance = np.average(
            np.square(self.mean - np.average(self.mean, weights=used[0])), weights=used[0]
        )
        at_fixed_limit = np.log(10) * b[0] ** 2 * step * np.sqrt(variance / used[0].sum())
        return float(b[0]), float(max(spread, at_fixed_limit))


def recurrence(magnitudes: Floats, completeness: float | None = None) -> Recurrence | None:
    """Fit magnitudes of one type, in order of time. None if too few are complete.

    Unless ``completeness`` is given, each magnitude is counted from that of its period (Taroni
    2021), which is found anew in every resampling (Woessner and Wiemer 2005).
    """
    if len(magnitudes) < LEAST_EVENTS:
        return None
    step = step_of(magnitudes)
    per_bin = max(round(_BIN / step), 1)
    width = per_bin * step
    ticks = np.round(magnitudes / step).astype(np.int64)
    if completeness is None:
        floor = _floors(ticks, per_bin)
    else:
        least = int(np.ceil(completeness / step - 1e-6))
        ticks = ticks[ticks >= least]
        floor = np.full(len(ticks), least)
    if len(ticks) < LEAST_EVENTS:
        return None

    random = np.random.default_rng(0)
    histograms = _Histograms.of(ticks - floor, per_bin, random)
    counts = histograms.counts
    steady = bool(np.ptp(floor) == 0)
    fitted = fit_detection(counts, width)
    wanted: Integers = np.zeros(len(counts), np.int64)
    if completeness is None:
        wanted = past_deficit(unbiased_bin(fitted, counts, steady), counts, width)
    lowest = np.minimum(wanted, highest_bin(counts))
    b, b_error = histograms.b_value(lowest, step)
    if np.isnan(b):
        return None

    limits = floor + lowest[0] * per_bin
    complete = ticks >= limits
    limits = (step * limits).round(2) if completeness is None else np.full(len(ticks), completeness)
    b_positive, b_positive_error = _b_positive(ticks, fitted, steady, step, per_bin, random)
    return Recurrence(
        completeness=float(np.percentile(limits, 50, method="higher")),
        completeness_error=float(width * lowest[1:].std()) if completeness is None else np.nan,
        completeness_range=(float(limits.min()), float(limits.max())),
        complete_events=int(complete.sum()),
        # An event above a limit c stands for 10^(b c) above magnitude 0.
        a_value=float(np.logaddexp.reduce(np.log(10) * b * limits[complete]) / np.log(10)),
        b_value=b,
        b_error=b_error,
        b_positive=b_positive,
        b_positive_error=b_positive_error,
        fit_p_value=fit_p_value(counts[0, lowest[0] :], random),
        span=float(step * (ticks - floor).max() - width * lowest[0]),
        straight_share=float(complete.sum() / counts[0, counts[0].argmax() :].sum()),
        levels_off=bool(wanted[0] == lowest[0]),
    )


def _floors(ticks: Integers, per_bin: int) -> Integers:
    """For each event, the lower edge of a first bin that moves with the level of its period."""
    level = levels(ticks)
    shift = per_bin * np.round((level - np.median(level)) / per_bin).astype(np.int64)
    return shift + (ticks - shift).min() // per_bin * per_bin


def _b_positive(
    ticks: Integers, fitted: Detection, steady: bool, step: float, per_bin: int, random: Generator
) -> tuple[float, float]:
    """b of the rises from each magnitude to the next (van der Elst 2021), and its error.

    A gradual limit of detection thins the small rises, so the least rise follows from its curve.
    """
    rises = np.diff(ticks)
    if (rises >= per_bin).sum() < LEAST_EVENTS:
        return np.nan, np.nan
    histograms = _Histograms.of(rises[rises >= 0], per_bin, random)
    counts = histograms.counts
    lowest = unbiased_bin(of_rises(fitted, counts.shape[1]), counts, steady)
    return histograms.b_value(np.minimum(lowest, highest_bin(counts)), step)
