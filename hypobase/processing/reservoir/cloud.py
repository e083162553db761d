"""The volume of the seismic cloud, and how it has grown.

The cloud is the Delaunay tetrahedra between events that have no long edge: a form of alpha shape
(Edelsbrunner and Mücke 1994). So it neither bridges two swarms nor reaches out to a stray event.
"""

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.reservoir import CloudGrowth
from hypobase.core.table import Floats

MOST_EVENTS = 4000
"""A larger catalogue is sampled, to bound the time of the triangulations."""
_STAGES = 16
"""The points of the growth curve."""
_SPACING_RANK = 8
"""The events' spacing is the distance to the eighth nearest, counting the event itself,"""
_SPACING_QUANTILE = 0.75
"""at this quantile of the events."""
_LONGEST_EDGE = 3
"""In such spacings. These three are empirical: shorter edges leave holes, and longer bridge gaps.
"""
_BASE_AND_TOP = (0.02, 0.98)
"""Quantiles of the elevations, which leave out stray events."""


def cloud_growth(at: Hypocenters) -> CloudGrowth:
    """The cloud's volume, m³, and its top and base, m, at even steps of the number of events.

    The longest edge is the same at every step, and the volume is never allowed to fall.
    """
    at = at[np.argsort(at.time, kind="stable")]
    # Drawn at random: every nth event could follow a rhythm of the catalogue.
    sample = np.sort(np.random.default_rng(0).permutation(len(at))[:MOST_EVENTS])
    points = at[sample].points()
    points -= points.mean(axis=0)
    spacing = KDTree(points).query(points, [min(_SPACING_RANK, len(points))])[0]
    longest = _LONGEST_EDGE * np.quantile(spacing, _SPACING_QUANTILE)
    counts = np.unique(np.ceil(np.linspace(0, len(at), _STAGES + 1)[1:]).astype(int))
    volume = np.maximum.accumulate([_volume(points[sample < count], longest) for count in counts])
    base, top = np.array([np.quantile(at.elevation[:count], _BASE_AND_TOP) for count in counts]).T
    return CloudGrowth(at.time[counts - 1], counts, volume, top, base)


def _volume(points: Floats, longest: float) -> float:
    """Of the short-edged tetrahedra between points (n, 3), m³. Each has |det(edges)| / 6."""
    try:
        corners = points[Delaunay(points).simplices]
    except QhullError:
        return 0.0  # Under five events, or all in one plane.
    edges = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1)
    kept = corners[edges.max(axis=(1, 2)) <= longest]
    return float(np.abs(np.linalg.det(kept[:, 1:] - kept[:, :1])).sum() / 6)
