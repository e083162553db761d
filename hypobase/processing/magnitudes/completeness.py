"""The bin of a histogram of magnitudes from which b can be fitted without bias.

Histograms are arrays (draws, bins): the catalogue's own, and then those of its resamplings.
"""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Array, Floats, Integers

LEAST_EVENTS = 30
"""At or above completeness."""
_ALLOWED_BIAS = 0.2
"""In standard errors. A range of one error then holds 67% of the time, in place of 68%."""
_ALLOWED_BIAS_OF_MIXTURE = 0.15
"""Periods of different limits pool into a curve with a longer tail than the one that is fitted."""
_FOOT = 0.2
"""The curve is fitted from the first bin that has this share of the peak."""
_LOGISTIC_WIDTHS = np.array([0.01, 0.025, 0.04, 0.06, 0.08, 0.11, 0.15, 0.2, 0.27])
_GUMBEL_WIDTHS = np.array([0.1, 0.15, 0.2, 0.27, 0.35, 0.43])
"""In magnitude. Events that hide each other give Gumbel's curve, 1 / (b ln 10) wide."""
_WIDTH_PRIOR = 0.27
"""The mean of an exponential prior, so that a sharp limit wins where the counts cannot tell."""
_MIDPOINTS = (-0.3, 1.0, 0.05)
"""From below the first bin to above the peak, and the step, in magnitude."""
_SLOPES = np.log(10) * np.geomspace(0.4, 3, 60)
_CANDIDATES = 300
"""The catalogue's likeliest curves, among which each resampling chooses."""
_TAIL = 6.0
"""Magnitudes beyond the histogram that a fitted law is summed over."""
_DEFICIT_WIDTH = 0.3
"""In magnitude: how fast the share of missed events is taken to fall, in the test for any."""
_DEFICIT_FOUND = 2.33
"""The normal score that 1% of complete catalogues exceed."""
_DEFICIT_CERTAIN = 3.5
"""Under this score the deficit may be chance, and the limit rises by its width at most."""
_DEFICIT_GONE = 0.5
_FEWEST_BINS = 3


@dataclass(frozen=True, eq=False)
class Detection:
    """Fitted histograms: n(M) ∝ exp(−β M) q((M − μ) / w), with q the share that is detected
    (Ogata and Katsura 1993).
    """

    expected: Floats
    """(curves, bins and a tail)."""
    decay: Floats
    """(curves,): β times the width of a bin."""
    curve: Integers
    """(draws,): the curve that each histogram takes."""
    first: int
    """The lowest bin that was fitted."""


def at_or_above(counts: Array) -> Array:
    return counts[..., ::-1].cumsum(axis=-1)[..., ::-1]


def fit_detection(counts: Integers, width: float) -> Detection:
    """By multinomial likelihood on a grid, with bins of a width in magnitude.

    q is a logistic or a Gumbel curve. Both near 1 more slowly than a normal one, which errs on
    the safe side.
    """
    own = counts[0]
    first = int(np.argmax(own >= _FOOT * own.max()))
    used = counts[:, first:].astype(float)
    bins = used.shape[1]
    magnitude = width * np.arange(bins + round(_TAIL / width))
    below, above, spacing = _MIDPOINTS
    midpoints = np.arange(below, magnitude[own.argmax() - first] + above, spacing)
    distance = (magnitude - midpoints[:, None])[None]
    logistic = -np.log1p(np.exp(np.minimum(-distance / _LOGISTIC_WIDTHS[:, None, None], 150)))
    gumbel = -np.exp(np.minimum(-distance / _GUMBEL_WIDTHS[:, None, None], 5))
    log_detected = np.concatenate([logistic, gumbel]).reshape(-1, len(magnitude))
    widths = np.repeat(np.append(_LOGISTIC_WIDTHS, _GUMBEL_WIDTHS), len(midpoints))
    log_law = -_SLOPES[:, None] * magnitude
    log_total = np.log(np.exp(log_detected) @ np.exp(log_law).T)

    posterior = (log_detected[:, :bins] @ used[0] - widths / _WIDTH_PRIOR)[:, None]
    posterior = posterior + log_law[:, :bins] @ used[0] - used[0].sum() * log_total
    likeliest = np.argpartition(-posterior.ravel(), _CANDIDATES)[:_CANDIDATES]
    shape, slope = np.unravel_index(likeliest, posterior.shape)
    log_share = log_detected[shape] + log_law[slope] - log_total[shape, slope, None]
    best = (used @ log_share[:, :bins].T - widths[shape] / _WIDTH_PRIOR).argmax(axis=1)

    taken, curve = np.unique(best, return_inverse=True)
    foot = np.tile(own[:first], (len(taken), 1))
    expected = np.hstack([foot, used[0].sum() * np.exp(log_share[taken])])
    return Detection(expected, width * _SLOPES[slope[taken]], curve, first)


def of_rises(fitted: Detection, bins: int) -> Detection:
    """The same for the rises from one magnitude to the next, in so many bins or more."""
    expected = [np.correlate(own, own, "full")[len(own) - 1 :] for own in fitted.expected]
    padded = np.pad(expected, ((0, 0), (0, max(bins - len(expected[0]), 0))))
    return Detection(padded, fitted.decay, fitted.curve, first=1)


def unbiased_bin(fitted: Detection, counts: Integers, steady: bool) -> Integers:
    """For each histogram, the lowest bin from which its curve biases b by a small part of b / √n.

    Where there is none, the number of bins.
    """
    above = at_or_above(fitted.expected) + np.finfo(float).tiny
    mean_excess = np.maximum(at_or_above(above) / above - 1, 1e-9)
    bias = np.abs(np.log1p(1 / mean_excess) / fitted.decay[:, None] - 1)
    allowed = _ALLOWED_BIAS if steady else _ALLOWED_BIAS_OF_MIXTURE
    small = bias[fitted.curve, : counts.shape[1]] * np.sqrt(at_or_above(counts)) < allowed
    small[:, : fitted.first] = False
    return np.where(small.any(axis=1), small.argmax(axis=1), counts.shape[1])


def past_deficit(lowest: Integers, counts: Integers, width: float) -> Integers:
    """Each bin, or a higher one if events are still missing there, as where two limits are mixed.

    The score test compares the mean of rᵏ, for events k bins up, with its value (1 − p) / (1 − p r)
    under the fitted geometric law (1 − p) pᵏ.
    """
    above = np.maximum(at_or_above(counts), 1)
    mean_excess = np.maximum(at_or_above(at_or_above(counts)) / above - 1, 1e-3)
    p = mean_excess / (1 + mean_excess)
    r = np.exp(-width / _DEFICIT_WIDTH)
    bins = np.arange(counts.shape[1])
    observed = counts @ np.tril(r ** np.abs(bins[:, None] - bins)) / above
    mean = (1 - p) / (1 - p * r)
    covariance = mean * (p * r / (1 - p * r) - mean_excess)
    variance = (1 - p) / (1 - p * r**2) - mean**2 - covariance**2 * (1 - p) ** 2 / p
    score = (mean - observed) / np.sqrt(np.maximum(variance, 1e-12) / above)
    own = (score * (bins == lowest[:, None])).sum(axis=1)
    gone = (score < _DEFICIT_GONE) & (bins > lowest[:, None])
    # The bin that passes was chosen for its many events, so the fit starts above it.
    higher = np.where(gone.any(axis=1), gone.argmax(axis=1) + 1, len(bins))
    near = np.minimum(higher, lowest + round(_DEFICIT_WIDTH / width))
    return np.select([own > _DEFICIT_CERTAIN, own > _DEFICIT_FOUND], [higher, near], lowest)


def highest_bin(counts: Integers) -> Integers:
    """The last that leaves enough events, and enough bins for a slope."""
    enough = (at_or_above(counts) >= LEAST_EVENTS).sum(axis=1) - 1
    return np.maximum(np.minimum(enough, counts.shape[1] - _FEWEST_BINS), 0)
