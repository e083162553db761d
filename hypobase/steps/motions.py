"""Load the first motions with their rays, for ``mechanisms`` and for its figures."""

import numpy as np

from hypobase.core.errors import MissingDataError, unknown
from hypobase.core.table import Integers, Texts, rows_of
from hypobase.core.words import count
from hypobase.db import locations, tectonics
from hypobase.processing.location.unmodelled import RAY_ERRORS
from hypobase.processing.tectonics.first_motions import Motions
from hypobase.processing.tectonics.takeoff import ray_angles
from hypobase.steps.job import Job


def load_motions(job: Job, flipped: tuple[str, ...]) -> tuple[Integers, Texts, Motions]:
    """Each polarity's event, station and ray. Rays that no file gave come from the hypocenters."""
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
    angles = np.array(
        [
            *given[:2],
            *(
                np.nan_to_num(own, nan=usual)
                for own, usual in zip(given[2:], RAY_ERRORS, strict=True)
            ),
        ]
    )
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
                f"Kept but not used: {count((sensor < 0).sum(), 'first motion')} whose event has "
                "no position, or whose station is not known."
            )
    known = np.isfinite(angles[0])
    return (
        event[known],
        station[known],
        Motions(up * np.where(np.isin(station, flipped), -1, 1), weight, *angles)[known],
    )
