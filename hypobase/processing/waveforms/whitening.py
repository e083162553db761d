"""A window around an arrival, filtered so that the noise before it is white.

Every filter is causal and of minimum phase: it puts nothing ahead of an onset, and keeps the sense
of the first motion.
"""

import numpy as np

from hypobase.core.table import Array, Floats
from hypobase.processing.compiled import fast_kernel, kernel

POLES = 12
"""Of the autoregressive model of the noise: enough for a few lines of hum."""
_LONGEST = 5.0
"""Periods. Longer waves are filtered out first: a short window cannot tell their spectrum."""


def innovations(samples: Floats, quiet: int, period: float) -> Floats:
    """What the noise does not predict: e(t) = x(t) − Σ aₖ x(t − k), low-passed at 1 / ``period``.

    The aₖ are fitted by least squares to the first ``quiet`` samples of all components (Takanami
    and Kitagawa 1988). The first ``POLES`` values are 0. ``period`` is in samples.
    """
    passed = _high_passed(samples, np.exp(-2 * np.pi / (_LONGEST * period)))
    products = _lagged_products(passed, quiet)
    taps = np.linalg.solve(products[1:, 1:], products[1:, 0]).astype(float)
    return _prediction_errors(passed, taps, np.exp(-2 * np.pi / period))


@kernel
def _high_passed(samples: Floats, memory: float) -> Floats:
    passed = np.zeros(samples.shape)
    for component, own in enumerate(samples):
        for i in range(1, len(own)):
            passed[component, i] = memory * passed[component, i - 1] + own[i] - own[i - 1]
    return passed


@fast_kernel
def _lagged_products(samples: Floats, quiet: int) -> Floats:
    """The normal equations, in which the components count alike whatever their gains."""
    products = np.zeros((POLES + 1, POLES + 1))
    for own in samples:
        power = 1e-300
        for i in range(POLES, quiet):
            power += (own[i] - own[i - 1]) ** 2
        for lag in range(POLES + 1):
            total = 0.0
            for i in range(POLES, quiet):
                total += own[i] * own[i - lag]
            # Along a diagonal, each sum has one term more at its start and one fewer at its end.
            for j in range(POLES + 1 - lag):
                if j:
                    total += own[POLES - j] * own[POLES - j - lag]
                    total -= own[quiet - j] * own[quiet - j - lag]
                products[j, j + lag] += total / power
                products[j + lag, j] = products[j, j + lag]
    for j in range(1, POLES + 1):
        products[j, j] += 1e-9 * products[0, 0] + 1e-12
    return products


@kernel
def _prediction_errors(samples: Floats, taps: Floats, memory: float) -> Floats:
    errors = np.zeros(samples.shape)
    for component in range(len(samples)):
        for i in range(POLES, samples.shape[1]):
            error = samples[component, i]
            for lag in range(POLES):
                error -= taps[lag] * samples[component, i - 1 - lag]
            errors[component, i] = memory * errors[component, i - 1] + error
    return errors


@kernel
def dominant_period(samples: Array, last: int, shortest: float, longest: float) -> float:
    """2π √(Σx² / Σẋ²) of the ``last`` samples, in a band of periods. All are in samples."""
    slow, fast = np.exp(-2 * np.pi / longest), np.exp(-2 * np.pi / shortest)
    power = change = 0.0
    for own in samples:
        state = np.zeros(4)
        for i in range(1, len(own)):
            first = slow * (state[0] + own[i] - own[i - 1])
            second = slow * (state[1] + first - state[0])
            third = fast * state[2] + second
            value = fast * state[3] + third
            if i >= len(own) - last:
                power += value**2
                change += (value - state[3]) ** 2
            state[0], state[1], state[2], state[3] = first, second, third, value
    return float(2 * np.pi * np.sqrt(power / change)) if change > 0 else shortest
