"""The step that a catalogue's magnitudes are rounded to."""

import numpy as np

from hypobase.core.table import Floats

FINEST = 0.01
_STEPS = ((0.5, 0.9), (0.25, 0.9), (0.2, 0.9), (0.1, 0.55), (0.05, 0.9))
"""Each with the share of the magnitudes that must be its multiples."""


def step_of(magnitudes: Floats) -> float:
    """The commonest value has no say, since it may be a placeholder."""
    values, counts = np.unique(magnitudes, return_counts=True)
    rest = magnitudes[magnitudes != values[counts.argmax()]]
    for step, share in _STEPS:
        if (np.abs(rest - step * np.round(rest / step)) < 1e-4).sum() > share * len(rest):
            return step
    return FINEST
