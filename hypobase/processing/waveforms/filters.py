"""Causal filters, which put nothing ahead of an onset and keep its first motion."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import signal

from hypobase.core.table import Array, Floats
from hypobase.core.waveforms import Trace
from hypobase.processing.waveforms.scales import Band


def band_passed(trace: Trace, band: Band, per_cycle: float = np.inf) -> Trace:
    """Filtered between gaps, then thinned to no fewer samples than so many for the top corner."""
    sections, at_rest = _design(band, trace.rate)
    filtered = np.full(len(trace.samples), np.nan)
    edges = np.flatnonzero(np.diff(np.isfinite(trace.samples), prepend=False, append=False))
    for begin, end in edges.reshape(-1, 2):
        if end - begin > 2 * trace.rate / band.low:
            own = trace.samples[begin:end]
            filtered[begin:end] = signal.sosfilt(sections, own, zi=at_rest * own[0])[0]
    every = max(int(trace.rate / (per_cycle * band.high)), 1)
    return replace(trace, rate=trace.rate / every, samples=filtered[::every].copy())


@lru_cache(maxsize=64)
def _design(band: Band, rate: float) -> tuple[Floats, Floats]:
    high = min(band.high, 0.4 * rate)
    sections = np.vstack(
        [
            signal.butter(2, min(band.low, high / 1.5), "highpass", fs=rate, output="sos"),
            signal.butter(4, high, "lowpass", fs=rate, output="sos"),
        ]
    )
    return sections, signal.sosfilt_zi(sections)


def energy(traces: list[Trace]) -> Array:
    """The mean square over components that share a clock; NaN where none has a sample."""
    squares = np.array([trace.samples for trace in traces]) ** 2
    if len(traces) == 1:
        return squares[0]
    # A component that comes and goes would look like an onset, so it serves only if it is whole.
    known = np.isfinite(squares).sum(axis=1)
    return squares[known == known.max()].mean(axis=0)
