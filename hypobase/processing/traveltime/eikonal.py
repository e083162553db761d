"""First arrivals from a point source to every node of a rectilinear grid.

The eikonal equation |∇T| = s gives the travel time T for a slowness s. It is solved in factored
form, by fast marching (Treister and Haber 2016). With r the distance to the source,

    T = r τ,    |τ ∇r + r ∇τ| = s.

The mean slowness τ is smooth at the source, where T is not, so a coarse grid is accurate.
Differences are upwind, and of second order wherever two upwind nodes are known. Where a ray turns,
the second of those nodes ceases to be upwind, and the difference fades to first order. A switch
there would make the times jump as the slowness changes, and an inversion would fit those jumps.

Nodes are numbered as in a flattened array. Those on the wavefront wait in a binary heap, earliest
first: ``heap`` has the nodes, ``keys`` their trial times, and ``slot`` each node's place in it.
Indices are unsigned where that is easy, which spares numba its test for a negative one.
"""

import math

import numpy as np

from hypobase.core.table import Array, Floats, Integers
from hypobase.processing.compiled import fast_kernel, kernel, lean_kernel

_NOT_KNOWN = 1e30
"""The time of a node that the front has not passed. Fast arithmetic does not allow infinity."""
_BORDER = 2
"""Nodes of padding around the grid: the reach of a second-order difference. The front never enters
them, so no difference needs a test of its bounds."""
_SECOND_ORDER_COSINE = 0.2
"""A difference is wholly of second order if the ray's direction cosine along its axis is about this
or more. Empirical: a longer fade is smoother, and loses more of the second order's accuracy."""
_UNREACHED = -1
"""The slot of a node that the front has not reached."""
_ACCEPTED = -2
"""The slot of a node whose time is final."""


def mean_slowness(axes: tuple[Floats, ...], slowness: Floats, source: Floats) -> Array:
    """τ = T / r at each node: the first arrival's time over the straight distance to the source.

    Args:
        axes: (nx,), (ny,) and (nz,) ascending coordinates of the nodes, m.
        slowness: (nx, ny, nz), s/m.
        source: (3,) its position within the grid, m.

    Returns:
        (nx, ny, nz) in s/m, in single precision.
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
    tau = _march(offsets, _stencils(offsets), padded, corner)
    return tau.reshape(padded.shape)[inner].astype(np.float32)


def _stencils(offsets: Floats) -> Floats:
    """(3, nodes, 2, 4): what ``_upwind`` needs of the spacing, by axis, node and side.

    With h₁ and h₂ the first two steps to that side, these are 1 / h₁, h₁ / (h₁ + h₂), h₂, and the
    node's offset from the source, which is positive if that side leads towards the source.
    """
    sides = []
    for side in (-1, 1):
        near, far = (np.abs(np.roll(offsets, -n * side, axis=1) - offsets) for n in (1, 2))
        with np.errstate(divide="ignore", invalid="ignore"):  # Past the end of a short axis.
            sides.append(np.stack([1 / near, near / far, far - near, -side * offsets], axis=-1))
    return np.stack(sides, axis=2)


@fast_kernel
def _march(offsets: Floats, stencils: Floats, slowness: Floats, corner: Integers) -> Floats:
    """Accept the earliest node of the front and update its six neighbours, until none is left.

    ``offsets`` (3, nodes) are the coordinates relative to the source, ``slowness`` is 0 in the
    border, and ``corner`` is the lowest corner of the source's cell. Returns τ, flattened.
    """
    _, ny, nz = slowness.shape
    strides = (ny * nz, nz, 1)
    flat = slowness.ravel()
    known = np.full(len(flat), _NOT_KNOWN)
    tau = np.zeros(len(flat))
    slot = np.empty(len(flat), np.int32)
    for each in range(len(flat)):
        slot[each] = _UNREACHED if flat[each] > 0 else _ACCEPTED
    heap = np.empty(len(flat), np.uint32)
    keys = np.empty(len(flat))
    seeded = np.zeros(len(flat), np.bool_)
    size = _seed(offsets, slowness, corner, tau, seeded, heap, keys, slot)
    while size:
        node = np.uint32(heap[0])
        known[node] = keys[0]
        slot[node] = _ACCEPTED
        size -= 1
        if size:
            _sift_down(heap, keys, slot, size)
        i, rest = divmod(node, np.uint32(strides[0]))
        j, k = divmod(np.uint32(rest), np.uint32(nz))
        for face in range(6):
            axis = face >> 1
            side = 2 * (face & 1) - 1
            neighbour = np.uint32(node + side * strides[axis])
            if slot[neighbour] == _ACCEPTED or seeded[neighbour]:
                continue
            a = np.uint32(np.int64(i) + side * (axis == 0))
            b = np.uint32(np.int64(j) + side * (axis == 1))
            c = np.uint32(np.int64(k) + side * (axis == 2))
            distance = math.sqrt(offsets[0, a] ** 2 + offsets[1, b] ** 2 + offsets[2, c] ** 2)
            value = _solve_node(
                _upwind(stencils, 0, a, neighbour, strides[0], distance, known, tau),
                _upwind(stencils, 1, b, neighbour, strides[1], distance, known, tau),
                _upwind(stencils, 2, c, neighbour, strides[2], distance, known, tau),
                flat[neighbour],
            )
            if slot[neighbour] == _UNREACHED:
                slot[neighbour] = size
                size += 1
            elif value >= tau[neighbour]:
                continue
            tau[neighbour] = value
            _sift_up(heap, keys, slot, neighbour, distance * value)
    return tau


@kernel
def _seed(
    offsets: Floats,
    slowness: Floats,
    corner: Integers,
    tau: Floats,
    seeded: Array,
    heap: Array,
    keys: Floats,
    slot: Integers,
) -> int:
    """Start the front at the eight corners of the source's cell. Returns the size of the heap.

    Rays are straight within that cell, so τ is the mean of the slownesses at their two ends.
    """
    _, ny, nz = slowness.shape
    at_source = 0.0
    for vertex in range(8):
        weight = 1.0
        for axis in range(3):
            low = offsets[axis, corner[axis]]
            high = offsets[axis, corner[axis] + 1]
            weight *= (-low if vertex >> axis & 1 else high) / (high - low)
        i, j, k = _vertex_of(corner, vertex)
        at_source += weight * slowness[i, j, k]
    for vertex in range(8):
        i, j, k = _vertex_of(corner, vertex)
        node = np.uint32((i * ny + j) * nz + k)
        tau[node] = (at_source + slowness[i, j, k]) / 2
        seeded[node] = True
        slot[node] = vertex
        distance = math.sqrt(offsets[0, i] ** 2 + offsets[1, j] ** 2 + offsets[2, k] ** 2)
        _sift_up(heap, keys, slot, node, distance * tau[node])
    return 8


@lean_kernel
def _vertex_of(corner: Integers, vertex: int) -> tuple[int, int, int]:
    """The indices of one of a cell's eight corners. Each bit of ``vertex`` is one axis."""
    return corner[0] + (vertex & 1), corner[1] + (vertex >> 1 & 1), corner[2] + (vertex >> 2)


@lean_kernel
def _upwind(
    stencils: Floats,
    axis: int,
    index: np.uint32,
    node: np.uint32,
    stride: int,
    distance: float,
    known: Floats,
    tau: Floats,
) -> tuple[float, float]:
    """α and β such that the upwind derivative of T along one axis is α τ − β at a node."""
    above = np.uint32(known[np.uint32(node - stride)] >= known[np.uint32(node + stride)])
    step = stride if above else -stride
    near = np.uint32(node + step)
    slope = stencils[axis, index, above, 3] * (1 / distance)
    if known[near] >= _NOT_KNOWN:
        # The plane of nodes nearest the source has no upwind side, yet the distance has a slope.
        here = abs(stencils[axis, index, 0, 3])
        nearest = here <= abs(stencils[axis, np.uint32(index - 1), 0, 3])
        nearest &= here <= abs(stencils[axis, np.uint32(index + 1), 0, 3])
        return abs(slope) * nearest, 0.0
    far = np.uint32(near + step)
    beyond = stencils[axis, index, above, 2]
    # ∂τ = (1 + c) (τ − τ₁) / h₁ − c (τ₁ − τ₂) / h₂. First order has c = 0, second h₁ / (h₁ + h₂).
    full_lead = _SECOND_ORDER_COSINE * tau[near] * beyond
    lead = min(max(known[near] - known[far], 0.0), full_lead)
    c_over_beyond = lead * stencils[axis, index, above, 1] / (full_lead * beyond)
    alpha = distance * (1 + c_over_beyond * beyond) * stencils[axis, index, above, 0]
    return slope + alpha, alpha * tau[near] + distance * c_over_beyond * (tau[near] - tau[far])


@lean_kernel
def _solve_node(
    x: tuple[float, float], y: tuple[float, float], z: tuple[float, float], slowness: float
) -> float:
    """The τ at which Σ max(α τ − β, 0)² = s², given (α, β) for each axis.

    An axis whose derivative comes out negative is not upwind. It is dropped, and τ is found again.
    """
    value = slowness
    for _ in range(3):
        aa = x[0] * x[0] + y[0] * y[0] + z[0] * z[0]
        if aa <= 0:
            break
        ab = x[0] * x[1] + y[0] * y[1] + z[0] * z[1]
        bb = x[1] * x[1] + y[1] * y[1] + z[1] * z[1]
        value = (ab + math.sqrt(max(ab * ab - aa * (bb - slowness * slowness), 0.0))) / aa
        along_x = x[0] * value - x[1]
        along_y = y[0] * value - y[1]
        along_z = z[0] * value - z[1]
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
def _sift_up(heap: Array, keys: Floats, slot: Integers, node: np.uint32, key: float) -> None:
    """Give a node of the heap an earlier time, and move it towards the root."""
    place = np.uint32(slot[node])
    while place > 0:
        parent = np.uint32((place - 1) >> 1)
        if keys[parent] <= key:
            break
        heap[place] = heap[parent]
        keys[place] = keys[parent]
        slot[heap[place]] = place
        place = parent
    heap[place] = node
    keys[place] = key
    slot[node] = place


@lean_kernel
def _sift_down(heap: Array, keys: Floats, slot: Integers, size: int) -> None:
    """Fill the heap's empty root with the node that lies just past its end."""
    node = heap[size]
    key = keys[size]
    place = np.uint32(0)
    child = np.uint32(1)
    while child < size:
        # The earlier of the two children, chosen without a branch for speed.
        child = np.uint32(child + (keys[np.uint32(child + 1)] < keys[child]))
        if keys[child] >= key:
            break
        heap[place] = heap[child]
        keys[place] = keys[child]
        slot[heap[place]] = place
        place = child
        child = np.uint32(2 * child + 1)
    heap[place] = node
    keys[place] = key
    slot[node] = place
