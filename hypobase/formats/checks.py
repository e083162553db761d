"""What any file's stations, events, picks and layers must satisfy, whatever its format."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hypobase.core.frame import wrapped
from hypobase.core.hypocenters import Catalogue
from hypobase.core.picks import Picks
from hypobase.core.stations import Stations
from hypobase.core.table import Floats, Integers
from hypobase.core.velocity import VelocityModel
from hypobase.core.words import count, some
from hypobase.formats.source import Rows, Source
from hypobase.formats.units import LENGTHS, SPEEDS, choices, unit_among

_NO_ELEVATION = (-999.25, -9999, -12345, -99999)
"""What logging and GIS programs and SAC write for one that is not known."""
_FASTEST_LITHOSPHERE = 8900.0
"""Vp in m/s."""
_VAGUEST_PICK_S = 3.0
_MARGIN_DEG = 12.0
"""How far outside its CRS's own area a projected position is still believed."""


def unit_factor(source: Source, field: str, units: Mapping[str, float]) -> float:
    """The unit that ``--units`` gives a field, over the one that the file's format prescribes."""
    given = source.options.units.get(field)
    if field == "vs":
        given = given or source.options.units.get("vp")
    if given is None or field not in source.format_units:
        return 1.0
    if (unit := unit_among(given, units)) is None:
        raise source.error(None, f"'{given}' is not a unit of {field}. Give {choices(units)}.")
    return units[unit] / units[source.format_units[field]]


def in_given_unit(source: Source, elevation: Floats) -> Floats:
    """Elevations that came from depths, with the unit that ``--units`` gives those depths."""
    if (factor := unit_factor(source, "depth", LENGTHS)) == 1:
        return elevation
    datum = source.options.depth_datum_m
    return datum - (datum - elevation) * factor


def refuse_kilometres(source: Source, line: int | None, name: str, elevation: Floats) -> None:
    """For elevations that state no unit."""
    known = elevation[np.isfinite(elevation)]
    if (known % 1).any() and np.abs(known).max() < 9:
        raise source.error(
            line,
            f"{name} has no unit, and values up to {np.abs(known).max():g} could be kilometres or "
            "metres. Give --units elevation=km or --units elevation=m.",
        )


def geographic(source: Source, longitude: Floats, latitude: Floats, lines: Integers) -> Floats:
    """Longitude and latitude (2, n) to 0.01 mm, so that one place is always the same numbers."""
    swapped = (np.abs(latitude) > 90) & (np.abs(latitude) <= 360) & (np.abs(longitude) <= 90)
    cause = "latitude {} is beyond ±90°: latitude and longitude look swapped."
    source.refuse(swapped, lines, cause, latitude)
    cause = (
        "longitude {} and latitude {} are not degrees. If they are metres, name the columns "
        "easting_m and northing_m."
    )
    source.refuse(
        (np.abs(latitude) > 90) | (np.abs(longitude) > 360), lines, cause, longitude, latitude
    )
    source.refuse(
        np.isnan(longitude) != np.isnan(latitude),
        lines,
        "one coordinate is missing. Give both, or neither.",
    )
    return np.array([wrapped(longitude), latitude]).round(10)


def unprojected(source: Source, easting: Floats, northing: Floats, lines: Integers) -> Floats:
    """Longitude and latitude (2, n) of metres in the file's CRS, or from its ``--origin``."""
    frame, origin = source.options.frame, source.options.origin
    if origin and max(map(abs, origin)) <= 360:
        from pyproj import Geod

        east, north = np.outer(origin, np.ones(len(lines))).tolist()
        turn, reach = np.degrees(np.arctan2(easting, northing)), np.hypot(easting, northing)
        return np.array(
            Geod(ellps="WGS84").fwd(east, north, turn.tolist(), reach.tolist())[:2]
        ).round(10)
    if frame is None:
        cause = (
            "eastings and northings need a CRS, and the project has none yet. Give --crs EPSG:N, "
            "such as EPSG:32747 for UTM zone 47 south; or, for a local grid, --origin LON,LAT."
        )
        raise source.error(lines[0], cause)
    easting, northing = np.array([easting, northing]) + np.reshape(origin or (0, 0), (2, 1))
    longitude, latitude = frame.unproject(easting, northing)
    outside = np.where(np.isfinite(longitude), 0.0, np.inf)
    if area := frame.crs.area_of_use:
        east, north = np.nan_to_num([longitude, latitude], posinf=0, neginf=0)
        half = ((area.east - area.west) % 360 or 360) / 2
        aside = (np.abs(wrapped(east - area.west - half)) - half) * np.cos(np.radians(north))
        outside += np.max([aside, area.south - north, north - area.north], axis=0)
    cause = (
        f"easting {{:.0f}} m, northing {{:.0f}} m is far outside {frame} ({frame.crs.name}). "
        "Are the two swapped, or in another unit or CRS? For a local grid, give --origin."
    )
    local = np.abs([easting, northing]).max() < 50_000 and frame.crs.utm_zone is not None
    source.refuse((outside >= _MARGIN_DEG) | local, lines, cause, easting, northing)
    if outside.min() > 3:
        source.warn(
            f"its positions, such as {longitude[0]:.2f}°, {latitude[0]:.2f}°, lie outside the "
            f"area of {frame}. If they count from a local origin, give --origin."
        )
    return np.array([longitude, latitude]).round(10)


def station_rows(source: Source, stations: Stations, lines: Integers) -> Rows:
    """Stations with one position at a time. A period with no end lasts until the next begins."""
    longitude, latitude = geographic(source, stations.longitude, stations.latitude, lines)
    level = (stations.elevation * unit_factor(source, "elevation", LENGTHS)).round(4)
    level[np.isin(stations.elevation, _NO_ELEVATION)] = np.nan
    stations = replace(stations, longitude=longitude, latitude=latitude, elevation=level)
    cause = "an elevation of {:g} m is not on Earth. Give its unit, as in --units elevation=ft."
    beyond = (stations.elevation > 9000) | (stations.elevation < -13000)
    source.refuse(beyond, lines, cause, stations.elevation)
    cause = "station {} goes out of service before it starts."
    source.refuse(stations.end <= stations.start, lines, cause, stations.code)

    order = np.lexsort(
        (stations.start.view(np.int64), np.unique(stations.code, return_inverse=True)[1])
    )
    stations, lines = stations[order], lines[order]
    place = np.column_stack([stations.longitude, stations.latitude, stations.working_elevation])
    start, end = stations.start, stations.end.copy()
    keep, last = np.ones(len(stations), bool), 0
    undated: list[str] = []
    for row in range(1, len(stations)):
        if stations.code[row] == stations.code[last] and not end[last] <= start[row]:
            if (place[row] == place[last]).all():
                keep[row], end[last] = False, np.maximum(end[last], end[row])
                continue
            if np.isnat(start[row]) or start[row] == start[last] or not np.isnat(end[last]):
                raise source.error(
                    lines[row],
                    f"station {stations.code[row]} has another position on line {lines[last]}. "
                    "If it was moved, add the columns start and end with its dates in service.",
                )
            end[last] = start[row]
            undated += [stations.code[row]] * bool(np.isnat(start[last]))
        last = row
    if not keep.all():
        repeats = some(stations.code[~keep])
        source.warn(
            f"merged {count((~keep).sum(), 'row')} that repeat a station's position: {repeats}."
        )
    if undated:
        source.warn(
            f"there is a second position with no date for {count(len(undated), 'station')}: "
            f"{some(undated)}. It is used only for times before the dated position starts."
        )
    stations = replace(stations, end=end)[keep]
    if (unknown := np.isnan(stations.elevation)).any():
        source.warn(
            f"no elevation for {count(unknown.sum(), 'station')}, used at sea level: "
            f"{some(stations.code[unknown])}."
        )
    order = np.argsort(lines[keep], kind="stable")
    return Rows(stations[order], lines[keep][order])


def event_rows(source: Source, events: Catalogue, lines: Integers) -> Rows:
    longitude, latitude = geographic(source, events.longitude, events.latitude, lines)
    elevation = in_given_unit(source, events.elevation).round(4) + 0.0
    cause = (
        "a depth of {:g} km is not where earthquakes happen. "
        "If these are metres, give --units depth=m."
    )
    source.refuse((elevation < -800_000) | (elevation > 9000), lines, cause, -elevation / 1000)
    if (blank := (events.magnitude <= -9) | (events.magnitude >= 9.9)).any():
        source.warn(
            f"a magnitude of {events.magnitude[blank][0]:g} is taken as not known, for "
            f"{count(blank.sum(), 'event')}."
        )
    magnitude = np.where(blank, np.nan, events.magnitude)
    events = replace(
        events, longitude=longitude, latitude=latitude, elevation=elevation, magnitude=magnitude
    )
    _, first, which = np.unique(events.event_id, return_index=True, return_inverse=True)
    original = first[which]
    values = np.column_stack([longitude, latitude, elevation, events.time.view(np.int64)])
    cause = (
        "event {} is also on line {}, with another time or position. Give each event its own ID."
    )
    differs = (values != values[original]).any(axis=1)
    source.refuse(differs, lines, cause, events.event_id, lines[original])
    keep = original == np.arange(len(events))
    if not keep.all():
        source.warn(
            f"{count((~keep).sum(), 'repeated event')} read once: {some(events.event_id[~keep])}."
        )
    return Rows(events[keep], lines[keep])


def pick_rows(source: Source, picks: Picks, lines: Integers) -> Rows:
    source.refuse(picks.weight < 0, lines, "the weight {:g} is negative.", picks.weight)
    cause = "the uncertainty {:g} s is negative."
    source.refuse(picks.uncertainty < 0, lines, cause, picks.uncertainty)
    if (exact := picks.uncertainty == 0).any():
        source.warn(
            f"an uncertainty of 0 is taken as not stated, for {count(exact.sum(), 'pick')}."
        )
        picks = replace(picks, uncertainty=np.where(exact, np.nan, picks.uncertainty))
    named = picks.event_id[np.not_equal(picks.event_id, np.array(None))]
    if 2 < len(named) == len(set(named.tolist())):
        source.warn(
            f"each of its {len(named):,} events has one pick. If the column of IDs only counts "
            "the picks, name the column of event IDs with --columns event_id=HEADER."
        )
    if (vague := picks.uncertainty > _VAGUEST_PICK_S).any() and vague.mean() > 0.5:
        source.warn(
            f"most uncertainties are over {_VAGUEST_PICK_S:g} s. If they are milliseconds, give "
            "--units uncertainty=ms."
        )
    if len(picks) >= 8 and not (picks.time.view(np.int64) % 1_000_000).any():
        source.warn(
            "every pick falls on a whole second. A spreadsheet may have cut off the fractions: "
            "check the times against their source."
        )
    return Rows(picks, lines)


def model_rows(source: Source, model: VelocityModel, lines: Integers) -> Rows:
    model = VelocityModel(
        in_given_unit(source, model.top).round(4) + 0.0,
        (model.vp * unit_factor(source, "vp", SPEEDS)).round(6),
        (model.vs * unit_factor(source, "vs", SPEEDS)).round(6),
    )
    if len(model) > 2 and (np.diff(model.top) > 0).all():
        source.warn("the layers are listed from the bottom up, and were read in reverse order.")
        model, lines = model[::-1], lines[::-1]
    cause = (
        "this layer's top is not below that of the layer before. Give one row for each layer's top."
    )
    source.refuse(np.diff(model.top, prepend=np.inf) >= 0, lines, cause)
    cause = "a Vp of {:g} km/s is not that of rock. Check the unit, or give --units vp=m/s,vs=m/s."
    source.refuse((model.vp < 200) | (model.vp > 14000), lines, cause, model.vp / 1000)
    if (fast := (model.vp > _FASTEST_LITHOSPHERE) & (model.top > -100_000)).any():
        source.warn(
            f"line {lines[fast][0]} has a Vp of {model.vp[fast][0] / 1000:g} km/s, faster than "
            "any rock so shallow. If the velocities are in ft/s, give --units vp=ft/s,vs=ft/s."
        )
    cause = "Vs ({:g} km/s) must be above 0 and below Vp ({:g} km/s). Are the columns swapped?"
    source.refuse(
        (model.vs < 20) | (model.vs >= model.vp), lines, cause, model.vs / 1000, model.vp / 1000
    )
    cause = (
        "a layer at a depth of {:g} km cannot have this velocity. "
        "If these are metres in a kilometre column, give --units depth=m."
    )
    too_deep = (
        (model.top > 9000) | (model.top < -3e6) | ((model.top < -150_000) & (model.vp < 7000))
    )
    source.refuse(too_deep, lines, cause, -model.top / 1000)
    return Rows(model, lines)
