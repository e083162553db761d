"""Save magnitudes, and choose the one that each event shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa

from hypobase.core.magnitudes import Law
from hypobase.core.table import Array, Floats, Integers, Texts, rows_of
from hypobase.db import bulk, tables
from hypobase.db.tables import SCHEMA

_LAST_IMPORTED = (
    f"SELECT DISTINCT ON (event) event, magnitude, scale FROM {SCHEMA}.magnitude WHERE kind IS "
    f"NULL AND run_id NOT IN (SELECT id FROM {SCHEMA}.run WHERE removed_by > 0) ORDER BY event, "
    "run_id DESC"
)


def save_imported(
    connection: sa.Connection, run: int, keys: Integers, values: Floats, scales: Texts
) -> Integers:
    """Store a catalogue's magnitudes where they are known and new. Returns those events."""
    stored = bulk.arrays(connection, _LAST_IMPORTED)
    row = rows_of(stored["event"], keys)
    before = np.append(stored["magnitude"], np.nan)[row]
    retyped = scales.astype(bool) & (scales != np.append(stored["scale"], np.array(None))[row])
    new = np.isfinite(values) & ((values != before) | retyped)
    if new.any():
        own = (tables.magnitude.c.run_id == run) & (
            tables.magnitude.c.event == sa.any_(keys[new].tolist())
        )
        connection.execute(tables.magnitude.delete().where(own))
        columns = {
            "run_id": run,
            "event": keys[new],
            "magnitude": values[new],
            "scale": scales[new],
        }
        bulk.copy_in(connection, tables.magnitude, columns)
        choose(connection)
    return keys[new]


def save_measured(
    connection: sa.Connection, run: int, tried: Integers, columns: Mapping[str, Any]
) -> None:
    """The events that were tried lose whatever an earlier run measured of them."""
    bulk.copy_in(connection, tables.magnitude, {"run_id": run, **columns})
    connection.execute(
        sa.text(
            f"UPDATE {SCHEMA}.event SET measured_by = :run WHERE id IN (SELECT "
            "unnest(CAST(:tried AS integer[]))) AND (measured_by IS NOT NULL OR id IN (SELECT "
            f"event FROM {SCHEMA}.magnitude WHERE run_id = :run UNION SELECT event FROM "
            f"{SCHEMA}.ground_motion WHERE run_id = :run))"
        ),
        {"run": run, "tried": bulk.array_text(tried)},
    )
    choose(connection)


def save_law(connection: sa.Connection, run: int, law: Law) -> None:
    columns = {name: value for name, value in vars(law).items() if value is not None}
    bulk.copy_in(connection, tables.ml_law, {"run_id": np.array([run]), **columns})


def forget_measured(connection: sa.Connection) -> None:
    """No event has a measured magnitude from now on. Their rows stay, under their runs."""
    measured = tables.event.c.measured_by.is_not(None)
    if connection.execute(tables.event.update().where(measured).values(measured_by=None)).rowcount:
        choose(connection)


def choose(connection: sa.Connection) -> None:
    """First comes an Mw that the user prefers, then a measured ML, the catalogue's, and an Md."""
    connection.execute(
        sa.text(
            f"UPDATE {SCHEMA}.event e SET magnitude = c.magnitude, magnitude_type = c.kind, "
            "catalogue_scale = c.scale FROM (SELECT e.id, i.scale, coalesce(w.mw, CASE WHEN m.kind "
            "= 'ML' THEN m.magnitude END, i.magnitude, m.magnitude) AS magnitude, CASE WHEN "
            "w.preferred THEN 'Mw' WHEN m.kind = 'ML' OR i.event IS NULL THEN m.kind ELSE "
            f"'catalogue' END AS kind FROM {SCHEMA}.event e LEFT JOIN {SCHEMA}.magnitude m ON "
            f"(m.event, m.run_id) = (e.id, e.measured_by) LEFT JOIN {SCHEMA}.source_parameter w ON "
            "(w.event, w.run_id) = (e.id, e.measured_by) AND w.preferred LEFT JOIN "
            f"({_LAST_IMPORTED}) i ON i.event = e.id) c WHERE c.id = e.id "
            "AND (e.magnitude, e.magnitude_type, e.catalogue_scale) IS DISTINCT FROM "
            "(c.magnitude, c.kind, c.scale)"
        )
    )


def load_amplitudes(connection: sa.Connection) -> dict[str, Array]:
    query = (
        f"SELECT event, station, amplitude, duration FROM {SCHEMA}.amplitude WHERE retired_by IS "
        "NULL"
    )
    return bulk.arrays(connection, query)


def load_shown(connection: sa.Connection) -> dict[str, Array]:
    """Of the events that have a position and a magnitude, in order of time."""
    query = (
        "SELECT id, magnitude, magnitude_type, magnitude_scale, stage FROM public.events WHERE "
        "magnitude IS NOT NULL ORDER BY time, id"
    )
    return bulk.arrays(connection, query)
