"""First-arrival times in a gridded 3-D model. Shares no code with Hypobase's ray tracer.

Fast sweeping on the factored eikonal equation (Fomel, Luo and Zhao 2009): T = T₀ τ, where T₀ is
the distance to the source, so that the point source costs no accuracy.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

Array = NDArray[Any]


def travel_times(slowness: Array, spacing: float, source: Array, points: Array) -> Array:
    """Positions are in metres from the first node, on the grid's three axes."""
    factor = np.full(slowness.shape, np.inf)
    corner = tuple(slice(int(i), int(i) + 2) for i in source / spacing)
    factor[corner] = (
        slowness[corner] + map_coordinates(slowness, source[:, None] / spacing, order=1)
    ) / 2
    for _ in range(3):
        if _sweep(slowness, source / spacing, factor) < 2e-4:
            break
    return map_coordinates(factor, points.T / spacing, order=1) * np.linalg.norm(
        points - source, axis=1
    )


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _sweep(slowness: Array, source: Array, factor: Array) -> float:
    """Eight sweeps, one in each direction. Returns the largest relative change."""
    nx, ny, nz = slowness.shape
    change, a, b, upwind = 0.0, np.empty(3), np.empty(3), np.zeros(3)
    for direction in range(8):
        for i in range(nx - 1, -1, -1) if direction & 1 else range(nx):
            for j in range(ny - 1, -1, -1) if direction & 2 else range(ny):
                for k in range(nz - 1, -1, -1) if direction & 4 else range(nz):
                    offset = (i - source[0], j - source[1], k - source[2])
                    square = offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2
                    if max(abs(offset[0]), abs(offset[1]), abs(offset[2])) < 1:
                        continue
                    reach = math.sqrt(square)
                    for axis in range(3):
                        # Along this axis, the upwind derivative of T is a τ − b.
                        known = a[axis] = b[axis] = math.inf
                        for side in (-1, 1):
                            x, y, z = (
                                i + side * (axis == 0),
                                j + side * (axis == 1),
                                k + side * (axis == 2),
                            )
                            if 0 <= x < nx and 0 <= y < ny and 0 <= z < nz:
                                time = factor[x, y, z] * math.sqrt(
                                    square + 2 * side * offset[axis] + 1
                                )
                                if time < known:
                                    known, b[axis], upwind[axis] = (
                                        time,
                                        reach * factor[x, y, z],
                                        slowness[x, y, z],
                                    )
                                    a[axis] = reach - side * offset[axis] / reach
                    value = _solve(a, b, slowness[i, j, k])
                    if value < 1.02 * factor[i, j, k]:
                        # Take the slowness halfway along the step, or layers would seem shifted.
                        behind = total = 0.0
                        for axis in range(3):
                            if a[axis] * value > b[axis]:
                                share = a[axis] * value - b[axis]
                                behind, total = behind + share * upwind[axis], total + share
                        value = _solve(a, b, (slowness[i, j, k] + behind / total) / 2)
                    if value < factor[i, j, k]:
                        change = max(change, 1 - value / factor[i, j, k])
                        factor[i, j, k] = value
    return change


@numba.njit(nogil=True, cache=True, error_model="numpy", inline="always")
def _solve(a: Array, b: Array, slowness: float) -> float:
    """The root of Σ max(a τ − b, 0)² = s², taking the axes in the order in which they set in."""
    value, aa, ab, bb, used = math.inf, 0.0, 0.0, 0.0, 0
    for _ in range(3):
        first, onset = -1, value
        for axis in range(3):
            if not used >> axis & 1 and b[axis] / a[axis] < onset:
                first, onset = axis, b[axis] / a[axis]
        if first < 0:
            break
        used |= 1 << first
        aa, ab, bb = aa + a[first] ** 2, ab + a[first] * b[first], bb + b[first] ** 2
        value = (ab + math.sqrt(max(ab * ab - aa * (bb - slowness**2), 0.0))) / aa
    return value
