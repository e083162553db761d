"""The linear problem of one iteration, with each event's four unknowns eliminated.

It minimises (d − A x)ᵀ W̃ (d − A x) + xᵀ C⁻¹ x over the shared unknowns x. W̃ is the picks'
precision less what the events' own unknowns absorb (Pavlis and Booker 1980).
"""

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Self

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from hypobase.core.table import Floats, Integers
from hypobase.core.threads import side_by_side
from hypobase.processing.compiled import fast_kernel
from hypobase.processing.inversion.block import Block, Derivatives
from hypobase.processing.location.elimination import Elimination

_PROBES = 8
"""Sets of random noise from which the diagonal of the normal matrix is estimated."""
_SETTLED = 1e-3
"""The fall in χ² that is still to be had when conjugate gradients stop."""
_EVENTS_AT_ONCE = 20_000


class System:
    """Each block's leading unknowns are solved for directly, and eliminated as the events are.
    Conjugate gradients find the rest, which only a 3-D grid has.

    Station terms trade off against the grid almost freely. Left among its unknowns, they would take
    ten times as many steps to find their share, and until then the events would all be misplaced.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        derivatives: Sequence[Derivatives],
        elimination: Elimination,
        event: Integers,
        constraints: Sequence[Floats | None],
        anchor: Floats,
    ) -> None:
        """``anchor`` has rows S whose SᵀS is added to W̃: see ``Anchor.rows``."""
        self.anchor = anchor
        self.derivatives, self.elimination = derivatives, elimination
        self._starts = np.cumsum([0, *(len(block.group) for block in blocks)])
        widths = [own.columns.shape[1] for own in derivatives]
        self._direct = np.concatenate(
            [start + np.arange(width) for start, width in zip(self._starts, widths, strict=False)]
        )
        self._normal = _reduced(elimination, event, [own.columns for own in derivatives])
        held = np.hstack([anchor @ own.columns for own in derivatives])
        self._normal += held.T @ held
        self._free = scipy.linalg.block_diag(
            *(
                np.eye(width) if rows is None else scipy.linalg.null_space(rows)
                for rows, width in zip(constraints, widths, strict=True)
            )
        )
        self._use(blocks)

    def _use(self, blocks: Sequence[Block]) -> None:
        self.blocks = list(blocks)
        self.variance = np.concatenate([block.variance for block in blocks])
        """The diagonal of C."""
        prior = self._prior = 1 / self.variance
        diagonal = prior
        if len(self._direct) < len(prior):
            noises = [self.noise(np.random.default_rng([n, 3])) for n in range(_PROBES)]
            probes = side_by_side(*(partial(self.gradient, noise) for noise in noises))
            diagonal = prior + sum(probe**2 for probe in probes) / _PROBES
        # The data's diagonal alone favours detail, and the prior's alone the best sampled rock.
        self._preconditioner = 1 / np.sqrt(prior * diagonal)
        self._preconditioner[self._direct] = 0.0
        normal = self._free.T @ (self._normal + np.diag(prior[self._direct])) @ self._free
        self._root = scipy.linalg.solve_triangular(
            np.linalg.cholesky(normal), self._free.T, lower=True
        )

    def under(self, blocks: Sequence[Block]) -> Self:
        """The same data under other priors."""
        other = copy(self)
        other._use(blocks)
        return other

    def parts(self, values: Floats) -> list[Floats]:
        """Each block's values, as views."""
        return np.split(values, self._starts[1:-1])

    def constrained(self, values: Floats) -> Floats:
        """The nearest values that meet the constraints."""
        values = values.copy()
        values[self._direct] = self._free @ (self._free.T @ values[self._direct])
        return values

    def times(self, values: Floats) -> Floats:
        """A x: the seconds that these values add to each pick."""
        parts = zip(self.blocks, self.derivatives, self.parts(values), strict=True)
        return np.sum([block.times(own, part) for block, own, part in parts], axis=0)

    def gradient(self, times: Floats) -> Floats:
        """Aᵀ W̃ d."""
        weighted = self._weighted(times)
        pairs = zip(self.blocks, self.derivatives, strict=True)
        return np.concatenate([block.transposed(own, weighted) for block, own in pairs])

    def _weighted(self, times: Floats) -> Floats:
        """W̃ d."""
        weighted = self.elimination.precision * self.elimination.remainder(times)
        if len(self.anchor):
            weighted += (self.anchor @ times) @ self.anchor
        return weighted

    def _fit_directly(self, times: Floats, values: Floats) -> Floats:
        """Move the leading values to their best fit, in place. Returns the times that this adds.

        ``times`` are those that ``values`` leave unexplained.
        """
        weighted, columns = self._weighted(times), [own.columns for own in self.derivatives]
        right = np.concatenate([own.T @ weighted for own in columns])
        right -= values[self._direct] * self._prior[self._direct]
        change = self._root.T @ (self._root @ right)
        values[self._direct] += change
        parts = np.split(change, np.cumsum([own.shape[1] for own in columns[:-1]]))
        return np.sum([own @ part for own, part in zip(columns, parts, strict=True)], axis=0)

    def penalty(self, values: Floats) -> Floats:
        """C⁻¹ x."""
        return values * self._prior

    def drawn(self, random: np.random.Generator) -> Floats:
        """Values drawn from the priors, whatever the constraints."""
        return np.concatenate([block.drawn(random) for block in self.blocks])

    def noise(self, random: np.random.Generator) -> Floats:
        """Errors of the picks, as their weights describe them."""
        precision = self.elimination.precision
        return random.standard_normal(len(precision)) / np.sqrt(
            np.where(precision > 0, precision, np.inf)
        )

    def error(self, random: np.random.Generator, steps: int) -> Floats:
        """A draw of the solution's error: values from the priors, less what their times give."""
        true = self.drawn(random)
        return true - self.solve(self.times(true) + self.noise(random), None, steps)

    def solve(self, times: Floats, start: Floats | None, steps: int) -> Floats:
        """The values that fit some times d, after at most so many steps."""
        solution = np.zeros(self._starts[-1]) if start is None else self.constrained(start)
        times = times - self.times(solution)
        times -= self._fit_directly(times, solution)
        residual = self.gradient(times) - self.penalty(solution)
        direction, delays, before = np.zeros_like(solution), np.zeros_like(times), 1.0
        for _ in range(steps):
            guess = residual * self._preconditioner
            if (now := _dot(residual, guess)) < _SETTLED:
                break
            own = self.times(guess)
            own += self._fit_directly(-own, guess)
            _add(guess, now / before, direction)
            _add(own, now / before, delays)
            direction, delays, before = guess, own, now
            product = self.gradient(delays)
            product += self.penalty(direction)
            length = now / _dot(direction, product)
            _add(solution, length, direction)
            _add(residual, -length, product)
        return solution


def _reduced(
    elimination: Elimination, event: Integers, columns: list[sp.csr_array | Floats]
) -> Floats:
    """AᵀW̃A: the Schur complement of the events' unknowns."""
    design = sp.hstack([sp.csr_array(own) for own in columns], "csr")
    normal, events = np.zeros((design.shape[1],) * 2), len(elimination.root)
    edges = np.searchsorted(event, np.arange(0, events + _EVENTS_AT_ONCE, _EVENTS_AT_ONCE))
    for rows in map(slice, edges[:-1], edges[1:]):
        weighted = design[rows].multiply(elimination.precision[rows, None]).tocsr()
        size, own = weighted.shape[0], 4 * (event[rows] % _EVENTS_AT_ONCE)
        index = (own[:, None] + np.arange(4)).ravel()
        basis = sp.csr_array(
            (elimination.basis[rows].ravel(), index, 4 * np.arange(size + 1)),
            (size, 4 * _EVENTS_AT_ONCE),
        )
        absorbed = basis.T @ weighted
        normal += (design[rows].T @ weighted - absorbed.T @ absorbed).toarray()
    return normal


@fast_kernel
def _dot(one: Floats, other: Floats) -> float:
    """On one thread, unlike BLAS, since the callers use the others."""
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@fast_kernel
def _add(total: Floats, factor: float, values: Floats) -> None:
    for i in range(len(total)):
        total[i] += factor * values[i]
