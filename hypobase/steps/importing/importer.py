"""Read the files, store what is new, and record it as a run."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hypobase.core.differences import DifferentialTimes
from hypobase.core.errors import HypobaseError
from hypobase.core.hypocenters import Catalogue
from hypobase.core.magnitudes import Amplitudes
from hypobase.core.picks import AutomaticPicks, Picks
from hypobase.core.regions import Regions
from hypobase.core.stations import CodedStations, Stations
from hypobase.core.tectonics import Mechanisms, Polarities
from hypobase.core.velocity import VelocityModel
from hypobase.core.waveforms import Responses
from hypobase.core.wells import Injection, SampledStages, Stages, WellLogs, WellPaths
from hypobase.db import names, runs, schema
from hypobase.db.database import Database
from hypobase.formats import earth_models
from hypobase.formats.elevation_model import ElevationModels
from hypobase.formats.grids.nodes import NodeModels
from hypobase.formats.readers import model_files, reader_for
from hypobase.formats.source import ReadOptions, Rows, Source
from hypobase.steps.importing import (
    events,
    network,
    operations,
    picks,
    tectonics,
    velocity,
    waveforms,
)
from hypobase.steps.importing.intake import Intake
from hypobase.steps.job import Job, log

_STORES: dict[type, Callable[[Intake, Rows], str]] = {
    Stations: network.store_stations,
    CodedStations: network.store_stations,
    VelocityModel: velocity.store_layers,
    NodeModels: velocity.store_grid,
    WellPaths: operations.store_wells,
    WellLogs: operations.store_logs,
    Injection: operations.store_injection,
    Stages: operations.store_stages,
    SampledStages: operations.store_sampled_stages,
    ElevationModels: operations.store_topography,
    Regions: network.store_regions,
    Polarities: tectonics.store_polarities,
    Mechanisms: tectonics.store_mechanisms,
    Catalogue: events.store_events,
    Picks: picks.store_picks,
    AutomaticPicks: picks.store_picks,
    Responses: waveforms.store_responses,
    Amplitudes: waveforms.store_amplitudes,
    DifferentialTimes: picks.store_differences,
}
"""For each core table, what stores it and says what it stored."""


def import_files(
    database: Database,
    kind: str,
    paths: Sequence[Path],
    options: ReadOptions,
    format: str | None = None,
    replacing: bool = False,
    dry_run: bool = False,
) -> str:
    """Returns an account of what was read, file by file."""
    if not paths:
        raise HypobaseError(f"Name at least one file of {kind}.")
    report: list[str] = []
    with database.writing() as connection:
        job = Job(connection, runs.begin(connection, "import", kind), folder=database.project)
        job.run.settings = {"files": [], "replace": replacing, "options": _recorded(options)}
        files = _files(paths, deep=kind == "waveforms")
        if kind == "waveforms":
            described = set(filter(waveforms.holds_responses, files))
            if samples := [path for path in files if path not in described]:
                searched = [path.resolve() for path in paths]
                job.run.settings["paths"] = list(map(str, searched))
                report.append(waveforms.store_waveforms(job, samples, searched))
            kind, files = "responses", sorted(described)
        if kind == "velocity":
            files = model_files(files)
        for path in files:
            report += _import_file(job, kind, path, options, format, replacing, dry_run)
        job.run.summary = " ".join(t for t in report if t[0] != " ")
        if dry_run or not job.run.provides:
            connection.rollback()
            report.append("Dry run: nothing was stored." if dry_run else "Nothing changed.")
        else:
            runs.finish(connection, job.run)
    for warning in job.run.warnings:
        log.warning(warning)
    return "\n".join(report)


def _import_file(
    job: Job,
    kind: str,
    path: Path,
    options: ReadOptions,
    format: str | None,
    replacing: bool,
    explain: bool,
) -> list[str]:
    """Returns the lines of its account."""
    frame = options.frame or schema.frame_of(job.connection)
    stations = names.station_names(job.connection)
    source = Source(path, replace(options, frame=frame, stations=stations))
    reader, digest = reader_for(kind, source, format), source.digest
    if (options.units or options.columns) and not reader.has_headers:
        raise source.error(
            None,
            f"its format, {reader.name}, fixes its columns and units. --columns and --units are "
            "for tables.",
        )
    if len(options.origin or ()) == 3 and not reader.takes_rotation:
        raise source.error(None, "--origin takes two numbers. A rotation is for MOD files.")
    intake = Intake(job, source, replacing, digest)
    tables = reader.read(source)
    digests = {path: digest} | {other.path: other.digest for other in source.companions}
    job.run.settings["files"] += [
        {"path": str(own.resolve()), "sha256": sha256, "format": reader.name}
        for own, sha256 in digests.items()
    ]
    if explain:
        source.explanation += [line for rows in tables for line in _first_rows(rows)]
    stored = [_STORES[type(rows.table)](intake, rows) for rows in tables]
    for warning in source.warnings:
        job.warn(warning)
    return [f"{path.name} ({reader.name}): {'; '.join(stored)}."] + [
        f"  {line}" for line in source.explanation if explain or line.startswith("not read")
    ]


def _first_rows(rows: Rows) -> list[str]:
    """As they were understood: in degrees, metres, seconds and UTC."""
    first = rows.table[:2].columns()
    return [
        f"line {line} reads: "
        + ", ".join(
            f"{name} {column[row]}"
            for name, column in first.items()
            if np.isscalar(column[row]) and not pd.isna(column[row])
        )
        for row, line in enumerate(rows.lines[:2])
    ]


def _files(paths: Sequence[Path], deep: bool) -> list[Path]:
    """A folder stands for the files in it, and a built-in model's name for its file."""
    found = []
    for path in paths:
        if str(path).lower() in earth_models.NAMES and not path.exists():
            path = earth_models.path_of(str(path))
        inside = [] if path.is_dir() else [path]
        for folder, folders, names in os.walk(path, followlinks=True):
            folders[:] = sorted(name for name in folders if deep and name[0] != ".")
            inside += [Path(folder, name) for name in sorted(names) if name[0] != "."]
        if not inside:
            raise HypobaseError(f"{path}: the folder holds no file.")
        found += inside
    return list(dict.fromkeys(found))


def _recorded(options: ReadOptions) -> dict[str, Any]:
    given = asdict(replace(options, frame=None)) | {"frame": options.frame and str(options.frame)}
    return json.loads(json.dumps({name: value for name, value in given.items() if value}))
