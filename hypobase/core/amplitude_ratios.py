"""Ratios of S to P amplitudes."""

from dataclasses import dataclass

from hypobase.core.table import Floats, Table, Texts

LEAST_SNR = 3.0
"""Of either amplitude, as HASH asks (Hardebeck and Shearer 2003)."""


@dataclass(frozen=True, eq=False)
class AmplitudeRatios(Table):
    """As files give them. The ray's angles and their errors are NaN unless a file gave them."""

    event_id: Texts
    station: Texts
    ratio: Floats
    """S over P, with no correction for the station."""
    azimuth: Floats
    takeoff: Floats
    azimuth_error: Floats
    takeoff_error: Floats
