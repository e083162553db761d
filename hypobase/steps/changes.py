"""The step ``changes``: compare the zones and the seismic cloud between periods."""

from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pydantic import Field

from hypobase.core.changes import GREW, SEISMIC_CLOUD, SHRANK, UNDETECTED, Change
from hypobase.core.errors import HypobaseError, MissingDataError
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.reservoir import M3_PER_KM3
from hypobase.core.settings import Listed, Settings
from hypobase.core.table import TIME, Integers
from hypobase.core.words import count, signed_volume
from hypobase.db import locations, tables, wells
from hypobase.processing.changes import cloud
from hypobase.steps.job import Job, Step
from hypobase.steps.zone_changes import compare_zones


class ChangeSettings(Settings):
    times: Listed[datetime] = Field((), max_length=50)
    """The edges of the periods, such as 2024-01-01,2024-07-01,2025-01-01. By default the periods
    are the stages."""


class Period(NamedTuple):
    stage: str | None
    start: np.datetime64
    end: np.datetime64
    rows: Integers
    """Its events, in order of time."""


def execute(job: Job) -> str:
    edges = _edges(job)
    at, source = job.hypocenters()
    natural = job.earthquakes(at.event)
    at = at[natural]
    source = source[natural]
    order = np.argsort(at.time, kind="stable")
    periods = []
    for stage, start, end in edges:
        end = max(at.time.max() + np.timedelta64(1, "s"), start) if np.isnat(end) else end
        periods.append(
            Period(stage, start, end, order[slice(*np.searchsorted(at.time[order], [start, end]))])
        )
    found, sampled = compare_zones(job, at, source, [own.rows for own in periods])
    if SEISMIC_CLOUD in found:
        raise HypobaseError(f"A zone cannot be named '{SEISMIC_CLOUD}'. Give it another name.")
    found[SEISMIC_CLOUD] = _cloud_changes(job, at, source, periods)
    _save(job, periods, found)
    for name, changes in found.items():
        for change in changes:
            if change.caveat:
                job.warn(f"The change of {name}: {change.caveat}")
    last = "; ".join(_described(name, changes[-1]) for name, changes in found.items())
    summary = f"Compared {count(len(periods), 'period')}. Between the last two: {last}."
    if sampled:
        summary += f" The zones are from samples of up to {sampled:,} events a period."
    if max(len(own.rows) for own in periods) > cloud.MOST_EVENTS:
        summary += f" The cloud is from samples of up to {cloud.MOST_EVENTS:,}."
    return summary


def _edges(job: Job) -> list[tuple[str | None, np.datetime64, np.datetime64]]:
    """Each period's stage, start and end. The last stage may have no end."""
    given = job.settings(ChangeSettings).times
    times = np.unique(
        np.array(
            [own.astimezone(UTC).replace(tzinfo=None) if own.tzinfo else own for own in given], TIME
        )
    )
    if len(times) >= 3:
        return [(None, start, end) for start, end in pairwise(times)]
    if given:
        raise HypobaseError(
            f"times lists the edges of the periods, and has {len(times)}. Give at least three."
        )
    job.imported("injection", required=False)
    stages = wells.load_stages(job.connection)
    if len(stages) < 2:
        raise MissingDataError(
            "There are no two periods to compare. Import stages with hypobase import injection "
            "FILE, or give their edges: hypobase changes --set times=A,B,C"
        )
    stages = stages[np.argsort(stages.start_time)]
    ends = np.fmin(stages.end_time, np.append(stages.start_time[1:], np.datetime64("NaT")))
    return list(zip(stages.name, stages.start_time, ends, strict=True))


def _cloud_changes(
    job: Job, at: Hypocenters, source: Integers, periods: list[Period]
) -> list[Change]:
    points = at.points()
    variance = np.einsum("nii->n", locations.load_covariance(job.connection, at, source)) / 3

    def error(period: Period) -> float:
        known = variance[period.rows][np.isfinite(variance[period.rows])]
        return float(np.sqrt(np.median(known))) if len(known) else np.nan

    def own_volume(period: Period) -> float | None:
        enough = len(period.rows) >= cloud.LEAST_EVENTS
        return cloud.period_volume(points[period.rows]) if enough else None

    changes = []
    for one, other in pairwise(periods):
        change = cloud.cloud_change(
            (points[one.rows], points[other.rows]), (error(one), error(other))
        )
        if change.before is None:
            # One period has too few events, and the other may still have a volume.
            change = replace(change, before=own_volume(one), after=own_volume(other))
        changes.append(change)
    return changes


def _save(job: Job, periods: list[Period], found: dict[str, list[Change]]) -> None:
    rows = []
    for name, changes in found.items():
        for number, period in enumerate(periods):
            row = {
                "run_id": job.run.id,
                "name": name,
                "stage": period.stage,
                "start_time": f"{period.start}Z",
                "end_time": f"{period.end}Z",
                "events": len(period.rows),
                "volume": changes[0].before,
                **dict.fromkeys(("change", "change_low", "change_high", "finding", "caveat")),
            }
            if number:
                own = changes[number - 1]
                row |= {"volume": own.after, "finding": own.finding, "caveat": own.caveat}
                row |= {"change": own.change, "change_low": own.low, "change_high": own.high}
            if row["volume"] is None and number < len(changes):
                row["volume"] = changes[number].before
            rows.append(row)
    job.connection.execute(tables.zone_change.insert(), rows)


def _described(name: str, found: Change) -> str:
    if found.change is None or found.low is None or found.high is None:
        return f"{name} not resolved"
    change, low, high = (
        signed_volume(own / M3_PER_KM3) for own in (found.change, found.low, found.high)
    )
    if found.finding in (GREW, SHRANK):
        return f"{name} {found.finding}, {change} km³ ({low} to {high})"
    return f"{name}: {UNDETECTED} ({low} to {high} km³)"


STEP = Step({"time-lapse": ChangeSettings}, execute, "zone-changes")
