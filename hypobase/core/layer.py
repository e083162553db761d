"""A table of results on its way out of the project."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hypobase.core.frame import Frame
from hypobase.core.table import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    table: "pd.DataFrame"
    shapes: Array
    """One shapely geometry a row, with Z; None in a row that has no place."""
    shape_type: str | None = None
    """``Point``, ``LineString``, ``Polygon`` or ``MultiPolygon``; None for a plain table."""
    frame: Frame | None = None

    @property
    def has_z(self) -> bool:
        """Only the layers in degrees are flat."""
        return self.frame is None or self.frame.srid != 4326
