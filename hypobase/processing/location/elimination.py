"""Each event's own least-squares problem, solved so that a joint inversion can leave it out."""

import numpy as np

from hypobase.core.table import Floats, Integers, group_starts
from hypobase.core.threads import in_parts
from hypobase.processing.compiled import kernel
from hypobase.processing.small_matrices import factorize

_UNKNOWN_M = 1e6
"""The error of a direction that the picks say nothing about."""


class Elimination:
    """With N = Σ p g gᵀ = L Lᵀ for each event: ``root`` is L⁻ᵀ, and ``basis`` is each pick's gᵀ
    L⁻ᵀ.
    """

    def __init__(self, event: Integers, events: int, gradient: Floats, precision: Floats) -> None:
        self.precision, self._starts = precision, group_starts(event, events)
        self.gradient = gradient
        self.root, self.basis = np.zeros((events, 4, 4)), np.empty((len(event), 4))

        def work(begin: int, end: int) -> None:
            _whiten(
                self._starts[begin : end + 1], gradient, precision, self.root[begin:end], self.basis
            )

        in_parts(work, events, smallest=2048)

    def covariance(self) -> Floats:
        """(events, 3, 3): the spatial part of N⁻¹."""
        return self.root[:, :3] @ self.root[:, :3].transpose(0, 2, 1)

    def spread(self) -> Floats:
        """Each pick's gᵀ N⁻¹ g: the variance of its predicted time."""
        return np.einsum("ij,ij->i", self.basis, self.basis)

    def shift(self, times: Floats) -> Floats:
        """(events, 4): how the events move to fit a time at each pick."""
        return np.einsum("nab,nb->na", self.root, self._fit(times)[0])

    def safe_shift(self, times: Floats) -> Floats:
        """The same, but none for an event whose shift is too long to be linear."""
        shift = self.shift(times)
        length = np.linalg.norm(shift[:, :3], axis=1)
        return shift * (length <= 5 * np.median(length))[:, None]

    def remainder(self, times: Floats) -> Floats:
        """What is left of those times after the events have moved."""
        return self._fit(times)[1]

    def _fit(self, times: Floats) -> tuple[Floats, Floats]:
        coefficients, remainder = np.zeros((len(self.root), 4)), np.array(times, float)
        _project(self._starts, self.basis, self.precision, coefficients, remainder)
        return coefficients, remainder


@kernel
def _whiten(
    starts: Integers, gradient: Floats, precision: Floats, root: Floats, basis: Floats
) -> None:
    normal = np.empty((4, 4))
    for event in range(len(root)):
        normal[:] = 0.0
        for i in range(starts[event], starts[event + 1]):
            for a in range(4):
                for b in range(a + 1):
                    normal[a, b] += precision[i] * gradient[i, a] * gradient[i, b]
        for a in range(4):
            normal[a, a] = normal[a, a] * (1 + 1e-12) + _UNKNOWN_M**-2
        factorize(normal)
        for a in range(4):
            for b in range(a, 4):
                total = 1.0 if a == b else 0.0
                for k in range(a, b):
                    total -= normal[b, k] * root[event, a, k]
                root[event, a, b] = total / normal[b, b]
        for i in range(starts[event], starts[event + 1]):
            for b in range(4):
                basis[i, b] = 0.0
                for a in range(b + 1):
                    basis[i, b] += gradient[i, a] * root[event, a, b]


@kernel
def _project(
    starts: Integers, basis: Floats, precision: Floats, fit: Floats, times: Floats
) -> None:
    for event in range(len(fit)):
        a = b = c = d = 0.0
        for i in range(starts[event], starts[event + 1]):
            pull = precision[i] * times[i]
            a, b = a + pull * basis[i, 0], b + pull * basis[i, 1]
            c, d = c + pull * basis[i, 2], d + pull * basis[i, 3]
        for i in range(starts[event], starts[event + 1]):
            times[i] -= a * basis[i, 0] + b * basis[i, 1] + c * basis[i, 2] + d * basis[i, 3]
        fit[event, 0], fit[event, 1], fit[event, 2], fit[event, 3] = a, b, c, d
