"""Everything that predicts an arrival, and that bounds a location."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hypobase.core.stations import Stations
from hypobase.core.table import Floats
from hypobase.core.topography import Topography
from hypobase.core.velocity_grid import Model


@dataclass(frozen=True, eq=False)
class Network:
    stations: Stations
    model: Model
    corrections: Floats | None = None
    """(sensors, 2): seconds added to the predicted P and S; NaN where there is none."""
    topography: Topography | None = None
    tables: Path | None = None
    """The folder in which a 3-D model's travel times are kept between commands."""

    def ground(self, longitude: Floats, latitude: Floats) -> Floats:
        """No event is placed above this: the topography, or else the highest sensor."""
        level = self.stations.working_elevation.max()
        if self.topography is None:
            return np.full(len(longitude), level)
        return np.nan_to_num(self.topography.at(longitude, latitude), nan=level)

    @property
    def summit(self) -> float:
        """The highest that the ground gets."""
        level = self.stations.working_elevation.max()
        return float(
            level if self.topography is None else max(level, np.nanmax(self.topography.heights))
        )
