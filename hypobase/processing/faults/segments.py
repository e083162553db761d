"""How planes belong together: the segments of a bent fault, and the strands of a fault zone."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from hypobase.core.table import Flags, Floats, Integers
from hypobase.processing.faults.slabs import REACH, SCALE_RATIO, Cloud, Slab

Test = Callable[[Slab, Cloud], bool]
"""Whether some events give enough evidence for a slab."""

_BEND_DEG = (12.0, 50.0)
"""Two halves that differ by less are one plane. Planes that differ by more are separate faults."""
_BENT_VARIANCE, _LEAST_GAIN = 0.6, 15.0
"""What a bend must leave of the variance across the plane, and gain in log likelihood."""
_CUTS, _LEAST_HALF = np.linspace(0.15, 0.85, 15), 12
_EMPTY_SHARE, _STRAYS = 0.35, 2
"""A zone is broken where this share of its length holds no more than so many events."""
_INSIDE = 0.85
"""The share of a strand's events that lie within its zone."""
_MINOR, _LEAST_STRANDS = 0.3, 3
"""A zone with a larger share of its events on strands must pass the test without them, unless they
are so many."""
_DOMINANT = 0.55
"""A zone with a larger share of its events on one strand is that strand, with poorer positions."""
_GAP_THICKNESSES, _GAP_SHARE, _OVERLAP = 5.0, 0.15, 0.35
"""Connected segments lie no farther apart than so many thicknesses, or than this share of the
shorter's length, and no larger share of either lies alongside the other."""


def straight_segments(slab: Slab, cloud: Cloud, test: Test) -> list[Slab]:
    """The slab, or its parts if it is bent; of these, the ones that pass the test."""
    if slab.through_going and (parts := _beside_a_gap(slab, cloud)):
        return [own for part in parts for own in straight_segments(part, cloud, test)]
    if halves := _halves(slab, cloud):
        first, second = (straight_segments(half, cloud, test) for half in halves)
        if first and second:
            return first + second
    return [slab] if test(slab, cloud) else []


def _beside_a_gap(slab: Slab, cloud: Cloud) -> list[Slab]:
    """The two parts of a zone that only an empty stretch joins."""
    along = np.sort(slab.near(cloud, REACH)[1][:, 0])
    if len(along) < _LEAST_HALF:
        return []
    stretch = along[_STRAYS + 1 :] - along[: -_STRAYS - 1]
    if stretch.max() < _EMPTY_SHARE * np.ptp(along):
        return []
    first = stretch.argmax()
    ends = ((along[0], along[first]), (along[first + _STRAYS + 1], along[-1]))
    parts = (slab.recentred(np.array([own, slab.bounds[1]])).settled(cloud) for own in ends)
    return [part for part in parts if part]


def _halves(slab: Slab, cloud: Cloud) -> list[Slab]:
    """The two planes that fit its events best, if they fit far better than one and differ."""
    rows, local = slab.near(cloud, REACH)
    if len(rows) < 3 * _LEAST_HALF:
        return []
    whole = _misfits(local)[-1]
    least, axis, place = min(_best_cut(local, axis) for axis in (0, 1))
    if (
        not 0 < least < _BENT_VARIANCE * whole
        or len(rows) * np.log(whole / least) < 2 * _LEAST_GAIN
    ):
        return []
    halves = []
    for side, own in enumerate((local[:, axis] > place, local[:, axis] <= place)):
        half = Slab.through(cloud.points[rows[own]])
        if slab.through_going and axis == 0:
            bounds = slab.bounds.copy()
            bounds[0, side] = place
            half = slab.recentred(bounds)
        halves.append(half.settled(cloud))
    one, other = halves
    if one is None or other is None or one.degrees_from(other) < _BEND_DEG[0]:
        return []
    return [one, other]


def _best_cut(local: Floats, axis: int) -> tuple[float, int, float]:
    """The least sum of squares off two planes that meet across an axis; that axis, and where."""
    ordered = local[np.argsort(local[:, axis])]
    cuts = np.clip((_CUTS * len(local)).astype(int), _LEAST_HALF, len(local) - _LEAST_HALF)
    misfit = _misfits(ordered, cuts) + _misfits(ordered[::-1], len(local) - cuts)
    return float(misfit.min()), axis, float(ordered[cuts[misfit.argmin()] - 1, axis])


def _misfits(local: Floats, counts: Integers | None = None) -> Floats:
    """For the first so many events, the sum of squares of d about its regression on the plane."""
    terms = np.column_stack([np.ones(len(local)), local / np.abs(local).max()])
    sums = np.array([terms[:n].T @ terms[:n] for n in ([len(local)] if counts is None else counts)])
    slopes = np.linalg.solve(sums[:, :3, :3] + 1e-12 * np.eye(3), sums[:, :3, 3:])[..., 0]
    return sums[:, 3, 3] - (slopes * sums[:, :3, 3]).sum(axis=1)


def without_blurs(slabs: list[Slab], cloud: Cloud, test: Test) -> list[Slab]:
    """Without the zones that rest on one or two thinner faults, and not on events of their own."""
    inside = [slab.holds(cloud) for slab in slabs]

    def stands(zone: Slab, members: Flags) -> bool:
        strands = [
            own
            for strand, own in zip(slabs, inside, strict=True)
            if strand.thickness * SCALE_RATIO <= zone.thickness and own[members].any()
        ]
        if not strands or np.any(strands, axis=0)[members].mean() < _MINOR:
            return True
        if any(own[members].mean() > _DOMINANT for own in strands):
            return False
        within = sum(members[own].mean() > _INSIDE for own in strands)
        return within >= _LEAST_STRANDS or test(zone, cloud[~np.any(strands, axis=0)])

    return [zone for zone, members in zip(slabs, inside, strict=True) if stands(zone, members)]


def parents(slabs: list[Slab], cloud: Cloud) -> Integers:
    """For each plane, the row of the thinnest zone that holds it, or -1."""
    parent = np.full(len(slabs), -1)
    rows = [slab.members(cloud)[0] for slab in slabs]
    for i in np.argsort([-slab.thickness for slab in slabs]):
        inside = slabs[i].holds(cloud)
        for j, strand in enumerate(slabs):
            thinner = strand.thickness * SCALE_RATIO <= slabs[i].thickness
            if thinner and inside[rows[j]].sum() > _INSIDE * len(rows[j]):
                parent[j] = i
    return parent


def systems(slabs: list[Slab], points: list[Floats]) -> Integers:
    """A label for each plane, which the segments that run on from one another share."""
    linked = np.eye(len(slabs), dtype=bool)
    for i, j in combinations(range(len(slabs)), 2):
        linked[i, j] = _runs_on(slabs[i], slabs[j], points[i], points[j])
    return connected_components(linked, directed=False)[1]


def _runs_on(one: Slab, other: Slab, own: Floats, others: Floats) -> bool:
    if not one.is_like(other) or one.degrees_from(other) > _BEND_DEG[1]:
        return False
    for slab, points in ((one, others), (other, own)):
        flat = slab.local(points)[:, :2]
        over = (flat >= slab.bounds[:, 0]) & (flat <= slab.bounds[:, 1])
        if over.all(axis=1).mean() > _OVERLAP:
            return False
    shorter = min(np.linalg.norm(np.ptp(points, axis=0)) for points in (own, others))
    gap = max(_GAP_THICKNESSES * max(one.thickness, other.thickness), _GAP_SHARE * float(shorter))
    return bool(KDTree(own).query(others, distance_upper_bound=gap)[0].min() < gap)
