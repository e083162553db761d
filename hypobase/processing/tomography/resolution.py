"""What the rays can show of Vp/Vs at each node: formal errors, ray coverage and checkerboards.

Each function takes a linear problem, ``system``, and the model's block of unknowns in it. A is the
matrix of derivatives, and W̃ the picks' weight matrix once the hypocenters are eliminated.
"""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from hypobase.core.picks import Arrivals, S
from hypobase.core.table import Array, Floats
from hypobase.core.threads import side_by_side
from hypobase.processing.inversion.packed_paths import PackedPaths
from hypobase.processing.inversion.system import System
from hypobase.processing.tomography.bodies import CORE_WIDTH
from hypobase.processing.tomography.grid_terms import GridTerms

_NOISE_DRAWS = 12
"""From which the formal errors are estimated. Empirical: time against their scatter."""
_INFORMATION_SMOOTHING = 1.0
"""Nodes. It steadies an estimate from so few draws. Empirical."""
_LEAST_INFORMATION = 1e-6
"""It keeps the error finite where there is no ray."""

CHECKER_NODES = 5.5
"""The width of a checkerboard's cell. Empirical: it is the size of feature that is tested."""
_CHECKER_CONTRAST = 0.08
"""Its peak relative change of Vp/Vs: as much as the prior expects of a body."""
_CHECKER_SHIFTS = {0: 0.0, 5: 0.5}
"""Each board's shift in cells, by the seed of its noise. One has peaks where the other is zero."""
_CHECKER_AMPLITUDE = 0.03
"""The least prior amplitude of Vp/Vs at each scale in this test. Empirical: rock that was found
uniform has a prior that would admit no checkerboard, however good its rays."""
_WINDOWS_IN_CELL = 3
"""A cell's width over the standard deviation of the window in which recovery is measured."""
_CHECKER_STEPS = 40
"""Of conjugate gradients. Empirical: a few more than an iteration of the fit takes."""


def core_error(system: System, terms: GridTerms) -> Array:
    """The standard error of the Vp/Vs of a small Gaussian body, if all other rock were known.

    For a body b in the slowness of P or of S, the information bᵀAᵀW̃A b is the variance of bᵀAᵀW̃ n
    over simulated noise n. The variance of the change of Vp/Vs is the sum of the two inverses.

    Returns:
        (nx, ny, nz): for a body centred on each node, as a relative change of Vp/Vs at its peak.
    """
    paths = _paths(system)
    elimination = system.elimination
    random = np.random.default_rng(2)
    information = np.zeros((2, *terms.start.vp.shape))
    for _ in range(_NOISE_DRAWS):
        weighted = elimination.precision * elimination.remainder(system.noise(random))
        summed = paths.back_projected(weighted)
        information += gaussian_filter(summed, CORE_WIDTH, axes=(1, 2, 3)) ** 2
    # The filter's Gaussian sums to 1, and a body's has a peak of 1: (2π w²)^(3/2) times as much.
    information *= (2 * np.pi * CORE_WIDTH**2) ** 3 / _NOISE_DRAWS
    information = gaussian_filter(information, _INFORMATION_SMOOTHING, axes=(1, 2, 3))
    return np.sqrt((1 / (information + _LEAST_INFORMATION)).sum(axis=0))


def coverage(system: System, terms: GridTerms, arrivals: Arrivals) -> Floats:
    """About how many S rays cross each node's cell: their length in it, over ∛(its volume).

    Returns:
        (nx, ny, nz).
    """
    seconds = _paths(system).back_projected((arrivals.phase == S).astype(float))
    east, north, up = np.meshgrid(*map(np.gradient, terms.start.axes), indexing="ij", sparse=True)
    metres = seconds[S] * terms.start.vs
    return metres / np.cbrt(east * north * up)


def checkerboard(system: System, terms: GridTerms) -> Floats:
    """How well two sinusoidal checkerboards of Vp/Vs are recovered, with the same rays and noise.

    Recovery is 2 Σ t r / Σ (t² + r²), for the true change t and the recovered change r. The sums
    are over both boards, and over a Gaussian window around each node.

    Returns:
        (nx, ny, nz): 1 for perfect recovery, and 0 for none.
    """
    free = terms.with_vp_vs_amplitude(_CHECKER_AMPLITUDE)
    system = system.under([*system.blocks[:-1], free])

    def recover(seed: int, shift: float) -> Floats:
        index = np.indices(terms.start.vp.shape)
        true = _CHECKER_CONTRAST * np.sin(np.pi * (index / CHECKER_NODES + shift)).prod(axis=0)
        times = _paths(system).delays(np.array([np.zeros_like(true), true]))
        times += system.noise(np.random.default_rng(seed))
        p, s = free.lateral(system.parts(system.solve(times, None, _CHECKER_STEPS))[-1])
        recovered = s - p
        return np.array([true * recovered, true**2 + recovered**2])

    boards = side_by_side(*(partial(recover, *board) for board in _CHECKER_SHIFTS.items()))
    window = CHECKER_NODES / _WINDOWS_IN_CELL
    product, power = gaussian_filter(np.sum(boards, axis=0), window, axes=(1, 2, 3))
    return np.clip(2 * product / power, 0, 1)


def _paths(system: System) -> PackedPaths:
    paths = system.derivatives[-1].paths
    assert paths is not None
    return paths
