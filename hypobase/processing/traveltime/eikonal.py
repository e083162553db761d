"""First arrivals from a point to every node of a rectilinear grid.

Fast marching on the factored eikonal equation (Treister and Haber 2016). The time is written
T = r τ, where r is the distance to the source, so |τ ∇r + r ∇τ| = s for the slowness s. The mean
slowness τ is smooth at the source, where T is not, so a coarse grid is accurate. Differences are
upwind, and of second order wherever two upwind nodes are known.
"""

import math

import numpy as np

from hypobase.core.table import Array, Floats, Integers
from hypobase.processing.compiled import fast_kernel, kernel, lean_kernel

_FAR = 1e30
"""The time of a node that the front has not passed."""
_BORDER = 2
"""Nodes around the grid that are never reached, so that no stencil needs a test of its bounds."""
_UNSEEN, _PASSED = -1, -2


def mean_slowness(axes: tuple[Floats, ...], slowness: Floats, source: Floats) -> Array:
    """τ in s/m at each node: the first arrival's time over the straight distance to the source.

    ``axes`` are the nodes' ascending coordinates in metres, ``slowness`` (nx, ny, nz) is in s/m,
    and ``source`` (3,) lies within the grid.
    """
    offsets = np.zeros((3, max(slowness.shape) + 2 * _BORDER))
    for offset, axis, place in zip(offsets, axes, source, strict=True):
        offset[: len(axis) + 2 * _BORDER] = np.pad(
            axis - place, _BORDER, "reflect", reflect_type="odd"
        )
    corner = np.array(
        [
            np.clip(np.searchsorted(axis, place) - 1, 0, len(axis) - 2) + _BORDER
            for axis, place in zip(axes, source, strict=True)
        ]
    )
    padded = np.pad(slowness, _BORDER)
    inner = (slice(_BORDER, -_BORDER),) * 3
    return _march(offsets, padded, corner).reshape(padded.shape)[inner].astype(np.float32)


@fast_kernel
def _march(offsets: Floats, slowness: Floats, corner: Integers) -> Floats:
    """Accept nodes in order of time, from the source's cell on. The border's slowness is 0."""
    _, ny, nz = slowness.shape
    strides, flat = (ny * nz, nz, 1), slowness.ravel()
    known, tau = np.full(len(flat), _FAR), np.zeros(len(flat))
    slot = np.where(flat > 0, _UNSEEN, _PASSED).astype(np.int32)
    heap, keys = np.empty(len(flat), np.int32), np.empty(len(flat))
    seeded = np.zeros(len(flat), np.bool_)
    size = _seed(offsets, slowness, corner, tau, seeded, heap, keys, slot)
    while size:
        node = heap[0]
        known[node], slot[node] = keys[0], _PASSED
        size -= 1
        if size:
            _sink(heap, keys, slot, size)
        i, rest = divmod(node, strides[0])
        j, k = divmod(rest, nz)
        for face in range(6):
            axis, side = face >> 1, 2 * (face & 1) - 1
            other = node + side * strides[axis]
            if slot[other] == _PASSED or seeded[other]:
                continue
            a, b, c = i + side * (axis == 0), j + side * (axis == 1), k + side * (axis == 2)
            reach = math.sqrt(offsets[0, a] ** 2 + offsets[1, b] ** 2 + offsets[2, c] ** 2)
            value = _root(
                _upwind(offsets, 0, a, other, strides[0], reach, known, tau),
                _upwind(offsets, 1, b, other, strides[1], reach, known, tau),
                _upwind(offsets, 2, c, other, strides[2], reach, known, tau),
                flat[other],
            )
            if slot[other] == _UNSEEN:
                slot[other] = size
                size += 1
            elif value >= tau[other]:
                continue
            tau[other] = value
            _rise(heap, keys, slot, other, reach * value)
    return tau


@kernel
def _seed(
    offsets: Floats,
    slowness: Floats,
    corner: Integers,
    tau: Floats,
    seeded: Array,
    heap: Integers,
    keys: Floats,
    slot: Integers,
) -> int:
    """Within the source's own cell, rays are straight. Returns the size of the heap."""
    _, ny, nz = slowness.shape
    at_source = 0.0
    for vertex in range(8):
        share = 1.0
        for axis in range(3):
            low, high = offsets[axis, corner[axis]], offsets[axis, corner[axis] + 1]
            share *= (-low if vertex >> axis & 1 else high) / (high - low)
        i, j, k = corner[0] + (vertex & 1), corner[1] + (vertex >> 1 & 1), corner[2] + (vertex >> 2)
        at_source += share * slowness[i, j, k]
    for vertex in range(8):
        i, j, k = corner[0] + (vertex & 1), corner[1] + (vertex >> 1 & 1), corner[2] + (vertex >> 2)
        node = (i * ny + j) * nz + k
        tau[node], seeded[node], slot[node] = (at_source + slowness[i, j, k]) / 2, True, vertex
        reach = math.sqrt(offsets[0, i] ** 2 + offsets[1, j] ** 2 + offsets[2, k] ** 2)
        _rise(heap, keys, slot, node, reach * tau[node])
    return 8


@lean_kernel
def _upwind(
    offsets: Floats,
    axis: int,
    index: int,
    node: int,
    stride: int,
    reach: float,
    known: Floats,
    tau: Floats,
) -> tuple[float, float]:
    """α and β such that T's upwind derivative along one axis is α τ − β."""
    side = -1 if known[node - stride] < known[node + stride] else 1
    near, here = node + side * stride, offsets[axis, index]
    if known[near] >= _FAR:
        # The plane of nodes nearest the source has no upwind side, yet the distance has a slope.
        nearest = abs(here) <= min(abs(offsets[axis, index - 1]), abs(offsets[axis, index + 1]))
        return abs(here) / reach * nearest, 0.0
    first, far = abs(offsets[axis, index + side] - here), near + side * stride
    slope = -side * here / reach
    if known[far] > known[near]:
        return slope + reach / first, reach * tau[near] / first
    both = abs(offsets[axis, index + 2 * side] - here)
    scale = reach / (first * both * (both - first))
    return (
        slope + scale * (both * both - first * first),
        scale * (both * both * tau[near] - first * first * tau[far]),
    )


@lean_kernel
def _root(
    x: tuple[float, float], y: tuple[float, float], z: tuple[float, float], slowness: float
) -> float:
    """The τ at which Σ max(α τ − β, 0)² = s², dropping the axes that prove not to be upwind."""
    value = slowness
    for _ in range(3):
        aa = x[0] * x[0] + y[0] * y[0] + z[0] * z[0]
        if aa <= 0:
            break
        ab = x[0] * x[1] + y[0] * y[1] + z[0] * z[1]
        bb = x[1] * x[1] + y[1] * y[1] + z[1] * z[1]
        value = (ab + math.sqrt(max(ab * ab - aa * (bb - slowness * slowness), 0.0))) / aa
        along_x, along_y, along_z = x[0] * value - x[1], y[0] * value - y[1], z[0] * value - z[1]
        least = min(along_x, along_y, along_z)
        if least >= 0:
            break
        if least == along_x:
            x = (0.0, 0.0)
        elif least == along_y:
            y = (0.0, 0.0)
        else:
            z = (0.0, 0.0)
    return value


@lean_kernel
def _rise(heap: Integers, keys: Floats, slot: Integers, node: int, key: float) -> None:
    """Give a node of the binary heap an earlier time."""
    place = np.int64(slot[node])
    while place > 0 and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        heap[place], keys[place] = heap[parent], keys[parent]
        slot[heap[place]] = place
        place = parent
    heap[place], keys[place], slot[node] = node, key, place


@lean_kernel
def _sink(heap: Integers, keys: Floats, slot: Integers, size: int) -> None:
    """Fill the heap's empty root with the node that lies just past its end."""
    node, key = heap[size], keys[size]
    place, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        heap[place], keys[place] = heap[child], keys[child]
        slot[heap[place]] = place
        place, child = child, 2 * child + 1
    heap[place], keys[place], slot[node] = node, key, place
