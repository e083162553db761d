"""Random smooth fields on a grid, as sums of Gaussian basis functions of several sizes."""

import numpy as np

from hypobase.core.table import Array, Floats, Integers
from hypobase.core.velocity_grid import Axes

WIDTHS = (0.9, 2.0, 4.4, 9.7)
"""Standard deviations of the basis functions, in node spacings."""
_FLATNESS = 0.6
"""A basis function's height over its width, both in nodes: rock is layered."""
_BANDS = (0.25, 0.55)
"""Shares of the grid's levels, from the top, at which amplitudes may change."""
BANDS = len(_BANDS) + 1


class SmoothFields:
    """Independent coefficients of unit variance give, at each size, a field of unit variance."""

    def __init__(self, axes: Axes, widths: tuple[float, ...]) -> None:
        self.shape = tuple(len(axis) for axis in axes)
        self._bases = [
            [
                _on_axis(axis, width * flat)
                for axis, flat in zip(axes, (1, 1, _FLATNESS), strict=True)
            ]
            for width in widths
        ]
        groups = []
        for size, (x, y, z) in enumerate(self._bases):
            band = np.searchsorted(_BANDS, 1 - z.argmax(axis=0) / len(z))
            groups.append(np.tile(size * BANDS + band, x.shape[1] * y.shape[1]))
        self.group: Integers = np.concatenate(groups)
        """For each coefficient: its size's number times ``BANDS``, plus its band of depth."""
        self._starts = np.cumsum([len(group) for group in groups])[:-1]

    def values(self, coefficients: Floats) -> Array:
        """(fields, nx, ny, nz), from coefficients (fields, n)."""
        fields = np.zeros((len(coefficients), *self.shape), np.float32)
        for own, basis in zip(np.split(coefficients, self._starts, 1), self._bases, strict=True):
            fields += _along_axes(own, basis)
        return fields

    def transposed(self, fields: Array) -> Array:
        sizes = [_along_axes(fields, [each.T for each in basis]) for basis in self._bases]
        return np.hstack([own.reshape(len(fields), -1) for own in sizes])


def gaussians(nodes: int, width: float) -> Floats:
    """(nodes, functions): Gaussians along one axis, whose random sum has unit variance."""
    step = max(1.5 * width, 1.0)
    count = int(np.ceil((nodes - 1) / step)) + 1
    centres = (nodes - 1) / 2 + step * (np.arange(count) - (count - 1) / 2)
    values = np.exp(-0.5 * ((np.arange(nodes)[:, None] - centres) / width) ** 2)
    values[values < 1e-6] = 0.0
    return values / np.linalg.norm(values, axis=1, keepdims=True)


def _on_axis(axis: Floats, width: float) -> Array:
    """A wide outer cell averages over many features of this size, and so varies the less."""
    cell = np.gradient(axis)
    share = np.sqrt(np.minimum(2 * width * cell.min() / cell, 1.0))
    return (share[:, None] * gaussians(len(axis), max(width, 0.6))).astype(np.float32)


def _along_axes(values: Array, matrices: list[Array]) -> Array:
    """Apply one matrix along each of the three axes."""
    x, y, z = matrices
    values = values.astype(np.float32, copy=False).reshape(-1, x.shape[1], y.shape[1], z.shape[1])
    # One small product a plane keeps BLAS on one thread, since the callers use the others.
    values = y @ (values @ z.T)
    return (x @ values.transpose(0, 2, 1, 3)).transpose(0, 2, 1, 3)
