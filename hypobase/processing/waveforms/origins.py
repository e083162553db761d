"""The hypocenter of an event that is being detected, and the arrivals that it predicts."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.processing.location import descent
from hypobase.processing.location.descent import Observed
from hypobase.processing.location.locator import Locator

MODEL_ERROR = np.array([0.02, 0.025])
"""The standard error of a predicted P and S, as a share of the travel time."""


@dataclass(frozen=True, eq=False)
class Origin:
    """Arrays have a value for each column of the moveouts. Times are in seconds."""

    solution: Floats
    """Longitude, latitude, elevation and origin time; then the lowest and highest elevation."""
    arrival: Floats
    gradient: Floats
    """(columns, 4): the arrival's change with metres east, north and up, and with origin time."""

    @classmethod
    def at(cls, locator: Locator, solution: Floats) -> "Origin":
        columns = np.arange(2 * len(locator.network.stations))
        rows = np.empty((len(columns), 5))
        zeros = np.zeros(len(columns))
        every = Observed(np.array([0, len(columns)]), columns // 2, columns % 2, zeros, zeros)
        descent.linearize(locator.medium, every, 0, solution, rows)
        return cls(solution, -rows[:, 4], rows[:, :4])

    @property
    def model_error(self) -> Floats:
        return (np.abs(self.arrival - self.solution[3]).reshape(-1, 2) * MODEL_ERROR).ravel()

    def fitted(self, locator: Locator, columns: Integers, time: Floats, sigma: Floats) -> "Origin":
        """Moved to fit some arrivals, whose standard errors are ``sigma``, by Geiger's method."""
        picks = Observed(np.array([0, len(columns)]), columns // 2, columns % 2, time, 2 * sigma)
        solutions = self.solution[None].copy()
        descent.refine(locator.medium, picks, solutions)
        return Origin.at(locator, solutions[0])

    def covariance(self, columns: Integers, sigma: Floats, reach: float) -> Floats:
        """(4, 4), in the units of ``gradient``. ``reach`` is a prior deviation, in metres.

        Near the ground the times hardly change with depth, though they soon do below it. So the
        deviation in depth is held to a third of the depth itself.
        """
        depth = np.clip((self.solution[5] - self.solution[2]) / 3, reach / 30, reach)
        scaled = self.gradient[columns] / sigma[:, None]
        prior = np.diag([reach**-2, reach**-2, depth**-2, 0.0])
        return np.linalg.inv(scaled.T @ scaled + prior).astype(float)
