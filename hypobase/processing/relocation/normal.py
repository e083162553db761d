"""The normal equations N δ = b of a relocation, with N = GᵀWG stored in 4×4 blocks.

G holds the derivatives of the data by each event's east, north, up (m) and origin time (s), and W
their weights. N has one block for each event and one for each linked pair, however many links the
pair has. It is solved by conjugate gradients with a block-Jacobi preconditioner.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.processing.compiled import kernel

TINY = 1e-30
"""Added to a diagonal that is zero for an event with no data, so that it can be divided by."""
_BLOCK_RIDGE = 1e-9
"""The share of its diagonal that is added to an event's block, which may be singular."""
_DENSE_RIDGE = 1e-10
"""The same for the whole matrix. Both are far above rounding error, and far below the data."""
_MOST_EVENTS_INVERTED = 150
"""Up to here one dense inverse is quicker than iterating for each right side. Empirical."""
_MOST_ITERATIONS = 2000
"""Of conjugate gradients: a guard against a system that never reaches its tolerance."""


class Normal(NamedTuple):
    """The symmetric matrix N."""

    diagonal: Floats
    """(events, 4, 4): each event's own block."""
    pairs: Integers
    """(pairs, 2): the block row and the block column of each coupling."""
    coupling: Floats
    """(pairs, 4, 4). Its transpose stands on the other side of the diagonal."""

    def damp(self, damping: Floats) -> None:
        """Add (events, 4), in 1/m² and 1/s², to the main diagonal."""
        self.main_diagonal()[...] += damping

    def main_diagonal(self) -> Floats:
        """(events, 4): a view, in 1/m² and 1/s²."""
        return np.einsum("nii->ni", self.diagonal)

    def dense(self) -> Floats:
        """(4 × events, 4 × events): the whole matrix."""
        size = len(self.diagonal)
        matrix = np.zeros((size, size, 4, 4))
        matrix[np.arange(size), np.arange(size)] = self.diagonal
        np.add.at(matrix, (self.pairs[:, 0], self.pairs[:, 1]), self.coupling)
        np.add.at(matrix, (self.pairs[:, 1], self.pairs[:, 0]), self.coupling.transpose(0, 2, 1))
        return matrix.transpose(0, 2, 1, 3).reshape(4 * size, 4 * size)

    def block_inverse(self) -> Floats:
        """(events, 4, 4): each block's inverse, the event's covariance if all others were fixed."""
        return _inverted(self.diagonal)

    def solve(
        self,
        right: Floats,
        tolerance: float,
        inverse: Floats | None = None,
        guess: Floats | None = None,
    ) -> Floats:
        """δ = N⁻¹ b.

        Args:
            right: (events, 4) b, in 1/m and 1/s.
            tolerance: the preconditioned norm of b − N δ at which to stop, over that of b.
            inverse: the result of ``block_inverse``, if it is at hand.
            guess: (events, 4) shifts like the solution, whose best multiple is the start.

        Returns:
            (events, 4): shifts east, north and up in m, and of origin time in s.
        """
        solution = np.zeros_like(right) if guess is None else guess.copy()
        if inverse is None:
            inverse = self.block_inverse()
        _conjugate_gradients(self, inverse, right.copy(), tolerance, solution)
        return solution

    def solver(self, tolerance: float) -> Callable[[Floats], Floats]:
        """A function like ``solve`` for many right sides at once: (sets, events, 4)."""
        if len(self.diagonal) > _MOST_EVENTS_INVERTED:
            blocks = self.block_inverse()
            return lambda rights: np.array([self.solve(each, tolerance, blocks) for each in rights])
        matrix = self.dense()
        scale = 1 / np.sqrt(np.diag(matrix) + TINY)
        scaled = matrix * scale * scale[:, None] + _DENSE_RIDGE * np.eye(len(scale))
        inverse = np.linalg.inv(scaled) * scale * scale[:, None]
        return lambda rights: (rights.reshape(len(rights), -1) @ inverse).reshape(rights.shape)


@kernel
def _conjugate_gradients(
    normal: Normal, inverse: Floats, residual: Floats, tolerance: float, solution: Floats
) -> None:
    """Fill ``solution``, which starts as a guess. ``residual`` starts as b, and is overwritten."""
    size = len(residual)
    direction = np.zeros((size, 4))
    product = np.empty((size, 4))
    goal = _multiply_blocks(inverse, residual, product) * tolerance * tolerance
    curvature = _multiply_blocks(normal.diagonal, solution, product)
    if curvature > 0:
        curvature += _add_couplings(normal.pairs, normal.coupling, solution, product)
    along = 0.0
    for i in range(size):
        for a in range(4):
            along += solution[i, a] * residual[i, a]
    multiple = along / curvature if curvature > 0 else 0.0
    for i in range(size):
        for a in range(4):
            solution[i, a] *= multiple
            residual[i, a] -= multiple * product[i, a]
    last_square = 1.0
    for _ in range(_MOST_ITERATIONS):
        square = _multiply_blocks(inverse, residual, product)
        if square <= goal:
            return
        for i in range(size):
            for a in range(4):
                direction[i, a] = product[i, a] + square / last_square * direction[i, a]
        curvature = _multiply_blocks(normal.diagonal, direction, product)
        curvature += _add_couplings(normal.pairs, normal.coupling, direction, product)
        if not curvature > 0:
            return
        for i in range(size):
            for a in range(4):
                solution[i, a] += square / curvature * direction[i, a]
                residual[i, a] -= square / curvature * product[i, a]
        last_square = square


@kernel
def _inverted(blocks: Floats) -> Floats:
    """Gauss–Jordan elimination in place. A block with its ridge is positive, and needs no pivot."""
    inverse = blocks.copy()
    for m in inverse:
        for a in range(4):
            m[a, a] += _BLOCK_RIDGE * m[a, a] + TINY
        for a in range(4):
            reciprocal = 1 / m[a, a]
            m[a, a] = 1.0
            for b in range(4):
                m[a, b] *= reciprocal
            for row in range(4):
                if row != a:
                    factor = m[row, a]
                    m[row, a] = 0.0
                    for b in range(4):
                        m[row, b] -= factor * m[a, b]
    return inverse


@kernel
def _multiply_blocks(blocks: Floats, x: Floats, y: Floats) -> float:
    """y = B x for a block-diagonal B. Returns xᵀ B x."""
    total = 0.0
    for i in range(len(x)):
        for a in range(4):
            value = 0.0
            for b in range(4):
                value += blocks[i, a, b] * x[i, b]
            y[i, a] = value
            total += value * x[i, a]
    return total


@partial(kernel, fastmath=True, lean=True)
def _add_couplings(pairs: Integers, coupling: Floats, x: Floats, y: Floats) -> float:
    """y += C x for the off-diagonal part C. Returns xᵀ C x."""
    total = 0.0
    for k in range(len(pairs)):
        # Unsigned indices spare numba its test for a negative one, and scalars stay in registers.
        i = np.uint32(pairs[k, 0])
        j = np.uint32(pairs[k, 1])
        c = coupling[k]
        u0 = x[i, 0]
        u1 = x[i, 1]
        u2 = x[i, 2]
        u3 = x[i, 3]
        v0 = x[j, 0]
        v1 = x[j, 1]
        v2 = x[j, 2]
        v3 = x[j, 3]
        for a in range(4):
            along = (c[a, 0] * v0 + c[a, 1] * v1) + (c[a, 2] * v2 + c[a, 3] * v3)
            y[i, a] += along
            y[j, a] += (c[0, a] * u0 + c[1, a] * u1) + (c[2, a] * u2 + c[3, a] * u3)
            total += along * x[i, a]
    return 2 * total
