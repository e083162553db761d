"""Cluster an event's acceptable mechanisms into its solutions (Hardebeck and Shearer 2002).

The mechanisms farthest from the mean are dropped until all the rest lie within 45° of it. That
mean is one solution. The dropped mechanisms are then clustered in the same way, for another.
"""

import math

import numpy as np

from hypobase.core.table import Flags, Floats
from hypobase.processing.compiled import fast_kernel, kernel
from hypobase.processing.kernel_arrays import ranked

_CLUSTER_RADIUS_DEG = 45.0
"""The greatest Kagan angle of a cluster's members from its mean. Empirical: a smaller one splits
a poorly constrained solution into several."""
_LEAST_PROBABILITY = 0.15
"""The share of the mechanisms that a further solution needs. Empirical."""
_KEPT_SHARE = 0.85
"""The share of a cluster that one round of trimming keeps. Higher is slower and more gradual."""
_MOST_TRIMS = 40
"""Enough to trim 500 mechanisms to one, since 0.85⁴⁰ is 1/666."""


@kernel
def modes(normal: Floats, slip: Floats) -> list[tuple[Floats, float]]:
    """The clusters among some mechanisms, in the order in which they are found.

    Args:
        normal: (mechanisms, 3) unit normals.
        slip: (mechanisms, 3) unit slip vectors.

    Returns:
        For each cluster, its mean normal and slip (2, 3), and its share of the mechanisms.
    """
    vectors = np.ascontiguousarray(np.hstack((normal, slip)).T)
    unassigned = np.ones(len(normal), np.bool_)
    cosine = np.empty(len(normal))
    least_cosine = math.cos(math.radians(_CLUSTER_RADIUS_DEG))
    clusters = [(np.empty((2, 3)), 0.0) for _ in range(0)]  # An empty list that numba can type.
    while unassigned.mean() >= _LEAST_PROBABILITY:
        members = unassigned.copy()
        for _ in range(_MOST_TRIMS):
            mean = _mean(vectors, members)
            _kagan_cosines(vectors, mean, cosine)
            nearness = cosine[members]
            if nearness.min() >= least_cosine:
                break
            dropped = len(nearness) - 1 - int(_KEPT_SHARE * (len(nearness) - 1))
            members &= cosine >= min(ranked(nearness, dropped), least_cosine)
        members = unassigned & (cosine >= least_cosine)
        if len(clusters) and members.mean() < _LEAST_PROBABILITY:
            break
        clusters.append((mean, members.mean()))
        unassigned &= ~members
    return clusters


@kernel
def rms_plane_angle(normal: Floats, slip: Floats, mean: Floats) -> float:
    """Degrees: the RMS angle between the nodal planes of some mechanisms and those of a mean.

    Each mechanism's two planes are paired with the mean's in the closer way. The arguments are
    those of ``modes``, and one of its means.
    """
    total = 0.0
    for i in range(len(normal)):
        nn = ns = sn = ss = 0.0
        for a in range(3):
            nn += normal[i, a] * mean[0, a]
            ns += normal[i, a] * mean[1, a]
            sn += slip[i, a] * mean[0, a]
            ss += slip[i, a] * mean[1, a]
        total += min(_angle(nn) ** 2 + _angle(ss) ** 2, _angle(ns) ** 2 + _angle(sn) ** 2)
    return math.degrees(math.sqrt(total / (2 * len(normal))))


@kernel
def _angle(cosine: float) -> float:
    return math.acos(min(abs(cosine), 1.0))


@fast_kernel
def _mean(vectors: Floats, chosen: Flags) -> Floats:
    """(2, 3): the compiled twin of ``mean_mechanism``, for the chosen columns of (6, n) vectors."""
    moment = np.empty((3, 3))
    for a in range(3):
        for b in range(a + 1):
            total = 0.0
            for i in range(len(chosen)):
                own = vectors[a, i] * vectors[3 + b, i] + vectors[b, i] * vectors[3 + a, i]
                total += own * chosen[i]
            moment[a, b] = moment[b, a] = total
    axes = np.linalg.eigh(moment)[1]
    mean = np.empty((2, 3))
    for a in range(3):
        mean[0, a] = (axes[a, 2] + axes[a, 0]) / math.sqrt(2)
        mean[1, a] = (axes[a, 2] - axes[a, 0]) / math.sqrt(2)
    return mean


@fast_kernel
def _kagan_cosines(vectors: Floats, mean: Floats, cosine: Floats) -> None:
    """The compiled twin of ``kagan_angle``. Fills ``cosine`` with that of each from ``mean``."""
    n = (mean[0, 0], mean[0, 1], mean[0, 2])
    s = (mean[1, 0], mean[1, 1], mean[1, 2])
    for i in range(len(cosine)):
        # The cosines between this normal and slip, and the mean's normal and slip.
        nn = vectors[0, i] * n[0] + vectors[1, i] * n[1] + vectors[2, i] * n[2]
        ns = vectors[0, i] * s[0] + vectors[1, i] * s[1] + vectors[2, i] * s[2]
        sn = vectors[3, i] * n[0] + vectors[4, i] * n[1] + vectors[5, i] * n[2]
        ss = vectors[3, i] * s[0] + vectors[4, i] * s[1] + vectors[5, i] * s[2]
        between_b_axes = nn * ss - ns * sn
        trace = max(abs(nn + ss) + between_b_axes, abs(ns + sn) - between_b_axes)
        cosine[i] = (trace - 1) / 2
