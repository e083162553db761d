"""What the unknowns are expected to look like, as a sum of parts with unit normal coefficients.

The parts are delays at stations, changes of whole layers, and smooth bumps of several sizes. Each
comes three times: for P and S alike, for P alone, and for S alone. Every one of those has its own
amplitude, which the inversion measures from the data. That is its choice of smoothing.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from hypobase.core.table import Array, Floats, Integers
from hypobase.processing.tomography.paths import Nodes

_MIXING = np.array([[1.0, 1.0, 0.0], [1.0, 0.0, 1.0]])
"""From the three kinds to P and S."""
_S_DELAY = np.array([[1.0], [1.73]])
_FLATNESS = 0.4
"""A bump's height over its width."""
_BANDS = (0.3, 0.6)
"""Shares of the grid's depth at which amplitudes may change: shallow rock varies the most."""
_QUIET = 0.08
STATIONS, LAYERS, FIELD = 0, 1, 2
"""The rows of the amplitudes. From the last on follow the bumps, by size and band of depth."""


@dataclass(frozen=True, eq=False)
class Terms:
    """For P and for S: seconds at each sensor, and relative slowness at each node and layer."""

    stations: Floats
    slowness: Floats
    """(2, nodes + layers), the columns of a path matrix."""


class Prior:
    def __init__(self, nodes: Nodes, layers: int, sensors: int, widths: list[float]) -> None:
        """``widths`` are the standard deviations of the bumps, in metres."""
        self._nodes = nodes
        self.envelope: Array = np.ones(nodes.size, np.float32)
        """A factor on the bumps at each node."""
        self._bases = [
            [
                _bumps(n, max(width * flat / nodes.spacing, 0.7))
                for n, flat in zip(nodes.shape, (1, 1, _FLATNESS), strict=True)
            ]
            for width in widths
        ]
        groups = [np.full(sensors, STATIONS), np.full(layers, LAYERS)]
        for level, (x, y, z) in enumerate(self._bases):
            below_top = 1 - z.argmax(axis=0) / len(z)
            band = np.searchsorted(_BANDS, below_top)
            groups.append(
                np.tile(FIELD + level * (len(_BANDS) + 1) + band, x.shape[1] * y.shape[1])
            )
        self.parts = FIELD + len(widths) * (len(_BANDS) + 1)
        self.part: Integers = np.concatenate(
            [(3 * group + np.arange(3)[:, None]).ravel() for group in groups]
        )
        """For each coefficient, its place in the flattened amplitudes (parts, 3)."""
        self._edges = 3 * np.cumsum([len(group) for group in groups])[:-1]

    def focused(self, terms: Terms | None) -> "Prior":
        """With less freedom wherever some terms leave Vp/Vs unchanged. None undoes that."""
        other = copy(self)
        other.envelope = np.ones_like(self.envelope)
        if terms is not None:
            p, s = terms.slowness[:, : self._nodes.size]
            power = gaussian_filter(np.square(s - p).reshape(self._nodes.shape), 0.8).ravel()
            # Noise alone changes Vp/Vs by a per cent or two, and must not be sharpened.
            strong = max(0.12 * float(power.max()), 0.03**2)
            other.envelope = np.sqrt(_QUIET**2 + power / (power + strong)) / np.float32(
                np.hypot(_QUIET, 0.5)
            )
        return other

    def terms(self, coefficients: Floats) -> Terms:
        """From coefficients that carry their amplitudes."""
        stations, layers, *levels = (
            _MIXING @ c.reshape(3, -1) for c in np.split(coefficients, self._edges)
        )
        field = np.zeros((2, *self._nodes.shape), np.float32)
        for level, basis in zip(levels, self._bases, strict=True):
            field += _along_axes(level, basis)
        return Terms(
            stations * _S_DELAY,
            np.column_stack([field.reshape(2, -1) * self.envelope, layers.astype(np.float32)]),
        )

    def transposed(self, terms: Terms) -> Floats:
        field = terms.slowness[:, : self._nodes.size] * self.envelope
        levels = [_along_axes(field, [b.T for b in basis]).reshape(2, -1) for basis in self._bases]
        parts = [terms.stations * _S_DELAY, terms.slowness[:, self._nodes.size :], *levels]
        return np.concatenate([(_MIXING.T @ part).ravel() for part in parts])


def _bumps(nodes: int, width: float) -> Floats:
    """(nodes, bumps): Gaussians along one axis, whose random sum has unit variance."""
    step = max(1.5 * width, 1.0)
    count = int(np.ceil((nodes - 1) / step)) + 1
    centres = (nodes - 1) / 2 + step * (np.arange(count) - (count - 1) / 2)
    bumps = np.exp(-0.5 * ((np.arange(nodes)[:, None] - centres) / width) ** 2)
    bumps[bumps < 1e-6] = 0.0
    return (bumps / np.linalg.norm(bumps, axis=1, keepdims=True)).astype(np.float32)


def _along_axes(values: Array, matrices: list[Floats]) -> Floats:
    """Apply one matrix along each of the three axes, for both phases."""
    x, y, z = matrices
    values = values.astype(np.float32).reshape(2, x.shape[1], y.shape[1], z.shape[1])
    # One small product a plane keeps BLAS on one thread, since the callers use the others.
    values = y @ (values @ z.T)
    return (x @ values.transpose(0, 2, 1, 3)).transpose(0, 2, 1, 3)
