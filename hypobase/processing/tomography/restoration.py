"""Restoration tests: invert the picks that a known model would give, and see what is lost.

Each test's true model is one that the real picks allow. It is the image, plus a draw of its
errors, with each body recast at another contrast and edge: the picks fix a body's contrast times
its volume far better than either. Its times are solved anew, so its rays bend as they would.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter, label, maximum_filter
from scipy.optimize import brentq
from scipy.special import expit

from hypobase.core.table import Array, Floats
from hypobase.core.threads import side_by_side
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.processing.location.locator import Locator
from hypobase.processing.tomography import bodies
from hypobase.processing.tomography.fit import Fitted
from hypobase.processing.tomography.grid_terms import GridTerms

TESTS = 16
_CONTRASTS = (0.8, 1.7)
"""The range of a recast body's contrast, over that of the core of its image."""
_EDGES = (0.1, 0.8)
"""The range of its edge's scale, in nodes: from a step, to a slope over three nodes."""
_RIM = 2.5
"""Nodes beyond its core over which a body is recast."""
_CORE, _OUTLINE = 0.5, 1.0
"""Nodes: the Gaussians that take the noise out of a body's contrast, and out of its outline."""
_REGULARISATION, _TIGHTNESS = 0.2, 0.1
"""Standard deviations of the logarithms of the factors on each prior amplitude, and on the anomaly
at which an envelope's edge is drawn."""
_REFOCUSINGS, _RETRACED_TURN, _STEPS = 5, 3, 15
_OPEN = 0.5
"""The envelope beyond which there is a body."""
_HALO = 3
"""Nodes around an imaged body in which an anomaly of the other sign is taken for its side lobe."""


@dataclass(frozen=True, eq=False)
class Restoration:
    true: Array
    restored: Array
    """Vp/Vs at each node."""
    shift: Floats
    """(events, 3): metres by which the restored model misplaces each event."""


def restoration_tests(fitted: Fitted, tick: Callable[[], None]) -> list[Restoration]:
    loose = fitted.terms.loosened(fitted.inversion.parts(fitted.inversion.values)[-1])
    has_bodies = bool((loose.envelopes > bodies.UNDECIDED).any())
    terms, mean = fitted.terms, fitted.inversion.values
    if (faint := _faint_bodies(fitted)) is not None:
        terms, loose = terms.opened(faint), loose.opened(faint)
        mean = _solved(fitted, terms, mean)
    system = fitted.system.under([fitted.system.blocks[0], loose])

    def test(number: int) -> Restoration:
        random = np.random.default_rng([number, 11])
        error = system.error(random, 2 * _STEPS)
        delays, own = system.parts(mean + error)
        rock = terms.lateral(terms.without_bodies(own))
        lateral = terms.lateral(system.parts(mean)[-1]) + loose.lateral(system.parts(error)[-1])
        compact = _recast(loose, lateral - rock, random, (number + 0.5) / TESTS)
        true = terms.model(own, rock + compact)
        # An image that shows nothing bends no ray, and new tables are most of a test's cost.
        if has_bodies or fitted.validation.better:
            exact = _times_through(fitted, true, delays)
        else:
            exact = system.times(mean + error)
        restored, shift = _restored(fitted, exact, has_bodies, random)
        tick()
        return Restoration(true.vp / true.vs, restored.vp / restored.vs, shift)

    return side_by_side(*(partial(test, number) for number in range(TESTS)))


def error_draws(fitted: Fitted) -> list[Floats]:
    """How the model's errors could move the events, by linear theory alone."""

    def draw(number: int) -> Floats:
        error = fitted.system.error(np.random.default_rng([number, 11]), 2 * _STEPS)
        return fitted.system.elimination.shift(fitted.system.times(error))[:, :3]

    return side_by_side(*(partial(draw, number) for number in range(TESTS)))


def _faint_bodies(fitted: Fitted) -> Array | None:
    """Envelopes of bodies that the image may have missed, away from those that it shows.

    Where the picks hint at a body too faintly, its envelope closes and the image forgets it. The
    tests would then call an empty zone certain. A prior that is open everywhere keeps the hint.
    """
    imaged = fitted.terms.envelopes > _OPEN
    if not len(imaged):
        return None
    delays, image = fitted.inversion.parts(fitted.inversion.values)
    undecided = fitted.terms.unfocused(bodies.UNDECIDED)
    start = np.concatenate([delays, undecided.without_bodies(image)])
    hint = undecided.loosened(fitted.inversion.parts(_solved(fitted, undecided, start))[-1])
    halo = maximum_filter(imaged.any(axis=0), 2 * _HALO + 1)
    return np.where(halo, np.float32(0), hint.envelopes)


def _solved(fitted: Fitted, terms: GridTerms, start: Floats) -> Floats:
    """The real picks' solution under another prior, along the image's rays."""
    found, system = fitted.inversion, fitted.system
    times = found.locator.residuals(found.at, fitted.arrivals) + system.times(found.values)
    return system.under([system.blocks[0], terms]).solve(times, start, 2 * _STEPS)


def _restored(
    fitted: Fitted, exact: Floats, has_bodies: bool, random: np.random.Generator
) -> tuple[VelocityGrid, Floats]:
    """The model that some times give once they have noise, and how it misplaces the events.

    As with the real picks, the inversion starts with no knowledge of where the bodies are.
    """
    system = fitted.system
    factors = np.exp(random.normal(0, _REGULARISATION, len(fitted.terms.amplitude)))
    tightness = np.exp(random.normal(0, _TIGHTNESS))
    terms = fitted.terms.unfocused(bodies.UNDECIDED if has_bodies else bodies.CLOSED, factors)
    noise, values = system.noise(random), fitted.inversion.values.copy()
    own = system.parts(values)[-1]
    own[:] = terms.without_bodies(own)
    for turn in range(1 + _REFOCUSINGS * has_bodies):
        terms = terms.focused_on(own, tightness) if turn else terms
        system = system.under([system.blocks[0], terms])
        values = system.solve(exact + noise, values, _STEPS if has_bodies else 2 * _STEPS)
        delays, own = system.parts(values)
        restored = terms.model(own, terms.lateral(own))
        if turn == _RETRACED_TURN:
            # Fixed rays overstate the time through any other model, and so would bias its bodies.
            exact = exact - _times_through(fitted, restored, delays) + system.times(values)
    return restored, system.elimination.shift(exact - system.times(values))[:, :3]


def _times_through(fitted: Fitted, model: VelocityGrid, delays: Floats) -> Floats:
    """The seconds that a model and station terms add to each pick, with the rays traced anew."""
    found = fitted.inversion
    network = replace(found.blocks[0].applied(found.locator.network, delays), model=model)
    later = found.locator.residuals(found.at, fitted.arrivals)
    later -= Locator(network).residuals(found.at, fitted.arrivals)
    return fitted.system.times(found.values) + later


def _recast(terms: GridTerms, imaged: Array, random: np.random.Generator, stratum: float) -> Array:
    """The bodies' change of P and S slowness (2, nx, ny, nz), with each body made uniform inside.

    A body keeps its shape, the sum of its anomaly, and the proportion between its P and its S.
    """
    recast, anomaly = imaged.copy(), imaged[1] - imaged[0]
    signed = gaussian_filter(anomaly, _CORE)
    found = [
        (envelope > _OPEN) & (sign * signed > bodies.LEAST_CONTRAST)
        for sign, envelope in zip(bodies.SIGNS, terms.envelopes, strict=False)
    ]
    if not np.any(found):
        return recast
    # A body takes its whole rim, of either sign: the like-signed part alone would inflate it.
    apart, nearest = distance_transform_edt(~np.any(found, axis=0), return_indices=True)
    for sign, own in zip(bodies.SIGNS, found, strict=True):
        cores, count = label(own)
        owner, smooth = np.where(apart <= _RIM, cores[tuple(nearest)], 0), sign * signed
        outline = gaussian_filter(sign * anomaly, _OUTLINE)
        slope = np.linalg.norm(np.gradient(outline), axis=0)
        contrast = np.exp(np.interp(stratum, (0, 1), np.log(_CONTRASTS)))
        for body in (owner == number for number in range(1, count + 1)):
            level, total = smooth[body], sign * anomaly[body].sum()
            filled = total / (contrast * np.quantile(level[level > level.max() / 2], 0.6))
            if not 1 < filled < 0.9 * len(level):
                continue
            width = random.uniform(*_EDGES) * np.average(slope[body], weights=np.maximum(level, 0))
            edge = brentq(_excess, -10, 10, (outline[body], width, filled))
            inside = expit((outline[body] - edge) / width)
            recast[:, body] = imaged[:, body].sum(axis=1)[:, None] * inside / filled
    return recast


def _excess(edge: float, level: Array, width: float, filled: float) -> float:
    """The nodes inside an edge, less those that the body should fill."""
    return float(expit((level - edge) / width).sum() - filled)
