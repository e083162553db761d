"""The part of ``changes`` that inverts the picks: the zones, from each period to the next."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hypobase.core.changes import Change
from hypobase.core.errors import MissingDataError
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.progress import announce
from hypobase.core.reservoir import VoxelGrid
from hypobase.core.table import Integers
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.db import calibration, reservoir
from hypobase.processing.changes.time_lapse import TimeLapse
from hypobase.processing.changes.zones import zone_changes
from hypobase.processing.location.locator import Locator
from hypobase.processing.reservoir.zone_rules import ZoneSettings
from hypobase.processing.tomography.layout import LEAST_PICKS, spread_sample
from hypobase.steps.job import Job
from hypobase.steps.zones import surroundings

_LEAST_EVENTS = 30
"""Well-picked ones in each period: as many as tomography needs."""


def compare_zones(
    job: Job, at: Hypocenters, source: Integers, periods: list[Integers]
) -> tuple[dict[str, list[Change]], int]:
    """For each zone of the last ``zones``, its change between each two periods in turn.

    ``periods`` has the rows of each one's events. There are no zones if that step has not run.
    Also returns the size of the largest sample to which a period was thinned, or 0 if none was.
    """
    if not (defined := job.depend_on("zones")):
        return {}, 0
    job.read(defined[-1])
    rules = ZoneSettings.model_validate(defined[-1].settings)
    try:
        grid, network, noise_factor = _image(job)
    except MissingDataError as missing:
        unresolved = [Change(caveat=str(missing))] * (len(periods) - 1)
        return dict.fromkeys(rules.root, unresolved), 0
    arrivals = job.arrivals()[0]
    arrivals = arrivals.where(arrivals.usable)
    if network.corrections is not None:
        # A station that the model was fitted without may lie beyond its nodes.
        fitted_to = np.flatnonzero(np.isfinite(network.corrections).any(axis=1))
        arrivals = arrivals.where(np.isin(arrivals.sensor, fitted_to))
    used, sensor = np.unique(arrivals.sensor, return_inverse=True)
    corrections = None if network.corrections is None else network.corrections[used]
    locator = Locator(replace(network, stations=network.stations[used], corrections=corrections))
    arrivals = replace(arrivals, sensor=sensor)
    around = surroundings(job, at)
    found: dict[str, list[Change]] = {name: [] for name in rules.root}
    chosen = [_well_picked(at[np.sort(rows)], arrivals) for rows in periods]
    picked = np.bincount(arrivals.of(at.event).event, minlength=len(at)) >= LEAST_PICKS
    sizes = zip((len(events) for events, _ in chosen), periods, strict=True)
    sampled = max((size for size, rows in sizes if size < picked[rows].sum()), default=0)
    for pair in pairwise(chosen):
        if (fewest := min(len(events) for events, _ in pair)) < _LEAST_EVENTS:
            caveat = (
                f"One of the two periods has {fewest} events with {LEAST_PICKS} picks, and each "
                f"needs {_LEAST_EVENTS}."
            )
            changes = dict.fromkeys(found, Change(caveat=caveat))
        else:
            (earlier, first), (later, second) = pair
            both = Hypocenters.joined([earlier, later])
            picks = Arrivals.joined([first, replace(second, event=second.event + len(earlier))])
            is_later = np.arange(len(both)) >= len(earlier)
            announce("inverting two periods together")
            lapse = TimeLapse(locator, both, picks, is_later, noise_factor)
            changes = zone_changes(grid, rules, around, lapse)
        for name, change in changes.items():
            found[name].append(change)
    return found, sampled


def _image(job: Job) -> tuple[VoxelGrid, Network, float]:
    """The voxels, the 3-D model with its corrections, and the factor on the residuals' variance."""
    for imaging, fitting in zip(
        job.depend_on("vpvs")[-1:], job.depend_on("tomography")[-1:], strict=False
    ):
        job.read(fitting)
        grid = reservoir.load_grid(job.connection, imaging.id)
        network = job.network(np.array([fitting.id]))
        errors = calibration.load_model_errors(job.connection, fitting.id)
        fitted = isinstance(network.model, VelocityGrid) and network.model.fitted
        if grid is not None and grid.restorations is not None and fitted and errors:
            return grid, network, errors.noise_factor
    raise MissingDataError(
        "It needs zones from tomography, with a 3-D model that has passed its test on left-out "
        "picks."
    )


def _well_picked(at: Hypocenters, arrivals: Arrivals) -> tuple[Hypocenters, Arrivals]:
    at = at[spread_sample(at, arrivals.of(at.event))]
    return at, arrivals.of(at.event)
