"""Choose events by a condition in SQL, or by a region."""

import numpy as np
import sqlalchemy as sa

from hypobase.core.errors import HypobaseError
from hypobase.core.regions import Regions
from hypobase.core.table import Integers
from hypobase.db import bulk
from hypobase.db.database import Database
from hypobase.db.geometry import shapes_of
from hypobase.db.query import user_query
from hypobase.db.tables import SCHEMA
from hypobase.db.views import VIEWS


def rows_where(database: Database, view: str, condition: str, options: str) -> Integers:
    """The keys of the rows of a view that meet a condition on its columns.

    An event that has no position yet takes part with its name, its magnitude and its first pick's
    time.
    """
    names = [column.name for column in VIEWS[view].columns]
    known = {column.name for column in VIEWS["unlocated"].columns}
    blank = ", ".join(f'"{name}"' if name in known else "NULL" for name in names)
    rows = (
        f"(SELECT * FROM events UNION ALL SELECT {blank} FROM unlocated)"
        if view == "events"
        else view
    )
    query = f"SELECT id FROM {rows} AS {view} WHERE ({condition}\n)"
    try:
        return np.unique(user_query(database, query)["id"].to_numpy(np.int64))
    except HypobaseError as refusal:
        cause = str(refusal).split("\n")[0]
        cure = f"The columns are: {', '.join(names)}."
        raise HypobaseError(f"{options} is not understood. {cause}. {cure}") from None


def load_regions(connection: sa.Connection) -> Regions:
    stored = bulk.arrays(
        connection, f"SELECT name, geom FROM {SCHEMA}.region WHERE retired_by IS NULL ORDER BY id"
    )
    return Regions(stored["name"], shapes_of(stored["geom"]))
