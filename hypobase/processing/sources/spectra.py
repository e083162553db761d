"""Displacement spectra of P and S, and the band in which each stands clear of the noise."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hypobase.core.table import Flags, Floats, Integers, group_sums
from hypobase.processing.magnitudes.instrument import causal_high_pass
from hypobase.processing.sources.motion import Component
from hypobase.processing.sources.windows import Onsets

BINS_PER_DECADE = 10
LEAST_SNR = 3.0
_LEAST_BINS = 6
_LONGEST_NOTCH = 2
"""Bins that a band may skip, as at the mains' hum."""
_LEAST_CYCLES = 2.0
"""Of the lowest frequency, in the window."""
_PADDING = 4
"""Times the window's length, which puts a Fourier frequency into every bin."""
_DYNAMIC_RANGE = 1e-3
"""Of the peak of the velocity's spectrum. Below it lies what leaks from the window's ends."""
_TAPER_SHARE = 0.15
"""Of the window, at its end."""
_LEAST_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Fourier amplitudes of the displacement's whole vector in m·s, in bins of frequency."""

    phase: int
    length: float
    """Of its window, in seconds."""
    frequency: Floats
    signal: Floats
    """With the noise in it."""
    noise: Floats
    used: Flags
    echo: float = 0.0
    """Seconds by which the surface's reflection follows, at a buried sensor."""

    @property
    def band(self) -> Floats:
        return self.frequency[self.used]

    @property
    def amplitude(self) -> Floats:
        """In the band, without the noise's power."""
        return np.sqrt(self.signal[self.used] ** 2 - self.noise[self.used] ** 2)


def spectra_of(components: list[Component], onsets: Onsets, corner: float) -> list[Spectrum]:
    """Of those phases that are whole, unclipped, and clear of noise over half a decade.

    P needs the vertical, and S a horizontal. Where one horizontal is lacking, the other counts
    twice.
    """
    verticals = sum(own.vertical for own in components)
    horizontals = len(components) - verticals
    if not components:
        return []
    last = min(own.last for own in components)
    velocities = [_velocity(own) for own in components]
    shares = [1.0 if own.vertical else 2 / horizontals for own in components]
    found = []
    for phase, present in enumerate((verticals, horizontals)):
        window = onsets.window(phase, corner, last) if present else None
        if window is None or window[1] * components[0].rate < _LEAST_SAMPLES:
            continue
        if any(own.is_clipped(*window) for own in components):
            continue
        spectrum = _spectrum(phase, components, velocities, shares, onsets, window)
        if spectrum.used.any():
            found.append(spectrum)
    return found


def _velocity(component: Component) -> Floats:
    """Its spectrum is flatter than the displacement's, and so leaks less through a short window."""
    frequency = component.ground.frequency
    return component.ground.filtered(_transfer(frequency, component.low))


def _transfer(frequency: Floats, low: float) -> np.ndarray:
    return 2j * np.pi * frequency * causal_high_pass(frequency, low)


def _spectrum(
    phase: int,
    components: list[Component],
    velocities: list[Floats],
    shares: list[float],
    onsets: Onsets,
    window: tuple[float, float],
) -> Spectrum:
    """|U(f)| = Δt |Σ w(t) v(t) exp(−2πi f t)| / 2πf, as the root of the mean power in each bin.

    The taper w is 1 from before the onset, so that the direct pulse keeps its whole area.
    """
    start, length = window
    rate = components[0].rate
    size = fft.next_fast_len(_PADDING * round(length * rate), real=True)
    frequency = fft.rfftfreq(size, 1 / rate)[1:]
    quiet = min(length, onsets.opening - max(own.first for own in components))
    signal = np.zeros(len(frequency))
    noise = np.zeros(len(frequency))
    for own, velocity, share in zip(components, velocities, shares, strict=True):
        weight = share / np.abs(rate * _transfer(frequency, own.low)) ** 2
        rise = onsets.lead / 2 * rate
        signal += weight * _power(velocity[own.rows(start, length)], rise, size)
        before = velocity[own.rows(onsets.opening - quiet, quiet)]
        noise += weight * _power(before, rise, size) * length / quiet

    low = max(_LEAST_CYCLES / length, 2 * max(own.low for own in components))
    high = min(own.high for own in components)
    lowest = int(np.ceil(BINS_PER_DECADE * np.log10(low)))
    bins = max(int(BINS_PER_DECADE * np.log10(high) - 0.5) + 1 - lowest, 0)
    which = np.round(BINS_PER_DECADE * np.log10(frequency)).astype(int) - lowest
    centre = 10 ** ((lowest + np.arange(bins)) / BINS_PER_DECADE)
    signal = _binned(signal, frequency, which, centre)
    noise = _binned(noise, frequency, which, centre)
    clear = signal > LEAST_SNR * noise
    clear &= signal * centre > _DYNAMIC_RANGE * (signal * centre).max(initial=0)
    return Spectrum(phase, length, centre, signal, noise, _longest_run(clear))


def _power(samples: Floats, rise: float, size: int) -> Floats:
    index = np.arange(len(samples)) + 0.5
    ramp = np.minimum(index / rise, index[::-1] / (_TAPER_SHARE * len(samples)))
    taper = np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2
    return np.abs(fft.rfft(samples * taper, size)[1:]) ** 2


def _binned(power: Floats, frequency: Floats, which: Integers, centre: Floats) -> Floats:
    """The mean is that of the velocity's power, which changes less across a bin."""
    inside = (which >= 0) & (which < len(centre))
    sums = group_sums(which[inside], (power * frequency**2)[inside], len(centre))
    return np.sqrt(sums / np.bincount(which[inside], minlength=len(centre))) / centre


def _longest_run(clear: Flags) -> Flags:
    rows = np.flatnonzero(clear)
    run = max(np.split(rows, np.flatnonzero(np.diff(rows) > _LONGEST_NOTCH + 1) + 1), key=len)
    return np.isin(np.arange(len(clear)), run) & (len(run) >= _LEAST_BINS)
