"""Whether a slab of events is a fault: denser than its background, and spread over an area.

The evidence is the log likelihood ratio of two Poisson counts,

    n ln(n / m) − n + m,

for n events within two thicknesses of the plane, where the background would put m. Both are
counted in clusters: the events of one swarm are a single witness.

The background keeps the catalogue's own spread. It is the denser of the plane's two flanks, or for
a gently dipping plane the same epicenters with their depths shuffled, if that puts more events on
it. So neither the edge of a cloud nor a seismogenic layer is a fault.
"""

import numpy as np
from scipy.spatial import KDTree

from hypobase.core.table import Floats
from hypobase.processing.faults.slabs import (
    CORE,
    FLANK_ENDS,
    FLANK_PRIOR,
    IN_PLANE,
    REACH,
    Cloud,
    Slab,
    background,
)

_LEAST_CONTRAST = 2.0
"""The plane's density over the background's."""
_LEVEL_DEG = 5.0
"""A plane that dips less is a layer."""
_GENTLE_DEG = 45.0
"""Shuffled depths test a plane that dips less. They would leave a steep one as it is."""
_STEEP_DEG = 60.0
"""The least dip of a through-going zone."""
_LEAST_SPREAD, _LEAST_ZONE_DEPTH, _LEAST_AREA = 4.0, 1.25, 14.0
"""Standard deviations within the plane, in thicknesses. A through-going zone can be no deeper than
the seismogenic layer, so it needs only the second down its dip, if it is the longer for it: the
third is the least product of the two."""
_DOWN_DIP = np.cos(np.radians(30))
_LEAST_LAYER_SHARE = 0.6
"""Of the spread in depth of the events beside it, which a through-going zone must have."""
_OVER_ERRORS = 1.5
"""The least spread of a plane's events over their location errors."""
_BANDED, _LEAST_BANDS = 0.6, 6.0
"""Events that cover a smaller share of their spread lie in bands, which must together cover the
second, in thicknesses: any two parallel lines lie in a plane."""
_CLUSTER_RADII = np.array([3.0, 9.0])
"""In thicknesses: a round swarm lies within the first, and its surroundings within the second."""
_NEIGHBOUR_SHARE, _LOCAL_FLATNESS = 0.2, 1.5
"""An event's neighbours are this share of the plane's, and must lie so many times farther from it
within the plane than across."""
_MOST_PAIRED = 600


def evidence(slab: Slab, own: Cloud, cloud: Cloud) -> float:
    """Of the events ``own``, against the background of the whole cloud."""
    local, flanks = slab.near(own, REACH)[1], slab.near(cloud, FLANK_ENDS[-1])[1]
    if (found := (np.abs(local[:, 2]) < CORE * slab.thickness).sum()) < 2:
        return 0.0
    size = _cluster_size(slab, local[:, :2])
    return _log_ratio(found, _expected(slab, flanks, size)) / size


def is_plane(slab: Slab, own: Cloud, cloud: Cloud) -> bool:
    """Whether the events ``own`` have a fault's shape, and its contrast with the whole cloud."""
    rows, local = slab.near(own, REACH)
    found = (np.abs(local[:, 2]) < CORE * slab.thickness).sum()
    flanks = slab.near(cloud, FLANK_ENDS[-1])[1]
    if slab.dip < _LEVEL_DEG or found <= _LEAST_CONTRAST * _expected(slab, flanks, 1.0):
        return False
    if slab.through_going and (slab.dip < _STEEP_DEG or not _spans_the_layer(slab, flanks)):
        return False
    return _fills_an_area(slab, own[rows]) and _shows_in_its_parts(slab, local)


def _expected(slab: Slab, flanks: Floats, cluster_size: float) -> float:
    """m, from the local coordinates of the events as far out as the flanks."""
    beside = 2 * CORE * background(flanks[:, 2] / slab.thickness, FLANK_PRIOR * cluster_size)
    return max(beside, _with_depths_shuffled(slab, flanks) if slab.dip < _GENTLE_DEG else 0.0)


def strength(slab: Slab, cloud: Cloud) -> float:
    """The same ratio with every event as a witness, which ranks rival fits to the same events."""
    across = slab.near(cloud, FLANK_ENDS[-1])[1][:, 2] / slab.thickness
    return _log_ratio((np.abs(across) < CORE).sum(), 2 * CORE * background(across, FLANK_PRIOR))


def _log_ratio(found: float, expected: float) -> float:
    return float(found * np.log(found / expected) - found + expected) if found > expected else 0.0


def _spread(values: Floats) -> Floats:
    """A robust standard deviation along the last axis: these quantiles lie 1.68 of them apart."""
    return np.ptp(np.quantile(values, [0.2, 0.8], axis=-1), axis=0) / 1.68


def _spans_the_layer(slab: Slab, local: Floats) -> bool:
    inside = np.abs(local[:, 2]) < REACH * slab.thickness
    if (~inside).sum() < 10:
        return True
    return bool(_spread(local[inside, 1]) > _LEAST_LAYER_SHARE * _spread(local[~inside, 1]))


def _with_depths_shuffled(slab: Slab, local: Floats) -> float:
    """The events to expect on the plane if any event near it could have any other's depth."""
    elevation = (local @ slab.axes)[:, 2]
    of_plane = elevation - local[:, 2] / slab.normal[2]
    reach = CORE * slab.thickness / abs(slab.normal[2])
    low, high = np.searchsorted(np.sort(elevation), [of_plane - reach, of_plane + reach])
    return float((high - low).mean())


def _fills_an_area(slab: Slab, own: Cloud) -> bool:
    """Whether its events spread two ways: not a blob, a line, a few lines, or their own errors."""
    flat = slab.local(own.points)[:, :2] / slab.thickness
    in_plane = np.vstack([IN_PLANE, np.linalg.eigh(np.cov(flat.T))[1][:, 0]])
    along = in_plane @ flat.T
    spread, narrowest = _spread(along), _LEAST_SPREAD
    if slab.through_going and abs(in_plane[spread.argmin(), 1]) > _DOWN_DIP:
        narrowest = _LEAST_ZONE_DEPTH * (1 + 2 / np.sqrt(len(own)))
    if spread.min() < narrowest or spread.min() * spread.max() < _LEAST_AREA:
        return False
    typical = np.median(own.covariance, axis=0)
    directions = np.vstack([in_plane @ slab.axes[:2], slab.normal])
    error = np.sqrt(np.abs(((directions @ typical) * directions).sum(axis=1)))
    # Errors that exceed the plane's own thickness are overstated, and are scaled down to it.
    if (spread < _OVER_ERRORS * error[:-1] / max(error[-1], slab.thickness)).any():
        return False
    covered = np.array([_covered_spread(each) for each in along[:, :: 1 + len(own) // 2000]])
    return not ((covered < _BANDED * spread) & (covered < _LEAST_BANDS)).any()


def _shows_in_its_parts(slab: Slab, local: Floats) -> bool:
    """Whether neighbouring events show the plane too, and not only swarms that happen to line up.

    Their offsets must be flat, and on a gentle plane their depths must follow its dip.
    """
    sample = local[:: 1 + len(local) // _MOST_PAIRED]
    size = min(max(round(_NEIGHBOUR_SHARE * len(sample)), 6), len(sample) - 1)
    near = KDTree(sample[:, :2]).query(sample[:, :2], size + 1)[1][:, 1 :: 1 + size // 12]
    offsets = (sample[near] - sample[:, None]).reshape(-1, 3)
    directions = IN_PLANE[:1] if slab.through_going else IN_PLANE[::2]
    within = np.median(np.abs(offsets[:, :2] @ directions.T), axis=0).min()
    if within < _LOCAL_FLATNESS * np.median(np.abs(offsets[:, 2])):
        return False
    if slab.dip >= _GENTLE_DEG:
        return True
    rise, of_plane = offsets @ slab.axes[:, 2], offsets[:, :2] @ slab.axes[:2, 2]
    short = np.abs(of_plane) <= np.quantile(np.abs(of_plane), 0.7)
    return bool(rise[short] @ of_plane[short] > 0.5 * of_plane[short] @ of_plane[short])


def _covered_spread(place: Floats) -> float:
    """The standard deviation that some places would have with the gaps between them closed.

    It is 1 / (2 √π ∫p²), with ∫p² from the pairs that lie within 1 of each other.
    """
    place = np.sort(place)
    pairs = (np.searchsorted(place, place + 1) - np.arange(len(place)) - 1).sum()
    beyond_chance = max(pairs - 2 * np.sqrt(pairs), 1e-9)
    return float(len(place) * (len(place) - 1) / (2 * np.sqrt(np.pi) * beyond_chance))


def _cluster_size(slab: Slab, flat: Floats) -> float:
    """The events in a typical event's cluster, itself included; 1 if they lie independently.

    It is the excess of close neighbours over twice what the density a little farther out predicts.
    """
    sample = flat[:: 1 + len(flat) // _MOST_PAIRED]
    radii = _CLUSTER_RADII * slab.thickness
    tree = KDTree(sample)
    close, around = tree.count_neighbors(tree, radii) / len(sample) - 1
    # The pairs that a uniform rectangle has within each radius, from its set covariance.
    length, width = np.ptp(np.quantile(flat, [0.02, 0.98], axis=0), axis=0) / 0.96
    steps = (np.arange(40) + 0.5) / 40 * radii[1]
    overlap = np.outer(np.maximum(length - steps, 0), np.maximum(width - steps, 0))
    inner, outer = (overlap[np.hypot(steps[:, None], steps) < r].sum() for r in radii)
    excess = close - 2 * (around - close) * inner / max(outer - inner, 1e-30)
    return 1 + max(float(excess), 0) * len(flat) / len(sample)
