"""Named areas on the map."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hypobase.core.table import Array, Flags, Floats, Table, Texts


@dataclass(frozen=True, eq=False)
class Regions(Table):
    name: Texts
    shape: Array
    """Shapely multipolygons in longitude and latitude. One may run on past 180°."""


def holds(shape: Any, longitude: Floats, latitude: Floats) -> Flags:
    """Whether a shape in degrees holds each position. It holds none that is unknown."""
    import shapely

    return np.any(
        [shapely.intersects_xy(shape, longitude + turn, latitude) for turn in (-360, 0, 360)],
        axis=0,
    )
