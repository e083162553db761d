"""Events from picks that another picker made."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.network import Network
from hypobase.core.table import Flags, Floats, Integers, Times, duration, seconds
from hypobase.processing.waveforms.detection import DetectionSettings
from hypobase.processing.waveforms.picker import Picker
from hypobase.processing.waveforms.scales import BandSettings, band_of
from hypobase.processing.waveforms.stretch import Expected, Onset
from hypobase.processing.waveforms.triggers import Triggers

_STRETCH_PERIODS, _MARGIN_PERIODS = 8000, 400
_ERROR_PERIODS = 0.3


@dataclass(frozen=True, eq=False)
class _ListedStretch:
    triggers: Triggers
    recorded: Floats

    def recording(self, times: Floats) -> Flags:
        return self.recorded > 0

    def pick(self, column: int, expected: Expected) -> Onset | None:
        own = self.triggers
        own = own[(2 * own.sensor + (own.p_odds < 0) == column) & (own.time > expected.earliest)]
        miss = np.abs(own.time - expected.time)
        if len(own) == 0 or miss.min() > 3 * expected.spread:
            return None
        return Onset(own.time[miss.argmin()], own.uncertainty[0], np.nan, 0)


@dataclass(frozen=True, eq=False)
class _Listed:
    """Picks in order of time, standing in for records. ``period`` is the usual one of the waves."""

    column: Integers
    time: Times
    sensors: int
    period: float

    @property
    def length(self) -> float:
        return _STRETCH_PERIODS * self.period

    @property
    def margin(self) -> float:
        return _MARGIN_PERIODS * self.period

    def stretch(
        self, start: np.datetime64, stop: np.datetime64, known: Triggers | None
    ) -> _ListedStretch:
        """A sensor is taken to be recording if it has any pick in the stretch."""
        rows = slice(np.searchsorted(self.time, start), np.searchsorted(self.time, stop))
        column = self.column[rows]
        ones = np.ones(len(column))
        time = seconds(self.time[rows] - start)
        error = _ERROR_PERIODS * self.period * ones
        triggers = Triggers.of_picks(column, time, error, ones, self.period)
        active = np.bincount(column // 2, minlength=self.sensors) > 0
        return _ListedStretch(triggers, np.where(active, seconds(stop - start), 0.0))


def associate(network: Network, column: Integers, time: Times) -> Integers:
    """For each pick, its event's number from 0, or -1. A column is as in ``EventPicks``."""
    order = np.argsort(time)
    column, time = column[order], time[order]
    period = band_of(network.stations, 100.0, BandSettings()).period
    source = _Listed(column, time, len(network.stations), period)
    settings = DetectionSettings()

    reach = duration(source.length / 2)
    first = np.flatnonzero(np.append(True, np.diff(time) > 2 * reach))
    last = np.append(first[1:], len(time)) - 1
    spans = np.column_stack([time[first] - reach, time[last] + reach])
    spans = spans[last - first >= settings.min_picks - 1]
    row_of = {key: row for row, key in enumerate(zip(column.tolist(), time.tolist(), strict=True))}
    event = np.full(len(time), -1)
    for number, found in enumerate(Picker(network, source, settings).events(spans)):
        keys = zip(found.picks.column.tolist(), found.picks.time.tolist(), strict=True)
        event[order[[row_of[key] for key in keys]]] = number
    return event
