"""The step ``locate``."""

import numpy as np

from hypobase.core.errors import HypobaseError, MissingDataError
from hypobase.core.words import count
from hypobase.processing.location import geiger
from hypobase.steps.job import Job, Step


def execute(job: Job) -> str:
    if job.from_run is not None:
        raise HypobaseError("locate works from picks alone, and takes no --from.")
    arrivals, picked = job.arrivals()
    found = geiger.locate(
        arrivals, job.stations, job.model, job.stations.ground, job.settings(geiger.GeigerSettings)
    )
    if len(found.hypocenters) == 0:
        raise MissingDataError(f"No event could be located: {next(iter(found.left_out.values()))}.")
    for event in np.setdiff1d(picked, found.hypocenters.event).tolist():
        found.left_out.setdefault(event, "none of its picks can be used")
    job.save(found)
    return (
        f"Located {len(found.hypocenters):,} of {count(len(picked), 'event')}, "
        f"with a median RMS of {1000 * np.median(found.fit.rms):.0f} ms."
    )


STEP = Step({"geiger": geiger.GeigerSettings}, execute, "events")
