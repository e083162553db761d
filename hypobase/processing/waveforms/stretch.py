"""The interface between detection and a picker, for one stretch: a few minutes of records.

Times are in seconds from the stretch's start. A column is 2 · sensor + phase (0 for P, 1 for S).
"""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from hypobase.core.table import Flags, Floats
from hypobase.core.waveforms import Fetch, Record
from hypobase.processing.waveforms.triggers import Triggers

MAX_PICK_SIGMAS = 3
"""A ready-made pick is taken for an arrival only within so many standard deviations of it."""


class Expected(NamedTuple):
    """What is known of an arrival before it is picked."""

    time: float
    """The predicted time, s."""
    spread: float
    """Its standard deviation, s."""
    period: float
    """The dominant period, s."""
    earliest: float = -np.inf
    """For S, the time of P, s."""
    latest: float = np.inf
    """For P, the time of S, s."""
    preliminary: bool = False
    """The prediction rests on triggers alone, whose S may be only the growth of the P coda."""


class Onset(NamedTuple):
    time: float
    """The picked time, s."""
    uncertainty: float
    """Its standard error, s."""
    snr: float
    """The RMS amplitude just after the onset over that before it."""
    polarity: int
    """1 for up, −1 for down, and 0 for undecided."""
    evidence: float = np.inf
    """ln of the likelihood ratio of an arrival against noise alone."""


class Stretch(Protocol):
    @property
    def triggers(self) -> Triggers: ...

    @property
    def recorded(self) -> Floats:
        """(sensors,) the length of each one's record without its gaps, s."""

    def recording(self, times: Floats) -> Flags:
        """(sensors,) whether each has a record at its own one of the (sensors,) times."""

    def pick(self, column: int, expected: Expected) -> Onset | None:
        """The onset of one phase at one sensor, or None if none is found."""


class Source(Protocol):
    """A picker, which gives the stretches."""

    @property
    def length(self) -> float:
        """How long a stretch should be, s."""

    @property
    def margin(self) -> float:
        """The record that a trigger needs on either side, s."""

    def stretch(self, start: np.datetime64, stop: np.datetime64, known: Triggers | None) -> Stretch:
        """``known`` are the triggers, if the same stretch has been read before."""


@runtime_checkable
class RecordedSource(Source, Protocol):
    """One that reads waveforms."""

    @property
    def fetch(self) -> Fetch: ...

    def holding(self, records: list[Record]) -> "RecordedSource":
        """The same picker with one stretch's records, in place of the files."""
