"""Moment tensors, their size and their source type.

A tensor is six components along its last axis: Mrr, Mtt, Mpp, Mrt, Mrp and Mtp in N·m, with r up,
t south and p east. A mechanism that is no tensor has NaN there, and gives NaN.
"""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Floats
from hypobase.core.tectonics import Mechanisms

COMPONENTS = ("mrr", "mtt", "mpp", "mrt", "mrp", "mtp")
LAYER_COLUMNS = [f"{name}_nm" for name in COMPONENTS]
DYNE_CM = 1e-7
"""In N·m."""
LEAST_DOUBLE_COUPLE = 0.05
"""Under this share two eigenvalues are all but equal, so a small error turns the planes at will."""
_TRACELESS = 0.01
"""The isotropic share that rounding can leave in a deviatoric tensor."""
_LOG_MOMENT_OF_MW_0 = 9.1
"""In N·m (IASPEI 2005)."""


@dataclass(frozen=True, eq=False)
class ImportedMechanisms(Mechanisms):
    """A row's plane is that of its tensor, if it has one: NaN where that has no double couple."""

    mrr: Floats
    mtt: Floats
    mpp: Floats
    mrt: Floats
    mrp: Floats
    mtp: Floats

    def tensors(self) -> Floats:
        """(n, 6)."""
        return np.column_stack([getattr(self, name) for name in COMPONENTS])


def as_matrix(tensor: Floats) -> Floats:
    """(..., 3, 3) on north, east and down (Aki and Richards, box 4.4)."""
    rr, tt, pp, rt, rp, tp = np.moveaxis(tensor, -1, 0)
    rows = np.array([[tt, -tp, rt], [-tp, pp, -rp], [rt, -rp, rr]])
    return np.moveaxis(rows, (0, 1), (-2, -1))


def from_matrix(matrix: Floats) -> Floats:
    """The inverse of ``as_matrix``."""
    return matrix[..., [2, 0, 1, 0, 1, 0], [2, 0, 1, 2, 2, 1]] * [1, 1, 1, 1, -1, -1]


def of_double_couple(normal: Floats, slip: Floats, magnitude: Floats) -> Floats:
    """M = M₀ (n sᵀ + s nᵀ), for unit vectors (..., 3) and moment magnitudes."""
    dyad = normal[..., :, None] * slip[..., None, :]
    moment = 10 ** (1.5 * magnitude + _LOG_MOMENT_OF_MW_0)
    return moment[..., None] * from_matrix(dyad + dyad.swapaxes(-1, -2))


def scalar_moment(tensor: Floats) -> Floats:
    """M₀ = √(ΣMᵢⱼ² / 2) in N·m (Silver and Jordan 1982)."""
    return np.sqrt(np.square(as_matrix(tensor)).sum(axis=(-2, -1)) / 2)


def shares(tensor: Floats) -> tuple[Floats, Floats, Floats]:
    """The isotropic, CLVD and double-couple shares of Vavryčuk (2015).

    With eigenvalues M₁ ≥ M₂ ≥ M₃: ISO = (M₁ + M₂ + M₃) / 3, CLVD = 2 (M₁ + M₃ − 2 M₂) / 3 and
    DC = (M₁ − M₃ − |M₁ + M₃ − 2 M₂|) / 2. Each is divided by |ISO| + |CLVD| + DC.
    """
    least, middle, most = _eigenvalues(tensor)
    asymmetry = most + least - 2 * middle
    isotropic = (most + middle + least) / 3
    clvd = 2 * asymmetry / 3
    couple = np.maximum(most - least - np.abs(asymmetry), 0) / 2
    whole = np.abs(isotropic) + np.abs(clvd) + couple
    return isotropic / whole, clvd / whole, couple / whole


def moment_magnitude(tensor: Floats) -> Floats:
    """Mw = (log₁₀ M₀ − 9.1) / 1.5, to two decimals.

    A tensor with no trace has the Global CMT project's M₀, (M₁ − M₃) / 2. That is 0 for an
    explosion, so any other has its ``scalar_moment``.
    """
    least, _, most = _eigenvalues(tensor)
    traceless = np.abs(shares(tensor)[0]) < _TRACELESS
    moment = np.where(traceless, (most - least) / 2, scalar_moment(tensor))
    return np.round((np.log10(moment) - _LOG_MOMENT_OF_MW_0) / 1.5, 2)


def tensor_angle(one: Floats, other: Floats) -> Floats:
    """Degrees: cos θ = Σ AᵢⱼBᵢⱼ / (‖A‖ ‖B‖) (Tape and Tape 2012)."""
    product = (as_matrix(one) * as_matrix(other)).sum(axis=(-2, -1))
    cosine = product / (2 * scalar_moment(one) * scalar_moment(other))
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def _eigenvalues(tensor: Floats) -> Floats:
    """(3, ...), from the least."""
    values = np.linalg.eigvalsh(as_matrix(np.nan_to_num(tensor)))
    known = np.isfinite(tensor).all(axis=-1, keepdims=True)
    return np.moveaxis(np.where(known, values, np.nan), -1, 0)
