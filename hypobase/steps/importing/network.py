"""Store stations and regions."""

from hypobase.core.frame import middle
from hypobase.core.regions import Regions
from hypobase.core.stations import Stations
from hypobase.core.words import some
from hypobase.db import geometry, merge, tables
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
    comparison = merge.compare(intake.job.connection, tables.station, columns, ["code"])
    easting, northing = frame.project(stations.longitude, stations.latitude)
    shape = geometry.points(frame, easting, northing, stations.working_elevation)
    derived = {"easting": easting, "northing": northing, "geom": shape}
    return intake.merge(
        "stations",
        "station",
        comparison,
        rows.lines,
        lambda i: f"station {stations.code[i]}",
        derived,
        lenient=True,
    )


def store_regions(intake: Intake, rows: Rows) -> str:
    regions = rows.of(Regions)
    columns = {"name": regions.name, "geom": geometry.encoded(regions.shape, 4326)}
    comparison = merge.compare(intake.job.connection, tables.region, columns, ["name"])
    stored = intake.merge(
        "regions", "region", comparison, rows.lines, lambda i: f"region {regions.name[i]}"
    )
    return f"{stored}: {some(regions.name)}"
