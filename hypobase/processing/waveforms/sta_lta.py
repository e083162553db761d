"""The built-in picker: STA/LTA triggers (``octaves``) and change-point onsets (``onsets``)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import Field

from hypobase.core.network import Network
from hypobase.core.picks import P
from hypobase.core.stations import Stations
from hypobase.core.table import Times
from hypobase.core.waveforms import Fetch, Fetched, Record, at_sensors
from hypobase.processing.waveforms.coverage import RecordedStretch
from hypobase.processing.waveforms.detection import DetectionSettings
from hypobase.processing.waveforms.octaves import triggers_of
from hypobase.processing.waveforms.onsets import onset_near
from hypobase.processing.waveforms.picker import Picker
from hypobase.processing.waveforms.scales import (
    USABLE_SHARE,
    Band,
    BandSettings,
    band_of,
    network_width,
)
from hypobase.processing.waveforms.stretch import Expected, Onset
from hypobase.processing.waveforms.triggers import Triggers

_STRETCH_SAMPLES = 120_000
"""Of each channel: twenty minutes at 100 Hz. It bounds the memory that a stretch needs."""
_MARGIN_PERIODS = 10
"""Of the lowest frequency. That covers the longest LTA window."""
_P_VELOCITY = 5000
"""m/s, as in the upper crust. The default band starts at a wavelength of the network's width."""
_LOWEST_HZ = 1.0
"""But no lower than this, which keeps out the microseisms."""
_MIN_BAND_RATIO = 8
"""The default band spans three octaves at least."""


class StaLtaSettings(DetectionSettings, BandSettings):
    low_hz: float | None = Field(None, gt=0)
    """The lowest frequency at which events are sought. By default 1, or higher for a network that
    is under 5 km wide."""
    high_hz: float | None = Field(None, gt=0)
    """The highest such frequency. By default, and at most, 0.4 of the sampling rate."""
    trigger: float | None = Field(None, gt=1)
    """The lowest STA/LTA of energy that counts as a trigger. By default there is no such limit, and
    each trigger is weighted by how rare it is at its station."""
    min_snr: float = Field(1.3, ge=1)
    """The lowest signal-to-noise ratio of a pick, in RMS amplitude."""


def _search_band(stations: Stations, rate: float, settings: BandSettings) -> Band:
    high = min(settings.high_hz or np.inf, USABLE_SHARE * rate)
    default_low = max(_P_VELOCITY / network_width(stations), _LOWEST_HZ)
    low = settings.low_hz or min(default_low, high / _MIN_BAND_RATIO)
    return Band(low, high).limited_to(rate)


@dataclass(frozen=True, eq=False)
class StaLtaStretch(RecordedStretch):
    min_snr: float

    def pick(self, column: int, expected: Expected) -> Onset | None:
        sensor, phase = divmod(column, 2)
        onset = onset_near(self.records[sensor], phase, expected, self.clock)
        return onset if onset and onset.snr >= self.min_snr else None


@dataclass(frozen=True, eq=False)
class StaLta:
    """A ``Source`` whose triggers and times come from the records themselves."""

    stations: Stations
    fetch: Fetch
    rate: float
    """The records' usual sampling rate, Hz."""
    settings: StaLtaSettings

    @cached_property
    def band(self) -> Band:
        return _search_band(self.stations, self.rate, self.settings)

    @property
    def length(self) -> float:
        return _STRETCH_SAMPLES / self.rate

    @property
    def margin(self) -> float:
        return _MARGIN_PERIODS / self.band.low

    def holding(self, records: list[Record]) -> "StaLta":
        return replace(self, fetch=Fetched(records))

    def stretch(
        self, start: np.datetime64, stop: np.datetime64, known: Triggers | None
    ) -> StaLtaStretch:
        records = dict(at_sensors(self.fetch(start, stop), self.stations, start))
        if known is None:
            known = Triggers.gathered(
                self._triggers(sensor, record, start) for sensor, record in records.items()
            )
        return StaLtaStretch(records, len(self.stations), start, known, self.settings.min_snr)

    def _triggers(self, sensor: int, record: Record, clock: np.datetime64) -> Triggers:
        found = triggers_of(record, self.band, clock)
        found = found[found.ratio >= (self.settings.trigger or 0)]
        return replace(found, sensor=found.sensor + sensor)


def usual_period(network: Network, fetch: Fetch, rate: float, spans: Times) -> float:
    """The median period of P in the first events, s; or else that which suits the network's width.

    ``rate`` is the sampling rate in Hz, and ``spans`` (spans, 2) are the periods of records.
    """
    settings = StaLtaSettings()
    source = StaLta(network.stations, fetch, rate, settings)
    if events := Picker(network, source, settings).first_events(spans):
        return float(np.median([event.period[P] for event in events]))
    return band_of(network.stations, rate, settings).period
