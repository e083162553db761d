"""How well mechanisms explain S/P amplitude ratios and polarities (Hardebeck and Shearer 2003).

Along a ray r, a double couple with normal n and slip s radiates P and S with the amplitudes

    P = 2 (n·r)(s·r),    S = √((n·r)² + (s·r)² − P²),

and the far-field ratio is (Vp/Vs)³ S / P. Scattering fills the nodes, so the predicted value is

    q = log₁₀ (Vp/Vs)³ + ½ log₁₀ ((S² + ε²) / (P² + ε²)).

A station adds a constant of its own to q, for its site, its free surface and the attenuation of
its paths. That correction takes in any error of Vp/Vs too.
"""

import numpy as np

from hypobase.core.table import Array, Floats
from hypobase.processing.compiled import fast_kernel

_FAR_FIELD = 3 * np.log10(np.sqrt(3))
"""For a Poisson solid."""
_NODAL_FLOOR = 0.07
"""ε, of P's greatest amplitude. It keeps q within 1.2 of its far-field term, as observed."""
_WIDTH = 2.0
"""Of the misfit, in standard deviations. With it the misfit is that of Student's distribution with
four degrees of freedom, which gives a wild amplitude little say."""
_BLOCK = 8
"""Factors that are multiplied before a logarithm is taken."""


def log_ratios(normal: Floats, slip: Floats, rays: Floats) -> Floats:
    """q, for vectors (..., 3) that broadcast."""
    across, along = (normal * rays).sum(axis=-1), (slip * rays).sum(axis=-1)
    p_square = (2 * across * along) ** 2
    s_square = across**2 + along**2 - p_square
    return _FAR_FIELD + np.log10((s_square + _NODAL_FLOOR**2) / (p_square + _NODAL_FLOOR**2)) / 2


@fast_kernel
def ratio_misfits(grid: Array, rays: Array, observed: Floats, scatter: float) -> Array:
    """The negative log likelihood of each mechanism of a grid (6, n), but for a constant.

    ``observed`` are corrected values of q at the ``rays`` (m, 3), and ``scatter`` their error.
    """
    size = grid.shape[1]
    total, product = np.zeros(size, np.float32), np.ones(size, np.float32)
    quotient, floor = np.empty(size, np.float32), np.float32(_NODAL_FLOOR**2)
    a, b, c, d, e, f = grid[0], grid[1], grid[2], grid[3], grid[4], grid[5]
    per_bit = np.float32(np.log10(2) / 2 / (_WIDTH * scatter))
    for i in range(len(observed)):
        north, east, down = rays[i, 0], rays[i, 1], rays[i, 2]
        for k in range(size):
            across = (a[k] * north + b[k] * east + c[k] * down) ** 2
            along = (d[k] * north + e[k] * east + f[k] * down) ** 2
            p_square = np.float32(4) * across * along
            quotient[k] = (across + along - p_square + floor) / (p_square + floor)
        wanted, bits = np.float32((observed[i] - _FAR_FIELD) / (_WIDTH * scatter)), _log2(quotient)
        for k in range(size):
            product[k] *= np.float32(1) + min((wanted - per_bit * bits[k]) ** 2, np.float32(1e4))
        if i % _BLOCK == _BLOCK - 1 or i == len(observed) - 1:
            total += np.float32(2.5 * np.log(2)) * _log2(product)
            product[:] = 1
    return total


@fast_kernel
def polarity_misfits(grid: Array, rays: Array, trust: Array, error: Array) -> Array:
    """The same of first motions, which are up with the probability (1 + trust g) / 2.

    g = P / √(P² + error²), so a ray that may lie across a nodal plane says little.
    """
    size = grid.shape[1]
    total, product = np.zeros(size, np.float32), np.ones(size, np.float32)
    a, b, c, d, e, f = grid[0], grid[1], grid[2], grid[3], grid[4], grid[5]
    for i in range(len(trust)):
        north, east, down = rays[i, 0], rays[i, 1], rays[i, 2]
        sign, variance = trust[i], np.float32((error[i] / 2) ** 2)
        for k in range(size):
            half = (a[k] * north + b[k] * east + c[k] * down) * (
                d[k] * north + e[k] * east + f[k] * down
            )
            product[k] *= np.float32(1) + sign * half / np.sqrt(half * half + variance)
        if i % _BLOCK == _BLOCK - 1 or i == len(trust) - 1:
            total -= np.float32(np.log(2)) * _log2(product)
            product[:] = 1
    return total


@fast_kernel
def _log2(values: Array) -> Array:
    """To 2e-4, from the bits of positive single floats. Unlike the library's, it is vectorised."""
    bits, found = values.view(np.int32), np.empty(len(values), np.float32)
    one = np.float32(1)
    for k in range(len(values)):
        fraction = np.float32(np.int32(bits[k] & 0x7FFFFF)) * np.float32(2.0**-23)
        # log₂(1 + x) = (2 / ln 2) artanh(x / (2 + x)), by its series.
        t = fraction / (one + one + fraction)
        series = t * (one + t * t * (np.float32(1 / 3) + t * t * np.float32(0.2)))
        found[k] = np.float32(np.int32((bits[k] >> 23) - 127)) + np.float32(2 / np.log(2)) * series
    return found
