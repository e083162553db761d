"""Array operations for kernels, whose NumPy forms take numba seconds to compile."""

from hypobase.core.table import Array, Floats
from hypobase.processing.compiled import lean_kernel


@lean_kernel
def copy_into(target: Array, values: Array) -> None:
    """target[: len(values)] = values."""
    for i in range(len(values)):
        target[i] = values[i]


@lean_kernel
def ranked(values: Floats, rank: int) -> float:
    """The value that so many others lie below, by Hoare's selection. It reorders ``values``."""
    low = 0
    high = len(values) - 1
    while low < high:
        pivot = values[rank]
        i = low
        j = high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return float(values[rank])
