"""Split a catalogue into periods of steady completeness."""

from itertools import pairwise

import numpy as np

from hypobase.core.table import Floats, Integers

_SHORTEST = 15
"""Events in a period."""
_LONGEST = 5000
"""Events that are searched at once, which keeps the cost in proportion to the catalogue."""
_LENGTHS = 30
"""How many lengths of period are tried."""
_MARGIN = 0.6
"""Over √(2 ln n), the usual largest of n normal scores. It leaves most steady catalogues whole."""


def levels(ticks: Integers) -> Floats:
    """For rounded magnitudes in order of time, the median of each one's period.

    Under one b, it moves with the limit of detection.
    """
    periods = [
        block[first:last]
        for block in np.array_split(ticks, -(-len(ticks) // _LONGEST))
        for first, last in pairwise([0, *_changes(block), len(block)])
    ]
    return np.repeat([_median(own) for own in periods], [len(own) for own in periods])


def _median(ticks: Integers) -> float:
    """Interpolated between tied values."""
    values, counts = np.unique(ticks, return_counts=True)
    return float(np.interp(len(ticks) / 2, counts.cumsum() - counts / 2, values))


def _changes(ticks: Integers) -> list[int]:
    """Cut out the stretch that differs most from the rest, and go on in each part (circular binary
    segmentation, Olshen and others 2004).

    For k of n events with standardised ranks r, the score is |Σr| / √(k (n − k) / n).
    """
    size = len(ticks)
    if size < 2 * _SHORTEST or np.ptp(ticks) == 0:
        return []
    _, which, counts = np.unique(ticks, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[which]
    sums = np.append(0, np.cumsum((ranks - ranks.mean()) / ranks.std()))
    best = (0.0, 0, 0)
    for length in set(np.geomspace(_SHORTEST, size - _SHORTEST, _LENGTHS).round().astype(int)):
        score = np.abs(sums[length:] - sums[:-length]) / np.sqrt(length * (size - length) / size)
        score[1:_SHORTEST] = 0
        score[-_SHORTEST:-1] = 0
        first = int(score.argmax())
        best = max(best, (float(score[first]), first, first + int(length)))
    if best[0] < np.sqrt(2 * np.log(size)) + _MARGIN:
        return []
    found = []
    for first, last in pairwise(sorted({0, best[1], best[2], size})):
        found += [first + change for change in _changes(ticks[first:last])]
        found.append(last)
    return found[:-1]
