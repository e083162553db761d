"""Whether complete magnitudes follow a Gutenberg–Richter law."""

import numpy as np
from numpy.random import Generator

from hypobase.core.table import Floats, Integers

SIGNIFICANCE = 0.01
_SIMULATIONS = 499
_RAREST = 1e-3
"""Events that the law expects beyond the last bin that is compared."""


def fit_p_value(counts: Integers, random: Generator) -> float:
    """The share of histograms drawn from the fitted law that fit their own law as badly, or worse.

    ``counts`` starts at completeness. In equal bins the law is geometric.
    """
    events = int(counts.sum())
    mean = counts @ np.arange(len(counts)) / events
    if mean == 0:
        return np.nan
    ratio = mean / (1 + mean)
    bins = max(len(counts), int(np.log(_RAREST / events) / np.log(ratio))) + 1
    drawn = random.multinomial(events, (1 - ratio) * ratio ** np.arange(bins), _SIMULATIONS)
    distance = _anderson_darling(np.vstack([np.pad(counts, (0, bins - len(counts))), drawn]))
    return float(np.mean(distance >= distance[0]))


def _anderson_darling(counts: Integers) -> Floats:
    """A² / n = Σ (Sₖ − Hₖ)² pₖ / (Hₖ (1 − Hₖ)) of each row (Choulakian and others 1994).

    S and H are the observed and the fitted share beyond bin k, and p is the fitted share in it.
    """
    bins = np.arange(counts.shape[1])
    shares = counts / counts.sum(axis=1, keepdims=True)
    mean = np.maximum(shares @ bins, 1e-9)[:, None]
    fitted = (mean / (1 + mean)) ** (bins + 1)
    observed = 1 - shares.cumsum(axis=1)
    return (np.square(observed - fitted) / (mean * (1 - fitted))).sum(axis=1)
