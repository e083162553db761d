"""Waveforms: where they are stored, their samples, and the instruments that recorded them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hypobase.core.periods import merged
from hypobase.core.stations import Stations
from hypobase.core.table import Array, Floats, Integers, Table, Texts, Times, duration, seconds


@dataclass(frozen=True, eq=False)
class Pieces(Table):
    """The index of the waveforms: one row for each unbroken run of samples in a part of a file."""

    path: Texts
    format: Texts
    """ObsPy's name for it."""
    offset: Integers
    size: Integers
    """The part's place in its file, in bytes."""
    channel: Texts
    """NETWORK.STATION.LOCATION.CHANNEL"""
    start_time: Times
    end_time: Times
    """One sample after the last."""
    rate: Floats

    @property
    def periods(self) -> Times:
        """(pieces, 2): the start and end of each."""
        return np.column_stack([self.start_time, self.end_time])

    def spans(self, bridged: float = 1.0) -> Times:
        """(n, 2): the periods in which any channel has samples, over gaps of so many seconds."""
        return merged(self.periods, bridged)


@dataclass(frozen=True, eq=False)
class Responses(Table):
    """One row for each period of a channel."""

    channel: Texts
    start_time: Times
    end_time: Times
    dip: Floats
    """Degrees below the horizontal in which the counts grow: -90 for the usual vertical."""
    curve: Array
    """(3, n) each: hertz, the logarithm of counts per metre of ground motion, and the phase.
    None where the response is not known."""

    def row_at(self, channel: str, time: np.datetime64) -> int | None:
        serving = (self.channel == channel) & ~(time < self.start_time) & ~(time >= self.end_time)
        return int(np.flatnonzero(serving)[-1]) if serving.any() else None


@dataclass(frozen=True, eq=False)
class Trace:
    channel: str
    start: np.datetime64
    rate: float
    samples: Array
    """Counts, with NaN in a gap. On a vertical channel, up is positive."""
    response: Floats | None = None
    """A curve of ``Responses``."""

    def index(self, time: np.datetime64) -> float:
        return seconds(time - self.start) * self.rate

    def time(self, index: float) -> np.datetime64:
        return self.start + duration(index / self.rate)


@dataclass(frozen=True, eq=False)
class Record:
    """What one instrument recorded. Its traces have one rate and one length."""

    station: str
    vertical: Trace | None
    horizontals: tuple[Trace, ...]

    def traces(self, phase: int) -> tuple[Trace, ...]:
        """The vertical for P and the horizontals for S, or else what there is."""
        vertical = (self.vertical,) if self.vertical else ()
        return (self.horizontals or vertical) if phase else (vertical or self.horizontals)


Fetch: TypeAlias = Callable[[np.datetime64, np.datetime64], list[Record]]
"""Gives the records of every station that has any between two times."""


def at_sensors(
    records: list[Record], stations: Stations, time: np.datetime64
) -> list[tuple[int, Record]]:
    """The records whose stations were in service at a time, each with its sensor's row."""
    codes = np.array([record.station for record in records], object)
    sensors = stations.in_service(codes, np.full(len(codes), time)).tolist()
    return [pair for pair in zip(sensors, records, strict=True) if pair[0] >= 0]


@dataclass(frozen=True, eq=False)
class Fetched:
    """A ``Fetch`` for the one period whose records it holds. It can be sent to another machine."""

    records: list[Record]

    def __call__(self, start: np.datetime64, stop: np.datetime64) -> list[Record]:
        return self.records
