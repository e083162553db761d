"""How sure a plane is: its confidence, and the errors of its strike and dip.

The plane is fitted again to catalogues in which every event is moved by its location error. That
treats the errors as independent, so a jackknife over patches of the plane is taken too, which sees
roughness and errors that neighbours share. The larger of the two variances counts.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from hypobase.core.table import Floats
from hypobase.core.tectonics import FaultPlane
from hypobase.processing.faults.evidence import evidence
from hypobase.processing.faults.slabs import FLANK_ENDS, REACH, Cloud, Slab, plane_axes

_CATALOGUES, _SAME_PLANE_DEG = 40, 15.0
_PATCHES = 4
"""Along each side."""
_ASSUMED_ERROR = 0.5
"""In thicknesses, for an event that has no location error."""
_MOST_EVENTS = 6000


def appraised(
    slab: Slab, cloud: Cloud, min_evidence: float, random: Generator
) -> tuple[float, Floats]:
    """The share of the perturbed catalogues that give the plane again, with that evidence; and
    the standard errors (2,) of its tilt along the strike and down the dip, in radians.
    """
    near = cloud[slab.near(cloud, 2 * FLANK_ENDS[-1])[0][:_MOST_EVENTS]]
    slab = slab.settled(near) or slab
    factors = _error_factors(slab, near)
    confirmed, normals = 0, []
    for _ in range(_CATALOGUES):
        shifts = (factors @ random.standard_normal((len(near), 3, 1)))[..., 0]
        moved = Cloud(near.points + shifts, near.covariance)
        if fitted := slab.settled(moved):
            normals.append(fitted.normal)
            same = fitted.degrees_from(slab) < _SAME_PLANE_DEG
            confirmed += same and evidence(fitted, moved, moved) >= min_evidence
    tilts = np.reshape(normals, (-1, 3)) @ plane_axes(slab.normal)[:2].T
    variance = np.square(tilts).sum(axis=0) / max(len(tilts), 1)
    return confirmed / _CATALOGUES, np.sqrt(np.maximum(variance, _jackknifed(slab, near)))


def _error_factors(slab: Slab, cloud: Cloud) -> Floats:
    """(n, 3, 3): square roots of the covariances, scaled down if they exceed the thickness."""
    variance, directions = np.linalg.eigh(cloud.covariance)
    factors = directions * np.sqrt(np.maximum(variance, 0))[:, None]
    usual = np.median(cloud[slab.near(cloud, REACH)[0]].errors(slab.normal))
    factors *= slab.thickness / max(usual, slab.thickness)
    factors[variance[:, 2] <= 0] = _ASSUMED_ERROR * slab.thickness * np.eye(3)
    return factors


def _jackknifed(slab: Slab, cloud: Cloud) -> Floats:
    """The variances (2,) of the tilts, from leaving out one patch of the plane at a time."""
    flat, own = slab.local(cloud.points), slab.near(cloud, REACH)[1]
    edges = np.quantile(own[:, :2], np.arange(1, _PATCHES) / _PATCHES, axis=0)
    along, down = (np.searchsorted(edges[:, axis], flat[:, axis]) for axis in (0, 1))
    patch = _PATCHES * along + down
    fits = [slab.settled(cloud[patch != left_out]) for left_out in np.unique(patch)]
    tilts = np.reshape([own.normal for own in fits if own], (-1, 3)) @ plane_axes(slab.normal)[:2].T
    return (len(tilts) - 1) * tilts.var(axis=0) if len(tilts) > 1 else np.ones(2)


def with_distortions(plane: FaultPlane, points: Floats, shifts: Floats) -> FaultPlane:
    """With the tilt that errors of the velocity model could give the plane.

    ``points`` (n, 3) are its events, and ``shifts`` (n, draws, 3) how each error moves them.
    """
    corners = plane.corners
    axes = plane_axes(np.cross(corners[1] - corners[0], corners[3] - corners[0]))
    flat = (points - points.mean(axis=0)) @ axes[:2].T
    slopes = np.linalg.lstsq(flat, shifts @ axes[2], rcond=None)[0]
    strike, dip = angle_errors(np.sqrt(np.square(slopes).mean(axis=1)), plane.dip)
    return replace(
        plane,
        strike_error=min(float(np.hypot(plane.strike_error, strike)), 180.0),
        dip_error=float(np.hypot(plane.dip_error, dip)),
    )


def angle_errors(tilts: Floats, dip: float) -> tuple[float, float]:
    """The errors of strike and dip in degrees, from those of the two tilts in radians."""
    along, down = np.degrees(tilts)
    return min(along / max(np.sin(np.radians(dip)), 1e-6), 180.0), down
