"""When a corner is not resolved, and what to know before using an event's source parameters."""

from dataclasses import replace

import numpy as np

from hypobase.core.sources import SourceParameters
from hypobase.core.words import count
from hypobase.processing.sources.measurement import EventSpectra
from hypobase.processing.sources.paths import Paths

_CORNER_STATIONS = 4
"""With fewer, resampling the stations cannot tell a site's resonance from the source."""
_BELOW_TOP = 2.0
"""The band must reach this factor above the corner's range: an octave of the fall."""
_WIDEST_RANGE = 2.5
"""Of the fitted corner, from end to end. That of the stress drop is then some 15-fold."""
_FAR_M = 100_000.0
_LOW_STRESS_DROP = 1e5
"""Pa. Few earthquakes have less."""
_SCALING_EVENTS = 8
_SCALING_SPAN = 1.0
"""So many resolved corners, over this span of Mw, can show whether corners fall with size."""
_SELF_SIMILAR_SLOPE = -0.5
"""d log₁₀ fc / d Mw at a constant stress drop."""
SITE_CORNERS = (
    "The corners hardly fall as the events grow, so the ground under the stations may set them, "
    "and not the sources."
)


def why_unresolved(own: EventSpectra) -> str:
    """Of the corner. Empty if it is resolved."""
    low, corner, high = own.fit.corner
    bottom, top = np.median([spectrum.band[[0, -1]] for spectrum in own.spectra], axis=0)
    if own.stations < _CORNER_STATIONS:
        return f"that takes {_CORNER_STATIONS} stations"
    if high > _WIDEST_RANGE * low and bottom < corner < top / _BELOW_TOP:
        return "it trades off against attenuation"
    if corner > bottom and _BELOW_TOP * high > top:
        return "it may lie near or above the top of the band"
    if low < bottom:
        return "it may lie below the band, and Mw may then read low"
    return ""


def remarks_on(own: EventSpectra, paths: Paths, unresolved: str, stress_drop: float) -> str:
    """``unresolved`` is from ``why_unresolved``, and ``stress_drop`` is in Pa."""
    phases = {"PS"[spectrum.phase] for spectrum in own.spectra}
    remarks = []
    if own.stations < _CORNER_STATIONS:
        remarks.append(f"Mw rests on {count(own.stations, 'station')}.")
    if len(phases) == 1:
        remarks.append(f"Mw rests on {phases.pop()} alone.")
    if own.clipped:
        remarks.append(
            f"The clipped waves of {count(own.clipped, 'station')} are left out, so Mw may read "
            "low."
        )
    if np.median(paths.distance[own.event, own.sensor]) > _FAR_M:
        remarks.append(
            f"Most stations lie beyond {_FAR_M / 1000:.0f} km, where amplitudes fall more slowly "
            "than 1/r, so Mw may read high."
        )
    if unresolved:
        remarks.append(f"The corner is not resolved: {unresolved}.")
    if stress_drop < _LOW_STRESS_DROP:
        remarks.append("So low a stress drop often means that the sites or paths set the corner.")
    return " ".join(remarks)


def with_site_corners(found: SourceParameters) -> SourceParameters:
    """Doubt every corner, if log fc falls with Mw by under half of what self-similarity gives."""
    known = np.isfinite(found.corner)
    if known.sum() < _SCALING_EVENTS or np.ptp(found.mw[known]) < _SCALING_SPAN:
        return found
    line, covariance = np.polyfit(found.mw[known], np.log10(found.corner[known]), 1, cov=True)
    if line[0] - np.sqrt(covariance[0, 0]) < _SELF_SIMILAR_SLOPE / 2:
        return found
    caveat = found.caveat.copy()
    caveat[known] = [f"{own or ''} {SITE_CORNERS}".strip() for own in caveat[known]]
    return replace(found, caveat=caveat)
