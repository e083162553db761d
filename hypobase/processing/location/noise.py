"""How large the picks' errors are, and how heavy their tails, measured from the residuals.

Every method weights a pick by 1 / (σ² (1 + (r / cσ)²)): Cauchy's loss of width c. Stated and
default uncertainties give the proportions between picks; the data give the level, and c.
"""

from dataclasses import dataclass

import numpy as np

from hypobase.core.picks import Arrivals
from hypobase.core.table import Array, Floats
from hypobase.processing.robust import cauchy_weight, robust_sigma, shared_variance, soundness

SMALLEST_ERROR = 2e-4
"""Seconds. Keeps the weights finite for times without noise."""
_WIDTHS = np.geomspace(1.2, 3.0, 7)
_GAUSSIAN_SHARE = 0.344320
"""The mean of u² / (1 + u²) for a standard normal u."""
_CURVATURE = 0.311
"""How fast that mean falls with the logarithm of the scale."""
_MOST_SAMPLES = 200_000


@dataclass(frozen=True, eq=False)
class Noise:
    """The errors of some arrivals. The defaults believe the uncertainties as they stand."""

    log_factors: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0)
    """For every pick; then for S, stated P and stated S; then the power of the travel time."""
    typical_time: float = 1.0
    width: float = 2.4
    """The c that gives the least variance when the errors are independent."""
    station_bias: float = 0.0
    """The share of the residuals' variance that is constant at each station."""
    inefficiency: float = 1.05
    """A robust location's variance over that of least squares on the sound picks alone."""
    mean_square: float = 1.0
    """Of the sound picks' standardised residuals."""

    def sigma(self, arrivals: Arrivals, travel_time: Floats | None = None) -> Floats:
        """Each arrival's standard error in seconds."""
        if travel_time is None:
            travel_time = np.full(len(arrivals), self.typical_time)
        traits = _traits(arrivals, travel_time, self.typical_time)
        log_factor = sum(f * trait for f, trait in zip(self.log_factors, traits, strict=True))
        return np.maximum(arrivals.uncertainty * np.exp(log_factor), SMALLEST_ERROR)

    def weight(self, standardised: Floats) -> Floats:
        """The robust weight, from 0 to 1, of residuals given in standard errors."""
        return cauchy_weight(standardised / self.width)


def measure_noise(arrivals: Arrivals, travel_time: Floats, surprise: Floats) -> Noise:
    """Fit the errors to ``surprise``: residuals freed of the location's pull towards each pick."""
    rows = np.flatnonzero(np.isfinite(surprise) & arrivals.usable)
    rows = rows[:: 1 + len(rows) // _MOST_SAMPLES]
    if len(rows) < 4:
        return Noise()
    arrivals, travel_time = arrivals[rows], travel_time[rows]
    typical = max(float(np.median(travel_time)), 1e-3)
    traits = np.column_stack(_traits(arrivals, travel_time, typical))
    ratio = np.maximum(np.abs(surprise[rows]), SMALLEST_ERROR / 10) / arrivals.uncertainty
    factors = _robust_log_scale(ratio, traits)
    standardised = np.sign(surprise[rows]) * ratio / np.exp(traits @ factors)
    if len(rows) < 100:
        return Noise(tuple(factors), typical)

    # The variance of a robust estimate is E[ψ²] / E[ψ′]², where ψ = w u (Huber 1964).
    weight = cauchy_weight(standardised / _WIDTHS[:, None])
    slope = (weight * (2 * weight - 1)).mean(axis=1)
    variance = ((weight * standardised) ** 2).mean(axis=1) / slope**2
    sound = soundness(standardised)
    mean_square = float(np.average(standardised**2, weights=sound))
    return Noise(
        tuple(factors),
        typical,
        float(_WIDTHS[np.argmin(variance)]),
        shared_variance(standardised * sound, 2 * arrivals.sensor + arrivals.phase),
        float(variance.min() * sound.mean() / mean_square),
        mean_square,
    )


def _traits(arrivals: Arrivals, travel_time: Floats, typical: float) -> list[Array]:
    shear, stated = arrivals.phase, arrivals.stated
    length = np.log(0.25 + 0.75 * np.maximum(travel_time, 0) / typical)
    return [np.ones_like(shear), shear, stated * (1 - shear), stated * shear, length]


def _robust_log_scale(size: Floats, traits: Floats) -> Floats:
    """Coefficients b with size ~ exp(traits b) |u|. A trait with little evidence stays near 0."""
    prior = np.diag([0.02, 2.0, 0.2, 0.2, 4.0])
    curvature = _CURVATURE * traits.T @ traits + prior
    factors = np.zeros(traits.shape[1])
    factors[0] = np.log(robust_sigma(size))
    for _ in range(30):
        square = (size / np.exp(traits @ factors)) ** 2
        excess = square / (1 + square) - _GAUSSIAN_SHARE
        step = np.linalg.solve(curvature, traits.T @ excess - prior @ factors)
        factors += step
        if np.abs(step).max() < 1e-3:
            break
    return factors
