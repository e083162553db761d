"""Fit all spectra of one event together.

    A(f) = Ω₀ exp(−π f t* (f / f₁)^−α) / (1 + (f / fc)^2γ)^(1/γ)

Each spectrum has its own plateau Ω₀ and its own t* ≥ 0, which holds at the middle f₁ of its band.
The event has one corner fc of S. The corner trades off against t*, and against what is not known of
the shapes: γ = 1 (Brune 1970) or 2 (Boatwright 1980), Q rising as f^α, and the ratio of P's corner
to S's. So every combination is a trial, and results are means over the trials' probabilities.

Those are averaged over resamplings of the stations (Bühlmann 2014), which keeps a resonance under
one station from passing for a sharp corner of the source.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from hypobase.core.table import Floats, Integers
from hypobase.processing.sources.paths import echo_gain
from hypobase.processing.sources.scaling import (
    CORNER_CONSTANTS,
    PHASE_SCATTER,
    magnitude_of,
    stress_drop_of,
)
from hypobase.processing.sources.spectra import Spectrum

_CORNERS_PER_DECADE = 30
_BEYOND_BAND = 1.0
"""Decades to either side in which corners are tried."""
_SHARPNESS = (1.0, 2.0)
_Q_EXPONENTS = (0.0, 0.25, 0.5)
_P_RATIOS = (1.0, CORNER_CONSTANTS[0] / CORNER_CONSTANTS[1])
"""Brune's source has one corner, and Madariaga's a higher one for P."""
_RIPPLE = 0.3
"""The usual scatter of ln A about the model, from sites and scattering."""
_RIPPLE_DECADES = 0.2
"""Of frequency, over which that scatter is correlated: about the width of a site's resonance."""
_DRIFT = 20.0
"""The variance of the sites' amplification gained in a decade, over that of the ripple. On
simulated soft layers the bias of Mw falls up to this value, and hardly beyond."""
_LEAST_RIPPLE = 0.05
_PRIOR_BINS = 2
"""Each spectrum's own scatter is estimated as if so many more bins had the least."""
_USUAL_STRESS_DROP = 1e6
_STRESS_DROP_DECADES = 1.0
"""Pa, and its scatter. This prior steadies Mw where a narrow band leaves the corner free."""
_RESAMPLINGS = 64
_RANGE = (0.05, 0.5, 0.95)
_MW_PER_LN = 1 / (1.5 * np.log(10))


class Trials(NamedTuple):
    corner: Floats
    sharpness: Floats
    q_exponent: Floats
    p_ratio: Floats


class _Solutions(NamedTuple):
    """Of one spectrum, for each trial."""

    plateau: Floats
    """ln Ω₀."""
    t_star: Floats
    likelihood: Floats
    """Its logarithm."""
    variance: float
    """Of ln Ω₀, for a known corner."""


@dataclass(frozen=True, eq=False)
class SourceFit:
    """The first five have one value a spectrum."""

    plateau: Floats
    t_star: Floats
    mw: Floats
    variance: Floats
    """Of ``mw``, from how far its band lies from the plateau."""
    curves: list[Floats]
    """The model at the spectrum's frequencies."""
    mean_mw: float
    """Over the spectra, with no station corrections."""
    shape_error: float
    """Of the event's Mw, from the corner and the shapes."""
    corner: Floats
    """Hz, at ``_RANGE``. The prior on the stress drop has no part in it."""
    stress_drop: Floats
    """The same in Pa, for ``mean_mw``."""


def fit_source(spectra: list[Spectrum], station: Integers, scale: Floats, vs: float) -> SourceFit:
    """``station`` and ``scale``, which is M₀ / Ω₀, have one value a spectrum. ``vs`` is in m/s."""
    trials = _trials(spectra)
    lowest = min(own.band[0] for own in spectra)
    solved = [_solve(own, trials, lowest) for own in spectra]
    plateau = np.array([own.plateau for own in solved])
    t_star = np.array([own.t_star for own in solved])
    variance = _MW_PER_LN**2 * np.array([own.variance for own in solved])
    radiation = PHASE_SCATTER[[own.phase for own in spectra]] ** 2
    each = magnitude_of(scale)[:, None] + _MW_PER_LN * plateau
    mw = np.average(each, axis=0, weights=1 / (variance + radiation))
    stress_drop = stress_drop_of(mw, trials.corner, np.array(vs))

    _, which = np.unique(station, return_inverse=True)
    stations = which.max() + 1
    draws = stations * np.random.default_rng(0).dirichlet(np.ones(stations), _RESAMPLINGS)
    likelihood = draws[:, which] @ np.array([own.likelihood for own in solved])
    prior = -0.5 * (np.log10(stress_drop / _USUAL_STRESS_DROP) / _STRESS_DROP_DECADES) ** 2
    by_data = softmax(likelihood, axis=1).mean(axis=0)
    chance = softmax(likelihood + prior, axis=1).mean(axis=0)
    mean_mw = mw @ chance
    curves = [
        np.exp(chance @ _model(spectrum, trials, own))
        for spectrum, own in zip(spectra, solved, strict=True)
    ]
    return SourceFit(
        plateau=np.exp(plateau @ chance),
        t_star=t_star @ chance,
        mw=each @ chance,
        variance=variance,
        curves=curves,
        mean_mw=float(mean_mw),
        shape_error=float(np.sqrt((mw - mean_mw) ** 2 @ chance)),
        corner=_quantiles(trials.corner, by_data, 1),
        stress_drop=_quantiles(stress_drop, by_data, 3),
    )


def _trials(spectra: list[Spectrum]) -> Trials:
    lowest = np.log10(min(own.band[0] for own in spectra)) - _BEYOND_BAND
    highest = np.log10(max(own.band[-1] for own in spectra)) + _BEYOND_BAND
    steps = np.arange(round(lowest * _CORNERS_PER_DECADE), round(highest * _CORNERS_PER_DECADE))
    corners = 10 ** (steps / _CORNERS_PER_DECADE)
    grid = np.meshgrid(corners, _SHARPNESS, _Q_EXPONENTS, _P_RATIOS, indexing="ij")
    return Trials(*(own.ravel() for own in grid))


def _terms(spectrum: Spectrum, frequency: Floats, trials: Trials) -> tuple[Floats, Floats]:
    """(trials, frequencies): ln A for Ω₀ = 1 and t* = 0, and its change with t*."""
    corner = trials.corner * (1.0 if spectrum.phase else trials.p_ratio)
    ratio = (frequency / corner[:, None]) ** 2
    sharp = trials.sharpness[:, None]
    source = -np.log1p(np.where(sharp == 1, ratio, ratio * ratio)) / sharp
    source += np.log(echo_gain(spectrum.echo, frequency))
    middle = np.sqrt(spectrum.band[0] * spectrum.band[-1])
    exponents, which = np.unique(trials.q_exponent, return_inverse=True)
    decay = -np.pi * frequency * (frequency / middle) ** -exponents[:, None]
    return source, decay[which]


def _model(spectrum: Spectrum, trials: Trials, solved: _Solutions) -> Floats:
    source, decay = _terms(spectrum, spectrum.frequency, trials)
    return solved.plateau[:, None] + source + solved.t_star[:, None] * decay


def _solve(spectrum: Spectrum, trials: Trials, lowest: float) -> _Solutions:
    """Generalised least squares for ln Ω₀ and t*, in which the model is linear.

    A site amplifies nothing at long enough wavelengths, so its gain is taken as a random walk in
    log f from the event's ``lowest`` frequency. The plateau then rests on the low end of the band.
    Not so at a buried sensor, where that end may lie in a notch of the surface's reflection.
    The spectrum's own scatter is integrated out, which leaves a likelihood of Student's form.
    """
    decades = np.log10(spectrum.band)
    noise = (spectrum.noise / spectrum.signal)[spectrum.used]
    covariance = np.exp(-np.abs(decades - decades[:, None]) / _RIPPLE_DECADES)
    above = decades - np.log10(lowest)
    covariance += np.minimum(above, above[:, None]) * (0 if spectrum.echo else _DRIFT)
    covariance += np.diag(0.5 * (noise / _RIPPLE) ** 2)
    whitening = solve_triangular(np.linalg.cholesky(covariance), np.eye(len(noise)), lower=True).T
    source, decay = _terms(spectrum, spectrum.band, trials)
    data = (np.log(spectrum.amplitude) - source) @ whitening
    decay = decay @ whitening
    level = whitening.sum(axis=0)
    norm = level @ level
    data_level = data @ level / norm
    decay_level = decay @ level / norm
    data -= data_level[:, None] * level
    decay -= decay_level[:, None] * level
    leverage = np.einsum("ij,ij->i", decay, decay)
    t_star = np.maximum(np.einsum("ij,ij->i", data, decay) / leverage, 0)
    residual = data - t_star[:, None] * decay
    misfit = np.einsum("ij,ij->i", residual, residual) + _PRIOR_BINS * _LEAST_RIPPLE**2
    freedom = len(noise) - 2 + _PRIOR_BINS
    variance = misfit.min() / freedom * np.mean(1 / norm + decay_level**2 / leverage)
    likelihood = -freedom / 2 * np.log(misfit)
    solved = _Solutions(data_level - t_star * decay_level, t_star, likelihood, float(variance))
    return _under_the_record(spectrum, trials, solved)


def _under_the_record(spectrum: Spectrum, trials: Trials, solved: _Solutions) -> _Solutions:
    """Below the band, the record with its noise is still an upper limit of the signal.

    A model that passes it by more than the ripple is lowered, and its trial becomes less likely.
    Without this, the flank of a site's peak could pass for the fall above a large event's corner.
    """
    below = spectrum.frequency < spectrum.band[0]
    if spectrum.echo or not below.any():
        return solved
    excess = _model(spectrum, trials, solved)[:, below] - np.log(spectrum.signal[below])
    excess = np.maximum(excess.max(axis=1) - _RIPPLE, 0)
    likelihood = solved.likelihood - 0.5 * (excess / _RIPPLE) ** 2
    return solved._replace(plateau=solved.plateau - excess, likelihood=likelihood)


def _quantiles(values: Floats, chance: Floats, power: int) -> Floats:
    """Of values that go as a power of the corner. The ends take in half a step between trials."""
    order = np.argsort(values)
    found = values[order][np.searchsorted(np.cumsum(chance[order]), _RANGE)]
    return found * 10 ** (power * np.array([-0.5, 0, 0.5]) / _CORNERS_PER_DECADE)
