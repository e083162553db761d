"""Run a user's own SQL so that it can read the views and do nothing else.

The query runs inside a function that belongs to a role that can only read. PostgreSQL forbids any
change of role in there, so this holds on a server that we reach as its superuser too.
"""

import io

import pandas as pd
import sqlalchemy as sa

from hypobase.core.errors import HypobaseError
from hypobase.db import bulk
from hypobase.db.database import Database
from hypobase.db.tables import SCHEMA


def user_query(
    database: Database,
    query: str,
    most_rows: int | None = None,
    most_seconds: float | None = None,
    stored_tables: bool = False,
) -> pd.DataFrame:
    """One statement's rows. ``stored_tables`` is for our own SQL with a user's condition in it."""
    if not query.strip():
        raise HypobaseError("The query is empty. Try: SELECT * FROM events LIMIT 5")
    function = f"{SCHEMA}.read{'_stored' * stored_tables}"
    with database.reading(restricted=not stored_tables) as connection:
        timeout = round(1000 * (most_seconds or 0))
        connection.execute(sa.text(f"SET LOCAL statement_timeout = {timeout}"))
        with connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
            cursor.execute(f"SELECT {function}(%s, %s)", [query, most_rows])
            rows = [row[0][1:-1] for row in cursor]
            # A cursor that has not begun tells its columns without running its query.
            cursor.execute("FETCH FORWARD 0 FROM columns")
            description = cursor.description
        connection.rollback()
    # A row as text is CSV in brackets, except that it doubles each backslash.
    text = io.BytesIO("".join(f"{row}\n" for row in rows).replace("\\\\", "\\").encode())
    return bulk.as_frame(bulk.parsed(text, description))
