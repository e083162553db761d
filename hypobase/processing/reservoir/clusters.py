"""Vp/Vs inside compact clusters (Lin and Shearer 2007).

Two nearby events' rays differ only near the sources. With each pair's mean removed, the S
differences against the P differences have the Vp/Vs of the rock between the events as their slope.
"""

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from hypobase.core.errors import MissingDataError
from hypobase.core.frame import middle
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.reservoir import ClusterRatios
from hypobase.core.settings import Settings
from hypobase.core.table import Floats, seconds
from hypobase.processing.arrivals import phase_pairs
from hypobase.processing.robust import robust_sigma, soundness

_MOST_EVENTS, _RESAMPLINGS = 400, 60


class ClusterSettings(Settings):
    radius_m: float | None = Field(None, gt=0)
    """Of a cluster. By default, an eighth of the events' usual distance from the stations' level.
    """
    min_events: int = Field(20, ge=5)
    """A cluster has at least this many events."""
    error_ratio: float | None = Field(None, gt=0)
    """The error of an S pick over that of a P pick. By default, from their uncertainties."""


def cluster_ratios(
    at: Hypocenters, arrivals: Arrivals, level: float, settings: ClusterSettings
) -> ClusterRatios:
    """``level`` is the stations' usual elevation. The densest balls are taken first."""
    arrivals = arrivals.of(at.event)
    p, s = phase_pairs(arrivals)
    event, sensor = arrivals.event[p], np.unique(arrivals.sensor[p], return_inverse=True)[1]
    times = np.column_stack([seconds(arrivals.time[rows] - at.time[event]) for rows in (p, s)])
    points, free = at.points(), np.bincount(event, minlength=len(at)) >= 3
    radius = settings.radius_m or max(float(np.median(np.abs(level - at.elevation))) / 8, 50.0)
    tree, random, found = KDTree(points), np.random.default_rng(0), []
    centres = np.flatnonzero(free)[:: 1 + len(at) // 20_000]
    for centre in centres[
        np.argsort(-tree.query_ball_point(points[centres], radius, return_length=True))
    ]:
        rows = np.array(tree.query_ball_point(points[centre], radius) if free[centre] else [], int)
        if len(rows := rows[free[rows]]) < settings.min_events:
            continue
        free[rows] = False
        used = np.sort(random.permutation(rows)[:_MOST_EVENTS])
        own = np.isin(event, used)
        table = np.full((len(used), sensor.max() + 1, 2), np.nan)
        table[np.searchsorted(used, event[own]), sensor[own]] = times[own]
        ratio = settings.error_ratio or float(
            np.median(arrivals.uncertainty[s[own]] / arrivals.uncertainty[p[own]])
        )
        slope, error = _slope(table[:, np.isfinite(table[..., 0]).any(axis=0)], ratio, random)
        if np.isfinite(slope + error):
            found.append(
                (
                    *middle(at.longitude[rows], at.latitude[rows]),
                    np.median(at.elevation[rows]),
                    radius,
                    slope,
                    error,
                    len(rows),
                )
            )
    if not found:
        raise MissingDataError(
            f"No ball of radius {radius:,.0f} m holds {settings.min_events} events with P and S. "
            "Raise radius_m."
        )
    longitude, latitude, elevation, size, slope, error, events = np.array(found).T
    return ClusterRatios(longitude, latitude, elevation, size, slope, error, events.astype(int))


def _slope(table: Floats, ratio: float, random: np.random.Generator) -> tuple[float, float]:
    """From times (event, station, phase). Removing each event's and each station's mean is the
    same as differencing all pairs. The error is from resampling the events.
    """
    seen = np.isfinite(table[..., 0])
    left = np.nan_to_num(table - np.nanmedian(table, axis=0))
    weight, slope = 1.0 * seen, 1.73

    def deming(sums: Floats) -> Floats:
        pp, ps, ss = sums
        excess = ss - ratio**2 * pp
        return (excess + np.hypot(excess, 2 * ratio * ps)) / np.where(ps > 0, 2 * ps, np.nan)

    for turn in range(8):
        for axis in (1, 0, 1):
            total = np.maximum(weight.sum(axis=axis, keepdims=True), 1e-9)[..., None]
            left -= (left * weight[..., None]).sum(axis=axis, keepdims=True) / total
        p, s = np.moveaxis(left, -1, 0)
        sums = np.array(
            [(weight * one * other).sum(axis=1) for one, other in ((p, p), (p, s), (s, s))]
        )
        slope = float(deming(sums.sum(axis=1))) if turn > 1 else slope
        miss = s - slope * p
        weight = seen * soundness(np.nan_to_num(miss / max(robust_sigma(miss[seen]), 1e-5)))
    counts = random.multinomial(len(table), np.full(len(table), 1 / len(table)), _RESAMPLINGS)
    return slope, float(np.std(deming(sums @ counts.T)))
