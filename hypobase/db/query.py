"""Read a view as a layer, or run a user's own query."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import sqlalchemy as sa

from hypobase.core.errors import HypobaseError, unknown
from hypobase.core.frame import Frame
from hypobase.core.layer import Layer
from hypobase.db import bulk, runs
from hypobase.db.database import Database
from hypobase.db.geometry import shapes_of
from hypobase.db.schema import frame_of
from hypobase.db.views import VIEWS

LAYERS = {name.replace("_", "-"): view for name, view in VIEWS.items()}
LAYERS |= {"faults": VIEWS["fault_planes"], "stress": VIEWS["stress_results"]}


def read_layer(
    connection: sa.Connection,
    name: str,
    run: int | None = None,
    shapes: bool = True,
    keyed: bool = False,
) -> Layer:
    """A view's current rows, or those of one run. ``keyed`` keeps the column ``id``."""
    if (view := LAYERS.get(name.replace("_", "-"))) is None:
        raise unknown("layer", name, LAYERS)
    if not shapes and view.name == "wells":
        view = LAYERS["well-points"]  # Without its line, a well is the points of its path.
    if run is not None:
        step = runs.get(connection, run).step
        if not view.run or not connection.scalar(sa.text(view.has_rows_of(run))):
            raise HypobaseError(
                f"Run {run} ({step}) has no {name}. List the runs with: hypobase runs"
            )
    columns = [
        f'"{c.name}"'
        for c in view.columns
        if c.name != "geom" and (c.name != "id" or keyed or view.name == "runs")
    ]
    shape = view.shape if shapes else None
    if shape == "PolyhedralSurface":
        columns, shape = (
            [*columns, "ST_CollectionExtract(ST_ForceCollection(geom), 3) AS geom"],
            "MultiPolygon",
        )
    elif shape:
        columns.append("geom")
    table = bulk.frame(
        connection,
        f"SELECT {', '.join(columns)} FROM ({view.select(run)}) AS layer ORDER BY {view.order}",
    )
    encoded = (
        table.pop("geom").to_numpy(object, na_value=None) if shape else np.full(len(table), None)
    )
    return Layer(
        view.name,
        table,
        shapes_of(encoded),
        shape,
        Frame(4326) if view.geographic else frame_of(connection),
    )


def user_query(database: Database, query: str) -> pd.DataFrame:
    """Run a query that can change nothing."""
    if not query.strip():
        raise HypobaseError("The query is empty. Try: SELECT * FROM events LIMIT 5")
    with database.reading(restricted=True) as connection, connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
        if database.has_reader_role:
            cursor.execute(query)
        else:
            # A cursor takes one statement, so the query cannot end the read-only transaction.
            cursor.execute("SELECT set_config('hypobase.query', %s, true)", [query])
            cursor.execute(
                "SET LOCAL cursor_tuple_fraction = 1; DO $$ DECLARE result refcursor := "
                "'result'; BEGIN OPEN result FOR EXECUTE current_setting('hypobase.query'); END "
                "$$"
            )
            cursor.execute("FETCH ALL FROM result")
        if cursor.description is None:
            raise HypobaseError("Only queries that return rows can be run, such as SELECT.")
        rows = [[_plain(value) for value in row] for row in cursor.fetchall()]
        table = pd.DataFrame(rows, columns=[column.name for column in cursor.description])
        for i, column in enumerate(cursor.description):
            if column.type_code in (20, 21, 23) and table.iloc[:, i].hasnans:
                table.isetitem(i, pd.array([row[i] for row in rows], "Int64"))
        return table


def _plain(value: object) -> object:
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, memoryview):
        return value.hex()
    return json.dumps(value) if isinstance(value, dict) else value
