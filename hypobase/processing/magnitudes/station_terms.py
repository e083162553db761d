"""How much each station's magnitudes must be corrected to agree with the others'."""

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.processing.robust import group_medians

_LEAST_EVENTS = 10
"""That a station's correction is fitted from."""


def station_terms(event: Integers, sensor: Integers, raw: Floats, given: Floats) -> Floats:
    """Each reading's station correction, by median polish over events with three readings.

    ``given`` has one value a sensor, or NaN. Those are held and set the level, which is else that
    of a mean of zero.
    """
    if len(raw) == 0:
        return raw
    rows, sensors = np.bincount(event)[event] >= 3, len(given)
    enough = np.bincount(sensor[rows], minlength=sensors) >= _LEAST_EVENTS
    correction, held = np.nan_to_num(given), np.isfinite(given)
    for _ in range(5 * bool(enough.sum() >= 3)):
        value = raw + correction[sensor]
        miss = (group_medians(value, event, event.max() + 1)[event] - value)[rows]
        correction[enough] += group_medians(miss, sensor[rows], sensors)[enough]
        level = (correction - given)[enough & held] if (enough & held).any() else correction[enough]
        correction[enough] -= level.mean()
    return np.where(held, given, correction)[sensor]
