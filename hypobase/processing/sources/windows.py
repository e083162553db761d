"""Where a record holds an event's P, its S, and the noise before them.

Times are seconds after the origin. Every window is a multiple of S − P, so the same rules serve a
glacier and a region.
"""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Floats

_LEAD = 0.2
"""Of S − P: how long before its onset a window opens. That allows for a predicted time's error."""
_S_LENGTH = 1.75
"""Of S − P. It is Vp/Vs times the length for P, so that both hold the same scattered paths."""
_LONGEST_LAG_S = 6.0
"""Windows stop growing at this S − P, some 50 km away, and so keep out later phases."""
_LEAST_SHARE = 0.5
"""Of a window, that must be left when a gap or another event cuts it short."""
_SOURCE_PERIODS = 8.0
"""Of the corner. A window so long resolves two octaves of the plateau."""
_PULSE_PERIODS = 2.0
"""Of the corner: the least that holds the source's pulse."""


@dataclass(frozen=True)
class Onsets:
    """An event's waves at one sensor."""

    p: float
    s: float
    foreign: float
    """The next arrival of any other event."""

    @property
    def lag(self) -> float:
        return min(self.s - self.p, _LONGEST_LAG_S)

    @property
    def lead(self) -> float:
        return _LEAD * self.lag

    @property
    def opening(self) -> float:
        """Noise comes before this."""
        return self.p - self.lead

    def s_length(self, corner: float) -> float:
        """``corner`` is the source's expected one in Hz, or infinite while that is not known."""
        return max(_S_LENGTH * self.lag, _SOURCE_PERIODS / corner)

    def window(self, phase: int, corner: float, last: float) -> tuple[float, float] | None:
        """Its start and length. None if too little of it precedes ``last`` and the next event."""
        start = (self.p, self.s)[phase] - self.lead
        wanted = self.s_length(corner)
        if phase == 0:
            wanted = min(wanted / _S_LENGTH, self.s - self.p)
        length = min(wanted, min(last, self.foreign - self.lead) - start)
        least = max(_LEAST_SHARE * min(wanted, self.s_length(np.inf)), _PULSE_PERIODS / corner)
        return (start, length) if length >= least else None


def consistent_onsets(picked: Floats, predicted: Floats) -> Floats:
    """(events, sensors, 2). ``picked`` holds the predicted time wherever there is no pick.

    A phase without a pick keeps the predicted S − P from the other. So does an S before its P.
    """
    residual = picked - predicted
    residual = np.where(residual == 0, residual[..., ::-1], residual)
    early = np.diff(predicted + residual)[..., 0] <= 0
    residual[early, 1] = residual[early, 0]
    return predicted + residual


def foreign_arrivals(origins: Floats, travel: Floats) -> Floats:
    """(events, sensors): when each event's record is first disturbed by another's P or S.

    ``origins`` are seconds on any clock, and ``travel`` is (events, sensors, 2). The result counts
    from each event's origin, and is infinite where nothing follows.
    """
    events, sensors, _ = travel.shape
    found = np.empty((events, sensors))
    for sensor in range(sensors):
        times = origins[:, None] + travel[:, sensor]
        order = np.argsort(times.ravel())
        ordered = np.append(times.ravel()[order], np.inf)
        owner = np.append(order // 2, -1)
        lag = np.minimum(times[:, 1] - times[:, 0], _LONGEST_LAG_S)
        row = np.searchsorted(ordered, times[:, 0] - _LEAD * np.abs(lag))
        for _ in "PS":
            row += owner[row] == np.arange(events)
        found[:, sensor] = ordered[row] - origins
    return found
