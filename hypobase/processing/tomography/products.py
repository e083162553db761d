"""Products with a path matrix, in single precision and without the GIL."""

import numpy as np
import scipy.sparse as sp

from hypobase.core.table import Array, Floats, Integers
from hypobase.processing.compiled import fast_kernel


def delays(paths: sp.csr_array, change: Array) -> Floats:
    """Each ray's delay in seconds, for a relative change of slowness (2, nx, ny, nz) of P and S."""
    flat = change.astype(np.float32, copy=False).ravel()
    return _product(paths.indptr, paths.indices, paths.data, flat)


def summed_along_rays(paths: sp.csr_array, values: Floats) -> Array:
    """The transposed product: at each node, the sum of the rays' values times their time there."""
    total = np.zeros(paths.shape[1], np.float32)
    _add_transposed(paths.indptr, paths.indices, paths.data, values, total)
    return total


@fast_kernel
def _product(starts: Integers, index: Integers, values: Array, x: Array) -> Floats:
    product = np.empty(len(starts) - 1)
    for row in range(len(product)):
        total = np.float32(0)
        # Unsigned indices spare numba its test for a negative one.
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += values[k] * x[np.uint32(index[k])]
        product[row] = total
    return product


@fast_kernel
def _add_transposed(starts: Integers, index: Integers, values: Array, y: Floats, x: Array) -> None:
    for row in range(len(y)):
        factor = np.float32(y[row])
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            x[np.uint32(index[k])] += values[k] * factor
