"""The step ``faults``."""

import numpy as np

from hypobase.core.frame import metres_per_degree
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.table import Flags, Floats, Integers
from hypobase.core.tectonics import FaultPlane
from hypobase.core.words import count
from hypobase.db import calibration, locations, tectonics
from hypobase.processing.faults.coordinates import at_fixed_depth, rounding_step
from hypobase.processing.faults.errors import with_distortions
from hypobase.processing.tectonics.faults import MOST_SEARCHED, FaultSettings, find_faults
from hypobase.steps.fault_stress import rate_faults
from hypobase.steps.job import Job, Step

_AT_THE_GROUND_M = 1.0
_WIDE_ZONE = 14.0
"""A plane's width over its thickness. A rectangle that is narrower spreads by under four."""
_DISTORTED_EVENTS = 500


def execute(job: Job) -> str:
    at, source = job.hypocenters()
    points, covariance = at.projected(job.frame), _covariance(job, at, source)
    mapped = np.isfinite(points).all(axis=1)
    job.leave_out(dict.fromkeys(at.event[~mapped].tolist(), f"out of the reach of {job.frame}"))
    rows = np.flatnonzero(mapped & ~_held(job, at))
    planes = find_faults(points[rows], covariance[rows], job.settings(FaultSettings), _rounding(at))
    planes = _with_model_errors(job, planes, at[rows], points[rows], source[rows])
    caveats = [_caveat(plane, covariance[rows]) for plane in planes]
    tectonics.save_faults(job.connection, job.run.id, job.frame, planes, at.event[rows], caveats)
    rate_faults(job, faults_run=job.run.id)

    sampled = f" The search used {MOST_SEARCHED:,} of them." * (len(rows) > MOST_SEARCHED)
    if not planes:
        return f"No plane stands out among the {count(len(at), 'event')}.{sampled}"
    strands = sum(plane.parent >= 0 for plane in planes)
    return (
        f"Found {count(len(planes), 'plane')}, with "
        f"{sum(len(plane.members) for plane in planes):,} of the {count(len(at), 'event')}."
        + sampled
        + f" Strands inside a wider zone: {strands:,}." * bool(strands)
    )


def _covariance(job: Job, at: Hypocenters, source: Integers) -> Floats:
    """A catalogue's horizontal and vertical errors stand in where there is no ellipsoid."""
    covariance = locations.load_covariance(job.connection, at, source)
    if (bare := np.isnan(covariance).any(axis=(1, 2))).any():
        errors = locations.load_errors(job.connection, at.event[bare], source[bare])[0]
        variance = errors[:, [0, 0, 1]] ** 2 * [0.5, 0.5, 1]
        variance[np.isnan(variance).any(axis=1)] = np.nan
        covariance[bare] = variance[..., None] * np.eye(3)
    return covariance


def _held(job: Job, at: Hypocenters) -> Flags:
    """The events at a fixed depth, below sea level or below the ground, or at the ground."""
    held = at_fixed_depth(at.elevation)
    if job.topography is not None:
        depth = job.topography.at(at.longitude, at.latitude) - at.elevation
        known = np.isfinite(depth)
        held[known] |= at_fixed_depth(depth[known].round()) | (abs(depth[known]) < _AT_THE_GROUND_M)
    if held.any():
        job.warn(
            f"On no plane: {count(held.sum(), 'event')} whose depths are fixed, or at the ground."
        )
    return held


def _rounding(at: Hypocenters) -> Floats:
    """Metres east, north and up to which degrees were rounded."""
    east, north = np.ravel(metres_per_degree(np.median(at.latitude, keepdims=True)))
    return np.array([east * rounding_step(at.longitude), north * rounding_step(at.latitude), 0])


def _with_model_errors(
    job: Job, planes: list[FaultPlane], at: Hypocenters, points: Floats, source: Integers
) -> list[FaultPlane]:
    if not planes:
        return planes
    errors = calibration.load_model_errors(job.connection, int(np.bincount(source).argmax()))
    if errors is None:
        return planes

    def distorted(plane: FaultPlane) -> FaultPlane:
        rows = plane.members[:: 1 + len(plane.members) // _DISTORTED_EVENTS]
        if len(rows) < 4:
            return plane
        return with_distortions(plane, points[rows], errors.shifts[errors.nearest(at[rows])])

    return list(map(distorted, planes))


def _caveat(plane: FaultPlane, covariance: Floats) -> str | None:
    known = covariance[plane.members, 0, 0] > 0
    said = {
        "Its events have no location errors, which were taken as half its thickness.": (
            known.sum() < len(known) / 2
        ),
        "It is a broad zone, so its dip is less sure than its strike.": (
            plane.width < _WIDE_ZONE * plane.thickness
        ),
    }
    return " ".join(text for text, holds in said.items() if holds) or None


STEP = Step({"patches": FaultSettings}, execute, "faults")
