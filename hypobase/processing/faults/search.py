"""Seek planes all through a cloud of hypocenters, at every scale, with no count given.

Flat patches of neighbouring events, from small to large, each grow until their events thin out.
The strongest are then taken first. Planes of like thickness may not share events, but a thin strand
may lie inside a thick zone.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from hypobase.core.table import Flags
from hypobase.processing.faults.evidence import strength
from hypobase.processing.faults.patches import Patch, flat_patches, lineaments
from hypobase.processing.faults.segments import Test, straight_segments
from hypobase.processing.faults.slabs import SCALE_RATIO, Cloud, Slab

_PATCH_EVENTS = (20, 50, 130, 350, 1000, 3000)
_MOST_FAILURES, _MOST_TRIES = 25, 3
"""For each size of patch; and among the events of one patch."""
_FREE_SHARES = (0.15, 0.75)
"""A candidate with a smaller share of its events off the stronger planes is one of them again.
Between the two it is fitted anew, without their events."""
_PARALLEL_DEG = 15.0
_THROUGH_GOING_RANK = 0.8
"""A plane with a top and a base comes before a through-going zone of about the same events."""

_Taken = list[tuple[Slab, Flags]]


def search(cloud: Cloud, test: Test, random: Generator) -> list[Slab]:
    taken: _Taken = []
    _take(_candidates(cloud, np.ones(len(cloud), bool), test, random), taken, cloud, test)
    if taken:
        # A strong plane draws the patches away from weaker ones, so look again beside it.
        free = ~np.any([members for _, members in taken], axis=0)
        _take(_candidates(cloud, free, test, random), taken, cloud, test)
    return [slab for slab, _ in taken]


def _candidates(cloud: Cloud, free: Flags, test: Test, random: Generator) -> list[Slab]:
    """The planes that grow from patches of the free events."""
    rows = np.flatnonzero(free)
    sizes = dict.fromkeys(min(size, len(rows)) for size in _PATCH_EVENTS if size <= 3 * len(rows))

    return [
        slab
        for size in sizes
        for seeking in (flat_patches, lineaments)
        for slab in _grown(seeking(cloud.points[rows], size, random), cloud, free, test)
    ]


def _grown(patches: list[Patch], cloud: Cloud, free: Flags, test: Test) -> Iterator[Slab]:
    found: _Taken = []
    rest = cloud[free]
    tries, failures = np.zeros(len(rest), int), 0
    for patch in patches:
        if tries[patch.origin] >= _MOST_TRIES or any(_repeats(patch, *own) for own in found):
            continue
        tries[patch.slab.members(rest)[0]] += 1
        # Among all the events, a zone can follow its own line through the one that it crosses.
        among = cloud if patch.slab.through_going else rest
        slab = patch.slab.grown(among)
        new = slab and not any(_is_again(slab, rest, *own) for own in found)
        if segments := slab and new and straight_segments(slab, among, test):
            found += [(segment, segment.holds(rest)) for segment in segments]
            yield from segments
        elif (failures := failures + 1) >= _MOST_FAILURES + len(found):
            break


def _repeats(patch: Patch, slab: Slab, members: Flags) -> bool:
    return bool(
        members[patch.origin]
        and patch.slab.degrees_from(slab) < _PARALLEL_DEG
        and patch.slab.thickness > slab.thickness / SCALE_RATIO
    )


def _is_again(slab: Slab, cloud: Cloud, other: Slab, members: Flags) -> bool:
    return slab.is_rival(other) and (~members[slab.members(cloud)[0]]).sum() <= members.sum() / 50


def _take(candidates: list[Slab], taken: _Taken, cloud: Cloud, test: Test) -> None:
    def rank(slab: Slab) -> float:
        return strength(slab, cloud) * (_THROUGH_GOING_RANK if slab.through_going else 1.0)

    for slab in sorted(candidates, key=rank, reverse=True):
        free = _free_for(slab, taken, len(cloud))
        share = free[slab.members(cloud)[0]].mean()
        if share >= _FREE_SHARES[1]:
            taken.append((slab, slab.holds(cloud)))
        elif share >= _FREE_SHARES[0] and (fitted := slab.grown(cloud[free])):
            rest = cloud[_free_for(fitted, taken, len(cloud))]
            taken += [(own, own.holds(cloud)) for own in straight_segments(fitted, rest, test)]


def _free_for(slab: Slab, taken: _Taken, size: int) -> Flags:
    free = np.ones(size, bool)
    for other, members in taken:
        if slab.is_rival(other):
            free &= ~members
    return free
