"""What the rays can show of Vp/Vs at each node: coverage, formal errors and checkerboards."""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from hypobase.core.picks import Arrivals, S
from hypobase.core.table import Array, Floats
from hypobase.core.threads import side_by_side
from hypobase.processing.inversion.system import System
from hypobase.processing.tomography.bodies import CORE_WIDTH
from hypobase.processing.tomography.grid_terms import GridTerms
from hypobase.processing.tomography.products import delays, summed_along_rays

CHECKER_NODES, _CHECKER_CONTRAST = 5.5, 0.08
_CHECKER_FREEDOM = 0.03
"""In rock found uniform, the checkerboard is sought with this amplitude of Vp/Vs at each size."""
_NOISE_DRAWS, _STEPS = 12, 40


def core_error(system: System, terms: GridTerms) -> Array:
    """The standard error of the Vp/Vs of a Gaussian body at each node, if all else were known.

    For a body b in P or in S, the information bᵀAᵀW̃A b is the variance of bᵀAᵀW̃ n over noise n.
    """
    paths, elimination = system.derivatives[-1].paths, system.elimination
    random, information = np.random.default_rng(2), np.zeros((2, *terms.start.vp.shape))
    for _ in range(_NOISE_DRAWS):
        weighted = elimination.precision * elimination.remainder(system.noise(random))
        summed = summed_along_rays(paths, weighted).reshape(information.shape)
        information += gaussian_filter(summed, CORE_WIDTH, axes=(1, 2, 3)) ** 2
    information *= (2 * np.pi * CORE_WIDTH**2) ** 3 / _NOISE_DRAWS
    return np.sqrt((1 / (gaussian_filter(information, 1.0, axes=(1, 2, 3)) + 1e-6)).sum(axis=0))


def coverage(system: System, terms: GridTerms, arrivals: Arrivals) -> Floats:
    """About how many S rays cross the cell of each node."""
    seconds = summed_along_rays(system.derivatives[-1].paths, (arrivals.phase == S).astype(float))
    east, north, up = np.meshgrid(*map(np.gradient, terms.start.axes), indexing="ij", sparse=True)
    metres = seconds.reshape(2, *terms.start.vs.shape)[S] * terms.start.vs
    return metres / np.cbrt(east * north * up)


def checkerboard(system: System, terms: GridTerms) -> Floats:
    """From 0 to 1, how well two checkerboards of Vp/Vs come back through the same rays and noise.

    It is 2 Σ t r / Σ (t² + r²) around each node, for the true and the recovered change.
    """
    free = terms.free_in_ratio(_CHECKER_FREEDOM)
    system = system.under([*system.blocks[:-1], free])

    def recovered(shift: float) -> Floats:
        index = np.indices(terms.start.vp.shape)
        true = _CHECKER_CONTRAST * np.sin(np.pi * (index / CHECKER_NODES + shift)).prod(axis=0)
        times = delays(system.derivatives[-1].paths, np.array([0 * true, true]))
        times += system.noise(np.random.default_rng(int(10 * shift)))
        p, s = free.lateral(system.parts(system.solve(times, None, _STEPS))[-1])
        return np.array([true * (s - p), true**2 + (s - p) ** 2])

    both = np.sum(side_by_side(*(partial(recovered, shift) for shift in (0.0, 0.5))), axis=0)
    overlap, power = gaussian_filter(both, CHECKER_NODES / 3, axes=(1, 2, 3))
    return np.clip(2 * overlap / power, 0, 1)
