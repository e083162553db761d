"""A path matrix, packed for the thousands of products that conjugate gradients take with it.

The matrix is (rays, 2 × nodes), and holds the seconds that each ray spends near each node of P and
of S. Here the nodes are grouped in blocks of 2 × 2 × 2, so that a processor takes a block's eight
entries in one instruction. Each entry is one byte: a multiple of 1/255 of its ray's greatest. That
changes a ray's delay by about 0.1%, which is far less than the error of ray theory.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hypobase.core.table import Array, Floats, Integers
from hypobase.core.threads import in_parts
from hypobase.processing.compiled import fast_kernel, kernel

_BLOCK = 8
_LEVELS = 255
_MIN_RAYS_PER_THREAD = 2048
"""Empirical: fewer do not repay the start of a thread."""
_VECTOR = ir.VectorType(ir.FloatType(), _BLOCK)
_INDEX = ir.IntType(32)


class PackedPaths:
    """∂T/∂ln(slowness) of some rays, on a grid."""

    def __init__(self, matrix: sp.csr_array, shape: tuple[int, ...]) -> None:
        """Pack a result of ``path_matrix``, whose nodes have a shape (nx, ny, nz)."""
        self.rays: int = matrix.shape[0]
        self._shape = shape
        place, blocks = _places(shape)

        def pack(begin: int, end: int) -> tuple[Array, Array, Array, Array]:
            starts = matrix.indptr[begin : end + 1]
            return _packed(starts, matrix.indices, matrix.data, place, blocks)

        parts = zip(*in_parts(pack, self.rays, _MIN_RAYS_PER_THREAD), strict=True)
        counts, self._block, self._entries, self._scale = map(np.concatenate, parts)
        self._starts = np.append(0, np.cumsum(counts))

    def delays(self, change: Array) -> Floats:
        """Each ray's delay by a change of slowness, to first order.

        Args:
            change: (2, nx, ny, nz) the relative change of the slowness of P and of S.

        Returns:
            (rays,), s.
        """
        place, blocks = _places(self._shape)
        values = _into_blocks(change.astype(np.float32, copy=False).ravel(), place, blocks)
        return self._scale * _product(self._starts, self._block, self._entries, values)

    def back_projected(self, values: Floats) -> Array:
        """The adjoint of ``delays``: a value on each ray, summed along the rays.

        Args:
            values: (rays,) in any unit.

        Returns:
            (2, nx, ny, nz), in that unit times s.
        """
        place, blocks = _places(self._shape)
        total = np.zeros((blocks, _BLOCK), np.float32)
        _add_transposed(self._starts, self._block, self._entries, self._scale * values, total)
        return _from_blocks(total.ravel(), place).reshape(2, *self._shape)


@lru_cache(maxsize=4)
def _places(shape: tuple[int, ...]) -> tuple[Array, int]:
    """(2 × nodes,) each node's block times eight, plus its place there; and the count of blocks."""
    phase, i, j, k = np.indices((2, *shape)).reshape(4, -1)
    blocks = (2, *((size + 1) // 2 for size in shape))
    block = np.ravel_multi_index((phase, i // 2, j // 2, k // 2), blocks)
    place = _BLOCK * block + 4 * (i % 2) + 2 * (j % 2) + k % 2
    return place.astype(np.uint32), int(np.prod(blocks))


@kernel
def _packed(
    starts: Integers, index: Integers, seconds: Array, place: Array, blocks: int
) -> tuple[Array, Array, Array, Array]:
    """Pack some rows of a sparse matrix.

    Returns:
        Each row's count of blocks; each block's number, and its eight entries; and each row's
        seconds for an entry of 1, which keep the row's sum.
    """
    counts = np.zeros(len(starts) - 1, np.int64)
    scale = np.zeros(len(counts))
    numbers = np.empty(starts[-1] - starts[0], np.uint32)
    entries = np.zeros((len(numbers), _BLOCK), np.uint8)
    slot = np.full(blocks, -1)  # Each block's latest place in ``numbers``.
    used = 0
    for row in range(len(counts)):
        first = used
        greatest = total = 0.0
        for k in range(starts[row], starts[row + 1]):
            greatest = max(greatest, np.float64(seconds[k]))
            total += seconds[k]
        per_second = _LEVELS / greatest if greatest > 0 else 0.0
        levels = 0
        for k in range(starts[row], starts[row + 1]):
            level = int(seconds[k] * per_second + 0.5)
            if level > 0:
                block = place[index[k]] >> 3
                if slot[block] < first:
                    slot[block] = used
                    numbers[used] = block
                    used += 1
                entries[slot[block], place[index[k]] & 7] = level
                levels += level
        counts[row] = used - first
        scale[row] = total / levels if levels else 0.0
    return counts, numbers[:used].copy(), entries[:used].copy(), scale


@kernel
def _into_blocks(values: Array, place: Array, blocks: int) -> Array:
    packed = np.zeros(blocks * _BLOCK, np.float32)
    for node in range(len(place)):
        packed[place[node]] = values[node]
    return packed.reshape(blocks, _BLOCK)


@kernel
def _from_blocks(packed: Array, place: Array) -> Array:
    values = np.empty(len(place), np.float32)
    for node in range(len(place)):
        values[node] = packed[place[node]]
    return values


@fast_kernel
def _product(starts: Integers, block: Array, entries: Array, x: Array) -> Floats:
    product = np.empty(len(starts) - 1)
    for row in range(len(product)):
        total = np.float32(0)
        # Unsigned indices spare numba its test for a negative one.
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += _dot_rows(entries, k, x, np.uint64(block[k]))
        product[row] = total
    return product


@fast_kernel
def _add_transposed(starts: Integers, block: Array, entries: Array, y: Floats, x: Array) -> None:
    for row in range(len(y)):
        factor = np.float32(y[row])
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            _add_row(entries, k, x, np.uint64(block[k]), factor)


# numba does not vectorise a loop as short as eight, so these two operations are written for LLVM.


def _dot_rows_definition(_: Any, entries: Any, i: Any, x: Any, j: Any) -> Any:
    """entries[i] · x[j], for rows of eight bytes and of eight floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        weights, target = _rows(context, builder, signature, values)
        terms = builder.fmul(weights, builder.load(target, align=4))
        for half in (4, 2, 1):
            lanes = ir.VectorType(_INDEX, half)
            low = builder.shuffle_vector(terms, terms, lanes(list(range(half))))
            high = builder.shuffle_vector(terms, terms, lanes(list(range(half, 2 * half))))
            terms = builder.fadd(low, high)
        return builder.extract_element(terms, _INDEX(0))

    return types.float32(entries, i, x, j), generate


def _add_row_definition(_: Any, entries: Any, i: Any, x: Any, j: Any, factor: Any) -> Any:
    """x[j] += factor × entries[i], for the same rows."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        weights, target = _rows(context, builder, signature, values)
        first = builder.insert_element(_VECTOR(None), values[4], _INDEX(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, _BLOCK)(None))
        total = builder.fadd(builder.load(target, align=4), builder.fmul(factors, weights))
        builder.store(total, target, align=4)

    return types.void(entries, i, x, j, factor), generate


def _rows(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """entries[i] as a vector of floats, and a pointer to x[j]."""
    pointers = []
    for array in (0, 2):
        kind = signature.args[array]
        data = context.make_array(kind)(context, builder, values[array]).data
        row = ir.VectorType(context.get_data_type(kind.dtype), _BLOCK)
        pointers.append(builder.gep(builder.bitcast(data, row.as_pointer()), [values[array + 1]]))
    return builder.uitofp(builder.load(pointers[0], align=1), _VECTOR), pointers[1]


_INTRINSIC: Any = intrinsic
_dot_rows = _INTRINSIC(_dot_rows_definition)
_add_row = _INTRINSIC(_add_row_definition)
