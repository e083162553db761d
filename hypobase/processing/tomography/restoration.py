"""Restoration tests: invert the picks that a known model would give, and see what is lost.

Each test's true model is one that the real picks allow. It is the image plus a draw of its
posterior errors, with each body given another contrast and edge (see ``recasting``). Its travel
times are solved anew, so its rays bend as they would. They get noise, and are inverted with no
knowledge of the bodies.

The constants are empirical. They make a test imitate the real inversion at a part of its cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from hypobase.core.table import Array, Floats
from hypobase.core.threads import side_by_side
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.processing.inversion.system import System
from hypobase.processing.location.locator import Locator
from hypobase.processing.scheduler import spread_with
from hypobase.processing.tomography import bodies
from hypobase.processing.tomography.fit import Fitted
from hypobase.processing.tomography.grid_terms import GridTerms
from hypobase.processing.tomography.recasting import OPEN, recast_bodies

_SEED = 11
"""Any number."""
TESTS = 16
"""Their mean has a quarter of the scatter of one."""
_AMPLITUDE_SCATTER = 0.2
"""The standard deviation of the logarithm of a random factor on each prior amplitude."""
_EDGE_SCATTER = 0.1
"""The same for a factor on the level at which the envelopes' edges are drawn."""
_REFOCUSINGS = 5
"""Times that a test updates its envelopes and solves again."""
_RETRACE_AFTER = 3
"""The refocusing after which its travel times are solved once more."""
_REFOCUSING_STEPS = 15
"""Of conjugate gradients, in a solution that further ones will refine."""
_STEPS = 30
"""Of conjugate gradients, in a solution that stands alone."""
_HALO = 3
"""Nodes around an imaged body in which an anomaly of the other sign is taken for its side lobe."""


@dataclass(frozen=True, eq=False)
class Restoration:
    """One test's models."""

    true: Array
    """(nx, ny, nz): the Vp/Vs from which its picks were simulated."""
    restored: Array
    """(nx, ny, nz): the Vp/Vs that they gave."""
    shift: Floats
    """(events, 3): how far the restored model misplaces each event east, north and up, m."""


class _Posterior(NamedTuple):
    """What every test draws its true model from."""

    fitted: Fitted
    system: System
    """Under the generous prior."""
    mean: Floats
    """(unknowns,) the image, with any faint bodies."""
    terms: GridTerms
    generous: GridTerms
    """With envelopes that also admit what the image may have missed."""
    has_bodies: bool


def restoration_tests(fitted: Fitted, tick: Callable[[], None]) -> list[Restoration]:
    """Make ``TESTS`` tests of a fitted model. ``tick`` is called after each."""
    terms = fitted.terms
    mean = fitted.inversion.values
    generous = terms.with_generous_envelopes(fitted.inversion.parts(mean)[-1])
    has_bodies = bool((generous.envelopes > bodies.UNDECIDED).any())
    if (faint := _faint_bodies(fitted)) is not None:
        terms = terms.with_envelopes_at_least(faint)
        generous = generous.with_envelopes_at_least(faint)
        mean = _solved_under(fitted, terms, mean)
    system = fitted.system.under([fitted.system.blocks[0], generous])
    common = _Posterior(fitted, system, mean, terms, generous, has_bodies)
    return spread_with(common, [partial(_test, number) for number in range(TESTS)], tick)


def _test(number: int, posterior: _Posterior) -> Restoration:
    fitted, system, mean, terms, generous, has_bodies = posterior
    random = _random_of(number)
    error = system.error(random, _STEPS)
    corrections, values = system.parts(mean + error)
    heterogeneity = terms.heterogeneity(values)
    lateral = terms.lateral(system.parts(mean)[-1]) + generous.lateral(system.parts(error)[-1])
    stratum = (number + 0.5) / TESTS
    recast = recast_bodies(lateral - heterogeneity, generous.envelopes, random, stratum)
    true = terms.model(values, heterogeneity + recast)
    # An image that shows nothing bends no ray, and new tables are most of a test's cost.
    if has_bodies or fitted.validation.better:
        exact = _delays_through(fitted, true, corrections)
    else:
        exact = system.times(mean + error)
    restored, shift = _restored(fitted, exact, has_bodies, random)
    return Restoration(true.vp / true.vs, restored.vp / restored.vs, shift)


def error_draws(fitted: Fitted) -> list[Floats]:
    """How the model's errors could move the events, by linear theory and without the tests.

    Returns:
        ``TESTS`` arrays (events, 3): shifts east, north and up, m.
    """

    def draw(number: int) -> Floats:
        error = fitted.system.error(_random_of(number), _STEPS)
        return fitted.system.elimination.shift(fitted.system.times(error))[:, :3]

    return side_by_side(*(partial(draw, number) for number in range(TESTS)))


def _random_of(test: int) -> np.random.Generator:
    """Each test has its own seed, so that the order in which they run does not matter."""
    return np.random.default_rng([test, _SEED])


def _faint_bodies(fitted: Fitted) -> Array | None:
    """Envelopes of bodies that the image may have missed, away from those that it shows.

    Where the picks show a body too faintly, its envelope closes and the image loses it. The tests
    would then call an empty zone certain. A prior that is partly open everywhere keeps the trace.
    """
    imaged = fitted.terms.envelopes > OPEN
    if not len(imaged):
        return None
    corrections, values = fitted.inversion.parts(fitted.inversion.values)
    undecided = fitted.terms.with_uniform_envelopes(bodies.UNDECIDED)
    start = np.concatenate([corrections, undecided.without_bodies(values)])
    unfocused = fitted.inversion.parts(_solved_under(fitted, undecided, start))[-1]
    halo = maximum_filter(imaged.any(axis=0), 2 * _HALO + 1)
    return np.where(halo, np.float32(0), undecided.with_generous_envelopes(unfocused).envelopes)


def _solved_under(fitted: Fitted, terms: GridTerms, start: Floats) -> Floats:
    """(unknowns,) the real picks' solution under another prior, along the image's rays."""
    found = fitted.inversion
    system = fitted.system
    times = found.locator.residuals(found.at, fitted.arrivals) + system.times(found.values)
    return system.under([system.blocks[0], terms]).solve(times, start, _STEPS)


def _restored(
    fitted: Fitted, exact: Floats, has_bodies: bool, random: np.random.Generator
) -> tuple[VelocityGrid, Floats]:
    """Add noise to exact delays (picks,), s, and invert them.

    As with the real picks, the inversion starts with no knowledge of where the bodies are.

    Returns:
        The model, and how far it misplaces the events: (events, 3), m.
    """
    system = fitted.system
    factors = np.exp(random.normal(0, _AMPLITUDE_SCATTER, len(fitted.terms.amplitude)))
    edge_factor = np.exp(random.normal(0, _EDGE_SCATTER))
    noise = system.noise(random)
    envelope = bodies.UNDECIDED if has_bodies else bodies.CLOSED
    refocusings = _REFOCUSINGS if has_bodies else 0
    steps = _REFOCUSING_STEPS if has_bodies else _STEPS
    terms = fitted.terms.with_uniform_envelopes(envelope, factors)
    corrections, values = system.parts(fitted.inversion.values)
    solution = np.concatenate([corrections, terms.without_bodies(values)])
    for refocusing in range(refocusings + 1):
        if refocusing:
            terms = terms.focused_on(values, edge_factor)
        system = system.under([system.blocks[0], terms])
        solution = system.solve(exact + noise, solution, steps)
        corrections, values = system.parts(solution)
        restored = terms.model(values, terms.lateral(values))
        if refocusing == _RETRACE_AFTER:
            # Fixed rays overstate the time through any other model, and so would bias its bodies.
            exact = exact - _delays_through(fitted, restored, corrections) + system.times(solution)
    return restored, system.elimination.shift(exact - system.times(solution))[:, :3]


def _delays_through(fitted: Fitted, model: VelocityGrid, corrections: Floats) -> Floats:
    """(picks,) the delays by a model and station corrections, s, with the rays traced anew.

    They are counted from the same origin as those of ``fitted.system.times``.
    """
    found = fitted.inversion
    network = replace(found.blocks[0].applied(found.locator.network, corrections), model=model)
    later = found.locator.residuals(found.at, fitted.arrivals)
    later -= Locator(network).residuals(found.at, fitted.arrivals)
    return fitted.system.times(found.values) + later
