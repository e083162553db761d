"""Store stations, the velocity model and wells."""

from dataclasses import replace

import numpy as np

from hypobase.core.stations import Stations
from hypobase.core.velocity import VelocityModel
from hypobase.core.wells import WellPaths
from hypobase.core.words import count
from hypobase.db import geometry, inputs, merge, tables
from hypobase.formats.source import Rows
from hypobase.steps.importing.intake import Intake


def store_stations(intake: Intake, rows: Rows) -> str:
    stations = rows.of(Stations)
    frame = intake.frame(stations.longitude, stations.latitude, rows.lines)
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


def store_model(intake: Intake, rows: Rows) -> str:
    """A project has one imported model, so a different one takes the place of the last."""
    model = rows.of(VelocityModel)
    if "import velocity" in intake.job.run.provides:
        raise intake.source.error(None, "a project has one velocity model. Import one file.")
    comparison = merge.compare(intake.job.connection, tables.layer, model.columns(), [])
    stored = replace(intake, replacing=True).merge("velocity", "layer", comparison, rows.lines, str)
    if len(comparison.rivals) or comparison.differing.any():
        return f"{count(len(model), 'layer')}, in place of the earlier model"
    return stored


def store_wells(intake: Intake, rows: Rows) -> str:
    paths = rows.of(WellPaths)
    frame = intake.frame(paths.longitude, paths.latitude, rows.lines)
    comparison = merge.compare(intake.job.connection, tables.well_point, paths.columns(), ["well"])
    easting, northing = frame.project(paths.longitude, paths.latitude)
    intake.source.refuse(
        np.isnan(easting), rows.lines, f"the point is out of the reach of {frame}."
    )
    derived = {"easting": easting, "northing": northing}
    stored = intake.merge(
        "wells", "point", comparison, rows.lines, lambda i: f"well {paths.well[i]}", derived
    )
    inputs.draw_wells(intake.job.connection, frame)
    return f"{count(len(set(paths.well)), 'well')}, {stored}"
