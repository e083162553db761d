"""``.pha``: a header for each event, then its picks as travel times."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hypobase.core.hypocenters import Catalogue
from hypobase.core.picks import Picks, phase_name
from hypobase.core.table import Integers, duration, rows_of
from hypobase.core.words import count
from hypobase.formats.checks import pick_rows
from hypobase.formats.hypodd.events import catalogue_rows, event
from hypobase.formats.source import Rows, Source

_HEADER = re.compile(r"\s*#\s*\d{2,4}([\s,]+\d\d?){4}[\s,]+[-\d.]+[\s,]+[-\d.]+.*")


@dataclass(frozen=True, eq=False)
class PhaseFile:
    events: Catalogue
    event_lines: Integers
    picks: Picks
    """A negative weight marks a pick that ph2dt always takes."""
    pick_lines: Integers


def recognise(source: Source) -> bool:
    return any(_HEADER.fullmatch(line) for line in source.head[:5])


def read(source: Source) -> list[Rows]:
    file = read_phase_file(source)
    if flagged := int((file.picks.weight < 0).sum()):
        source.explanation.append(
            f"{count(flagged, 'negative weight')} ('always keep') taken as positive"
        )
    picks = replace(file.picks, weight=np.abs(file.picks.weight))
    return [Rows(file.events, file.event_lines), pick_rows(source, picks, file.pick_lines)]


def read_phase_file(source: Source) -> PhaseFile:
    events = []
    lines, names, stations, phases, travel, weights = [], [], [], [], [], []
    for line, words in source.words():
        if words[0][0] == "#":
            words = " ".join(words)[1:].split()
            if len(words) not in (13, 14):
                raise source.error(
                    line,
                    f"an event's line has {len(words)} values. Expected 14: year, month, day, "
                    "hour, minute, second, latitude, longitude, depth, magnitude, two errors, "
                    "RMS and ID.",
                )
            events.append(event(source, line, words[:6], words[6:-1], words[-1]))
        elif len(words) != 4 or not events or not words[3][0].isalpha():
            cause = "expected station, travel time, weight and phase, under an event's line with #."
            raise source.error(line, cause)
        else:
            lines.append(line)
            names.append(events[-1][1])
            stations.append(words[0])
            travel.append(source.number(line, words[1], "travel time"))
            weights.append(source.number(line, words[2], "weight"))
            phases.append(words[3])
    rows = catalogue_rows(source, events)
    catalogue = rows.of(Catalogue)
    cause = "a travel time of {:g} s is over a day."
    source.refuse(np.abs(travel) > 86400, np.array(lines), cause, travel)
    event_id = np.array(names, object)
    spelling = {phase: phase_name(phase) for phase in set(phases)}
    unknown = np.full(len(lines), None, object)
    picks = Picks(
        event_id,
        np.array(stations, object),
        np.array([spelling[phase] for phase in phases], object),
        catalogue.time[rows_of(catalogue.event_id, event_id)] + duration(np.array(travel)),
        np.full(len(lines), np.nan),
        np.array(weights),
        unknown,
        unknown,
    )
    return PhaseFile(catalogue, rows.lines, picks, np.array(lines, np.int64))
