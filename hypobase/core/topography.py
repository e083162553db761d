"""An elevation model of the ground."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.frame import wrapped
from hypobase.core.table import Array, Floats


@dataclass(frozen=True, eq=False)
class Topography:
    """Heights at the nodes of a grid in degrees, indexed north then east. NaN where unknown."""

    west: float
    south: float
    step_east: float
    step_north: float
    heights: Array

    def at(self, longitude: Floats, latitude: Floats) -> Floats:
        """Bilinear between the nodes, and NaN outside them."""
        from scipy.ndimage import map_coordinates

        half = self.step_east * (self.heights.shape[1] - 1) / 2
        east = (wrapped(longitude - self.west - half) + half) / self.step_east
        index = np.nan_to_num([(latitude - self.south) / self.step_north, east], nan=-1.0)
        return map_coordinates(self.heights, index, np.float64, order=1, cval=np.nan)
