"""The sets of picks: the analysts', other pickers' and our own. An event uses one of them."""

import numpy as np
import sqlalchemy as sa

from hypobase.core.picks import OWN_PICKER, UNNAMED_PICKER, KeyedPicks
from hypobase.core.table import Array, Integers, Texts
from hypobase.db import bulk
from hypobase.db.tables import SCHEMA

_FIRST_NAME = 900_000_001
"""Of automatic events. Nine digits are the most that hypoDD reads."""


def load_picks(
    connection: sa.Connection, condition: str = "NOT standby", **values: object
) -> KeyedPicks:
    """By default, those that the steps use."""
    columns = "id AS pick, event, station, phase, time, uncertainty, weight"
    query = f"SELECT {columns} FROM {SCHEMA}.pick WHERE retired_by IS NULL AND {condition}"
    return KeyedPicks(**bulk.arrays(connection, query, **values))


def new_names(connection: sa.Connection, size: int) -> Texts:
    """Names for automatic events, which no event has had."""
    last = connection.scalar(
        sa.text(
            f"SELECT max(name) FROM {SCHEMA}.event WHERE name BETWEEN '900000000' AND '999999999' "
            "AND name ~ '^9[0-9]{8}$'"
        )
    )
    first = int(last) + 1 if last else _FIRST_NAME
    return np.array([str(first + i) for i in range(size)], object)


def retire_own(connection: sa.Connection, run: int, period: Array) -> None:
    """End the picks of the events that earlier runs of ``pick`` found in a period."""
    own = f"retired_by IS NULL AND picker = '{OWN_PICKER}' AND run_id < :run"
    connection.execute(
        sa.text(
            f"UPDATE {SCHEMA}.pick SET retired_by = :run WHERE {own} AND event IN (SELECT event "
            f"FROM {SCHEMA}.pick WHERE {own} GROUP BY event HAVING min(time) >= :start AND "
            "min(time) < :end)"
        ),
        {"run": run, "start": str(period[0]), "end": str(period[1])},
    )


def choose_sets(connection: sa.Connection, events: Integers | None = None) -> None:
    """Put all but each event's best set on standby: a bulletin's, another picker's, then ours.

    In a bulletin, an automatic pick is on standby where an analyst has picked its phase too, or
    has rejected it in a review.
    """
    # By min, the planner takes the partial index even before the table has statistics.
    any_automatic = f"SELECT min(event) FROM {SCHEMA}.pick WHERE picker IS NOT NULL"
    if connection.scalar(sa.text(any_automatic)) is None:
        return
    program = f"nullif({{}}picker, '{UNNAMED_PICKER}')".format
    repicked = (
        f"p.picker IS NOT DISTINCT FROM '{UNNAMED_PICKER}' AND EXISTS (SELECT FROM {SCHEMA}.pick a "
        "WHERE a.event = p.event AND a.station = p.station AND left(a.phase, 1) = left(p.phase, 1) "
        "AND a.phase ~ '^[PS][gbn]?$' AND a.picker IS NULL AND a.retired_by IS NULL AND "
        f"(a.weight IS DISTINCT FROM 0 OR a.run_id IN (SELECT id FROM {SCHEMA}.run WHERE step = "
        "'review')))"
    )
    connection.execute(
        sa.text(
            f"UPDATE {SCHEMA}.pick p SET standby = NOT standby FROM (SELECT DISTINCT ON (event) "
            f"event, {program('')} AS program FROM {SCHEMA}.pick WHERE retired_by IS NULL AND "
            f"event IN (SELECT event FROM {SCHEMA}.pick WHERE picker IS NOT NULL AND "
            f"{bulk.among(events)}) ORDER BY event, "
            f"{program('')} IS NOT NULL, picker IS NOT DISTINCT FROM '{OWN_PICKER}', run_id DESC) "
            "best WHERE p.event = best.event AND p.retired_by IS NULL AND standby = "
            f"({program('p.')} IS NOT DISTINCT FROM best.program AND NOT ({repicked}))"
        )
    )


def drop_orphans(connection: sa.Connection, events: Integers | None = None) -> None:
    """An event that has lost all its picks, and that no catalogue lists, has no position now."""
    orphans = (
        f"SELECT event FROM {SCHEMA}.current_position c WHERE NOT EXISTS (SELECT FROM "
        f"{SCHEMA}.pick WHERE event = c.event AND retired_by IS NULL) AND NOT EXISTS (SELECT FROM "
        f"{SCHEMA}.position WHERE event = c.event AND stage = 0) AND {bulk.among(events)}"
    )
    for table in ("position", "current_position"):
        connection.execute(sa.text(f"DELETE FROM {SCHEMA}.{table} WHERE event IN ({orphans})"))
