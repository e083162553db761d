"""Restoration tests: invert the picks that a known model would give, and see what is lost.

Each test's true model is one that the real picks allow. It is the image, plus a draw of its
errors, with each body recast at another contrast and edge: the picks fix a body's contrast times
its volume far better than either. Its times are solved anew, so its rays bend as they would.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter, label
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
_REGULARISATION, _TIGHTNESS = 0.4, 0.15
"""Standard deviations of the logarithms of the factors on each prior amplitude, and on the anomaly
at which an envelope's edge is drawn."""
_REFOCUSINGS, _RETRACED_TURN, _STEPS = 4, 2, 15


@dataclass(frozen=True, eq=False)
class Restoration:
    true: Array
    restored: Array
    """Vp/Vs at each node."""
    shift: Floats
    """(events, 3): metres by which the restored model misplaces each event."""


def restoration_tests(fitted: Fitted, tick: Callable[[], None]) -> list[Restoration]:
    def test(number: int) -> Restoration:
        found = _restored(fitted, np.random.default_rng([number, 11]), (number + 0.5) / TESTS)
        tick()
        return found

    return side_by_side(*(partial(test, number) for number in range(TESTS)))


def error_draws(fitted: Fitted) -> list[Floats]:
    """How the model's errors could move the events, by linear theory alone."""

    def draw(number: int) -> Floats:
        error = fitted.system.error(np.random.default_rng([number, 11]), 2 * _STEPS)
        return fitted.system.elimination.shift(fitted.system.times(error))[:, :3]

    return side_by_side(*(partial(draw, number) for number in range(TESTS)))


def _restored(fitted: Fitted, random: np.random.Generator, stratum: float) -> Restoration:
    """``stratum``, from 0 to 1, is the test's place in the range of contrasts."""
    system, terms, found = fitted.system, fitted.terms, fitted.inversion
    image = system.parts(found.values)[-1]
    loose = terms.loosened(image)
    error = system.under([system.blocks[0], loose]).error(random, 2 * _STEPS)
    delays, own = system.parts(found.values + error)
    rock = terms.lateral(terms.without_bodies(own))
    compact = terms.lateral(image) + loose.lateral(system.parts(error)[-1]) - rock
    change = terms.background(own) + rock + _recast(loose, compact, random, stratum)
    true = terms.model(change)
    exact = _times_through(fitted, true, delays)

    # As with the real picks, the inversion starts with no knowledge of where the bodies are.
    factors = np.exp(random.normal(0, _REGULARISATION, len(terms.amplitude)))
    tightness = np.exp(random.normal(0, _TIGHTNESS))
    has_bodies = bool((loose.envelopes > bodies.UNDECIDED).any())
    terms = terms.unfocused(bodies.UNDECIDED if has_bodies else bodies.CLOSED, factors)
    noise, values = system.noise(random), found.values.copy()
    own = system.parts(values)[-1]
    own[:] = terms.without_bodies(own)
    for turn in range(1 + _REFOCUSINGS * has_bodies):
        terms = terms.focused_on(own, tightness) if turn else terms
        system = system.under([system.blocks[0], terms])
        values = system.solve(exact + noise, values, _STEPS if has_bodies else 2 * _STEPS)
        delays, own = system.parts(values)
        restored = terms.model(terms.background(own) + terms.lateral(own))
        if turn == _RETRACED_TURN:
            # Fixed rays overstate the time through any other model, and so would bias its bodies.
            exact = exact - _times_through(fitted, restored, delays) + system.times(values)
    shift = system.elimination.shift(exact - system.times(values))[:, :3]
    return Restoration(true.vp / true.vs, restored.vp / restored.vs, shift)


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
        (envelope > 0.5) & (sign * signed > bodies.LEAST_CONTRAST)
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
