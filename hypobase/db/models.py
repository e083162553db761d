"""Which run holds the current velocity model, and the space that a model must cover."""

import numpy as np
import sqlalchemy as sa

from hypobase.core.table import Floats
from hypobase.db.locations import STAGES
from hypobase.db.tables import SCHEMA


def current_run(connection: sa.Connection) -> int | None:
    """The last that imported or fitted a model of any kind, and has not been removed.

    A fitted grid no longer counts once all the events have been placed anew without it.
    """
    replaced = (
        f"SELECT FROM {SCHEMA}.run later WHERE later.id > g.run_id AND later.step = ANY(:steps) "
        "AND later.selection IS NULL AND g.run_id <> ALL(later.inputs)"
    )
    query = (
        f"SELECT max(id) FROM {SCHEMA}.run WHERE removed_by IS NULL AND id IN (SELECT run_id FROM "
        f"{SCHEMA}.layer UNION SELECT run_id FROM {SCHEMA}.velocity_grid g WHERE NOT (fitted AND "
        f"EXISTS ({replaced})))"
    )
    return connection.scalar(sa.text(query), {"steps": list(STAGES)})


def imported_grid(connection: sa.Connection, run: int | None) -> tuple[int, ...] | None:
    """The numbers of nodes east, north and up, if a run imported a grid."""
    query = (
        "SELECT cardinality(easting), cardinality(northing), cardinality(elevation) FROM "
        f"{SCHEMA}.velocity_grid WHERE run_id = :run AND NOT fitted"
    )
    found = connection.execute(sa.text(query), {"run": run}).first()
    return None if found is None else tuple(found)


def occupied_box(connection: sa.Connection) -> Floats | None:
    """(3, 2): the least and greatest easting, northing and elevation of stations and events."""
    places = " UNION ALL ".join(
        "SELECT easting_m AS x, northing_m AS y, coalesce(elevation_m, 0) AS z FROM "
        f"public.{view} WHERE geom IS NOT NULL"
        for view in ("stations", "events")
    )
    query = f"SELECT min(x), max(x), min(y), max(y), min(z), max(z) FROM ({places}) AS places"
    ends = connection.execute(sa.text(query)).one()
    return None if ends[0] is None else np.array(ends, float).reshape(3, 2)
