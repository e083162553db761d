"""What a catalogue's own numbers show: coordinates that were rounded, and depths that were fixed.

Either lines events up in sheets that are no faults.
"""

import numpy as np

from hypobase.core.table import Flags, Floats

_NEIGHBOURS = 5
_CROWDED_SHARE = 0.25
"""A depth that so many of the events have is fixed, whatever the other depths are."""


def rounding_step(values: Floats) -> float:
    """The step that most values were rounded to; 0 if it is too fine to make them repeat."""
    distinct, counts = np.unique(values, return_counts=True)
    repeated = distinct[counts > 1]
    if len(repeated) < 3 or counts[counts > 1].sum() < 0.3 * len(values):
        return 0.0
    gaps = np.diff(repeated)
    step = float(np.quantile(gaps, 0.25, method="lower"))
    on_grid = np.abs(gaps / step - np.round(gaps / step)) < 0.1
    return step if on_grid.mean() >= 0.8 else 0.0


def at_fixed_depth(depth: Floats) -> Flags:
    """Whether each depth, in metres, has far more events than the depths next to it."""
    _, which, counts = np.unique(depth.round(2), return_inverse=True, return_counts=True)
    padded = np.pad(counts.astype(float), _NEIGHBOURS, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    fixed = np.zeros(len(counts), bool)
    if (rows := np.flatnonzero(counts > 2 * _NEIGHBOURS)).size:
        usual = np.nanmedian(windows[rows], axis=1)
        limit = np.minimum(3 * usual + 5 * np.sqrt(usual), _CROWDED_SHARE * len(depth))
        fixed[rows] = counts[rows] > limit
    return fixed[which]
