"""Add imported rows to a table, so that the same file twice changes nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from hypobase.core.table import Array, Flags, Integers
from hypobase.db import bulk


@dataclass(frozen=True, eq=False)
class Comparison:
    """How a file's rows stand to the stored ones. Each flag has one value a row of the file."""

    table: sa.Table
    columns: Mapping[str, Array]
    repeated: Flags
    """The same as an earlier row of the file."""
    new: Flags
    """Nothing is stored under its key."""
    differing: Flags
    """Stored under its key are other values."""
    rivals: Integers
    """The stored rows under the file's keys that the file does not have."""
    holders: Integers
    """The run of each stored row that the file has too."""

    def store(
        self, connection: sa.Connection, run: int, replace: bool, derived: Mapping[str, Any]
    ) -> bool:
        """Write the new rows, and with ``replace`` the differing. True if anything changed."""
        taken = self.new | (self.differing & replace)
        rows = slice(None) if taken.all() else taken
        columns = {name: column[rows] for name, column in {**self.columns, **derived}.items()}
        if replace and len(self.rivals):
            retire = self.table.update().where(self.table.c.id == sa.any_(self.rivals.tolist()))
            connection.execute(retire.values(retired_by=run))
        bulk.copy_in(connection, self.table, {"run_id": run, **columns})
        return bool(taken.any() or (replace and len(self.rivals)))


def compare(
    connection: sa.Connection, table: sa.Table, columns: Mapping[str, Array], key: Sequence[str]
) -> Comparison:
    """Compare rows with the table's live ones."""
    names = ", ".join(f'"{name}"' for name in columns)
    query = (
        f"SELECT id, run_id, {names} FROM {table.fullname} WHERE retired_by IS NULL AND "
        f'"{key[0]}" = ANY(%(wanted)s)'
    )
    stored = bulk.arrays(connection, query, wanted=pd.unique(columns[key[0]]).tolist())
    size = len(next(iter(columns.values())))

    def numbered(fields: Sequence[str], within: Integers) -> Integers:
        """Equal numbers for equal rows, over the file's rows and then the stored ones."""
        for name in fields:
            both = (
                np.concatenate([columns[name], stored[name]])
                if len(stored[name])
                else columns[name]
            )
            codes, values = pd.factorize(both)
            if (int(within.max(initial=0)) + 1) * (len(values) + 1) >= 2**63:
                within = pd.factorize(within)[0]
            within = within * (len(values) + 1) + codes + 1
        return pd.factorize(within)[0]

    keys = numbered(key, np.zeros(size + len(stored["id"]), np.int64))
    rows = (
        keys
        if keys.max(initial=-1) + 1 == len(keys)
        else numbered([n for n in columns if n not in key], keys)
    )
    repeated = pd.Index(rows[:size]).duplicated()
    fresh = ~repeated & ~np.isin(rows[:size], rows[size:])
    known_key = np.isin(keys[:size], keys[size:])
    shared = np.isin(rows[size:], rows[:size])
    rivals = np.isin(keys[size:], keys[:size]) & ~shared
    return Comparison(
        table,
        columns,
        repeated,
        fresh & ~known_key,
        fresh & known_key,
        stored["id"][rivals],
        stored["run_id"][shared],
    )
