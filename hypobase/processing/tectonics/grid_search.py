"""A grid of double couples, and the search of it for those that fit an event's polarities.

The misfit of a mechanism is the summed weight of the polarities that it predicts wrongly. It is
acceptable if, for any one set of perturbed rays,

    misfit ≤ max(allowed, least misfit + extra),

as in HASH (Hardebeck and Shearer 2002). Reversing the slip reverses every prediction, so only half
of the grid is searched: a mechanism's opposite has the total weight less its own misfit.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from hypobase.core.orientation import normal_of, slip_of
from hypobase.core.table import Array, Flags, Floats, Integers
from hypobase.processing.compiled import fast_kernel, kernel, lean_kernel

_BLOCK = 1024
"""The mechanisms that meet all the rays before the next do, so that they stay in the cache."""
_AT_ONCE = 4
"""The rays that meet each mechanism while it is in the processor's registers."""
_ROUNDING = 1e-3
"""Added to the limit on the misfit, for the rounding of sums in single precision."""
_SUPPORT_RANGE = 2
"""A polarity's support is sought among mechanisms within this of the least misfit: twice the
largest weight of one polarity."""


class HalfGrid(NamedTuple):
    """One of each two opposite mechanisms of a grid."""

    tensors: Array
    """(5, pairs) in single precision: NN, EE, NE, ND and ED of M = n sᵀ + s nᵀ. Its trace is 0."""
    columns: Integers
    """(2, pairs): the column in the grid of that mechanism, and of its opposite."""


@lru_cache(maxsize=2)
def mechanism_grid(step: float) -> Array:
    """Double couples that cover all orientations evenly, ``step`` degrees apart.

    Each is there once, listed by the flatter of its two nodal planes.

    Returns:
        (6, mechanisms) in single precision: unit normals above unit slip vectors, on north, east
        and down.
    """
    normal, slip, flatter = _planes_and_rakes(step)
    return np.ascontiguousarray(np.concatenate([normal, slip], axis=-1)[flatter].T, np.float32)


@lru_cache(maxsize=2)
def half_grid(step: float) -> HalfGrid:
    """That of ``mechanism_grid`` with the same step."""
    normal, slip, flatter = _planes_and_rakes(step)
    column = np.cumsum(flatter).reshape(flatter.shape) - 1
    kept = flatter[:, 0]
    tensor = normal[:, 0][kept][:, :, None] * slip[:, 0][kept][:, None]
    tensor += tensor.transpose(0, 2, 1)
    tensors = np.ascontiguousarray(tensor[:, [0, 1, 0, 0, 1], [0, 1, 1, 2, 2]].T, np.float32)
    return HalfGrid(tensors, np.array([column[:, 0][kept], column[:, 1][kept]]))


def _planes_and_rakes(step: float) -> tuple[Floats, Floats, Flags]:
    """Normals and slip vectors (planes, 2 opposites, rakes, 3); and where the plane is flatter."""
    planes = []
    for ring_dip in np.arange(step / 2, 90, step):
        strikes = max(round(360 * np.sin(np.radians(ring_dip)) / step), 1)
        planes += [(each, ring_dip) for each in np.linspace(0, 360, strikes, endpoint=False)]
    rakes = np.linspace(-180, 180, 2 * round(180 / step), endpoint=False).reshape(2, -1)
    strike, dip, rake = np.broadcast_arrays(*np.transpose(planes)[:, :, None, None], rakes)
    normal = normal_of(strike, dip)
    slip = slip_of(strike, dip, rake)
    flatter = np.abs(normal[:, :1, :, 2]) >= np.abs(slip[:, :1, :, 2])
    return normal, slip, np.repeat(flatter, 2, axis=1)


@kernel
def sample_grid(grid: Array, weight: Array, size: int) -> tuple[Floats, Floats]:
    """A systematic sample of a grid's mechanisms, each in proportion to its weight.

    Args:
        grid: (6, mechanisms), from ``mechanism_grid``.
        weight: (mechanisms,) on any scale, in single precision.
        size: the number to draw.

    Returns:
        The unit normals and slip vectors, each (size, 3).
    """
    total = _sum(weight)
    normal = np.empty((size, 3))
    slip = np.empty((size, 3))
    cumulative = 0.0
    column = -1
    for number in range(size):
        wanted = (number + 0.5) * total / size
        while cumulative < wanted and column < len(weight) - 1:
            column += 1
            cumulative += weight[column]
        for axis in range(3):
            normal[number, axis] = grid[axis, column]
            slip[number, axis] = grid[3 + axis, column]
    return normal, slip


@fast_kernel
def _sum(values: Array) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total


@kernel
def acceptable(
    grid: HalfGrid, rays: Floats, signed_weight: Floats, allowed: float, extra: float
) -> tuple[Array, Floats]:
    """Try every mechanism of a grid against every set of rays.

    Args:
        grid: from ``half_grid``.
        rays: (trials, polarities, 3) unit vectors. The first trial is the unperturbed one.
        signed_weight: (polarities,) the polarity, ±1, times its weight of at most 1.
        allowed: the misfit that is always acceptable.
        extra: the misfit over a trial's least that is acceptable too.

    Returns:
        (mechanisms,) in single precision: 1 for each that is acceptable in any trial, and else 0.
        And (polarities,) the support of each polarity, from ``_support``.
    """
    pairs = grid.tensors.shape[1]
    total = np.abs(signed_weight).sum()
    accepted = np.zeros(pairs, np.int32)  # Bit 0 is for the mechanism, and bit 1 for its opposite.
    support = np.empty(len(signed_weight))
    misfit = np.empty(pairs, np.float32)
    for trial in range(len(rays)):
        terms = _ray_terms(rays[trial], signed_weight)
        _fill_misfits(grid.tensors, terms, misfit)
        least, greatest = _range(misfit)
        least = min(least, total - greatest)
        limit = np.float32(max(allowed, least + extra) + _ROUNDING)
        opposite_limit = np.float32(total - limit)
        _accept(misfit, limit, opposite_limit, accepted)
        if trial == 0:
            _support(grid.tensors, terms, misfit, total, least, support)
    weight = np.empty(2 * pairs, np.float32)
    for k in range(pairs):
        weight[grid.columns[0, k]] = accepted[k] & 1
        weight[grid.columns[1, k]] = accepted[k] >> 1
    return weight, support


@kernel
def _ray_terms(rays: Floats, signed_weight: Floats) -> Array:
    """(rows, 6): the factors on ``HalfGrid.tensors`` in polarity × rᵀ M r, and then the weight.

    A row of zeros makes their number even.
    """
    terms = np.zeros((len(rays) + len(rays) % 2, 6), np.float32)
    for i in range(len(rays)):
        north = rays[i, 0]
        east = rays[i, 1]
        down = rays[i, 2]
        sign = np.sign(signed_weight[i])
        terms[i, 0] = sign * (north * north - down * down)
        terms[i, 1] = sign * (east * east - down * down)
        terms[i, 2] = sign * 2 * north * east
        terms[i, 3] = sign * 2 * north * down
        terms[i, 4] = sign * 2 * east * down
        terms[i, 5] = abs(signed_weight[i])
    return terms


@kernel
def _support(
    tensors: Array, terms: Array, misfit: Array, total: float, least: float, support: Floats
) -> None:
    """Fill ``support`` with a leave-one-out test of each polarity.

    It is the least misfit to the other polarities among the mechanisms that oppose this one, minus
    the least among those that agree with it. So it is above 0 if the others predict this one.
    """
    limit = least + _SUPPORT_RANGE
    lowest = np.full((len(support), 2), limit)  # Of those that agree, and of those that oppose.
    for k in range(len(misfit)):
        for opposite in range(2):
            own = total - misfit[k] if opposite else misfit[k]
            if own <= limit + _ROUNDING:
                for i in range(len(support)):
                    amplitude = 0.0
                    for part in range(5):
                        amplitude += tensors[part, k] * terms[i, part]
                    opposes = (amplitude < 0) ^ opposite
                    lowest[i, opposes] = min(lowest[i, opposes], own - opposes * terms[i, 5])
    for i in range(len(support)):
        difference = lowest[i, 1] - lowest[i, 0]
        support[i] = difference if abs(difference) > _ROUNDING else 0.0


@lean_kernel
def _accept(misfit: Array, limit: np.float32, opposite_limit: np.float32, accepted: Array) -> None:
    for k in range(len(misfit)):
        own = accepted[k]
        own = np.int32(own | 1) if misfit[k] <= limit else own
        accepted[k] = np.int32(own | 2) if misfit[k] >= opposite_limit else own


@lean_kernel
def _fill_misfits(tensors: Array, terms: Array, misfit: Array) -> None:
    for begin in range(0, len(misfit), _BLOCK):
        block = misfit[begin : begin + _BLOCK]
        for k in range(len(block)):
            block[k] = 0
        for i in range(0, len(terms), _AT_ONCE):
            _add_misfits(tensors, begin, terms[i : i + _AT_ONCE], block)


@partial(kernel, fastmath=True, lean=True)
def _add_misfits(tensors: Array, begin: int, terms: Array, misfit: Array) -> None:
    """Add the weights of two or four polarities to the misfit of each mechanism against them."""
    nn = tensors[0, begin:]
    ee = tensors[1, begin:]
    ne = tensors[2, begin:]
    nd = tensors[3, begin:]
    ed = tensors[4, begin:]
    a = _row(terms, 0)
    b = _row(terms, 1)
    if len(terms) == 2:
        for k in range(len(misfit)):
            m = (nn[k], ee[k], ne[k], nd[k], ed[k])
            misfit[k] += _misfit(m, a) + _misfit(m, b)
        return
    c = _row(terms, 2)
    d = _row(terms, 3)
    for k in range(len(misfit)):
        m = (nn[k], ee[k], ne[k], nd[k], ed[k])
        misfit[k] += _misfit(m, a) + _misfit(m, b) + _misfit(m, c) + _misfit(m, d)


@fast_kernel
def _row(terms: Array, i: int) -> tuple[float, ...]:
    return terms[i, 0], terms[i, 1], terms[i, 2], terms[i, 3], terms[i, 4], terms[i, 5]


@fast_kernel
def _misfit(m: tuple[float, ...], ray: tuple[float, ...]) -> float | np.float32:
    amplitude = m[0] * ray[0] + m[1] * ray[1] + m[2] * ray[2] + m[3] * ray[3] + m[4] * ray[4]
    return ray[5] if amplitude < np.float32(0) else np.float32(0)


@lean_kernel
def _range(values: Array) -> tuple[float, float]:
    """The minimum and the maximum of single floats that are not negative.

    Such floats are ordered as their bits are, and the minimum of integers vectorises.
    """
    bits = values.view(np.int32)
    least = np.int32(2**31 - 1)
    greatest = np.int32(0)
    for k in range(len(bits)):
        least = min(least, bits[k])
        greatest = max(greatest, bits[k])
    return float(np.int32(least).view(np.float32)), float(np.int32(greatest).view(np.float32))
