"""Find the values that a catalogue writes for a magnitude that is not known."""

import numpy as np
from scipy.special import bdtrc

from hypobase.core.table import Flags, Floats, Integers
from hypobase.processing.magnitudes.rounding import FINEST, step_of

_IMPOSSIBLE = (-9.0, 9.9)
"""No earthquake has a magnitude from either of these outward."""
_USUAL_SPIKE = (1.3, 1e-3)
"""For 0 and the negative whole numbers: the least ratio to the neighbours, and the p-value."""
_OTHER_SPIKE = (3.0, 1e-6)
"""For any other value, since there are many, and analysts favour round ones."""
_FEWEST = 3
"""Repeats that make a spike."""
_GAP = 1.0
"""In magnitude, between an isolated value and any other."""
_NEIGHBOURHOOD = 0.05
_TENTH = 0.1
_STEEPEST_B = 3.0


def placeholders(magnitudes: Floats) -> Flags:
    """Which of some magnitudes, of one type and in order of time, stand for none.

    They form a spike that the neighbouring values do not explain. Where it stands among real
    magnitudes, as many events as the neighbours imply are kept, evenly through time: a hole in the
    histogram would bias b too.
    """
    marked = (magnitudes <= _IMPOSSIBLE[0]) | (magnitudes >= _IMPOSSIBLE[1])
    if marked.all():
        return marked
    ticks = np.round(magnitudes / FINEST).astype(np.int64)
    step = round(step_of(magnitudes[~marked]) / FINEST)
    values, counts = np.unique(ticks[~marked], return_counts=True)
    for value in values[(counts >= _FEWEST) | _is_usual(values)].tolist():
        real = _real_count(value, values, counts, step)
        if real is not None:
            rows = np.flatnonzero(ticks == value)
            kept = ((np.arange(real) + 0.5) * len(rows) / max(real, 1)).astype(int)
            marked[np.delete(rows, kept)] = True
    return marked


def _is_usual(values: Integers) -> Flags:
    return (values <= 0) & (values % round(1 / FINEST) == 0)


def _real_count(value: int, values: Integers, counts: Integers, step: int) -> int | None:
    """How many events truly have a value, in hundredths, that is a spike. None if it is not one."""
    own = int(counts[values == value][0])
    usual = bool(_is_usual(np.array(value)))
    distance = values - value
    alone = (np.abs(distance) * FINEST < _GAP).sum() == 1 and len(values) > 1
    if alone and (own >= _FEWEST or counts[distance < 0].sum() < counts[distance > 0].sum()):
        return 0

    def beside(least: int, most: int) -> int:
        return int(counts[(distance >= least) & (distance <= most)].sum())

    higher = distance > 0
    excess = max(int(distance[higher] @ counts[higher]), step) / max(counts[higher].sum(), 1)
    decay = min(1 / max(excess - step / 2, 1), np.log(10) * _STEEPEST_B * FINEST)
    steps = max(round(_NEIGHBOURHOOD / FINEST) // step, 1)
    left = beside(-steps * step, -1)
    right = beside(1, steps * step)
    # Each neighbour's count, and its expected ratio to this value's.
    neighbours = [(left, float(steps)), (right, steps * np.exp(-decay * step * (steps + 1) / 2))]
    tenth = round(_TENTH / FINEST)
    if step < tenth and value % tenth == 0:
        # Part of a catalogue may have been rounded to tenths.
        neighbours.append((beside(-tenth, -tenth), 1.0))
        neighbours.append((beside(tenth, tenth), np.exp(-decay * tenth)))
    least_ratio, significance = _USUAL_SPIKE if usual else _OTHER_SPIKE
    for count, ratio in neighbours:
        chance = bdtrc(own - 1, own + count, 1 / (1 + ratio))
        if own * ratio < least_ratio * count or chance > significance:
            return None
    return min(round(np.sqrt(left * right) / steps), own)
