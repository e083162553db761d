"""Wood–Anderson amplitudes and coda durations, from records."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.magnitudes import WOOD_ANDERSON_GAIN, Readings
from hypobase.core.stations import Stations
from hypobase.core.table import Floats, Integers, duration, seconds
from hypobase.core.threads import in_parts
from hypobase.core.waveforms import Fetch, Record, at_sensors
from hypobase.processing.magnitudes.instrument import (
    FADE_S,
    causal_high_pass,
    ground_motion,
    is_clipped,
    unbroken,
)
from hypobase.processing.waveforms.filters import band_passed, energy
from hypobase.processing.waveforms.scales import Band

_PERIOD_S, _DAMPING = 0.8, 0.7
"""Of the Wood–Anderson seismometer."""
_LEAST_SNR, _LOWEST_HZ = 2.0, 0.15
_LONGEST_CODA = 1000
"""Periods of the band's middle."""


def measure(
    at: Hypocenters, travel: Floats, stations: Stations, fetch: Fetch, band: Band
) -> tuple[Readings, Integers]:
    """The readings, and the events that have a clipped record.

    ``travel`` is (events, 2 × sensors): the times of P and S. A duration is read only where there
    is no response.
    """
    order = np.argsort(at.time)
    # What arrives after the next event's first wave is not this event's.
    gap = np.append(seconds(np.diff(at.time[order])) + np.nanmin(travel[order], axis=1)[1:], np.inf)

    def of_event(turn: int) -> list[tuple[int, int, float, float]]:
        event = int(order[turn])
        origin, own = at.time[event], travel[event].reshape(-1, 2)
        lead = max(40 * band.period, 3.0)
        stop = min(2 * own.max() + _LONGEST_CODA * band.period, max(gap[turn], 2 * own.max()))
        records = fetch(*(origin + duration(np.array([own.min() - lead, stop + 1]))))
        rows = []
        for sensor, record in at_sensors(records, stations, origin):
            p, s, last = origin + duration(np.append(own[sensor], min(stop, gap[turn])))
            if any(trace.response is not None for trace in record.traces(1)):
                rows.append((event, sensor, _amplitude(record, p, s, last, lead), np.nan))
            else:
                rows.append((event, sensor, np.nan, _duration(record, p, s, last, band)))
        return rows

    parts = in_parts(lambda a, b: [row for i in range(a, b) for row in of_event(i)], len(at), 8)
    event, sensor, *values = np.array([row for part in parts for row in part]).reshape(-1, 4).T
    found = Readings(event.astype(np.int64), sensor.astype(np.int64), *values)
    read = np.isfinite(found.amplitude) | np.isfinite(found.duration)
    return found[read], np.unique(found.event[np.isinf(found.amplitude)])


def wood_anderson(counts: Floats, rate: float, response: Floats, quiet: int) -> Floats:
    """Metres on a Wood–Anderson record. It is the ground's motion times G s² / (s² + 2hωs + ω²)."""
    ground = ground_motion(counts, rate, response, quiet, _LOWEST_HZ)
    s = 2j * np.pi * ground.frequency
    corner = 2 * np.pi / _PERIOD_S
    wanted = WOOD_ANDERSON_GAIN * s**2 / (s**2 + 2 * _DAMPING * corner * s + corner**2)
    return ground.filtered(causal_high_pass(ground.frequency, _LOWEST_HZ) * wanted)


def _amplitude(
    record: Record, p: np.datetime64, s: np.datetime64, last: np.datetime64, lead: float
) -> float:
    """The geometric mean of the horizontals' peaks, from P to twice S − P after S, or to ``last``.

    Infinite if a record is clipped, and NaN if another event comes before S has had time to peak.
    """
    peaks, lag = [], seconds(s - p)
    if seconds(last - s) < max(lag / 2, 0.2) + FADE_S:
        return np.nan
    for trace in record.traces(1):
        onset = round(trace.index(p))
        length = round(max(3 * lag, lag + 1.0) * trace.rate)
        after = min(length + round(trace.rate), round(trace.index(last)) - onset)
        begin, end = unbroken(trace, onset, round(lead * trace.rate), after)
        if (
            trace.response is None
            or onset - begin < trace.rate
            or end < min(trace.index(s) + trace.rate, onset + after)
        ):
            continue
        counts = trace.samples[begin:end]
        motion = np.abs(wood_anderson(counts, trace.rate, trace.response, onset - begin))
        noise = motion[: onset - begin - round(0.1 * trace.rate)].max()
        peak = motion[onset - begin : -round(FADE_S * trace.rate) - 1][:length].max()
        if is_clipped(counts[onset - begin :][:length]):
            return np.inf
        if peak >= _LEAST_SNR * noise:
            peaks.append(peak)
    return float(np.exp(np.log(peaks).mean())) if peaks else np.nan


def _duration(
    record: Record, p: np.datetime64, s: np.datetime64, last: np.datetime64, band: Band
) -> float:
    """Until the envelope is down to twice the noise. NaN if a gap or another event comes first."""
    traces = [band_passed(trace, band, per_cycle=4) for trace in record.traces(0)]
    onset, width = round(traces[0].index(p)), round(10 * band.period * traces[0].rate)
    begin, end = unbroken(traces[0], onset, 4 * width, round(traces[0].index(last)) - onset)
    shear = round(traces[0].index(s)) - begin
    if onset - begin < 2 * width or end - begin < shear + width:
        return np.nan
    power = energy(traces)[begin:end]
    envelope = uniform_filter1d(power, width) / np.mean(power[: onset - begin - width // 4])
    peak = onset - begin + int(np.argmax(envelope[onset - begin : shear + width]))
    quiet = np.flatnonzero(envelope[max(peak, shear) :] < _LEAST_SNR**2)
    if not envelope[peak] > (1.5 * _LEAST_SNR) ** 2 or len(quiet) == 0:
        return np.nan
    return float(begin + max(peak, shear) + quiet[0] - onset) / traces[0].rate
