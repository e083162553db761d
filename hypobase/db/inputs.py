"""Load what was imported, as core tables."""

import numpy as np
import sqlalchemy as sa

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.stations import Stations
from hypobase.core.table import Integers, Texts, rows_of, seconds
from hypobase.db import bulk, tables
from hypobase.db.tables import SCHEMA

FEW_EVENTS = 10_000
"""Up to so many are quicker to look up one by one than to read among all."""


def event_keys(connection: sa.Connection, names: Texts) -> Integers:
    """The key of each named event. A name that is new gets one."""
    from pandas import factorize  # Slow to import, and status does not need it.

    which, distinct = factorize(names)
    query = f"SELECT id, name FROM {SCHEMA}.event"
    if len(distinct) < FEW_EVENTS:
        known = bulk.arrays(connection, f"{query} WHERE name = ANY(%(own)s)", own=distinct.tolist())
    else:
        known = bulk.arrays(connection, query)
    last = connection.scalar(sa.select(sa.func.max(tables.event.c.id))) or 0
    row = rows_of(known["name"], distinct)
    keys = np.append(known["id"], 0)[row]
    keys[row < 0] = last + 1 + np.arange((row < 0).sum())
    bulk.copy_in(connection, tables.event, {"id": keys[row < 0], "name": distinct[row < 0]})
    return keys[which]


def known_keys(connection: sa.Connection, names: list[str]) -> Integers:
    """Of those events that the project has."""
    return bulk.arrays(
        connection, f"SELECT id FROM {SCHEMA}.event WHERE name = ANY(%(names)s)", names=names
    )["id"]


def padded_names(connection: sa.Connection) -> dict[str, str]:
    """Names such as 007, by the whole numbers that hypoDD reads them as, if no event has those."""
    query = (
        f"SELECT ltrim(name, '0'), name FROM {SCHEMA}.event e WHERE name ~ '^0+[1-9][0-9]*$' AND "
        f"NOT EXISTS (SELECT FROM {SCHEMA}.event WHERE name = ltrim(e.name, '0'))"
    )
    return dict(connection.execute(sa.text(query)).all())


def event_names(connection: sa.Connection, keys: Integers) -> Texts:
    query = f"SELECT id, name FROM {SCHEMA}.event WHERE id = ANY(%(keys)s::integer[])"
    known = bulk.arrays(connection, query, keys=np.unique(keys).tolist())
    return known["name"][rows_of(known["id"], keys)]


def load_stations(connection: sa.Connection) -> Stations:
    columns = "code, longitude, latitude, elevation, start_time AS start, end_time AS end"
    query = f"SELECT {columns} FROM {SCHEMA}.station WHERE retired_by IS NULL ORDER BY id"
    return Stations(**bulk.arrays(connection, query))


def load_links(
    connection: sa.Connection,
    at: Hypocenters,
    stations: Stations,
    correlated_by: int,
    few: bool = False,
) -> tuple[Links, dict[str, int]]:
    """The stored differential times among some events, counted from those events' origin times.

    They are the imported ones, and those that a run of correlate measured. Also returns how many
    times could not be used, by reason. With ``few``, those of other events are not even read.
    """
    own = " AND ".join(bulk.among(at.event if few else None, end) for end in ("first", "second"))
    columns = "run_id, first, second, station, phase"
    times = bulk.arrays(
        connection,
        f"SELECT * FROM (SELECT {columns}, correlated, difference, weight FROM "
        f"{SCHEMA}.differential_time WHERE retired_by IS NULL AND {own} ORDER BY id) AS imported "
        f"UNION ALL SELECT {columns}, true, difference, coefficient ^ 2 FROM "
        f"{SCHEMA}.correlation WHERE run_id = %(run)s AND {own}",
        run=correlated_by,
    )
    first, second = (rows_of(at.event, times[end]).astype(np.int32) for end in ("first", "second"))
    difference = times["difference"].copy()
    for run in np.unique(times["run_id"]).tolist():
        # A file's times count from the catalogue in force when it came, or else the first after.
        origins = bulk.arrays(
            connection,
            f"SELECT event, time FROM {SCHEMA}.correlated_event WHERE run_id = %(run)s"
            if run == correlated_by
            else f"SELECT DISTINCT ON (event) event, time FROM {SCHEMA}.hypocenter WHERE run_id IN "
            f"(SELECT id FROM {SCHEMA}.run WHERE step = 'import' AND removed_by IS NULL) "
            "ORDER BY event, run_id > %(run)s, abs(run_id - %(run)s)",
            run=run,
        )
        catalogue = np.append(origins["time"], np.datetime64("NaT"))[
            rows_of(origins["event"], at.event)
        ]
        early, own = seconds(catalogue - at.time), times["run_id"] == run
        difference[own] += early[first[own]] - early[second[own]]
    sensor = stations.in_service(times["station"], at.time[first])
    placed = (first >= 0) & (second >= 0)
    faults = {
        "an event has no position, or is not among those chosen": ~placed,
        "the station is not known": placed & (sensor < 0),
        "the station was moved between the two events": placed & (sensor >= 0)
        & (sensor != stations.in_service(times["station"], at.time[second])),
        "an event has no imported origin time to count from": placed & np.isnan(difference),
    }  # fmt: skip
    phase = times["phase"].astype(np.int8)
    links = Links(
        first,
        second,
        sensor.astype(np.int32),
        phase,
        times["correlated"],
        difference,
        times["weight"],
    )
    unused = {reason: int(rows.sum()) for reason, rows in faults.items() if rows.any()}
    return links[~np.any(list(faults.values()), axis=0)], unused


def events_spanning(connection: sa.Connection, events: Integers, span: np.timedelta64) -> Integers:
    """Those of some events whose picks lie farther apart in time than a span."""
    query = (
        f"SELECT event FROM {SCHEMA}.pick WHERE retired_by IS NULL AND "
        f"{bulk.among(events if len(events) < FEW_EVENTS else None)} GROUP BY event HAVING "
        "max(time) - min(time) > %(span)s"
    )
    return bulk.arrays(connection, query, span=span.item())["event"]
