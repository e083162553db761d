"""The step ``zones``."""

import numpy as np

from hypobase.core.errors import MissingDataError
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.reservoir import (
    APPARENT,
    M3_PER_KM3,
    NO_VOXELS,
    PREDICTS_BETTER,
    Zone,
    zone_caveats,
)
from hypobase.core.words import volume
from hypobase.db import bulk, locations, reservoir, tables, wells
from hypobase.db.runs import Run
from hypobase.db.selection import load_regions
from hypobase.processing.reservoir.bounds import Surroundings
from hypobase.processing.reservoir.caveats import share_imaged
from hypobase.processing.reservoir.cloud import MOST_EVENTS, cloud_growth
from hypobase.processing.reservoir.wadati import WadatiSettings, fit_wadati
from hypobase.processing.reservoir.zone_rules import ZoneSettings
from hypobase.processing.reservoir.zones import find_zones, unconfirmed, unresolved_zones
from hypobase.steps.job import Job, Step
from hypobase.steps.selection import region_named


def execute(job: Job) -> str:
    settings = job.settings(ZoneSettings)
    at = locations.load_hypocenters(job.connection)[0]
    at = at[job.among(at.event) & job.earthquakes(at.event)]
    if len(at) and (reason := _why_vpvs_cannot_run(job)):
        job.hypocenters()  # With no run of vpvs to rest on, the cloud rests on the positions.
        return _save(job, None, unresolved_zones(settings, reason), None, at)
    imaging = job.result_of("vpvs")
    if (grid := reservoir.load_grid(job.connection, imaging.id)) is None:
        return _save(job, imaging.id, unresolved_zones(settings, _why_no_voxels(imaging)), None, at)
    apparent = imaging.method == "wadati"
    zones, share = find_zones(grid, settings, surroundings(job, at), not apparent)
    if imaging.settings.get(PREDICTS_BETTER) is False:
        zones = [unconfirmed(zone) for zone in zones]
    imaged = None if share is None else share_imaged(share, apparent)
    return _save(job, imaging.id, zones, imaged, at)


def _why_vpvs_cannot_run(job: Job) -> str | None:
    """Why the picks allow no Vp/Vs. None if ``vpvs`` has run, or could."""
    if job.from_run is not None or job.depend_on("vpvs"):
        return None
    try:
        fit_wadati(job.arrivals()[0], WadatiSettings())
    except MissingDataError as missing:
        return str(missing)
    return None


def _why_no_voxels(imaging: Run) -> str:
    for warning in imaging.warnings:
        if warning.startswith(NO_VOXELS):
            return warning.removeprefix(NO_VOXELS)
    return f"Run {imaging.id} (vpvs) made no voxels."


def surroundings(job: Job, at: Hypocenters) -> Surroundings:
    job.imported("wells", required=False)
    points = at.projected(job.frame)
    return Surroundings(
        job.frame,
        points[np.isfinite(points).all(axis=1)],
        wells.load_wells(job.connection),
        job.topography,
        region_named(job.region, load_regions(job.connection)).shape[0] if job.region else None,
        job.stations.working_elevation.max(),
    )


def _save(
    job: Job, grid_run: int | None, zones: list[Zone], imaged: str | None, at: Hypocenters
) -> str:
    """Store the zones and the seismic cloud, warn of the caveats, and return the summary."""
    reservoir.save_zones(job.connection, job.run.id, grid_run, job.frame, zones)
    for warning in zone_caveats((zone.name, zone.status, zone.caveat) for zone in zones):
        job.warn(warning)
    sentences = [f"Zones: {'; '.join(map(_size, zones))}."]
    sentences.append(imaged or "None of the rock around the events is resolved.")
    if len(at):
        cloud = cloud_growth(at)
        bulk.copy_in(job.connection, tables.cloud, {"run_id": job.run.id, **cloud.columns()})
        sampled = f", by a sample of {MOST_EVENTS:,}" if len(at) > MOST_EVENTS else ""
        sentences.append(f"The events fill {_in_km3(cloud.volume[-1])} km³{sampled}.")
    return " ".join(sentences)


def _size(zone: Zone) -> str:
    if zone.volume is None:
        return f"{zone.name} not resolved"
    size = f"{_in_km3(zone.volume)} km³" if zone.volume or zone.whole else "empty"
    if zone.status == APPARENT:
        return f"{zone.name} {size} (apparent)"
    if zone.volume_low is None or not zone.volume_high:
        return f"{zone.name} {size}"
    return f"{zone.name} {size} ({_in_km3(zone.volume_low)} to {_in_km3(zone.volume_high)})"


def _in_km3(cubic_metres: float) -> str:
    return volume(cubic_metres / M3_PER_KM3)


STEP = Step({"threshold": ZoneSettings}, execute, "zones")
