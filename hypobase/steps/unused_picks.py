"""What users are told of the picks that are kept and not used."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches

import sqlalchemy as sa

from hypobase.core.picks import KeyedPicks
from hypobase.core.stations import Stations
from hypobase.core.table import Integers
from hypobase.core.words import count, some
from hypobase.db import inputs
from hypobase.processing import arrivals

_NAMES_COMPARED, _LEAST_LIKENESS = 20, 0.8


def warnings(
    connection: sa.Connection, picks: KeyedPicks, stations: Stations, unused: Mapping[str, Integers]
) -> Iterator[str]:
    """``unused`` has the rows of the picks, by the reason why they are not used."""
    if early := arrivals.before_service(picks, stations):
        yield (
            "Some picks are older than their station's first date in service, and were given "
            f"its first position: {some(early)}."
        )
    for reason, rows in unused.items():
        named = _examples(connection, picks[rows], reason)
        yield f"Kept but not used: {count(len(rows), 'pick')} {reason} ({named})."
        if reason == arrivals.UNKNOWN_STATION:
            idle = set(stations.code) - set(picks.station)
            yield from _suggested_alias(set(picks.station[rows]), idle)


def _examples(connection: sa.Connection, picks: KeyedPicks, reason: str) -> str:
    if reason in (arrivals.UNKNOWN_STATION, arrivals.OUT_OF_SERVICE, arrivals.TOO_FAR):
        return some(picks.station)
    if reason == arrivals.OTHER_PHASE:
        return some(picks.phase)
    few = zip(inputs.event_names(connection, picks.event[:3]), picks.station[:3], strict=True)
    named = ", ".join(f"event {event} at {station}" for event, station in few)
    return named + f" and {len(picks) - 3:,} more" * (len(picks) > 3)


def _suggested_alias(unknown: set[str], idle: set[str]) -> Iterator[str]:
    """Stations that no pick names may be the same ones, spelt otherwise."""
    compared = sorted(unknown)[:_NAMES_COMPARED]
    alike = [
        (name, own)
        for name in compared
        for own in get_close_matches(name, sorted(idle), 1, _LEAST_LIKENESS)
    ]
    if len(alike) > len(compared) / 2:
        yield (
            f"Is {alike[0][0]} the project's {alike[0][1]}? If so, list each such pair "
            "under the columns alias and station, and run: hypobase import aliases FILE"
        )
