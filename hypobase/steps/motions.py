"""Load the first motions with their rays, for ``mechanisms``, ``stress`` and their figures."""

import numpy as np

from hypobase.core.errors import MissingDataError, unknown
from hypobase.core.table import Floats, Integers, Texts, rows_of
from hypobase.core.words import count
from hypobase.db import locations, runs, tectonics
from hypobase.processing.location.unmodelled import RAY_ERRORS
from hypobase.processing.tectonics.first_motions import FirstMotionSettings, Motions
from hypobase.processing.tectonics.takeoff import ray_angles
from hypobase.steps import configuration
from hypobase.steps.job import Job


def flipped_stations(job: Job) -> tuple[str, ...]:
    """Those that the last run of ``mechanisms`` flipped, or else that its settings name."""
    earlier = runs.providing(job.connection, "mechanisms")
    given = (
        earlier[-1].settings if earlier else configuration.read(job.folder).get("mechanisms", {})
    )
    return FirstMotionSettings(reversed=given.get("reversed", ())).reversed


def load_motions(job: Job, flipped: tuple[str, ...]) -> tuple[Integers, Texts, Motions]:
    """Each polarity's event, station and ray."""
    job.imported("polarities", required=False)
    job.picked(required=False)
    stored = tectonics.load_polarities(job.connection)
    if len(stored["event"]) == 0:
        raise MissingDataError(
            "There are no polarities. Give picks a polarity column, or: hypobase import "
            "polarities FILE"
        )
    chosen = job.among(stored["event"])
    event, station, up, weight, *given = (column[chosen] for column in stored.values())
    for name in set(flipped) - set(stored["station"]):
        raise unknown("station in reversed", name, sorted(set(stored["station"]))[:40])
    angles = completed_rays(job, "first motion", event, station, np.array(given))
    known = np.isfinite(angles[0])
    return (
        event[known],
        station[known],
        Motions(up * np.where(np.isin(station, flipped), -1, 1), weight, *angles)[known],
    )


def completed_rays(job: Job, noun: str, event: Integers, station: Texts, given: Floats) -> Floats:
    """(4, rows): azimuth, take-off and their errors. Those that no file gave come from the
    hypocenters, and stay NaN, with a warning, where they cannot.
    """
    angles = given.copy()
    angles[2:] = np.where(np.isnan(given[2:]), np.array(RAY_ERRORS)[:, None], given[2:])
    if (bare := np.flatnonzero(np.isnan(angles[0]))).size:
        at, source = job.hypocenters()
        row = rows_of(at.event, event[bare])
        sensor = np.where(row >= 0, job.stations.in_service(station[bare], at.time[row]), -1)
        covariance = locations.load_covariance(job.connection, at, source)
        angles[:, bare[sensor >= 0]] = ray_angles(
            job.network(source), at, covariance, row[sensor >= 0], sensor[sensor >= 0]
        )
        if (sensor < 0).any():
            job.warn(
                f"Kept but not used: {count((sensor < 0).sum(), noun)} whose event has no "
                "position, or whose station is not known."
            )
    return angles
