"""The size of the seismic cloud in a period, in a measure that does not depend on its count.

It is the volume of the ellipsoid that holds nine events in ten,

    V = (4π / 3) q³ √det C.

C is the covariance of the events inside that ellipsoid, and q the 90% quantile of their Mahalanobis
distances under it. More events from the same distribution give the same V, only more precisely,
whereas any hull or count of cells goes on growing.

Events come in bursts, so the errors are from a bootstrap of blocks of consecutive events.
"""

import numpy as np
from scipy.special import chdtri, stdtrit

from hypobase.core.changes import CONFIDENCE, Change
from hypobase.core.table import Floats

HELD = 0.9
LEAST_EVENTS = 40
"""In a period. With fewer, a block has under two."""
_TRIMS = 3
"""Of fitting C and dropping the farthest tenth, in turn. Empirical: it has then settled."""
_BLOCKS = 20
_RESAMPLINGS = 200
"""They give a standard error to 5%."""
MOST_EVENTS = 5000
"""More are thinned at random, which bounds the time."""
_LEAST_AXIS_M = 0.01
"""Keeps C invertible for events at a fixed depth."""
_ERROR_SHARE = 0.1
"""A caveat is given if the change of the location errors could change V by this share."""


def cloud_volume(points: Floats) -> float:
    """V in m³, of some hypocenters (events, 3) in m."""
    inside = points
    for _ in range(_TRIMS + 1):
        covariance = np.cov(inside.T) + _LEAST_AXIS_M**2 * np.eye(3)
        offsets = points - inside.mean(axis=0)
        squares = (offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1)
        limit = np.quantile(squares, HELD)
        inside = points[squares <= limit]
    return float(4 / 3 * np.pi * limit**1.5 * np.sqrt(np.linalg.det(covariance)))


def cloud_change(periods: tuple[Floats, Floats], errors: tuple[float, float]) -> Change:
    """The cloud's volume in two periods, and the range of its change.

    Args:
        periods: each one's hypocenters (events, 3) in m, in order of time.
        errors: each one's typical standard error of a coordinate, m; NaN if it is not known.
    """
    if (fewest := min(map(len, periods))) < LEAST_EVENTS:
        return Change(
            caveat=f"One of the two periods has {fewest} events, and each needs {LEAST_EVENTS}."
        )
    before, after = map(period_volume, periods)
    error = np.hypot(_log_error(periods[0]), _log_error(periods[1]))
    margin = stdtrit(_BLOCKS - 1, (1 + CONFIDENCE) / 2) * error
    # The range is of ln(after / before), about the geometric mean of the two.
    ratios = np.log(after / before) + np.array([-margin, margin])
    low, high = 2 * np.sqrt(before * after) * np.sinh(ratios / 2)
    return Change(before, after, float(low), float(high), _error_caveat(periods[0], errors))


def period_volume(points: Floats) -> float:
    """``cloud_volume``, corrected for how low it reads in a normal cloud of as many events.

    An ellipsoid that is fitted to few events hugs them: by 5% for 200, and by a quarter for 40.
    """
    points = _thinned(points)
    random = np.random.default_rng(2)
    normal = [cloud_volume(random.standard_normal(points.shape)) for _ in range(_RESAMPLINGS)]
    exact = 4 / 3 * np.pi * chdtri(3, 1 - HELD) ** 1.5
    return float(cloud_volume(points) * exact / np.mean(normal))


def _thinned(points: Floats) -> Floats:
    return points[np.sort(np.random.default_rng(0).permutation(len(points))[:MOST_EVENTS])]


def _log_error(points: Floats) -> float:
    """The standard error of ln V."""
    blocks = np.array_split(_thinned(points), _BLOCKS)
    draws = np.random.default_rng(1).integers(_BLOCKS, size=(_RESAMPLINGS, _BLOCKS))
    volumes = [cloud_volume(np.concatenate([blocks[i] for i in draw])) for draw in draws]
    return float(np.log(volumes).std(ddof=1))


def _error_caveat(points: Floats, errors: tuple[float, float]) -> str | None:
    """Location errors add their variance to each of the cloud's, and so Δσ² Σ 1/2λ to ln V."""
    variances = np.linalg.eigvalsh(np.cov(points.T)) + _LEAST_AXIS_M**2
    if not abs(errors[1] ** 2 - errors[0] ** 2) * (0.5 / variances).sum() > _ERROR_SHARE:
        return None
    return (
        f"The location errors went from {errors[0]:,.0f} to {errors[1]:,.0f} m, which by itself "
        "changes the cloud's size."
    )
