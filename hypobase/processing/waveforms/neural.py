"""Triggers and picks from the probabilities of P and S that a neural network gives.

The models are those of SeisBench (Woollam and others 2022), such as PhaseNet (Zhu and Beroza 2019).
Each peak of a probability is a trigger. A model knows a wave's period only in samples. So records
of much higher or lower frequency than its training data are resampled, and passed to it as if they
had its own sampling rate.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

import numpy as np
from pydantic import Field
from scipy import signal

from hypobase.core.picks import P, S
from hypobase.core.stations import Stations
from hypobase.core.table import Array, seconds
from hypobase.core.waveforms import Fetch, Fetched, Record, at_sensors
from hypobase.processing.waveforms.coverage import RecordedStretch
from hypobase.processing.waveforms.detection import DetectionSettings
from hypobase.processing.waveforms.filters import band_passed
from hypobase.processing.waveforms.onsets import onset_near
from hypobase.processing.waveforms.scales import Band
from hypobase.processing.waveforms.stretch import MAX_PICK_SIGMAS, Expected, Onset
from hypobase.processing.waveforms.student import student
from hypobase.processing.waveforms.triggers import Triggers

_STRETCH_SAMPLES = 60_000
"""Of each channel: ten minutes at 100 Hz. It bounds the memory that the model needs."""
_MAX_UPSAMPLING = 2
"""Records are not interpolated further than this for the sake of short periods."""
_MAX_DENOMINATOR = 1000
"""Of the ratio of sampling rates. It bounds the length of the resampling filter."""

# The rest are empirical. Lengths are in samples at the model's rate.
_TRAINED_HZ = 8.0
"""Taken as the typical frequency of P in the local earthquakes that the models were trained on."""
_TYPICAL_PERIOD = 8
"""The period that is given to every trigger, since a model does not report one."""
_LONGEST_PERIOD = 100
"""Longer waves, such as microseisms, are filtered out, or they would set the model's scaling."""
_MIN_PEAK_SPACING = 30
"""Closer peaks are one arrival. A peak must also lie this far from a gap."""
_GAP_CHECK_STEP = 5
_ERROR_SHARE = 0.2
"""A pick's standard error, as a share of its peak's width at half height. It is not calibrated."""


class SeisBenchSettings(DetectionSettings):
    model: str | None = None
    """The name of a SeisBench model class, such as EQTransformer. By default PhaseNet, or the class
    that fits a file of weights."""
    weights: str = "original"
    """The name of SeisBench's pretrained weights, or a folder or file that holds weights."""
    threshold: float = Field(0.1, gt=0, lt=1)
    """The lowest probability of P or S at which a peak counts as a trigger."""
    rate_hz: float | None = Field(None, gt=0)
    """The sampling rate to which records are resampled for the model. By default it is chosen from
    the frequency of P in the first events."""


class PhaseModel(Protocol):
    @property
    def rate(self) -> float:
        """The sampling rate that it was trained at, Hz."""

    @property
    def window(self) -> int:
        """The samples that it reads at once."""

    def probabilities(self, motions: list[dict[str, Array]]) -> list[Array]:
        """For each station's samples by component (Z, N, E): (2, samples) of P and of S."""


def suited_rate(own: float, period: float, recorded: float) -> float:
    """The rate in Hz at which P has as many samples a period as in training, within an octave.

    It is the model's rate times a power of two. It exceeds twice the records' rate only if the
    model's own does.

    Args:
        own: the model's sampling rate, Hz.
        period: the typical period of P in the records, s.
        recorded: the records' sampling rate, Hz.
    """
    octaves = np.trunc(np.log2(1 / (period * _TRAINED_HZ)))
    return float(min(own * 2.0**octaves, max(_MAX_UPSAMPLING * recorded, own)))


@dataclass(frozen=True, eq=False)
class NeuralStretch(RecordedStretch):
    def pick(self, column: int, expected: Expected) -> Onset | None:
        """The most probable peak near the expected time. ``onsets`` gives its polarity and SNR."""
        sensor, phase = divmod(column, 2)
        peaks = self.triggers
        residual = (peaks.time - expected.time) / np.hypot(expected.spread, peaks.uncertainty)
        near = (peaks.column == column) & (np.abs(residual) < MAX_PICK_SIGMAS)
        rows = np.flatnonzero(near & (peaks.time > expected.earliest))
        if len(rows) == 0:
            return None
        row = rows[np.argmax(peaks.strength[rows] * student(residual[rows]))]
        time = peaks.time[row]
        period = peaks.period[row]
        at_peak = Expected(time, period / 2, period, expected.earliest, expected.latest)
        if measured := onset_near(self.records[sensor], phase, at_peak, self.clock):
            return Onset(time, peaks.uncertainty[row], measured.snr, measured.polarity)
        return Onset(time, peaks.uncertainty[row], np.nan, 0)


@dataclass(frozen=True, eq=False)
class Neural:
    """A ``Source`` whose triggers and times come from a neural network."""

    stations: Stations
    fetch: Fetch
    model: PhaseModel
    rate: float
    """To which the records are resampled, Hz."""
    threshold: float
    """The lowest probability of a trigger."""

    @property
    def length(self) -> float:
        return _STRETCH_SAMPLES / self.rate

    @property
    def margin(self) -> float:
        return self.model.window / self.rate / 2

    def holding(self, records: list[Record]) -> "Neural":
        return replace(self, fetch=Fetched(records))

    def stretch(
        self, start: np.datetime64, stop: np.datetime64, known: Triggers | None
    ) -> NeuralStretch:
        records = dict(at_sensors(self.fetch(start, stop), self.stations, start))
        if known is None:
            motions = [self._resampled(record) for record in records.values()]
            probabilities = self.model.probabilities(motions)
            known = Triggers.gathered(
                self._peaks(sensor, phase, probability[phase], records[sensor], start)
                for sensor, probability in zip(records, probabilities, strict=True)
                for phase in (P, S)
            )
        return NeuralStretch(records, len(self.stations), start, known)

    def _resampled(self, record: Record) -> dict[str, Array]:
        """High-passed, with zeros in gaps, and mirrored at the end to fill the model's window."""
        motion = {}
        for component, trace in zip("ZNE", (record.vertical, *record.horizontals), strict=False):
            if trace:
                band = Band(self.rate / _LONGEST_PERIOD, trace.rate)
                samples = np.nan_to_num(band_passed(trace, band).samples)
                ratio = Fraction(self.rate / trace.rate).limit_denominator(_MAX_DENOMINATOR)
                samples = signal.resample_poly(samples, ratio.numerator, ratio.denominator)
                missing = max(self.model.window + 1 - len(samples), 0)
                motion[component] = np.pad(samples, (0, missing), "symmetric").astype(np.float32)
        return motion

    def _peaks(
        self, sensor: int, phase: int, probability: Array, record: Record, clock: np.datetime64
    ) -> Triggers:
        """The end of a gap looks like an onset, so peaks beside one are left out."""
        rows, peaks = signal.find_peaks(
            probability, self.threshold, distance=_MIN_PEAK_SPACING, width=1
        )
        trace = record.traces(phase)[0]
        offsets = np.arange(-_MIN_PEAK_SPACING, _MIN_PEAK_SPACING + 1, _GAP_CHECK_STEP)
        around = (rows[:, None] + offsets) * trace.rate / self.rate
        # An index beyond either end of the record falls on the appended False.
        recorded = np.append(np.isfinite(trace.samples), False)
        unbroken = recorded[np.clip(around.astype(np.int64), -1, len(trace.samples))].all(axis=1)
        return Triggers.of_picks(
            column=np.full(len(rows), 2 * sensor + phase),
            time=seconds(trace.start - clock) + rows / self.rate,
            uncertainty=_ERROR_SHARE * peaks["widths"] / self.rate,
            strength=peaks["peak_heights"].astype(float),
            period=_TYPICAL_PERIOD / self.rate,
        )[unbroken]
