"""From counts to the ground's motion: remove a response, and know where that cannot be done."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hypobase.core.table import Array, Floats
from hypobase.core.waveforms import Trace

FADE_S = 0.1
"""At a record's end. It is short, so that the record can end just before the next event."""
FLAT_SHARE = 0.4
"""Of the sampling rate. Above this a digitiser's filter sets in."""
_STOP_SHARE = 0.48
_RISE_S = 0.5
_WATER_LEVEL = 1e-4
"""Of the highest gain for velocity."""
_RINGING_PERIODS = 3
"""Of the high-pass's corner. So much padding keeps its ringing from wrapping around."""
_LEAST_CLIPPED_COUNTS = 2000


@dataclass(frozen=True, eq=False)
class GroundMotion:
    """The discrete Fourier transform of the ground's displacement in metres, without its mean."""

    frequency: Floats
    transform: Array
    samples: int
    padded: int

    def filtered(self, transfer: Array, oversampling: int = 1) -> Floats:
        """The record of an instrument that has this complex gain at each ``frequency``."""
        spectrum = np.append(0, self.transform * transfer)
        series = fft.irfft(spectrum, self.padded * oversampling)
        return oversampling * series[: self.samples * oversampling]


def ground_motion(
    counts: Floats, rate: float, response: Floats, quiet: int, lowest_hz: float
) -> GroundMotion:
    """U(f) = counts(f) / response(f), up to the digitiser's filter.

    ``response`` is a curve of ``Responses``. The first ``quiet`` samples precede the event.
    ``lowest_hz`` is the corner of the high-pass that the caller will apply.
    """
    size = fft.next_fast_len(len(counts) + round(_RINGING_PERIODS * rate / lowest_hz), real=True)
    index = np.arange(len(counts))
    ramp = np.minimum(index / _RISE_S, index[::-1] / FADE_S) / rate
    edge = np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2
    # The offset is that of the quiet before the event. One fitted to the waves would leak too.
    level = counts - np.average(counts[:quiet], weights=np.hanning(quiet + 2)[1:-1])
    frequency = fft.rfftfreq(size, 1 / rate)[1:]
    gain, phase = (np.interp(np.log(frequency), np.log(response[0]), own) for own in response[1:])
    # Where the sensor is deaf to velocity, its noise is not raised any further.
    velocity = np.exp(gain) / frequency
    instrument = (
        np.maximum(velocity, _WATER_LEVEL * velocity.max()) * frequency * np.exp(1j * phase)
    )
    passed = np.clip((_STOP_SHARE - frequency / rate) / (_STOP_SHARE - FLAT_SHARE), 0, 1)
    transform = fft.rfft(level * edge, size)[1:] * passed / instrument
    return GroundMotion(frequency, transform, len(counts), size)


def causal_high_pass(frequency: Floats, corner: float) -> Array:
    """Butterworth's, with three poles. Nothing that comes later leaks back in time."""
    s = 1j * frequency / corner
    return s**3 / ((s + 1) * (s**2 + s + 1))


def unbroken(trace: Trace, at: int, before: int, after: int) -> tuple[int, int]:
    """The samples around an index, as far as there is no gap."""
    gaps = np.array([-1, *np.flatnonzero(np.isnan(trace.samples)), len(trace.samples)])
    at = min(max(at, 0), len(trace.samples) - 1)
    return max(gaps[gaps <= at].max() + 1, at - before), min(gaps[gaps >= at].min(), at + after)


def is_clipped(counts: Floats) -> bool:
    """A digitiser at its limit gives the same extreme value three times in a row."""
    return float(np.ptp(counts)) > _LEAST_CLIPPED_COUNTS and any(
        (np.convolve(counts == limit, np.ones(3), "valid") == 3).any()
        for limit in (counts.max(), counts.min())
    )
