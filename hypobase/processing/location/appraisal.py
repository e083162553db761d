"""Residuals, RMS, gap and covariance of given hypocenters: the same for every method."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.hypocenters import Fit, Hypocenters, Residuals
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, Integers, group_starts, seconds
from hypobase.processing.compiled import kernel
from hypobase.processing.location.elimination import Elimination
from hypobase.processing.location.noise import Noise
from hypobase.processing.robust import soundness
from hypobase.processing.traveltime.rays import Medium, Rays, bearing, epicenter_at, trace

_POOLED_FREEDOM = 20.0
"""How many of an event's own residuals count as much as the noise level of the whole catalogue."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    rays: Rays
    residuals: Residuals
    sigma: Floats
    surprise: Floats
    """Each residual from the location that the other picks give, scaled to one pick's error."""
    fit: Fit
    covariance: Floats
    inflation: Floats
    """Each event's covariance over what its picks' standard errors alone would give."""


def appraise(
    medium: Medium,
    hypocenters: Hypocenters,
    arrivals: Arrivals,
    noise: Noise,
    fixed_depth: bool = False,
) -> Appraisal:
    """Judge hypocenters by their arrivals, whose ``event`` is a row of the hypocenters."""
    size, event = len(hypocenters), arrivals.event
    rays = trace(medium, hypocenters, event, arrivals.sensor, arrivals.phase)
    if fixed_depth:
        rays.gradient[:, 2] = 0.0
    residual = seconds(arrivals.time - hypocenters.time[event]) - rays.time
    sigma = noise.sigma(arrivals, rays.time)
    robust = noise.weight(residual / sigma) * arrivals.usable
    starts = group_starts(event, size)

    # A robust fit hugs its favourite picks, so its residuals understate the noise. Errors are
    # judged from a linear least-squares fit to the sound picks instead.
    refitted = residual
    for _ in range(2):
        sound = soundness(refitted / sigma) * arrivals.usable
        elimination = Elimination(event, size, rays.gradient, sound / sigma**2)
        refitted = elimination.remainder(residual)
    spread = elimination.spread()
    free = 1 - sound * spread / sigma**2
    weight = robust / sigma**2
    with np.errstate(invalid="ignore", divide="ignore"):
        surprise = refitted / np.sqrt(free * (free + spread / sigma**2))
        rms = np.sqrt(
            np.bincount(event, weight * residual**2, size) / np.bincount(event, weight, size)
        )
    surprise[free < 0.02] = np.nan
    misfit = np.bincount(event, sound * (refitted / sigma) ** 2, size) / noise.mean_square
    freedom = np.maximum(np.bincount(event, sound, size) - 4 + fixed_depth, 0)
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
        elimination.covariance() * (noise.inefficiency * level)[:, None, None],
        noise.inefficiency * level,
    )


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
