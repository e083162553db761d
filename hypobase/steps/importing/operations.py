"""Store wells, their logs, injection, stages and the ground."""

import numpy as np

from hypobase.core.topography import Topography
from hypobase.core.wells import Injection, Stages, WellLogs, WellPaths
from hypobase.core.words import count, some
from hypobase.db import inputs, merge, tables, wells
from hypobase.formats.elevation_model import ElevationModels
from hypobase.formats.source import Rows
from hypobase.steps.importing.intake import Intake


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
    wells.draw_wells(intake.job.connection, frame)
    return f"{count(len(set(paths.well)), 'well')}, {stored}"


def store_logs(intake: Intake, rows: Rows) -> str:
    logs = rows.of(WellLogs)
    comparison = merge.compare(
        intake.job.connection, tables.well_log, logs.columns(), ["well", "curve", "measured_depth"]
    )
    stored = intake.merge(
        "logs",
        "sample",
        comparison,
        rows.lines,
        lambda i: f"{logs.curve[i]} at {logs.measured_depth[i]:g} m",
    )
    if logs.well[0] not in wells.load_wells(intake.job.connection).well:
        intake.source.warn(
            f"well {logs.well[0]} has no path in the project yet. If it has another name, give "
            "--well."
        )
    return f"{count(len(set(logs.curve)), 'curve')} of well {logs.well[0]}, {stored}"


def store_injection(intake: Intake, rows: Rows) -> str:
    series = rows.of(Injection)
    comparison = merge.compare(
        intake.job.connection, tables.injection, series.columns(), ["well", "time"]
    )
    return intake.merge(
        "injection",
        "sample",
        comparison,
        rows.lines,
        lambda i: f"well {series.well[i]} at {series.time[i]}",
    )


def store_stages(intake: Intake, rows: Rows) -> str:
    stages = rows.of(Stages)
    comparison = merge.compare(intake.job.connection, tables.stage, stages.columns(), ["name"])
    stored = intake.merge(
        "injection", "stage", comparison, rows.lines, lambda i: f"stage {stages.name[i]}"
    )
    return f"{stored}: {some(stages.name)}"


def store_topography(intake: Intake, rows: Rows) -> str:
    """A project has one ground, so a different one takes the place of the last."""
    ground: Topography = rows.of(ElevationModels).model[0]
    connection = intake.job.connection
    if "import topography" in intake.job.run.provides:
        raise intake.source.error(
            None, "a project has one elevation model. Merge the tiles first, as with gdal_merge.py."
        )
    low, high = np.nanmin(ground.heights), np.nanmax(ground.heights)
    what = f"{ground.heights.size:,} heights from {low:,.0f} to {high:,.0f} m"
    stored = wells.load_topography(connection)
    if (
        stored
        and stored.west == ground.west
        and np.array_equal(stored.heights, ground.heights, equal_nan=True)
    ):
        return f"{what} (already there)"
    stations = inputs.load_stations(connection)
    above = stations.elevation - ground.at(stations.longitude, stations.latitude)
    if (outside := np.isnan(ground.at(stations.longitude, stations.latitude))).any():
        intake.source.warn(
            f"it does not reach {count(outside.sum(), 'station')}. Beyond it, the ground is level "
            "with the highest station."
        )
    if (above > 100).any():
        intake.source.warn(
            f"stations stand over 100 m above it: {some(stations.code[above > 100])}."
        )
    wells.save_topography(connection, intake.job.run.id, ground)
    intake.provide("topography")
    return what + ", in place of the earlier model" * bool(stored)
