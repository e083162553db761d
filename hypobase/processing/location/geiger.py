"""Locate each event from its picks alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import Field

from hypobase.core.errors import MissingDataError
from hypobase.core.hypocenters import Hypocenters, Locations
from hypobase.core.picks import Arrivals
from hypobase.core.settings import Settings
from hypobase.core.stations import Stations
from hypobase.core.table import Floats, Integers, duration, group_starts, seconds
from hypobase.core.velocity import VelocityModel
from hypobase.core.words import count
from hypobase.processing.compiled import in_parts
from hypobase.processing.location.appraisal import appraise
from hypobase.processing.location.descent import Bounds, Observed, refine, search
from hypobase.processing.location.noise import Noise, measure_noise
from hypobase.processing.traveltime.rays import Medium, medium_of

_TRIAL_EVENTS = 200
_NARROWEST = 0.25


class GeigerSettings(Settings):
    min_picks: int = Field(4, ge=4)
    """An event with fewer usable picks is left out."""
    min_stations: int = Field(3, ge=3)
    """An event picked at fewer stations is left out."""
    max_depth_km: float = Field(700.0, le=800.0)
    """No event is placed deeper below sea level."""


def locate(
    arrivals: Arrivals,
    stations: Stations,
    model: VelocityModel,
    ground: float,
    settings: GeigerSettings,
) -> Locations:
    medium = medium_of(model, stations)
    bounds = Bounds(min(-1000 * settings.max_depth_km, ground), ground)
    events, left_out = _well_recorded(arrivals, settings)

    # The loss needs the noise level, and the noise level needs locations: a few events settle it.
    noise = Noise()
    trial = events[:: 1 + len(events) // _TRIAL_EVENTS]
    few = arrivals.of(trial)
    for _ in range(3):
        found = _solve(search, medium, trial, few, noise.width * noise.sigma(few), bounds)
        judged = appraise(medium, found, few, noise)
        noise = measure_noise(few, judged.rays.time, judged.surprise)

    used = arrivals.of(events)
    found = _solve(search, medium, events, used, noise.width * noise.sigma(used), bounds)
    for _ in range(2):
        judged = appraise(medium, found, used, noise)
        noise = measure_noise(used, judged.rays.time, judged.surprise)
        width = noise.width * noise.sigma(used, judged.rays.time)
        found = _solve(refine, medium, events, used, width, bounds, found)
    if (narrowed := _for_wrong_model(noise)) is not noise:
        noise, width = narrowed, narrowed.width * noise.sigma(used, judged.rays.time)
        found = _solve(search, medium, events, used, width, bounds)
    judged = appraise(medium, found, used, noise)

    error = np.sqrt(judged.covariance[:, 0, 0] + judged.covariance[:, 1, 1])
    placed = error <= 2 * _apertures(medium, used[used.usable], len(events))
    reason = "its picks do not fix the epicenter: the error is over twice the width of its stations"
    left_out |= dict.fromkeys(events[~placed].tolist(), reason)
    notes = []
    if held := int((found.elevation[placed] > ground - 0.01).sum()):
        notes.append(
            f"{count(held, 'event')} held at the ground ({ground:g} m): "
            "the picks alone would put them above it."
        )
    return Locations(
        found[placed],
        judged.covariance[placed],
        judged.fit[placed],
        judged.residuals[placed[used.event]],
        left_out,
        notes,
    )


def _for_wrong_model(noise: Noise) -> Noise:
    """A narrower loss where stations are biased.

    Such errors do not average out, so the event goes where most of its picks agree rather than
    where all of them miss a little. The narrowest loss doubles the variance from random noise.
    """
    share = np.interp(noise.station_bias, (0.05, 0.15), (0.0, 1.0))
    if share == 0:
        return noise
    width = noise.width * (_NARROWEST / noise.width) ** share
    return replace(noise, width=width, inefficiency=noise.inefficiency * (1 + share))


def _well_recorded(arrivals: Arrivals, settings: GeigerSettings) -> tuple[Integers, dict[int, str]]:
    usable = arrivals[arrivals.usable]
    events, row, picks = np.unique(usable.event, return_inverse=True, return_counts=True)
    new_sensor = (np.diff(usable.sensor, prepend=-1) != 0) | (np.diff(row, prepend=-1) != 0)
    sensors = np.bincount(row[new_sensor], minlength=len(events))
    enough = (picks >= settings.min_picks) & (sensors >= settings.min_stations)
    need = f"{settings.min_picks} picks at {settings.min_stations} stations"
    if not enough.any():
        raise MissingDataError(f"No event has the {need} that a location needs.")
    return events[enough], {
        int(events[i]): f"{count(picks[i], 'usable pick')} at {count(sensors[i], 'station')}; "
        f"a location needs {need}"
        for i in np.flatnonzero(~enough)
    }


def _solve(
    method: Callable[[Medium, Observed, Bounds, Floats], None],
    medium: Medium,
    events: Integers,
    arrivals: Arrivals,
    width: Floats,
    bounds: Bounds,
    start: Hypocenters | None = None,
) -> Hypocenters:
    arrivals, width = arrivals[arrivals.usable], width[arrivals.usable]
    starts = group_starts(arrivals.event, len(events))
    solutions = np.zeros((len(events), 4))
    reference = arrivals.time[starts[:-1]]
    if start is not None:
        solutions[:, :3] = np.column_stack([start.longitude, start.latitude, start.elevation])
        reference = start.time
    time = seconds(arrivals.time - reference[arrivals.event])
    columns = (arrivals.sensor.astype(np.int64), arrivals.phase.astype(np.int64), time, width)

    def work(begin: int, end: int) -> None:
        method(medium, Observed(starts[begin : end + 1], *columns), bounds, solutions[begin:end])

    in_parts(work, len(events), smallest=16)
    longitude, latitude, elevation, late = solutions.T
    elevation = np.clip(elevation, *bounds)
    return Hypocenters(events, reference + duration(late), longitude, latitude, elevation)


def _apertures(medium: Medium, arrivals: Arrivals, events: int) -> Floats:
    """The diagonal of the box around each event's stations."""
    points = medium.sensors[arrivals.sensor, :3]
    starts = group_starts(arrivals.event, events)[:-1]
    extent = np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)
    return np.linalg.norm(extent, axis=1)
