"""Our own picker: STA/LTA triggers in every octave, and onsets timed in the event's own band."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import Field

from hypobase.core.network import Network
from hypobase.core.stations import Stations
from hypobase.core.table import Times
from hypobase.core.waveforms import Fetch, Record, at_sensors
from hypobase.processing.waveforms.coverage import Recorded
from hypobase.processing.waveforms.detection import DetectionSettings
from hypobase.processing.waveforms.octaves import triggers_of
from hypobase.processing.waveforms.onsets import onset_near
from hypobase.processing.waveforms.picker import Picker
from hypobase.processing.waveforms.scales import Band, BandSettings, band_of, network_width
from hypobase.processing.waveforms.stretch import Expected, Onset
from hypobase.processing.waveforms.triggers import Triggers

_SAMPLES = 120_000
"""Of each channel, in a stretch."""


class StaLtaSettings(DetectionSettings, BandSettings):
    low_hz: float | None = Field(None, gt=0)
    """The lowest frequency in which events are sought. By default 1, or more under 5 km wide."""
    high_hz: float | None = Field(None, gt=0)
    """The highest, which is never over 0.4 of a record's sampling rate."""
    trigger: float | None = Field(None, gt=1)
    """The least STA/LTA of a trigger's energy. By default, each counts as far as it is rare."""
    min_snr: float = Field(1.3, ge=1)
    """No pick is made where the amplitude rises by less."""


def search_band(stations: Stations, rate: float, settings: BandSettings) -> Band:
    """From waves as long as the network is wide, or 1 Hz, up to 0.4 of the sampling rate."""
    high = min(settings.high_hz or np.inf, 0.4 * rate)
    low = settings.low_hz or min(max(5000 / network_width(stations), 1.0), high / 8)
    return Band(min(low, high / 1.5), high)


@dataclass(frozen=True, eq=False)
class RecordStretch(Recorded):
    min_snr: float

    def pick(self, column: int, expected: Expected) -> Onset | None:
        onset = onset_near(self.records[column // 2], column % 2, expected, self.clock)
        return onset if onset and onset.snr >= self.min_snr else None


@dataclass(frozen=True, eq=False)
class StaLta:
    stations: Stations
    fetch: Fetch
    rate: float
    settings: StaLtaSettings

    @cached_property
    def band(self) -> Band:
        return search_band(self.stations, self.rate, self.settings)

    @property
    def length(self) -> float:
        return _SAMPLES / self.rate

    @property
    def margin(self) -> float:
        return 10 / self.band.low

    def stretch(
        self, start: np.datetime64, stop: np.datetime64, known: Triggers | None
    ) -> RecordStretch:
        records = dict(at_sensors(self.fetch(start, stop), self.stations, start))
        if known is None:
            known = Triggers.gathered(self._triggers(*own, start) for own in records.items())
        return RecordStretch(records, len(self.stations), start, known, self.settings.min_snr)

    def _triggers(self, sensor: int, record: Record, clock: np.datetime64) -> Triggers:
        found = triggers_of(record, self.band, clock)
        found = found[found.ratio >= (self.settings.trigger or 0)]
        return replace(found, sensor=found.sensor + sensor)


def usual_period(network: Network, fetch: Fetch, rate: float, spans: Times) -> float:
    """That of P in the first events, or else what suits the network's width."""
    settings = StaLtaSettings()
    source = StaLta(network.stations, fetch, rate, settings)
    if events := Picker(network, source, settings).first_events(spans):
        return float(np.median([event.period[0] for event in events]))
    return band_of(network.stations, rate, settings).period
