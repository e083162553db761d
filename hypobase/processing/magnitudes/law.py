"""The law of ML that a run uses: the given one, or one fitted to the network's own amplitudes."""

from dataclasses import dataclass, replace

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.magnitudes import Law, Readings
from hypobase.core.stations import Stations
from hypobase.core.table import Floats
from hypobase.processing.magnitudes.local import MagnitudeSettings, magnitudes_of
from hypobase.processing.magnitudes.trend import Trend, distance_range, fit_trend, terms_at
from hypobase.processing.robust import robust_sigma

_CONSTANTS = {"spreading", "attenuation_per_km", "anchor", "near_term"}
_REFERENCE_KM = 17.0
"""Where Hutton and Boore (1987) advise tying the scales of different regions."""
_LEAST_TIES = 5
"""Events with both ML and Mw."""
_MEDIAN_ERROR = 1.25
"""The standard error of a median over that of a mean."""


@dataclass(frozen=True, eq=False)
class Catalogue:
    """What a law is fitted to."""

    at: Hypocenters
    stations: Stations
    readings: Readings
    mw: Floats
    mw_error: Floats
    """One value an event; NaN where it has none."""


def law_of(catalogue: Catalogue, settings: MagnitudeSettings) -> Law | None:
    """With the trend that it leaves. None where there is no amplitude."""
    uncorrected = settings.model_copy(update={"fit_corrections": False})
    each = magnitudes_of(catalogue.at, catalogue.stations, catalogue.readings, uncorrected)[1]
    if len(each := each[each.kind == "ML"]) == 0:
        return None
    kilometres = each.distance / 1000
    trend = fit_trend(each.event, each.sensor, kilometres, each.magnitude, catalogue.at.points())
    nearest, farthest = 1000 * distance_range(kilometres)
    given = Law(
        law="given" if _CONSTANTS & settings.model_fields_set else "default",
        spreading=settings.spreading,
        attenuation=settings.attenuation_per_km,
        anchor=settings.anchor,
        near_term=settings.near_term,
        nearest=nearest,
        farthest=farthest,
        readings=len(each),
    )
    if trend is None or not trend.resolved:
        return replace(given, caveat=_unresolved(given) if settings.law == "fitted" else None)
    if settings.law == "fitted":
        return _fitted(given, trend, catalogue, settings)
    caveat = _trending(given, trend) if trend.significant else None
    return replace(given, trend=trend.rise, trend_error=trend.error, caveat=caveat)


def with_law(settings: MagnitudeSettings, law: Law | None) -> MagnitudeSettings:
    if law is None:
        return settings
    constants = {
        "spreading": law.spreading,
        "attenuation_per_km": law.attenuation,
        "anchor": law.anchor,
    }
    return settings.model_copy(update=constants)


def _fitted(given: Law, trend: Trend, catalogue: Catalogue, settings: MagnitudeSettings) -> Law:
    """It equals the given law at the reference distance, unless it can be tied to Mw."""
    reference = settings.reference_km or _REFERENCE_KM
    # The law's terms count from 100 km.
    shift = float(trend.change @ (terms_at(100.0) - terms_at(reference)))
    law = replace(
        given,
        law="fitted",
        spreading=given.spreading + trend.change[0],
        attenuation=given.attenuation + trend.change[1],
        anchor=given.anchor + shift,
        spreading_error=trend.error_of(np.array([1.0, 0.0])),
        attenuation_error=trend.error_of(np.array([0.0, 1.0])),
        anchor_error=trend.error_of(terms_at(reference) - terms_at(trend.middle)),
        tied_to=f"the {given.law} law at {reference:g} km",
    )
    if settings.reference_km is None and (tied := _tied_to_mw(law, catalogue, settings)):
        return tied
    if trend.nearest <= reference <= trend.farthest:
        return law
    return replace(
        law,
        caveat=f"The fitted law of ML is extrapolated to {reference:g} km from readings "
        f"{_span(law)}, so every ML may be off by {law.anchor_error:.1f} or more. Set reference_km "
        "within that range, or import responses for a tie to Mw.",
    )


def _tied_to_mw(law: Law, catalogue: Catalogue, settings: MagnitudeSettings) -> Law | None:
    """The median of Mw − ML becomes 0. The events share their stations, and so Mw's error."""
    trial = with_law(settings, law)
    found = magnitudes_of(catalogue.at, catalogue.stations, catalogue.readings, trial)[0]
    found = found[(found.kind == "ML") & np.isfinite(catalogue.mw[found.event])]
    if len(found) < _LEAST_TIES:
        return None
    mw = catalogue.mw[found.event]
    shift = float(np.median(mw - found.magnitude))
    scatter = _MEDIAN_ERROR * robust_sigma(mw - found.magnitude - shift) / np.sqrt(len(found))
    return replace(
        law,
        anchor=law.anchor + shift,
        anchor_error=float(np.hypot(scatter, np.median(catalogue.mw_error[found.event]))),
        tied_to=f"the Mw of {len(found):,} events",
        caveat=f"ML equals Mw near {np.median(mw):.1f} alone: among small events it changes up to "
        "1.5 times as fast.",
    )


def _trending(law: Law, trend: Trend) -> str:
    name = "Californian default" if law.law == "default" else "given"
    return (
        f"The {name} law of ML leaves a trend with distance: stations read {abs(trend.rise):.2f} ± "
        f"{trend.error:.2f} {'higher' if trend.rise > 0 else 'lower'} at {trend.farthest:.1f} km "
        f'than at {trend.nearest:.1f} km. For a local law, set law = "fitted" under [magnitudes].'
    )


def _unresolved(law: Law) -> str:
    return (
        f"A local law of ML is not resolved, so the {law.law} one is used: the {law.readings:,} "
        f"amplitudes, {_span(law)}, cannot tell distance from the stations' sites. That takes more "
        "stations, or events spread more widely."
    )


def _span(law: Law) -> str:
    return f"at {law.nearest / 1000:.1f} to {law.farthest / 1000:.1f} km"
