"""The step ``relocate``."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.schedule import Schedule
from hypobase.core.table import Integers, rows_of
from hypobase.core.velocity import VelocityModel
from hypobase.core.velocity_grid import Model
from hypobase.core.words import count
from hypobase.db import calibration, inputs, locations, runs
from hypobase.formats.hypodd.control import read_control
from hypobase.formats.source import Source
from hypobase.processing.location.unmodelled import allowing_for_shifts
from hypobase.processing.relocation.double_difference import (
    FROM_CATALOGUE,
    DoubleDifferenceSettings,
    relocate,
)
from hypobase.processing.relocation.path_terms import fit_path_terms
from hypobase.steps.job import Job, Step


def execute(job: Job) -> str:
    settings = job.settings(DoubleDifferenceSettings)
    start, source = job.hypocenters()
    chosen, schedule, model = (
        _controlled(job, start, settings.control) if settings.control else (start, None, None)
    )
    arrivals, _ = job.arrivals(required=False)
    measured, network = job.links(chosen), job.network(source, model)
    own_source = source[rows_of(start.event, chosen.event)]
    absolute, depth_error = locations.load_errors(job.connection, chosen.event, own_source)
    fitted = job.fitting_run(source)
    errors = None if fitted is None else calibration.load_model_errors(job.connection, fitted)
    catalogue = (
        _catalogue(job, chosen, source) if measured.correlated.any() and not schedule else None
    )
    terms = None
    if settings.path_terms and not schedule and not _after_tomography(job, fitted):
        allowed = measured if settings.correlation else measured[:0]
        terms = fit_path_terms(chosen, arrivals, allowed, network, job.frame)
    if terms:
        placed, network = terms
        placed = allowing_for_shifts(placed, job.single_event_positions())
        moved = chosen.updated(placed.hypocenters)
        measured, chosen, errors = measured.counted_from(chosen, moved), moved, placed.model_errors
        row = rows_of(chosen.event, placed.hypocenters.event)
        absolute[row] = placed.absolute
        depth_error[row] = placed.depth_errors()

    found = relocate(
        chosen, arrivals, measured, network, settings, schedule, catalogue, errors, depth_error
    )
    found = replace(found, absolute=absolute[rows_of(chosen.event, found.hypocenters.event)])
    if FROM_CATALOGUE in found.notes:
        job.run.settings["start"] = "catalogue"
    elif terms:
        job.save_network(network, arrivals.of(found.hypocenters.event))
        found = replace(found, model_errors=errors)
    found.left_out.update(
        dict.fromkeys(
            np.setdiff1d(start.event, chosen.event).tolist(), "not among the control file's IDs"
        )
    )
    job.save(found, start, source)
    kept = f" The other {len(found.left_out):,} keep their earlier position." * bool(found.left_out)
    return (
        f"Relocated {len(found.hypocenters):,} of {count(len(start), 'event')} "
        f"{found.account}.{kept}"
    )


def _after_tomography(job: Job, fitted: int | None) -> bool:
    return fitted is not None and runs.get(job.connection, fitted).step in (
        "tomography",
        "relocate",
    )


def _catalogue(
    job: Job, start: Hypocenters, source: Integers
) -> tuple[Hypocenters, Network] | None:
    """The imported positions of the same events, unless --from chose another start."""
    imported, own_source = locations.load_hypocenters(job.connection, before=1)
    row = rows_of(imported.event, start.event)
    if (row < 0).any() or (job.from_run is not None and not np.isin(source, own_source).all()):
        return None
    return imported[row], job.network()


def _controlled(job: Job, start: Hypocenters, path: Path) -> tuple[Hypocenters, Schedule, Model]:
    """The events, schedule and model under a control file. The project's own model comes first."""
    configured = job.run.configured.get("control") == str(path)
    path_from_project = path if configured else path.resolve()
    source = Source(job.folder / path_from_project)
    control = read_control(source)
    job.run.settings["control_text"] = source.text
    job.run.settings[runs.FILES_READ] = {str(path_from_project): source.digest}
    model: Model = control.model.of(VelocityModel)
    if job.imported("velocity", required=False):
        if not _same_layers(model, job.model):
            job.warn(
                f"Using the project's velocity model, not that in {path}. For that one: hypobase "
                f"import velocity {path}"
            )
        model = job.model
    if control.schedule.event_ids:
        start = start[
            np.isin(inputs.event_names(job.connection, start.event), control.schedule.event_ids)
        ]
    return start, control.schedule, model


def _same_layers(one: Model, other: Model) -> bool:
    if not isinstance(one, VelocityModel) or not isinstance(other, VelocityModel):
        return False
    columns = [list(each.columns().values()) for each in (one, other)]
    return len(one) == len(other) and np.allclose(columns[0], columns[1])


STEP = Step({"double-difference": DoubleDifferenceSettings}, execute, "events")
