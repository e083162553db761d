"""Residuals, RMS, gap and covariance of given hypocenters: the same for every method."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.hypocenters import Fit, Hypocenters, Residuals
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, Integers, group_starts, seconds
from hypobase.processing.compiled import in_parts, kernel
from hypobase.processing.location.noise import Noise
from hypobase.processing.robust import soundness
from hypobase.processing.small_matrices import factorize, substitute
from hypobase.processing.traveltime.rays import Medium, Rays, bearing, epicenter_at, trace

_POOLED_FREEDOM = 20.0
"""How many of an event's own residuals count as much as the noise level of the whole catalogue."""
_UNKNOWN_M = 1e6
"""The error of a direction that the picks say nothing about."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    rays: Rays
    residuals: Residuals
    sigma: Floats
    surprise: Floats
    """Each residual from the location that the other picks give, scaled to one pick's error."""
    fit: Fit
    covariance: Floats


def appraise(
    medium: Medium, hypocenters: Hypocenters, arrivals: Arrivals, noise: Noise
) -> Appraisal:
    """Judge hypocenters by their arrivals, whose ``event`` is a row of the hypocenters."""
    size, event = len(hypocenters), arrivals.event
    rays = trace(medium, hypocenters, event, arrivals.sensor, arrivals.phase)
    residual = seconds(arrivals.time - hypocenters.time[event]) - rays.time
    sigma = noise.sigma(arrivals, rays.time)
    robust = noise.weight(residual / sigma) * arrivals.usable
    starts = group_starts(event, size)

    # A robust fit hugs its favourite picks, so its residuals understate the noise. Errors are
    # judged from a linear least-squares fit to the sound picks instead.
    refitted = residual
    for _ in range(2):
        sound = soundness(refitted / sigma) * arrivals.usable
        inverse, spread, refitted = _least_squares(starts, rays, sound / sigma**2, residual)
    free = 1 - sound * spread / sigma**2
    weight = robust / sigma**2
    with np.errstate(invalid="ignore", divide="ignore"):
        surprise = refitted / np.sqrt(free * (free + spread / sigma**2))
        rms = np.sqrt(
            np.bincount(event, weight * residual**2, size) / np.bincount(event, weight, size)
        )
    surprise[free < 0.02] = np.nan
    misfit = np.bincount(event, sound * (refitted / sigma) ** 2, size) / noise.mean_square
    freedom = np.maximum(np.bincount(event, sound, size) - 4, 0)
    level = noise.mean_square * (_POOLED_FREEDOM + misfit) / (_POOLED_FREEDOM + freedom)

    places = np.column_stack([hypocenters.longitude, hypocenters.latitude])
    sensor = np.where(arrivals.usable, arrivals.sensor, -1).astype(np.int64)
    gap, nearest = np.full(size, np.nan), np.full(size, np.nan)
    _coverage(starts, medium.sensors, sensor, places, gap, nearest)
    picks = np.bincount(event[arrivals.usable], minlength=size)
    return Appraisal(
        rays,
        Residuals(arrivals.pick, residual, robust),
        sigma,
        surprise,
        Fit(rms, gap, picks, nearest),
        inverse[:, :3, :3] * (noise.inefficiency * level)[:, None, None],
    )


def _least_squares(
    starts: Integers, rays: Rays, precision: Floats, residual: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each event's N⁻¹ = (Σ p g gᵀ)⁻¹; each pick's gᵀ N⁻¹ g; and the residuals after the fit."""
    inverse, spread = np.zeros((len(starts) - 1, 4, 4)), np.zeros(len(residual))
    refitted = residual.copy()

    def work(begin: int, end: int) -> None:
        part = starts[begin : end + 1]
        _refit(part, rays.gradient, precision, inverse[begin:end], spread, refitted)

    in_parts(work, len(inverse), smallest=512)
    return inverse, spread, refitted


@kernel
def _refit(
    starts: Integers,
    gradient: Floats,
    precision: Floats,
    inverse: Floats,
    spread: Floats,
    residual: Floats,
) -> None:
    normal, step = np.empty((4, 4)), np.empty(4)
    for event in range(len(inverse)):
        normal[:], step[:] = 0.0, 0.0
        for i in range(starts[event], starts[event + 1]):
            for a in range(4):
                step[a] += precision[i] * gradient[i, a] * residual[i]
                for b in range(a + 1):
                    normal[a, b] += precision[i] * gradient[i, a] * gradient[i, b]
        for a in range(4):
            normal[a, a] = normal[a, a] * (1 + 1e-12) + _UNKNOWN_M**-2
        factorize(normal)
        substitute(normal, step)
        for a in range(4):
            inverse[event, a, a] = 1.0
            substitute(normal, inverse[event, a])
        for i in range(starts[event], starts[event + 1]):
            for a in range(4):
                residual[i] -= gradient[i, a] * step[a]
                for b in range(4):
                    spread[i] += gradient[i, a] * inverse[event, a, b] * gradient[i, b]


@kernel
def _coverage(
    starts: Integers, sensors: Floats, sensor: Integers, places: Floats, gap: Floats, near: Floats
) -> None:
    """Each event's largest azimuthal gap, and the distance to its nearest station."""
    azimuths = np.empty(2 * len(sensors))
    for event in range(len(gap)):
        epicenter = epicenter_at(places[event, 0], places[event, 1])
        seen = 0
        for i in range(starts[event], starts[event + 1]):
            if sensor[i] < 0:
                continue
            distance, east, north = bearing(sensors, sensor[i], epicenter)
            if seen == 0 or distance < near[event]:
                near[event] = distance
            azimuth, slot = np.degrees(np.arctan2(east, north)), seen
            while slot > 0 and azimuths[slot - 1] > azimuth:
                azimuths[slot] = azimuths[slot - 1]
                slot -= 1
            azimuths[slot] = azimuth
            seen += 1
        if seen:
            gap[event] = 360 + azimuths[0] - azimuths[seen - 1]
            for i in range(1, seen):
                gap[event] = max(gap[event], azimuths[i] - azimuths[i - 1])
