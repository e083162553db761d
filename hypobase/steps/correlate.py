"""The step ``correlate``."""

import numpy as np

from hypobase.core.errors import HypobaseError, MissingDataError
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.words import count, interval
from hypobase.db import locations, waveforms
from hypobase.processing.location.geiger import geiger
from hypobase.processing.location.single import LocateSettings, locate
from hypobase.processing.waveforms.differences import CorrelationSettings, closures, correlate
from hypobase.steps.job import Job, Step
from hypobase.steps.records import Records, records_of, travel_times

_MOST_RECORDS = 2_000_000
"""Their windows are held in memory, at some 3 kB each."""


def execute(job: Job) -> str:
    with records_of(job) as records:
        arrivals, _ = job.arrivals(required=False)
        at = _positions(job, records, arrivals)
        if len(at) * records.sensors.sum() > _MOST_RECORDS:
            raise HypobaseError(
                f"{len(at):,} events at {records.sensors.sum():,} stations are over the limit of "
                f"{_MOST_RECORDS:,} records. Limit the step with --stage, --region or --where."
            )
        travel = travel_times(at, arrivals, job.network())
        travel[:, ~np.repeat(records.sensors, 2)] = np.nan
        found = correlate(
            at, travel, job.stations, records.fetch, records.rate, job.settings(CorrelationSettings)
        )
    links = found.links
    waveforms.save_correlations(
        job.connection, job.run.id, at, job.stations, links, found.multiplet
    )
    job.leave_out(
        dict.fromkeys(at.event[~found.recorded].tolist(), "no record covers its arrivals")
    )
    closure = np.abs(closures(links))
    return (
        f"Kept {len(links):,} of {count(found.tried, 'time')}, between "
        f"{count(len(np.unique(links.pair_keys())), 'pair')} of "
        f"{count(found.recorded.sum(), 'event')}. "
        + (
            f"Triangles close to a median of {interval(np.median(closure))}. "
            if len(closure)
            else ""
        )
        + f"{count(found.multiplet.max(), 'multiplet')} of "
        f"{np.count_nonzero(found.multiplet):,} events."
    )


def _positions(job: Job, records: Records, arrivals: Arrivals) -> Hypocenters:
    """Of the events that have records: from their picks, or else from the catalogue.

    They only choose neighbours and place windows, so no later location makes the times stale.
    """
    job.imported("events", required=False)
    at = locations.load_hypocenters(job.connection, before=1)[0]
    at = at[job.among(at.event)]
    spans = records.pieces.spans()
    row = np.searchsorted(spans[:, 0], arrivals.time) - 1
    recorded = arrivals.event[(row >= 0) & (arrivals.time < spans[row, 1])]
    try:
        own = arrivals[np.isin(arrivals.event, recorded)]
        located = locate(geiger, own, job.network(), LocateSettings()).hypocenters
        at = Hypocenters.joined([located, at[~np.isin(at.event, located.event)]])
    except MissingDataError:
        job.network()
    at = at[records.reach(at)]
    if len(at) < 2:
        raise MissingDataError(
            "Correlation needs two events that have waveforms, and picks or a position. First: "
            "hypobase pick"
        )
    return at[np.argsort(at.event)]


STEP = Step(
    {"time-domain": CorrelationSettings}, execute, "differential-times", reads_waveforms=True
)
