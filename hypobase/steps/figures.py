"""The figures that ``figure`` draws: each loads what it shows."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import sqlalchemy as sa
from matplotlib.figure import Figure

from hypobase.core.errors import HypobaseError, MissingDataError, unknown
from hypobase.core.orientation import normal_of
from hypobase.db import inputs, runs
from hypobase.db.query import read_layer
from hypobase.db.stress import StoredStress, load_stresses
from hypobase.steps.job import Job
from hypobase.steps.mechanisms import load_motions
from hypobase.viz import tectonics


def _mechanisms(job: Job) -> pd.DataFrame:
    table = read_layer(job.connection, "mechanisms", shapes=False, keyed=True).table.query(
        "preferred"
    )
    if table.empty:
        raise MissingDataError(
            "There are no mechanisms. First: hypobase mechanisms, or hypobase import mechanisms "
            "FILE"
        )
    return table


def _beachball(job: Job, event: str | None) -> Figure:
    table = _mechanisms(job)
    if (own := table[table["event_id"] == event]).empty:
        raise HypobaseError(
            "Name an event that has a mechanism with --of, such as: "
            f"{', '.join(table['event_id'].dropna()[:5])}."
        )
    earlier = runs.providing(job.connection, "mechanisms")
    try:
        keys, _, motions = load_motions(
            job, tuple(earlier[-1].settings["reversed"]) if earlier else ()
        )
    except MissingDataError:
        return tectonics.beachball(own.iloc[0], np.zeros((0, 3)), np.zeros(0, int))
    motions = motions[inputs.event_names(job.connection, keys) == event]
    return tectonics.beachball(own.iloc[0], motions.rays(), motions.up)


def _stress(job: Job, region: str | None) -> tuple[str, StoredStress, pd.DataFrame]:
    """A title, the group's stress, and its chosen planes."""
    found = {
        group.region: group for group in load_stresses(job.connection, job.result_of("stress").id)
    }
    if (region := region or "all") not in found:
        raise unknown("group with a result of stress", region, found)
    planes = read_layer(job.connection, "stress-planes").table
    planes = planes[planes["region"] == region]
    return f"Stress in {region}: {len(planes):,} mechanisms", found[region], planes


def _stereonet(job: Job, region: str | None) -> Figure:
    title, group, planes = _stress(job, region)
    table = _mechanisms(job)
    return tectonics.stereonet(
        title, table[table["id"].isin(planes["mechanism_id"])], group.stress, group.bootstrap
    )


def _mohr(job: Job, region: str | None) -> Figure:
    title, group, planes = _stress(job, region)
    return tectonics.mohr(
        title,
        group.stress,
        group.friction,
        normal_of(planes["strike"].to_numpy(), planes["dip"].to_numpy()),
    )


def _shape_ratio(job: Job, region: str | None) -> Figure:
    title, group, _ = _stress(job, region)
    return tectonics.shape_ratios(title, group.stress, group.bootstrap)


def _kaverina(job: Job, region: str | None) -> Figure:
    table = _mechanisms(job)
    return tectonics.kaverina_diagram(
        table[table["id"].isin(_stress(job, region)[2]["mechanism_id"])] if region else table
    )


FIGURES: dict[str, Callable[[Job, str | None], Figure]] = {
    "beachball": _beachball,
    "stereonet": _stereonet,
    "mohr": _mohr,
    "shape-ratio": _shape_ratio,
    "kaverina": _kaverina,
}


def draw(connection: sa.Connection, name: str, subject: str | None) -> Figure:
    if name not in FIGURES:
        raise unknown("figure", name, FIGURES)
    return FIGURES[name](Job(connection, runs.Run(0, "figure", name)), subject)
