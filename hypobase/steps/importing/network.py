"""Store stations, their aliases, and regions."""

import numpy as np

from hypobase.core.frame import middle
from hypobase.core.regions import Regions
from hypobase.core.stations import Aliases, Stations
from hypobase.core.words import some
from hypobase.db import geometry, merge, names, picks, tables
from hypobase.formats.source import Rows
from hypobase.steps.importing.intake import Intake


def store_stations(intake: Intake, rows: Rows) -> str:
    stations = rows.of(Stations)
    frame = intake.frame(stations.longitude, stations.latitude, rows.lines)
    if abs((scale := frame.scale_at(*middle(stations.longitude, stations.latitude))) - 1) > 0.01:
        intake.source.warn(
            f"{frame} stretches lengths here by {scale - 1:.0%}, so volumes and SQL's distances "
            "will be wrong. For a field, make a new project in its UTM zone."
        )
    columns = stations.columns()
    columns["start_time"], columns["end_time"] = columns.pop("start"), columns.pop("end")
    seed_id = columns.pop("seed_id", np.full(len(stations), None))
    comparison = merge.compare(intake.job.connection, tables.station, columns, ["code"])
    easting, northing = frame.project(stations.longitude, stations.latitude)
    shape = geometry.points(frame, easting, northing, stations.working_elevation)
    derived = {"easting": easting, "northing": northing, "geom": shape}
    derived["seed_id"] = seed_id
    stored = intake.merge(
        "stations",
        "station",
        comparison,
        rows.lines,
        lambda i: f"station {stations.code[i]}",
        derived,
        lenient=True,
    )
    _match_again(intake)
    return stored


def store_aliases(intake: Intake, rows: Rows) -> str:
    """They count as stations, so whatever rests on those is stale afterwards."""
    found = rows.of(Aliases)
    known = intake.source.options.stations
    cause = (
        "{} is a station of the project, so it cannot stand for another. Are the columns swapped?"
    )
    intake.source.refuse(
        np.array([own in known for own in found.alias]), rows.lines, cause, found.alias
    )
    comparison = merge.compare(
        intake.job.connection, tables.station_alias, found.columns(), ["alias"]
    )
    stored = intake.merge(
        "stations", "name", comparison, rows.lines, lambda i: f"alias {found.alias[i]}"
    )
    intake.report_unknown("name", intake.stations(found.station)[0])
    _match_again(intake)
    return stored


def _match_again(intake: Intake) -> None:
    names.match_stations(intake.job.connection)
    picks.choose_sets(intake.job.connection)


def store_regions(intake: Intake, rows: Rows) -> str:
    regions = rows.of(Regions)
    columns = {"name": regions.name, "geom": geometry.encoded(regions.shape, 4326)}
    comparison = merge.compare(intake.job.connection, tables.region, columns, ["name"])
    stored = intake.merge(
        "regions", "region", comparison, rows.lines, lambda i: f"region {regions.name[i]}"
    )
    return f"{stored}: {some(regions.name)}"
