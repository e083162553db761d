"""How far events may be off through errors of the model that a step has not fitted.

A smooth error of velocity moves events and leaves almost no residual, so the picks cannot show it.
Its size is assumed, and goes into the absolute errors alone. Outside the network no step can fit
it, since all the rays leave to one side: an error of their direction there moves the event by that
angle times the distance to the stations.
"""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hypobase.core.hypocenters import Hypocenters, Locations
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, rows_of
from hypobase.processing.location.appraisal import Appraisal
from hypobase.processing.location.elimination import Elimination

Fitted: TypeAlias = Literal["nothing", "layers", "grid"]
"""What a step has fitted of the velocity model."""

RAY_ERRORS = (2.0, 8.0)
"""Degrees of azimuth and of take-off by which a model's ray is taken to be off."""
_VELOCITY, _RATIO, _LATERAL = 0.04, 0.02, 0.02
"""Standard deviations, as shares: of all velocities, of Vp/Vs, and of the difference between the
paths that leave a source in opposite directions and their mean."""
_LONGEST_S, _LONGEST_M = 30.0, 100_000.0
"""Beyond these, a ray runs mostly in the mantle, whose errors are far smaller."""


def outside(gap: ArrayLike) -> Floats:
    """From 0 for an azimuthal gap of up to 180°, to 1 for one of 270° or more."""
    return np.interp(np.asarray(gap, float), (180, 270), (0.0, 1.0))


def unmodelled_variance(judged: Appraisal, arrivals: Arrivals, fitted: Fitted) -> Floats:
    """(events, 3): m² east, north and up."""
    rays, beyond = judged.rays, outside(judged.fit.gap)[:, None]
    time = rays.time / (1 + np.abs(rays.time) / _LONGEST_S)
    precision = judged.residuals.weight / judged.sigma**2
    elimination = Elimination(arrivals.event, len(beyond), rays.gradient, precision)

    def variance(*changes: ArrayLike) -> Floats:
        shifts = [elimination.shift(np.multiply(time, each))[:, :3] for each in changes]
        return np.square(shifts).sum(axis=0)

    slowness = np.linalg.norm(rays.gradient[:, :3], axis=1) + 1e-12
    lateral = variance(*(_LATERAL * rays.gradient[:, axis] / slowness for axis in range(3)))
    layered = variance(_VELOCITY, _RATIO * arrivals.phase)
    azimuth, takeoff = np.radians(RAY_ERRORS)
    reach = judged.fit.nearest[:, None] / (1 + judged.fit.nearest[:, None] / _LONGEST_M)
    turned = reach**2 * np.array([azimuth**2 / 2, azimuth**2 / 2, takeoff**2])
    unfitted = lateral * (fitted != "grid") + layered * (fitted == "nothing")
    return (1 - beyond) * unfitted + beyond * (lateral + layered + turned)


def allowing_for_shifts(found: Locations, unfitted: Hypocenters) -> Locations:
    """With the absolute errors of a cluster outside the network enlarged by how far it has moved.

    ``unfitted`` are positions from before any model or station term was fitted. Out there, a better
    fit does not show that the new positions are the truer. With either as likely to be right, a
    shift d adds d² / 2 to the variance.
    """
    at, beyond = found.hypocenters, outside(np.median(found.fit.gap))
    if found.absolute is None or not beyond or len(unfitted) == 0:
        return found
    row = rows_of(unfitted.event, at.event)
    old = unfitted[row]
    east, north, up = at.offsets_from(old.longitude, old.latitude, old.elevation).T
    squares = np.where(row[:, None] >= 0, np.column_stack([east**2 + north**2, up**2]), 0.0)
    return replace(found, absolute=np.sqrt(found.absolute**2 + beyond * squares / 2))
