"""S/P amplitude ratios from three-component records (Hardebeck and Shearer 2003).

Each amplitude is the peak of the band-passed motion's length, over all three components, just after
the wave's onset. One instrument records both waves, so no response is needed.
"""

import numpy as np

from hypobase.core.amplitude_ratios import LEAST_SNR
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.stations import Stations
from hypobase.core.table import Floats, Integers, duration, seconds
from hypobase.core.threads import in_parts
from hypobase.core.waveforms import Fetch, Record, at_sensors
from hypobase.processing.magnitudes.instrument import is_clipped
from hypobase.processing.waveforms.filters import band_passed
from hypobase.processing.waveforms.scales import Band

_LEAD, _NOISE, _EARLY, _LENGTH, _LEAST_LAG = 20.0, 4.0, 0.5, 2.0, 1.5
"""In periods of the band's middle: what the filter needs to settle, the window of noise, how long
before its onset a wave's window opens, how long after it it closes, and the least S − P."""
_S_LENGTH = 0.75
"""Of S − P. Scattering delays the peak of S with distance, so its window is at least this long."""


def measure_ratios(
    at: Hypocenters, travel: Floats, following: Floats, stations: Stations, fetch: Fetch, band: Band
) -> tuple[Integers, Integers, Floats]:
    """The event's row, the sensor's row and the ratio of each record that gives one.

    ``travel`` is (events, sensors, 2): the seconds to P and to S. ``following`` are the seconds
    from each origin to the next event's, whose waves must not be measured.
    """

    def of_event(event: int) -> list[tuple[int, int, float]]:
        origin, own = at.time[event], travel[event]
        span = np.array([np.nanmin(own), 1.5 * np.nanmax(own)]) + band.period * np.array(
            [-_LEAD, _LEAD]
        )
        return [
            (event, sensor, _ratio(record, origin, own[sensor], band))
            for sensor, record in at_sensors(fetch(*(origin + duration(span))), stations, origin)
            if (1 + _S_LENGTH) * np.ptp(own[sensor]) + _LENGTH * band.period < following[event]
        ]

    parts = in_parts(lambda a, b: [row for i in range(a, b) for row in of_event(i)], len(at), 8)
    event, sensor, ratio = np.array([row for part in parts for row in part]).reshape(-1, 3).T
    read = np.isfinite(ratio)
    return event[read].astype(np.int64), sensor[read].astype(np.int64), ratio[read]


def _ratio(record: Record, origin: np.datetime64, onsets: Floats, band: Band) -> float:
    """NaN if a component is missing, broken or clipped, or if a wave does not stand clear."""
    p, s = onsets / band.period
    if record.vertical is None or len(record.horizontals) != 2 or not s - p >= _LEAST_LAG:
        return np.nan
    traces = (record.vertical, *record.horizontals)
    time = seconds(traces[0].start - origin) + np.arange(len(traces[0].samples)) / traces[0].rate
    windows = band.period * np.array(
        [
            [p - _EARLY - _NOISE, p - _EARLY],
            [p - _EARLY, min(p + _LENGTH, s - _EARLY)],
            [s - _EARLY, s + max(_LENGTH, _S_LENGTH * (s - p))],
        ]
    )
    edges = np.searchsorted(time, windows)
    if edges[0, 0] == 0 or edges[-1, 1] == len(time) or not np.diff(edges).all():
        return np.nan
    waves = np.array([trace.samples[edges[0, 0] : edges[-1, 1]] for trace in traces])
    if np.isnan(waves).any() or not np.ptp(waves, axis=1).all() or any(map(is_clipped, waves)):
        return np.nan
    motion = np.linalg.norm([band_passed(trace, band).samples for trace in traces], axis=0)
    noise, of_p, of_s = (motion[begin:end].max() for begin, end in edges)
    return float(of_s / of_p) if min(of_p, of_s) >= LEAST_SNR * noise else np.nan
