"""Everything that predicts an arrival, and that bounds a location."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.stations import Stations
from hypobase.core.table import Floats
from hypobase.core.velocity import VelocityModel


@dataclass(frozen=True, eq=False)
class Network:
    stations: Stations
    model: VelocityModel
    corrections: Floats | None = None
    """(sensors, 2): seconds added to the predicted P and S; NaN where there is none."""

    def ground(self, longitude: Floats, latitude: Floats) -> Floats:
        """The elevation above which no event is placed: that of the highest sensor."""
        return np.full(len(longitude), self.stations.working_elevation.max())
