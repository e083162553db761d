"""The events that two sets of picks share."""

import numpy as np

from hypobase.core.picks import Arrivals
from hypobase.core.table import Integers, Times, seconds
from hypobase.processing.robust import group_medians


def same_events(new: Arrivals, old: Arrivals, tolerance: float) -> dict[int, int]:
    """For some of the new events, the old one whose picks lie within so many seconds of its own.

    Most of the picks that the two share must agree, and two at least. No event is matched twice.
    """
    if len(new) == 0 or len(old) == 0:
        return {}
    zero = new.time.min()
    # Each channel has its own stretch of one long line of seconds.
    new_line, old_line = (
        (2 * own.sensor + own.phase) * 2.0**33 + seconds(own.time - zero) for own in (new, old)
    )
    order = np.argsort(old_line)
    low, high = np.searchsorted(
        old_line[order], [new_line - 5 * tolerance, new_line + 5 * tolerance]
    )
    one = np.repeat(np.arange(len(new)), high - low)
    other = order[np.arange(len(one)) + np.repeat(high - np.cumsum(high - low), high - low)]
    pairs, which, shared = np.unique(
        new.event[one].astype(np.int64) << 32 | old.event[other],
        return_inverse=True,
        return_counts=True,
    )
    apart = group_medians(np.abs(new_line[one] - old_line[other]), which, len(pairs))
    good = np.flatnonzero((apart <= tolerance) & (shared >= 2))
    return _one_each(pairs[good[np.lexsort((apart[good], -shared[good]))]])


def same_origins(
    new: Arrivals, events: Integers, first_arrival: Times, tolerance: float
) -> dict[int, int]:
    """The same, for old events that are known only by the time that they should first arrive."""
    if len(new) == 0 or len(events) == 0:
        return {}
    order = np.argsort(new.time)
    own, first = np.unique(new.event[order], return_index=True)
    time, by_time = new.time[order][first], np.argsort(first_arrival)
    near = np.searchsorted(first_arrival[by_time], time) + np.array([[-1], [0]])
    near = by_time[np.clip(near, 0, len(events) - 1)].ravel()
    apart = np.abs(seconds(first_arrival[near] - np.tile(time, 2)))
    pairs = np.tile(own, 2).astype(np.int64) << 32 | events[near]
    return _one_each(pairs[np.argsort(apart)][np.sort(apart) <= tolerance])


def _one_each(pairs: Integers) -> dict[int, int]:
    """From packed pairs, the best first."""
    found: dict[int, int] = {}
    taken: set[int] = set()
    for pair in pairs.tolist():
        new, old = divmod(pair, 1 << 32)
        if new not in found and old not in taken:
            found[new] = old
            taken.add(old)
    return found
