"""Sensors, and their periods in service."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hypobase.core.table import Floats, Integers, Table, Texts, Times, rows_of


@dataclass(frozen=True, eq=False)
class Stations(Table):
    """One row a sensor. A station that was moved has a row for each period in service."""

    code: Texts
    longitude: Floats
    latitude: Floats
    elevation: Floats
    start: Times
    end: Times

    @classmethod
    def undated(cls, code: Texts, *place: Floats) -> Self:
        """From longitude, latitude and elevation."""
        never = np.full(len(code), "NaT", "datetime64[us]")
        return cls(code, place[0], place[1], place[2], never, never)

    @property
    def working_elevation(self) -> Floats:
        """Elevations as the methods use them: sea level where none is known."""
        return np.nan_to_num(self.elevation)

    def in_service(self, code: Texts, time: Times) -> Integers:
        """The row of the sensor that had each code at each time, or -1.

        Lists often date a station from its last upgrade. So one that is still in service takes
        older times too, at its first position.
        """
        codes, which = np.unique(self.code, return_inverse=True)
        named = rows_of(codes, code)
        sensor = np.full(len(code), -1)
        remaining, start = np.arange(len(self)), self.start.copy()
        order = np.lexsort((start.view(np.int64), which))
        earliest = order[np.unique(which[order], return_index=True)[1]]
        start[earliest[np.unique(which[np.isnat(self.end)])]] = np.datetime64("NaT")
        # Each round takes one period of every station. A comparison with NaT is false.
        while len(remaining):
            _, first = np.unique(which[remaining], return_index=True)
            row_of_code = np.full(len(codes) + 1, -1)
            row_of_code[which[remaining[first]]] = remaining[first]
            row = row_of_code[named]
            serving = (row >= 0) & ~(time < start[row]) & ~(time >= self.end[row])
            sensor[serving] = row[serving]
            remaining = np.delete(remaining, first)
        return sensor


@dataclass(frozen=True, eq=False)
class CodedStations(Stations):
    """From a file that gives SEED codes."""

    seed_id: Texts
    """NETWORK.STATION.LOCATION"""


@dataclass(frozen=True, eq=False)
class Aliases(Table):
    """Other names of stations."""

    alias: Texts
    station: Texts
