"""The peaks of the posterior, and samples from around them."""

import numpy as np
from numpy.random import Generator

from hypobase.core.table import Floats
from hypobase.processing.polarity_stress.posterior import FIELD, TENSOR, Posterior, start_at

_TRIAL_STRESSES, _STARTS = 1200, 6
_DISTINCT = np.cos(np.radians(30))
"""Unit tensors whose product is smaller are different states of stress."""
_MOST_STEPS, _CONVERGED = 40, 0.02
LEAST_FIELD_SD = 1.0
"""First motions show the fault sets only dimly, so even where they show none, the faults' density
is allowed to depart from the law of instability by a factor of e."""
_WARM_UP, _PATH_LENGTH, _MOST_LEAPS, _ACCEPTED = 40, 1.8, 14, 0.7


def starts(posterior: Posterior, random: Generator) -> list[Floats]:
    """The best few distinct ones of many random stresses."""
    tensors = random.standard_normal((_TRIAL_STRESSES, 5))
    tensors /= np.linalg.norm(tensors, axis=1, keepdims=True)
    scores = np.array([posterior.log_likelihood(start_at(own)) for own in tensors])
    return distinct([start_at(own) for own in tensors[np.argsort(-scores)]])


def distinct(ranked: list[Floats], cosine: float = _DISTINCT) -> list[Floats]:
    kept: list[Floats] = []
    for unknowns in ranked:
        if len(kept) < _STARTS and all(_cosine(unknowns, other) < cosine for other in kept):
            kept.append(unknowns)
    return kept


def _cosine(one: Floats, other: Floats) -> float:
    one, other = one[TENSOR], other[TENSOR]
    return float(one @ other / np.sqrt((one @ one) * (other @ other)))


def peak(posterior: Posterior, unknowns: Floats) -> Floats:
    """The nearest maximum, by Fisher scoring with a line search."""
    value, gradient = posterior.log_density(unknowns)
    for _ in range(_MOST_STEPS):
        step = np.linalg.solve(posterior.precision(unknowns), gradient)
        step /= max(1, 3 * np.linalg.norm(step[TENSOR]))
        for length in (1, 0.4, 0.1):
            trial, slope = posterior.log_density(unknowns + length * step)
            if trial > value:
                break
        else:
            break
        gain, value, gradient = trial - value, trial, slope
        unknowns = unknowns + length * step
        if gain < _CONVERGED:
            break
    return unknowns


def with_fitted_field(posterior: Posterior, unknowns: Floats) -> tuple[Posterior, Floats]:
    """The field's standard deviation of greatest evidence (MacKay 1992), and the peak under it."""
    for _ in range(8):
        unknowns, before = peak(posterior, unknowns), posterior.field_sd
        variance = np.diag(np.linalg.inv(posterior.precision(unknowns)))[FIELD]
        determined = (1 - variance / before**2).sum()
        squares = unknowns[FIELD] @ unknowns[FIELD]
        after = max(float(np.sqrt((squares + 1) / (determined + 1))), LEAST_FIELD_SD)
        if abs(np.log(after / before)) < 0.05:
            break
        posterior = posterior.with_field_sd(after)
    return posterior, unknowns


def chain(posterior: Posterior, start: Floats, size: int, random: Generator) -> Floats:
    """(size, unknowns), by Hamiltonian Monte Carlo (Neal 2011), scaled by the peak's precision."""
    scale = np.linalg.inv(np.linalg.cholesky(posterior.precision(start))).T
    here, (value, gradient), step = start, posterior.log_density(start), 0.3
    samples = []
    for turn in range(_WARM_UP + size):
        momentum, length = random.standard_normal(len(here)), step * random.uniform(0.7, 1.2)
        energy, place, slope = momentum @ momentum / 2 - value, here, gradient
        for _ in range(min(int(np.ceil(_PATH_LENGTH / length)), _MOST_LEAPS)):
            momentum = momentum + length / 2 * slope @ scale
            place = place + length * scale @ momentum
            if np.abs(place[: FIELD.start]).max() > 15:
                trial = -np.inf
                break
            trial, slope = posterior.log_density(place)
            momentum = momentum + length / 2 * slope @ scale
        chance = np.exp(min(float(energy - momentum @ momentum / 2 + trial), 0))
        if random.random() < chance:
            here, value, gradient = place, trial, slope
        if turn < _WARM_UP:
            step *= np.exp((chance - _ACCEPTED) * 1.5 / np.sqrt(turn + 4))
        samples.append(here)
    return np.array(samples[_WARM_UP:])
