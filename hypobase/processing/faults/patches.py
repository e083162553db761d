"""Where to start a fault: flat patches among an event's neighbours, in space or in plan."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from hypobase.core.table import Floats
from hypobase.processing.faults.slabs import IN_PLANE, Slab

_HALF_THICKNESS = np.array([0.03, 0.08, 0.2])
"""Those that are tried, as shares of a patch's radius."""
_SEEDS, _TRIPLES, _MOST_COUNTED = 150, 60, 300
_EVERY_DEPTH_M = 1e7


class Patch(NamedTuple):
    excess: float
    """Its events over what its flanks predict, in standard deviations."""
    origin: int
    """The row of the event that it lies around."""
    slab: Slab


def flat_patches(points: Floats, size: int, random: Generator) -> list[Patch]:
    """For some events, the plane through them that holds most of so many neighbours.

    Each trial plane passes through the event and two neighbours. The best patch comes first.
    """
    patches = []
    for origin, offsets, radius in _neighbourhoods(points, size, random):
        normals = np.cross(*offsets[random.integers(1, len(offsets), (2, _TRIPLES))])
        length = np.linalg.norm(normals, axis=1)
        if len(normals := normals[length > 0] / length[length > 0, None]):
            excess, normal, thickness = _best(normals, offsets, radius, placing=3)
            axes = np.linalg.svd(normal[None])[2][[1, 2, 0]]
            bounds = 0.75 * radius * np.array([[-1.0, 1], [-1, 1]])
            patches.append(Patch(excess, origin, Slab(points[origin], axes, bounds, thickness)))
    return sorted((own for own in patches if own.excess > 0.5), key=lambda own: -own.excess)


def lineaments(points: Floats, size: int, random: Generator) -> list[Patch]:
    """The same in plan: vertical patches that take in every depth."""
    patches = []
    for origin, offsets, radius in _neighbourhoods(points[:, :2], size, random):
        excess, (east, north), thickness = _best(IN_PLANE, offsets, radius, placing=1)
        axes = np.array([[-north, east, 0], [0, 0, 1], [east, north, 0]])
        bounds = np.outer([0.75 * radius, _EVERY_DEPTH_M], [-1, 1])
        slab = Slab(points[origin], axes, bounds, thickness, through_going=True)
        patches.append(Patch(excess, origin, slab))
    return sorted((own for own in patches if own.excess > 1.5), key=lambda own: -own.excess)


def _neighbourhoods(
    points: Floats, size: int, random: Generator
) -> list[tuple[int, Floats, float]]:
    """Of some events: the row, the offsets of a sample of its neighbours, and their radius."""
    origins = random.permutation(len(points))[: _SEEDS + len(points) // size]
    distance, near = KDTree(points).query(points[origins], size)
    return [
        (int(origin), points[rows[:: 1 + size // _MOST_COUNTED]] - points[origin], radius + 1e-3)
        for origin, radius, rows in zip(origins, distance[:, -1], near, strict=True)
    ]


def _best(
    normals: Floats, offsets: Floats, radius: float, placing: int
) -> tuple[float, Floats, float]:
    """The excess, normal and thickness of the best trial. ``placing`` events lie on any trial."""
    across = np.abs(normals @ offsets.T) / radius
    inside, wide = ((across < k * _HALF_THICKNESS[:, None, None]).sum(axis=2) for k in (1, 4))
    excess = (inside - placing - (wide - inside) / 3) / np.sqrt(wide + 1)
    level, best = np.unravel_index(excess.argmax(), excess.shape)
    return excess[level, best], normals[best], 0.6 * _HALF_THICKNESS[level] * radius
