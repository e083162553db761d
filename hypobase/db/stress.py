"""Save and load states of stress."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from hypobase.core.table import Floats
from hypobase.core.tectonics import Stress, source_of
from hypobase.db import tables
from hypobase.db.geometry import shapes_of


@dataclass(frozen=True, eq=False)
class StoredStress:
    region: str
    stress: Stress
    bootstrap: Stress
    friction: float
    """As found, or else as assumed."""
    area: Any
    elevations: tuple[float, float]
    timeless: bool
    source: str
    """Such as: 116 mechanisms."""
    caveat: str | None


def packed(stress: Stress) -> list[float]:
    """Ten numbers a state: the axes, then the shape ratio."""
    return (
        np.column_stack([stress.axes.reshape(-1, 9), np.ravel(stress.shape_ratio)]).ravel().tolist()
    )


def _unpacked(values: Floats) -> Stress:
    return Stress(values[..., :9].reshape(*values.shape[:-1], 3, 3), values[..., 9])


def load_stresses(connection: sa.Connection, run: int) -> list[StoredStress]:
    """The groups of a run that have a result, from the one with most mechanisms to that with
    fewest.
    """
    table = tables.stress
    columns = [column for column in table.c if column.name != "geom"]
    query = (
        sa.select(*columns)
        .where(table.c.run_id == run, table.c.reason.is_(None))
        .order_by(table.c.mechanisms.desc(), table.c.id)
    )
    return [
        StoredStress(
            row.region,
            _unpacked(np.array(row.state)),
            _unpacked(np.reshape(row.bootstrap, (-1, 10))),
            row.working_friction,
            shapes_of(np.array([row.area]))[0],
            (row.base, row.top),
            row.timeless,
            source_of(row.method, row.mechanisms),
            row.caveat,
        )
        for row in connection.execute(query)
    ]
