"""The linear problem of one iteration: the prior's coefficients, with the events eliminated."""

from copy import copy

import numpy as np
import scipy.sparse as sp

from hypobase.core.table import Flags, Floats, Integers, group_sums
from hypobase.processing.compiled import kernel
from hypobase.processing.location.elimination import Elimination
from hypobase.processing.tomography.prior import Prior, Terms


def delays(paths: sp.csr_array, site: Integers, terms: Terms) -> Floats:
    """Each ray's delay. ``site`` is its phase times the number of sensors, plus its sensor."""
    times = terms.stations.ravel()[site]
    _multiply(paths.indptr, paths.indices, paths.data, terms.slowness.ravel(), times)
    return times


class System:
    """Minimises |z|² + the weighted misfit of B z to some times, over the unit coefficients z."""

    def __init__(
        self,
        prior: Prior,
        scale: Floats,
        paths: sp.csr_array,
        site: Integers,
        sensors: int,
        elimination: Elimination,
    ) -> None:
        self.prior, self.elimination = prior, elimination
        self.scale = scale
        self._paths, self._site, self._sensors = paths, site, sensors
        # The diagonal of the normal matrix, estimated from a few random probes.
        random = np.random.default_rng(0)
        probes = [self._pull(self.noise(random)) ** 2 for _ in range(10)]
        self._diagonal = 1 + np.mean(probes, axis=0)

    def unfocused(self) -> "System":
        """The same data, with the same freedom everywhere."""
        return System(
            self.prior.focused(None),
            self.scale,
            self._paths,
            self._site,
            self._sensors,
            self.elimination,
        )

    def rescaled(self, scale: Floats) -> "System":
        """The same data under other amplitudes."""
        other = copy(self)
        other.scale, other._diagonal = scale, 1 + (self._diagonal - 1) * (scale / self.scale) ** 2
        return other

    def coverage(self, rays: Flags, spacing: float, slowness: Floats) -> Floats:
        """About how many of some S rays cross the cell of each node, which has this slowness."""
        crossing = self._paths.T @ rays.astype(np.float32)
        return crossing[len(crossing) // 2 :][: slowness.size].reshape(slowness.shape) / (
            spacing * slowness
        )

    def delays(self, terms: Terms) -> Floats:
        return delays(self._paths, self._site, terms)

    def terms(self, coefficients: Floats) -> Terms:
        return self.prior.terms(self.scale * coefficients)

    def times(self, coefficients: Floats) -> Floats:
        return self.delays(self.terms(coefficients))

    def noise(self, random: np.random.Generator) -> Floats:
        """Errors of the picks, as their weights describe them."""
        precision = self.elimination.precision
        return random.standard_normal(len(precision)) / np.sqrt(
            np.where(precision > 0, precision, np.inf)
        )

    def solve(self, times: Floats, start: Floats | None = None, iterations: int = 150) -> Floats:
        """Preconditioned conjugate gradients."""
        solution = np.zeros(len(self.scale)) if start is None else start.copy()
        residual = self._pull(times - self.times(solution)) - solution
        direction, before = np.zeros_like(solution), 1.0
        for _ in range(iterations):
            guess = residual / self._diagonal
            if (now := _dot(residual, guess)) < 0.003:
                break
            direction, before = guess + now / before * direction, now
            product = direction + self._pull(self.times(direction))
            length = now / _dot(direction, product)
            solution += length * direction
            residual -= length * product
        return solution

    def _pull(self, times: Floats) -> Floats:
        """Bᵀ W times, after the events have taken their share."""
        weighted = self.elimination.precision * self.elimination.remainder(times)
        paths, slowness = self._paths, np.zeros(self._paths.shape[1], np.float32)
        _multiply_transposed(paths.indptr, paths.indices, paths.data, weighted, slowness)
        stations = group_sums(self._site, weighted, 2 * self._sensors)
        return self.scale * self.prior.transposed(
            Terms(stations.reshape(2, -1), slowness.reshape(2, -1))
        )


@kernel
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@kernel
def _multiply(starts: Integers, index: Integers, values: Floats, x: Floats, y: Floats) -> None:
    for row in range(len(y)):
        even = odd = 0.0
        begin, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        for k in range(begin, end - (end - begin) % np.uint64(2), np.uint64(2)):
            even += values[k] * x[np.uint32(index[k])]
            odd += values[k + np.uint64(1)] * x[np.uint32(index[k + np.uint64(1)])]
        if (end - begin) % np.uint64(2):
            even += values[end - np.uint64(1)] * x[index[end - np.uint64(1)]]
        y[row] += even + odd


@kernel
def _multiply_transposed(
    starts: Integers, index: Integers, values: Floats, y: Floats, x: Floats
) -> None:
    for row in range(len(y)):
        factor = np.float32(y[row])
        # Unsigned indices spare numba its test for a negative one.
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            x[np.uint32(index[k])] += values[k] * factor
