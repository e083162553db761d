"""Peak ground velocity and acceleration at one station."""

from typing import NamedTuple

import numpy as np

from hypobase.core.sources import LOWER_BOUND, MEASURED, UNRESOLVED, UPPER_BOUND
from hypobase.core.table import Floats
from hypobase.processing.sources.motion import Component
from hypobase.processing.sources.windows import Onsets

_OVERSAMPLING = 4
"""At 0.4 of the sampling rate, the highest sample may lie 70% below the peak, and then 5%."""
_POLES = 4
_ROLL_OFF = 0.1
"""Of the band's top, above it."""
_LEAST_SNR = 2.0
_LEAST_LENGTH_S = 1.0
"""After S, for the ringing of a site."""
_EDGE = 1.5
_EDGE_SHARE = 0.25
"""A motion reaches beyond the band if that share of its energy lies within this factor of an end.
Of an acceleration whose spectrum is flat up to the top, a third does."""


class Peak(NamedTuple):
    largest: float
    """On any one component. NaN where it is not resolved."""
    horizontal: float
    """The geometric mean of the two horizontals, or NaN."""
    status: str


class Peaks(NamedTuple):
    velocity: Peak
    acceleration: Peak
    low: float
    high: float
    caveat: str


def peaks_of(components: list[Component], onsets: Onsets, corner: float) -> Peaks:
    """max |dⁿu/dtⁿ| from P to the end of the window of S, in m/s and m/s².

    The filters have zero phase, and so keep the shape of the peak.
    """
    if not components:
        unknown = Peak(np.nan, np.nan, UNRESOLVED)
        return Peaks(
            unknown, unknown, np.nan, np.nan, "The record lacks P, or the noise before it."
        )
    low = max(own.low for own in components)
    high = min(own.high for own in components)
    needed = onsets.s + onsets.lag / 2
    wanted = onsets.s + max(onsets.s_length(corner), _LEAST_LENGTH_S)
    shared = onsets.foreign - onsets.lead < needed
    end = wanted if shared else min(wanted, onsets.foreign - onsets.lead)
    length = end - onsets.opening
    too_low = {
        "The record is clipped.": any(own.is_clipped(onsets.opening, length) for own in components),
        "The record breaks off before S has peaked.": any(own.last < needed for own in components),
        "A component is lacking.": len(components) < 3,
    }
    too_high = {"The waves of another event overlap these.": shared}
    found = []
    remarks = [text for text, holds in (too_low | too_high).items() if holds]
    for order, name in ((1, "PGV"), (2, "PGA")):
        each = np.array([_peak(own, order, (low, high), onsets, end) for own in components])
        peak, noise, at_edge = each[each[:, 0].argmax()]
        noisy = peak < _LEAST_SNR * noise
        beyond = at_edge > _EDGE_SHARE and not noisy
        if noisy:
            remarks.append(f"{name} does not stand clear of the noise.")
        if beyond:
            remarks.append(f"{name} has energy beyond the band.")
        status = _status(any(too_low.values()) or beyond, any(too_high.values()) or noisy)
        level = each[[not own.vertical for own in components], 0]
        horizontal = np.sqrt(level.prod()) if len(level) == 2 else np.nan
        known = np.nan if status == UNRESOLVED else 1.0
        found.append(Peak(known * peak, known * horizontal, status))
    return Peaks(found[0], found[1], low, high, " ".join(remarks))


def _status(too_low: bool, too_high: bool) -> str:
    if too_low:
        return UNRESOLVED if too_high else LOWER_BOUND
    return UPPER_BOUND if too_high else MEASURED


def _peak(
    component: Component, order: int, band: tuple[float, float], onsets: Onsets, end: float
) -> tuple[float, float, float]:
    """The peak, that of the noise before it, and the share of the energy at the band's ends."""
    low, high = band
    frequency = component.ground.frequency
    gain = np.clip(1 - (frequency / high - 1) / _ROLL_OFF, 0, 1)
    gain /= np.sqrt(1 + (low / frequency) ** (2 * _POLES))
    motion = component.ground.filtered((2j * np.pi * frequency) ** order * gain, _OVERSAMPLING)
    length = min(end, component.last) - onsets.opening
    quiet = min(length, onsets.opening - component.first)
    waves = motion[component.rows(onsets.opening, length, _OVERSAMPLING)]
    noise = motion[component.rows(onsets.opening - quiet, quiet, _OVERSAMPLING)]
    share = _share_at_ends(waves[::_OVERSAMPLING], component.rate, low, high)
    return np.abs(waves).max(), np.abs(noise).max(), share


def _share_at_ends(waves: Floats, rate: float, low: float, high: float) -> float:
    frequency = np.fft.rfftfreq(len(waves), 1 / rate)
    power = np.abs(np.fft.rfft(waves)) ** 2
    at_ends = (frequency < _EDGE * low) | (frequency > high / _EDGE)
    return float(power[at_ends].sum() / power.sum()) if power.any() else 0.0
