"""Named areas on the map."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Array, Flags, Floats, Table, Texts


@dataclass(frozen=True, eq=False)
class Regions(Table):
    name: Texts
    shape: Array
    """Shapely multipolygons in longitude and latitude. One may run on past 180°."""

    def holds(self, row: int, longitude: Floats, latitude: Floats) -> Flags:
        import shapely

        turns = [
            shapely.intersects_xy(self.shape[row], longitude + turn, latitude)
            for turn in (-360, 0, 360)
        ]
        return np.any(turns, axis=0)
