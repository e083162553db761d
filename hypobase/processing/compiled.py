"""Compiled kernels."""

import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config
_NJIT: Any = numba.njit
_UNLITERAL: Any = unliteral
_HERE = Path(__file__).parent
_CALLED_FROM_OTHER_FILES = (
    "compiled.py",
    "kernel_arrays.py",
    "small_matrices.py",
    "traveltime/*.py",
    "location/descent.py",
    "waveforms/student.py",
)
_FILES = sorted(file for pattern in _CALLED_FROM_OTHER_FILES for file in _HERE.glob(pattern))
KERNELS_DIGEST = f"{zlib.crc32(b''.join(file.read_bytes() for file in _FILES)):08x}"


def _cache_folder() -> str:
    # numba notices a change to a kernel's own file, but not to a kernel that it calls.
    own = (
        _HERE / "__pycache__" if os.access(_HERE, os.W_OK) else Path.home() / ".cache" / "hypobase"
    )
    return str(Path(_CONFIG.CACHE_DIR or own) / f"kernels-{KERNELS_DIGEST}")


CACHE = _cache_folder()


def kernel(function: Function, fastmath: bool = False, lean: bool = False) -> Function:
    """Compile a function on first use, keep it on disk, and run it without the GIL."""
    users_own, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, CACHE
    try:
        compiler = _NJIT(
            nogil=True, cache=True, error_model="numpy", fastmath=fastmath, _nrt=not lean
        )
        compiled: Any = compiler(function)
    finally:
        _CONFIG.CACHE_DIR = users_own
    # Sent to a worker by name. numba would send its source, to be compiled anew.
    compiled.__reduce_ex__ = lambda _: function.__qualname__
    # Called from a kernel with a constant, it would be compiled once more for each value.
    typed = compiled.get_call_template
    compiled.get_call_template = lambda given, named: typed(tuple(map(_UNLITERAL, given)), named)
    return cast(Function, compiled)


def fast_kernel(function: Function) -> Function:
    """A kernel that may reorder its sums, and so must not meet NaN or infinity."""
    return kernel(function, fastmath=True)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references to those that it is given.

    In the innermost kernels that counting takes a third of the time.
    """
    return kernel(function, lean=True)
