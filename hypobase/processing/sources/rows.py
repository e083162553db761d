"""Tables that are built an event at a time."""

from dataclasses import fields
from typing import Any, TypeAlias, TypeVar

import numpy as np

from hypobase.core.table import Array, Floats, Integers, Table

Row: TypeAlias = dict[str, Any]
Rows = TypeVar("Rows", bound=Table)


def table_of(kind: type[Rows], rows: list[Row]) -> Rows:
    """Each row has a value for each of the table's fields."""
    types: dict[Any, type] = {Floats: float, Integers: np.int64}
    columns: dict[str, Array] = {
        field.name: np.fromiter(
            (row[field.name] for row in rows), types.get(field.type, object), len(rows)
        )
        for field in fields(kind)
    }
    return kind(**columns)
