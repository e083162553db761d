"""Where the variance of a record starts to rise, and along which direction."""

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.processing.compiled import kernel

_SHRINKAGE = 0.2
"""Added to the diagonal of the noise's covariance, as a share, since it rests on a few periods."""


@kernel
def variance_gains(energy: Floats, onsets: Integers, rises: Integers) -> Floats:
    """(rises, onsets): the log-likelihood of noise whose amplitude climbs to a higher level in so
    many samples, over that of steady noise, if the samples were independent:

        [n (ln σ² + 1) − Σ (ln σ²(t) + x²(t) / σ²(t))] / 2

    With no rise, it is Maeda's (1985) AIC.
    """
    size = len(energy)
    total = np.zeros(size + 1)
    for i in range(size):
        total[i + 1] = total[i] + energy[i]
    gains = np.zeros((len(rises), len(onsets)))
    for r, rise in enumerate(rises):
        for i, onset in enumerate(onsets):
            top = onset + rise
            if top > size - 2:
                break
            loud = (total[-1] - total[top]) / (size - top)
            quiet = max(total[onset] / onset, 1e-12 * loud)
            if loud > quiet:
                cost = onset * (np.log(quiet) + 1) + (size - top) * (np.log(loud) + 1)
                for k in range(rise):
                    variance = quiet + (loud - quiet) * ((k + 0.5) / rise) ** 2
                    cost += np.log(variance) + energy[onset + k] / variance
                gains[r, i] = max((size * (np.log(total[-1] / size) + 1) - cost) / 2, 0.0)
    return gains


def median_onset(log_density: Floats, onsets: Integers) -> tuple[float, float]:
    """The median over the rows of a (rises, onsets) density, and the RMS distance from it."""
    density = np.exp(log_density - log_density.max()).sum(axis=0)
    density /= density.sum()
    below = np.cumsum(density)
    row = np.searchsorted(below, 0.5)
    median = onsets[row] + 0.5 - (below[row] - 0.5) / density[row]
    return median, np.sqrt((density * (onsets - median) ** 2).sum() + 1 / 12)


def polarised(motion: Floats, onset: int, length: int) -> Floats:
    """The motion along the direction v in which a wave stands furthest above what came before it.

    v maximises vᵀSv / vᵀNv, for the covariances S of ``length`` samples from ``onset`` and N of
    those before. For S it turns away from P's coda and from conversions to P. It depends on neither
    the orientation of the components nor their gains.
    """
    before = motion[:, :onset]
    after = motion[:, onset : onset + length]
    noise = before @ before.T
    noise += np.diag(_SHRINKAGE * np.diag(noise) + 1e-12 * (after**2).sum())
    whitening = np.linalg.inv(np.linalg.cholesky(noise))
    signal = whitening @ after
    direction = np.linalg.eigh(signal @ signal.T)[1][:, -1]
    return (direction @ whitening) @ motion
