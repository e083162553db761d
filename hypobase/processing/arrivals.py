"""Choose the picks that the methods can use, and account for the others."""

from dataclasses import replace

import numpy as np

from hypobase.core.frame import earth_centred
from hypobase.core.picks import DEFAULT_UNCERTAINTY, FIRST_ARRIVALS, Arrivals, KeyedPicks
from hypobase.core.stations import Stations
from hypobase.core.table import Flags, Integers, rows_of

UNKNOWN_STATION = "at stations that are not in the project"
OUT_OF_SERVICE = "outside the station's dates in service"
OTHER_PHASE = "of phases other than the first P and S"
SECOND_PICK = "repeating a phase at one station"
S_BEFORE_P = "of S not after the station's P"
TOO_FAR = "from beyond 90°"
NO_WEIGHT = "of weight 0"


def arrivals_of(picks: KeyedPicks, stations: Stations) -> tuple[Arrivals, dict[str, Integers]]:
    """The arrivals, and the rows of the picks that have no say, by reason.

    A weight divides a pick's uncertainty. Of two picks of one phase, the more certain is used, or
    else the earlier.
    """
    sensor = stations.in_service(picks.station, picks.time)
    names = np.array(list(FIRST_ARRIVALS), object)
    phase = np.array([*FIRST_ARRIVALS.values(), -1])[rows_of(names, picks.phase)]
    absent = np.flatnonzero(sensor < 0)
    listed = rows_of(np.unique(stations.code), picks.station[absent]) >= 0
    unused = {
        UNKNOWN_STATION: absent[~listed],
        OUT_OF_SERVICE: absent[listed],
        OTHER_PHASE: np.flatnonzero((sensor >= 0) & (phase < 0)),
    }

    stated = np.isfinite(picks.uncertainty)
    with np.errstate(divide="ignore"):
        uncertainty = np.where(stated, picks.uncertainty, DEFAULT_UNCERTAINTY[phase])
        uncertainty = uncertainty / np.nan_to_num(picks.weight, nan=1.0)
    key = (picks.event * len(stations) + sensor) * 2 + phase
    rows = np.flatnonzero((sensor >= 0) & (phase >= 0))
    rows = rows[np.argsort(key[rows], kind="stable")]
    if (second := np.diff(key[rows], prepend=-1) == 0).any():
        rows = rows[np.lexsort((picks.time[rows], uncertainty[rows], key[rows]))]
        unused[SECOND_PICK], rows = rows[second], rows[~second]
    arrivals = Arrivals(picks.pick, picks.event, sensor, phase, picks.time, uncertainty, stated)[
        rows
    ]

    unused[NO_WEIGHT] = rows[~arrivals.usable]
    p, s = phase_pairs(arrivals)
    early = s[arrivals.time[s] <= arrivals.time[p]]
    far = np.flatnonzero(_beyond_range(arrivals, stations) & arrivals.usable)
    unused[S_BEFORE_P], unused[TOO_FAR] = rows[early], rows[far]
    uncertainty = arrivals.uncertainty.copy()
    uncertainty[early] = uncertainty[far] = np.inf
    return replace(arrivals, uncertainty=uncertainty), {
        why: r for why, r in unused.items() if len(r)
    }


def before_service(picks: KeyedPicks, stations: Stations) -> list[str]:
    """The stations whose first position serves for picks older than it."""
    if np.isnat(stations.start).all():
        return []
    sensor = stations.in_service(picks.station, picks.time)
    return list(dict.fromkeys(picks.station[(sensor >= 0) & (picks.time < stations.start[sensor])]))


def _beyond_range(arrivals: Arrivals, stations: Stations) -> Flags:
    """Over 90° from the station that the event reached first, which stands in for its epicenter."""
    points = earth_centred(stations.longitude, stations.latitude)
    used = points[np.unique(arrivals.sensor)]
    if len(used) == 0 or (used @ used[0] > 0.71 * used[0] @ used[0]).all():
        return np.zeros(len(arrivals), bool)
    order = np.lexsort((arrivals.time, ~arrivals.usable, arrivals.event))
    first = arrivals.sensor[order[np.searchsorted(arrivals.event, arrivals.event)]]
    return np.einsum("ij,ij->i", points[arrivals.sensor], points[first]) < 0


def phase_pairs(arrivals: Arrivals) -> tuple[Integers, Integers]:
    """The rows of P and of S wherever an event has both, usable, at one sensor."""
    together = (np.diff(arrivals.event) == 0) & (np.diff(arrivals.sensor) == 0)
    p = np.flatnonzero(together & arrivals.usable[:-1] & arrivals.usable[1:])
    return p, p + 1
