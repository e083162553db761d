"""``prune``: free the space of superseded results. Their rows in ``runs`` stay."""

from collections.abc import Iterable

import pandas as pd

from hypobase.db import pruning, runs
from hypobase.db.database import Database

_COLUMNS = ["run", "step", "method", "start_time", "rows", "megabytes"]


def prune(database: Database, keep: Iterable[int], delete: bool) -> pd.DataFrame:
    """One row for each run whose results would go, or with ``delete`` have gone."""
    with database.writing() if delete else database.reading() as connection:
        numbers = pruning.superseded(
            connection, [runs.with_results(connection, own).id for own in keep]
        )
        rows = []
        for number, count, size in pruning.sizes(connection, numbers):
            run = runs.get(connection, number)
            rows.append((number, run.step, run.method, run.started, count, round(size / 1e6, 2)))
        emptied = pruning.delete(connection, numbers) if delete else []
    database.compact(emptied)
    return pd.DataFrame(rows, columns=_COLUMNS)
