"""One station's record of one event, as the ground's motion on each component."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Floats, seconds
from hypobase.core.waveforms import Record, Trace
from hypobase.processing.magnitudes.instrument import (
    FADE_S,
    FLAT_SHARE,
    GroundMotion,
    ground_motion,
    is_clipped,
    unbroken,
)
from hypobase.processing.sources.windows import Onsets

_SETTLING_S = 0.5
"""A record's start is faded in over so long, and gives no noise."""
_LEAST_NOISE = 0.5
"""Of S − P."""
_HIGH_PASS_CYCLES = 0.5
"""In the window of S. The high-pass then lies two octaves below the lowest fitted frequency."""
_HIGHEST_HIGH_PASS_HZ = 1.0
"""Standards for the vibration of buildings count motion from 1 Hz upward."""
_DEAF = 0.002
"""A sensor is not used below the frequency at which its gain falls to this share of the highest."""


@dataclass(frozen=True, eq=False)
class Component:
    """Times are seconds after the origin."""

    vertical: bool
    rate: float
    start: float
    counts: Floats
    ground: GroundMotion
    low: float
    """Hz: the corner of the high-pass that suits this record."""
    high: float
    """Hz: the top of the known response, and below the digitiser's filter."""

    @property
    def first(self) -> float:
        return self.start + _SETTLING_S

    @property
    def last(self) -> float:
        return self.start + len(self.counts) / self.rate - FADE_S

    def rows(self, start: float, length: float, oversampling: int = 1) -> slice:
        begin = max(round((start - self.start) * self.rate * oversampling), 0)
        return slice(begin, begin + max(round(length * self.rate * oversampling), 1))

    def is_clipped(self, start: float, length: float) -> bool:
        return is_clipped(self.counts[self.rows(start, length)])


def span_of(onsets: Onsets, corner: float) -> tuple[float, float]:
    """The seconds after the origin that are needed: noise, the waves, and room for the filters."""
    length = onsets.s_length(corner)
    room = _SETTLING_S + max(length, 1 / _HIGHEST_HIGH_PASS_HZ)
    return onsets.opening - length - room, onsets.s + length + room


def components_of(
    record: Record, origin: np.datetime64, onsets: Onsets, corner: float
) -> list[Component]:
    """Those that have a response, and no gap from some noise until after P."""
    traces = [*filter(None, [record.vertical]), *record.horizontals[:2]]
    found = (_component(own, own is record.vertical, origin, onsets, corner) for own in traces)
    return [own for own in found if own]


def _component(
    trace: Trace, vertical: bool, origin: np.datetime64, onsets: Onsets, corner: float
) -> Component | None:
    if trace.response is None:
        return None
    offset = seconds(trace.start - origin)
    first, last = span_of(onsets, corner)
    opening = round((onsets.opening - offset) * trace.rate)
    before = round((onsets.opening - first) * trace.rate)
    after = round((last - onsets.opening) * trace.rate)
    begin, end = unbroken(trace, opening, before, after)
    if (opening - begin) / trace.rate < _SETTLING_S + _LEAST_NOISE * onsets.lag:
        return None
    if (end - opening) / trace.rate < FADE_S + 2 * onsets.lead:
        return None
    high = min(FLAT_SHARE * trace.rate, 2 * FLAT_SHARE * trace.response[0, -1])
    low = min(_HIGH_PASS_CYCLES / onsets.s_length(corner), _HIGHEST_HIGH_PASS_HZ)
    low = max(low, _deaf_below(trace.response, high))
    counts = trace.samples[begin:end]
    ground = ground_motion(counts, trace.rate, trace.response, opening - begin, low)
    return Component(vertical, trace.rate, offset + begin / trace.rate, counts, ground, low, high)


def _deaf_below(response: Floats, high: float) -> float:
    """Hz, by the gain for velocity. A geophone of 4.5 Hz is used from 0.2 Hz."""
    frequency, gain = response[:2, response[0] <= high]
    for_velocity = gain - np.log(frequency)
    return float(frequency[np.argmax(for_velocity >= for_velocity.max() + np.log(_DEAF))])
