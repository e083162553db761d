"""Remove an instrument's response by spectral division, and find gaps and clipping."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hypobase.core.table import Array, Floats
from hypobase.core.waveforms import Trace
from hypobase.processing.waveforms.scales import USABLE_SHARE

END_TAPER_S = 0.1
"""The taper at a record's end. It is short, so that a record can end just before the next event."""
START_TAPER_S = 0.5
"""The taper at its start. Empirical: a longer one leaks less, but uses up more of the noise."""
_STOP_SHARE = 0.48
"""Of the sampling rate. The spectrum is tapered from ``USABLE_SHARE`` to zero at this."""
_WATER_LEVEL = 1e-4
"""Of the highest gain for velocity: 80 dB. It limits how far the sensor's noise is amplified."""
_PADDING_PERIODS = 3
"""Of the high-pass's corner. So much padding keeps its ringing from wrapping around."""
_CLIPPED_RUN = 3
"""Equal extreme samples in a row that mean clipping. Two may straddle a smooth peak."""
_MIN_CLIPPED_RANGE = 2000
"""Counts from peak to peak. A weaker record repeats its extremes by rounding alone. Empirical."""


@dataclass(frozen=True, eq=False)
class GroundMotion:
    """The discrete Fourier transform of the ground's displacement, without its mean."""

    frequency: Floats
    """(frequencies,) Hz, above 0."""
    transform: Array
    """(frequencies,) complex, m."""
    samples: int
    """The record's length."""
    padded: int
    """The transform's length."""

    def filtered(self, transfer: Array, oversampling: int = 1) -> Floats:
        """The displacement as an instrument would record it.

        Args:
            transfer: (frequencies,) that instrument's complex gain, in its own units per m.
            oversampling: the factor by which the record is interpolated.

        Returns:
            (samples × oversampling,) in the instrument's units.
        """
        spectrum = np.append(0, self.transform * transfer)
        series = fft.irfft(spectrum, self.padded * oversampling)
        return oversampling * series[: self.samples * oversampling]


def ground_motion(
    counts: Floats, rate: float, response: Floats, quiet: int, lowest_hz: float
) -> GroundMotion:
    """U(f) = counts(f) / response(f), with a water level, up to the digitiser's anti-alias filter.

    Args:
        counts: (samples,) with no gap.
        rate: the sampling rate, Hz.
        response: (3, n) frequency in Hz, ln of the gain in counts/m, and phase in radians.
        quiet: how many of the first samples precede the event.
        lowest_hz: the corner of the high-pass that the caller will apply.
    """
    size = fft.next_fast_len(len(counts) + round(_PADDING_PERIODS * rate / lowest_hz), real=True)
    index = np.arange(len(counts))
    ramp = np.minimum(index / START_TAPER_S, index[::-1] / END_TAPER_S) / rate
    taper = np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2
    # The offset is taken before the event. A mean that included the waves would be biased by them.
    centred = counts - np.average(counts[:quiet], weights=np.hanning(quiet + 2)[1:-1])
    frequency = fft.rfftfreq(size, 1 / rate)[1:]
    low_pass = np.clip((_STOP_SHARE - frequency / rate) / (_STOP_SHARE - USABLE_SHARE), 0, 1)
    transform = fft.rfft(centred * taper, size)[1:] * low_pass / _complex_gain(response, frequency)
    return GroundMotion(frequency, transform, len(counts), size)


def _complex_gain(response: Floats, frequency: Floats) -> Array:
    """The response in counts/m, interpolated in log frequency and raised to the water level."""
    log_gain = np.interp(np.log(frequency), np.log(response[0]), response[1])
    phase = np.interp(np.log(frequency), np.log(response[0]), response[2])
    for_velocity = np.exp(log_gain) / frequency
    levelled = np.maximum(for_velocity, _WATER_LEVEL * for_velocity.max())
    return levelled * frequency * np.exp(1j * phase)


def causal_high_pass(frequency: Floats, corner: float) -> Array:
    """The complex gain of a three-pole Butterworth high-pass. Frequencies and corner are in Hz."""
    s = 1j * frequency / corner
    return s**3 / ((s + 1) * (s**2 + s + 1))


def unbroken(trace: Trace, at: int, before: int, after: int) -> tuple[int, int]:
    """The slice's ends for up to so many samples before and after index ``at``, with no gap."""
    gaps = np.concatenate([[-1], np.flatnonzero(np.isnan(trace.samples)), [len(trace.samples)]])
    at = min(max(at, 0), len(trace.samples) - 1)
    return max(gaps[gaps <= at].max() + 1, at - before), min(gaps[gaps >= at].min(), at + after)


def is_clipped(counts: Floats) -> bool:
    """Whether a strong record stays at its highest or lowest value for three samples in a row."""
    return float(np.ptp(counts)) > _MIN_CLIPPED_RANGE and any(
        (np.convolve(counts == limit, np.ones(_CLIPPED_RUN), "valid") == _CLIPPED_RUN).any()
        for limit in (counts.max(), counts.min())
    )
