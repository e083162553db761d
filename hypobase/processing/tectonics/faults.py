"""Find the faults in a cloud of hypocenters: zones, the strands in them, and connected segments."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from hypobase.core.orientation import strike_dip
from hypobase.core.settings import Settings
from hypobase.core.table import Floats, Integers
from hypobase.core.tectonics import FaultPlane
from hypobase.processing.faults import segments
from hypobase.processing.faults.coordinates import at_fixed_depth, rounding_step
from hypobase.processing.faults.errors import angle_errors, appraised
from hypobase.processing.faults.evidence import evidence, is_plane
from hypobase.processing.faults.search import search
from hypobase.processing.faults.slabs import REACH, Cloud, Slab, plane_axes

MOST_SEARCHED = 20_000


class FaultSettings(Settings):
    min_events: int = Field(15, ge=8)
    """A plane with fewer events is not reported."""
    min_evidence: float = Field(25.0, ge=5)
    """The log likelihood ratio that a plane needs over its background. Lower finds more."""
    min_confidence: float = Field(0.5, ge=0, le=1)
    """The share of the perturbed catalogues that must give a plane again."""
    seed: int = Field(0, ge=0)
    """Of the random numbers."""


class _Found(NamedTuple):
    slab: Slab
    points: Floats
    confidence: float
    tilts: Floats


def find_faults(
    points: Floats, covariance: Floats, settings: FaultSettings, rounding: Floats | float = 0.0
) -> list[FaultPlane]:
    """The planes, in falling order of their events with their strands'.

    ``points`` (n, 3) are metres east, north and up, and ``covariance`` (n, 3, 3) is NaN where it is
    not known. ``rounding`` (3,) is the step, in metres, of any rounding that the points do not
    show themselves. Events at a fixed depth are on no plane.
    """
    random = np.random.default_rng(settings.seed)
    free = np.flatnonzero(~at_fixed_depth(points[:, 2]))
    cloud = _unrounded(Cloud(points[free], np.nan_to_num(covariance[free])), rounding, random)
    searched = cloud[random.permutation(len(cloud))[:MOST_SEARCHED]]
    test = partial(_is_fault, settings, searched)
    slabs = segments.without_blurs(search(searched, test, random), searched, test)

    # Where planes cross, each has the other's events. Share them out, and fit again.
    for _ in range(2):
        slabs = [
            slab.refitted(own) or slab
            for slab, own in zip(slabs, _shares(slabs, searched), strict=True)
        ]
    found = [
        _Found(slab, own.points[rows], *appraised(slab, own, settings.min_evidence, random))
        for slab, own in zip(slabs, _shares(slabs, searched), strict=True)
        if len(rows := slab.members(own)[0]) >= settings.min_events
        and evidence(slab, own, searched) >= settings.min_evidence
    ]
    planes = _described([own for own in found if own.confidence >= settings.min_confidence], cloud)
    return [replace(plane, members=free[plane.members]) for plane in planes]


def _unrounded(cloud: Cloud, rounding: Floats | float, random: Generator) -> Cloud:
    """With each rounded coordinate anywhere within its step, and that as a further error."""
    step = np.maximum([rounding_step(own) for own in cloud.points.T], rounding)
    points = cloud.points + step * random.uniform(-0.5, 0.5, cloud.points.shape)
    known = cloud.covariance[:, :1, :1] > 0
    return Cloud(points, cloud.covariance + known * np.diag(step**2 / 6))


def _is_fault(settings: FaultSettings, cloud: Cloud, slab: Slab, own: Cloud) -> bool:
    return (
        len(slab.near(own, REACH)[0]) >= settings.min_events
        and is_plane(slab, own, cloud)
        and evidence(slab, own, cloud) >= settings.min_evidence
    )


def _owners(slabs: list[Slab], cloud: Cloud) -> Integers:
    """Each event's plane, or -1: a strand before a zone, and the nearer of two that are alike."""
    owner, nearest = np.full(len(cloud), -1), np.full(len(cloud), np.inf)
    for i in np.argsort([-slab.thickness for slab in slabs]):
        rows, distance = slabs[i].members(cloud)
        rivals = np.array([*map(slabs[i].is_like, slabs), False])
        taken = ~rivals[owner[rows]] | (distance < nearest[rows])
        owner[rows[taken]], nearest[rows[taken]] = i, distance[taken]
    return owner


def _shares_with(slab: Slab, other: Slab) -> bool:
    """A zone that crosses another has that one's events as its background, and keeps them."""
    return slab.is_rival(other) or (slab.is_like(other) and not slab.through_going)


def _shares(slabs: list[Slab], cloud: Cloud) -> list[Cloud]:
    """For each plane, the cloud without the events that are nearer to another of its scale."""
    shares = []
    for slab in slabs:
        rivals = [other for other in slabs if _shares_with(slab, other)]
        shares.append(cloud[np.isin(_owners(rivals, cloud), (-1, rivals.index(slab)))])
    return shares


def _described(found: list[_Found], cloud: Cloud) -> list[FaultPlane]:
    slabs = [own.slab for own in found]
    owner, parent = _owners(slabs, cloud), segments.parents(slabs, cloud)
    total = np.bincount(owner + 1, minlength=len(slabs) + 1)[1:]
    for i in np.argsort([slab.thickness for slab in slabs]):
        total[parent[i]] += total[i] * (parent[i] >= 0)
    order = np.argsort(-total, kind="stable")
    place = np.append(np.argsort(order), -1)
    system = segments.systems(slabs, [own.points for own in found])
    planes = []
    for i in order:
        corners, strike, dip, (length, width) = _rectangle(slabs[i], found[i].points)
        planes.append(
            FaultPlane(
                corners,
                strike,
                dip,
                *angle_errors(found[i].tilts, dip),
                length,
                width,
                slabs[i].thickness,
                members=np.flatnonzero(owner == i),
                total_events=int(total[i]),
                confidence=found[i].confidence,
                parent=int(place[parent[i]]),
                system=int(place[:-1][system == system[i]].min()),
            )
        )
    return planes


def _rectangle(slab: Slab, points: Floats) -> tuple[Floats, float, float, Floats]:
    """Its corners (4, 3), strike and dip, and its sides along the strike and down the dip."""
    east, north, up = slab.normal
    strike, dip = (float(angle) for angle in strike_dip(np.array([north, east, -up])))
    axes = plane_axes(slab.normal)[:2]
    flat = (points - slab.centre) @ axes.T
    # A few events at the rim may be chance ones, so the edges are set from just inside it.
    low, high = np.quantile(flat, [0.02, 0.98], axis=0)
    low, high = low - (high - low) / 48, high + (high - low) / 48
    corners = slab.centre + np.array([low, [high[0], low[1]], high, [low[0], high[1]]]) @ axes
    return corners, strike, dip, high - low
