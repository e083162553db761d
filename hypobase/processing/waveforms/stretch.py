"""What detection asks of a picker, for a few minutes of records at a time.

Times are in seconds from the stretch's start. A column is twice the sensor's row, plus 1 for S.
"""

from typing import NamedTuple, Protocol

import numpy as np

from hypobase.core.table import Flags, Floats
from hypobase.processing.waveforms.triggers import Triggers


class Expected(NamedTuple):
    """The prior of an arrival."""

    time: float
    spread: float
    """Its standard deviation."""
    period: float
    earliest: float = -np.inf
    """For S, the time of P."""
    latest: float = np.inf
    """For P, the time of S."""
    rough: bool = False
    """It rests on triggers alone, whose S may be no more than the growth of P's coda."""


class Onset(NamedTuple):
    time: float
    uncertainty: float
    snr: float
    """The RMS amplitude just after it over that before it."""
    polarity: int
    """1 for up, -1 for down, and 0 where it cannot be told."""
    evidence: float = np.inf
    """ln of the odds that anything arrives there."""


class Stretch(Protocol):
    @property
    def triggers(self) -> Triggers: ...

    @property
    def recorded(self) -> Floats:
        """Each sensor's seconds of record."""

    def recording(self, times: Floats) -> Flags:
        """Whether each sensor has a record at its own one of the times."""

    def pick(self, column: int, expected: Expected) -> Onset | None: ...


class Source(Protocol):
    @property
    def length(self) -> float:
        """The seconds that a stretch should last."""

    @property
    def margin(self) -> float:
        """The seconds of record that a trigger needs on either side."""

    def stretch(self, start: np.datetime64, stop: np.datetime64, known: Triggers | None) -> Stretch:
        """``known`` are the triggers, if the same stretch has been read before."""
