"""Collect the events and picks of a format that lists each event with its picks."""

import math

import numpy as np

from hypobase.core.hypocenters import Catalogue
from hypobase.core.picks import ONSETS, POLARITIES, Picks, phase_name
from hypobase.core.table import Array
from hypobase.formats.checks import event_rows, pick_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.times import as_times, to_utc

_DAY = 86_400_000_000


class Bulletin:
    """Times are microseconds since 1970, and lengths are metres."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._events: list[tuple[object, ...]] = []
        self._picks: list[tuple[object, ...]] = []

    def add_event(
        self,
        line: int,
        name: str,
        time: int,
        longitude: float,
        latitude: float,
        depth: float,
        magnitude: float = math.nan,
        rms: float = math.nan,
        errors: tuple[float, float] = (math.nan, math.nan),
    ) -> None:
        elevation = self.source.options.depth_datum_m - depth
        self._events.append(
            (line, time, name, longitude, latitude, elevation, magnitude, *errors, rms)
        )

    def add_pick(
        self,
        line: int,
        event: str,
        station: str,
        phase: str,
        time: int,
        uncertainty: float = math.nan,
        weight: float = math.nan,
        polarity: str = "",
        onset: str = "",
    ) -> None:
        """A polarity or an onset that is none of the known marks is unknown."""
        marks = POLARITIES.get(polarity.lower()), ONSETS.get(onset.lower())
        self._picks.append(
            (line, time, event, station, phase_name(phase), uncertainty, weight, *marks)
        )

    def rows(self) -> list[Rows]:
        """The catalogue, then the picks; each only if there is any."""
        found = []
        if self._events:
            lines, time, (name, *values) = self._columns(self._events)
            found.append(
                event_rows(self.source, Catalogue(name, time, *np.array(values, float)), lines)
            )
        if self._picks:
            lines, time, (event, station, phase, error, weight, *marks) = self._columns(self._picks)
            picks = Picks(
                event, station, phase, time, error.astype(float), weight.astype(float), *marks
            )
            found.append(pick_rows(self.source, picks, lines))
        if not found:
            raise self.source.error(None, "the file holds no event and no pick.")
        return found

    def _columns(self, rows: list[tuple[object, ...]]) -> tuple[Array, Array, list[Array]]:
        lines, time, *rest = np.array(rows, object).T
        lines = lines.astype(np.int64)
        return lines, to_utc(self.source, as_times(time.astype(np.int64)), lines), rest


def same_day(time: int, origin: int) -> int:
    """A pick that has a time of day and no date, on the day that puts it nearest its origin."""
    return origin + (time - origin + _DAY // 2) % _DAY - _DAY // 2
