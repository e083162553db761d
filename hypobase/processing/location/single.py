"""Locate each event by itself: choose the events, run a method, and judge what it found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from pydantic import Field

from hypobase.core.errors import MissingDataError
from hypobase.core.hypocenters import Hypocenters, Locations, ModelErrors
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.settings import Settings
from hypobase.core.table import Floats, Integers, group_starts
from hypobase.core.words import count
from hypobase.processing.location.appraisal import Appraisal
from hypobase.processing.location.depths import depth_prior_notes, with_depth_priors
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.noise import Noise
from hypobase.processing.location.unmodelled import Fitted, unmodelled_variance


class LocateSettings(Settings):
    min_picks: int | None = Field(None, ge=3)
    """An event with fewer usable picks is left out. By default 4, or 3 with a fixed depth."""
    min_stations: int = Field(3, ge=3)
    """An event picked at fewer stations is left out."""
    max_depth_km: float = Field(700.0, ge=-9, le=800)
    """No event is placed deeper below sea level."""
    fixed_depth_km: float | None = Field(None, ge=-9, le=800)
    """Hold every event at this depth below sea level."""


@dataclass(frozen=True, eq=False)
class Found:
    """A method's answer for every event that it was given."""

    hypocenters: Hypocenters
    judged: Appraisal
    covariance: Floats
    notes: list[str] = field(default_factory=list)
    noise: Noise | None = None
    """Given by a method whose unconstrained depths may take a prior."""


Own = TypeVar("Own", bound=LocateSettings)


def locate(
    method: Callable[[Locator, Integers, Arrivals, Own], Found],
    arrivals: Arrivals,
    network: Network,
    settings: Own,
) -> Locations:
    fixed = None if settings.fixed_depth_km is None else -1000 * settings.fixed_depth_km
    locator = Locator(network, -1000 * settings.max_depth_km, fixed)
    least = max(settings.min_picks or 0, 4 if fixed is None else 3)
    events, left_out = well_recorded(arrivals, least, settings.min_stations)
    used = arrivals.of(events)
    return accepted(locator, method(locator, events, used, settings), used, left_out)


def well_recorded(arrivals: Arrivals, picks: int, stations: int) -> tuple[Integers, dict[int, str]]:
    """The events with enough usable picks and stations, and the reason for each of the others."""
    usable = arrivals.where(arrivals.usable)
    new_event = np.diff(usable.event, prepend=-1) != 0
    events, row = usable.event[new_event], np.cumsum(new_event) - 1
    own_picks = np.bincount(row, minlength=len(events))
    own_stations = np.bincount(
        row[new_event | (np.diff(usable.sensor, prepend=-1) != 0)], minlength=len(events)
    )
    enough = (own_picks >= picks) & (own_stations >= stations)
    need = f"{picks} picks at {stations} stations"
    if not enough.any():
        raise MissingDataError(f"No event has the {need} that a location needs.")
    return events[enough], {
        int(
            events[i]
        ): f"{count(own_picks[i], 'usable pick')} at {count(own_stations[i], 'station')}; a "
        f"location needs {need}"
        for i in np.flatnonzero(~enough)
    }


def accepted(
    locator: Locator,
    found: Found,
    arrivals: Arrivals,
    left_out: dict[int, str],
    errors: ModelErrors | None = None,
    fitted: Fitted = "nothing",
) -> Locations:
    """The result, less the events whose picks do not fix them.

    ``errors`` are those of what was ``fitted`` of the model.
    """
    at, covariance, judged = found.hypocenters, found.covariance.copy(), found.judged
    from_prior = np.zeros(len(at), bool)
    if found.noise and locator.fixed_elevation is None:
        at, covariance, from_prior = with_depth_priors(
            locator, at, covariance, judged.fit.gap, arrivals, found.noise
        )
        judged = locator.judge(at, arrivals, found.noise) if from_prior.any() else judged
    if errors:
        covariance = errors.noise_factor * covariance + errors.covariance(at)
    variance = np.einsum("nii->ni", covariance) + unmodelled_variance(judged, arrivals, fitted)
    usable = arrivals.where(arrivals.usable)
    points, starts = (
        locator.medium.sensors[usable.sensor, :3],
        group_starts(usable.event, len(at))[:-1],
    )
    aperture = np.linalg.norm(
        np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts), axis=1
    )
    placed = np.sqrt(covariance[:, 0, 0] + covariance[:, 1, 1]) <= 2 * aperture
    reason = "its picks do not fix the epicenter: the error is over twice the width of its stations"
    if not placed.any():
        raise MissingDataError(f"No event could be located. For each, {reason}.")
    notes = list(found.notes)
    if (judged.fit.gap[placed] > 180).mean() > 0.5:
        notes.append(
            "Most events lie outside the network, with a gap over 180°. There a "
            "wrong model moves them all: go by their absolute errors."
        )
    notes += depth_prior_notes(from_prior[placed])
    if locator.fixed_elevation is not None:
        covariance[:, 2, :] = covariance[:, :, 2] = variance[:, 2] = np.nan
    elif held := int(
        (at.elevation > locator.network.ground(at.longitude, at.latitude) - 0.01)[placed].sum()
    ):
        notes.append(
            f"{count(held, 'event')} held at the ground: the picks alone would put them above it."
        )
    return Locations(
        at[placed],
        covariance[placed],
        judged.fit[placed],
        judged.residuals[placed[arrivals.event]],
        left_out | dict.fromkeys(at.event[~placed].tolist(), reason),
        notes,
        absolute=np.sqrt(np.column_stack([variance[:, :2].sum(axis=1), variance[:, 2]]))[placed],
        model_errors=errors,
        depth_from_prior=from_prior[placed],
    )
