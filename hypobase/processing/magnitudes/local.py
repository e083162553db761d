"""Local and duration magnitudes from each station's readings."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from hypobase.core.frame import earth_centred
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.magnitudes import Readings
from hypobase.core.settings import Settings
from hypobase.core.stations import Stations
from hypobase.core.table import Floats, Integers, Table, Texts
from hypobase.processing.magnitudes.station_terms import station_terms
from hypobase.processing.robust import group_medians, robust_sigma


class MagnitudeSettings(Settings):
    spreading: float = 1.11
    """n in ML = log A + n log(r/100) + k (r − 100) + c + D exp(−E r), with A in mm and r in km. The
    defaults are those of Hutton and Boore (1987), for southern California beyond 10 km."""
    attenuation_per_km: float = 0.00189
    """k."""
    anchor: float = 3.0
    """c: the magnitude of 1 mm at 100 km."""
    near_term: float = 0.0
    """D, for stations within some 10 km. Luckett and others (2019) give −1.16 for Britain."""
    near_decay_per_km: float = Field(0.2, gt=0)
    """E."""
    law: Literal["given", "fitted"] = "given"
    """given takes the constants above. fitted finds n, k and c from the network's amplitudes."""
    reference_km: float | None = Field(None, gt=0, le=1000)
    """A fitted law equals the given one at this distance. By default it is tied to Mw, or to 17 km
    where fewer than five events have one."""
    corrections: dict[str, float] = Field(default_factory=dict)
    """Added to a station's ML, as in corrections.ST01=-0.2."""
    fit_corrections: bool = True
    """Fit the corrections that are not given: to the given ones, or else around zero."""
    duration_constant: float = -0.87
    """a in Md = a + b log τ + c Δ, with τ in s and Δ in km. The defaults are those of Lee and
    others (1972), for central California."""
    duration_slope: float = 2.0
    """b."""
    duration_per_km: float = 0.0035
    """c."""
    completeness: float | None = None
    """The magnitude of completeness. By default it is found, and may vary in time."""
    scale: str | None = None
    """The type of magnitude that the b-value is fitted to, such as Mw, or all. By default, the
    commonest."""


@dataclass(frozen=True, eq=False)
class StationMagnitudes(Table):
    event: Integers
    sensor: Integers
    kind: Texts
    distance: Floats
    """From the hypocenter."""
    amplitude: Floats
    duration: Floats
    correction: Floats
    magnitude: Floats
    """With the correction."""


@dataclass(frozen=True, eq=False)
class Magnitudes(Table):
    event: Integers
    kind: Texts
    magnitude: Floats
    error: Floats
    stations: Integers


def magnitudes_of(
    at: Hypocenters, stations: Stations, readings: Readings, settings: MagnitudeSettings
) -> tuple[Magnitudes, StationMagnitudes]:
    """The median of each event's stations: ML if any has an amplitude, and else Md."""
    local = np.isfinite(readings.amplitude)
    readings = readings[local | ~np.isin(readings.event, readings.event[local])]
    local, event, sensor = np.isfinite(readings.amplitude), readings.event, readings.sensor
    place = (stations.longitude[sensor], stations.latitude[sensor])
    distance, epicentral = (
        np.maximum(np.linalg.norm(earth_centred(*place, level) - at.points()[event], axis=1), 1)
        / 1000
        for level in (stations.working_elevation[sensor], at.elevation[event])
    )
    raw = np.where(
        local,
        np.log10(1000 * readings.amplitude)
        + settings.spreading * np.log10(distance / 100)
        + settings.attenuation_per_km * (distance - 100)
        + settings.anchor
        + settings.near_term * np.exp(-settings.near_decay_per_km * distance),
        settings.duration_constant
        + settings.duration_slope * np.log10(readings.duration)
        + settings.duration_per_km * epicentral,
    )
    given = np.array([settings.corrections.get(code, np.nan) for code in stations.code])
    correction = np.nan_to_num(given[sensor]) * local
    if settings.fit_corrections:
        for rows, held in ((local, given), (~local, np.full(len(given), np.nan))):
            correction[rows] = station_terms(event[rows], sensor[rows], raw[rows], held)
    value = raw + correction
    events, first, which, number = np.unique(
        event, return_index=True, return_inverse=True, return_counts=True
    )
    median = group_medians(value, which, len(events))
    # A few stations say little of their own scatter, so it is pooled over the events.
    scatter = ((value - median[which]) * np.sqrt(number / np.maximum(number - 1.5, 1))[which])[
        number[which] > 3
    ]
    error = (1.25 * robust_sigma(scatter) if len(scatter) else np.nan) / np.sqrt(number)
    kind = np.where(local, "ML", "Md").astype(object)
    return Magnitudes(events, kind[first], median, error, number), StationMagnitudes(
        event,
        sensor,
        kind,
        1000 * distance,
        readings.amplitude,
        readings.duration,
        correction,
        value,
    )
