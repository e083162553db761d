"""The hypocenter of an event that is being detected, and the arrivals that it predicts."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.processing.location import descent
from hypobase.processing.location.descent import Observed
from hypobase.processing.location.locator import Locator

MODEL_ERROR = np.array([0.02, 0.025])
"""The standard error of a predicted P and S, as a share of the travel time. Empirical: more
tolerates a worse velocity model, and admits more chance triggers."""
_CAUCHY_SIGMAS = 2
"""The residual, in standard errors, at which a pick has lost half of its weight."""
_PRIOR_WIDTHS = 0.25
"""The prior standard deviation of a hypocenter, in network widths. It keeps the covariance finite
where the picks do not constrain it."""
_DEPTH_SIGMAS = 3
"""Near the surface, times hardly change with depth, though they soon do below it. So the prior in
depth is narrowed until the surface lies so many standard deviations away."""
_MAX_NARROWING = 30
"""The limit of that narrowing, for an event at the surface. Empirical."""


@dataclass(frozen=True, eq=False)
class Origin:
    """Times are in seconds from the start of the stretch."""

    solution: Floats
    """(6,) longitude and latitude in degrees, elevation in m and origin time in s; then the lowest
    and highest elevation allowed, m."""
    arrival: Floats
    """(columns,) predicted arrival times, s."""
    gradient: Floats
    """(columns, 4) their derivatives by east, north and up in s/m, and by origin time."""

    @classmethod
    def at(cls, locator: Locator, solution: Floats) -> "Origin":
        columns = np.arange(2 * len(locator.network.stations))
        rows = np.empty((len(columns), 5))
        zeros = np.zeros(len(columns))
        # The residual of a pick at time zero is minus the predicted time.
        at_zero = Observed(np.array([0, len(columns)]), columns // 2, columns % 2, zeros, zeros)
        descent.linearize(locator.medium, at_zero, 0, solution, rows)
        return cls(solution, -rows[:, 4], rows[:, :4])

    @property
    def time(self) -> float:
        """The origin time, s."""
        return self.solution[3]

    @property
    def model_error(self) -> Floats:
        """(columns,) the standard error that the velocity model gives each arrival, s."""
        return (np.abs(self.arrival - self.time).reshape(-1, 2) * MODEL_ERROR).ravel()

    def fitted(self, locator: Locator, columns: Integers, time: Floats, sigma: Floats) -> "Origin":
        """Relocated by Geiger's method, minimising Σ ln(1 + (r / 2σ)²) over the residuals r.

        Args:
            locator: the network and its travel times.
            columns: (picks,) 2 · sensor + phase.
            time: (picks,) arrival times, s.
            sigma: (picks,) their standard errors, s.
        """
        starts = np.array([0, len(columns)])
        picks = Observed(starts, columns // 2, columns % 2, time.copy(), _CAUCHY_SIGMAS * sigma)
        solutions = self.solution[None].copy()
        descent.refine(locator.medium, picks, solutions)
        return Origin.at(locator, solutions[0])

    def covariance(self, columns: Integers, sigma: Floats, width: float) -> Floats:
        """The posterior covariance (Gᵀ diag(σ⁻²) G + prior precision)⁻¹, with G the ``gradient``.

        Args:
            columns: (picks,) 2 · sensor + phase.
            sigma: (picks,) standard errors, s.
            width: the network's width, m.

        Returns:
            (4, 4) of east, north and up in m, and origin time in s.
        """
        horizontal = _PRIOR_WIDTHS * width
        depth = self.solution[5] - self.solution[2]
        vertical = np.clip(depth / _DEPTH_SIGMAS, horizontal / _MAX_NARROWING, horizontal)
        weighted = self.gradient[columns] / sigma[:, None]
        prior = np.diag([horizontal**-2, horizontal**-2, vertical**-2, 0.0])
        return np.linalg.inv(weighted.T @ weighted + prior).astype(float)
