"""tomoDD's ``absolute.dat``: # and an event's ID, and then its travel times."""

import re

import numpy as np

from hypobase.core.picks import TravelTimes, phase_name
from hypobase.core.table import duration
from hypobase.formats.checks import pick_rows
from hypobase.formats.hypodd.events import event_name
from hypobase.formats.source import Rows, Source

_START = re.compile(r"\s*#\s*\d+\s*\n\s*\S+(\s+-?[\d.]+){2}\s+[A-Za-z]+\s*")


def recognise(source: Source) -> bool:
    return bool(_START.fullmatch("\n".join(source.head[:2])))


def read(source: Source) -> list[Rows]:
    rows, event = [], None
    for line, words in source.words():
        if words[0][0] == "#" and len(names := " ".join(words)[1:].split()) == 1:
            event = event_name(names[0])
        elif event is None or len(words) != 4 or words[0][0] == "#":
            cause = "expected station, travel time, weight and phase, under # and an event's ID."
            raise source.error(line, cause)
        else:
            travel = source.number(line, words[1], "travel time")
            weight = abs(source.number(line, words[2], "weight"))
            rows.append((line, event, words[0], phase_name(words[3]), travel, weight))
    if not rows:
        raise source.error(None, "the file holds no travel time.")
    lines, events, station, phase, travel, weight = np.array(rows, object).T
    lines, travel = lines.astype(np.int64), travel.astype(float)
    source.refuse(np.abs(travel) > 86400, lines, "a travel time of {:g} s is over a day.", travel)
    time, none = TravelTimes.ZERO + duration(travel), np.full(len(lines), None)
    errors = np.full(len(lines), np.nan)
    picks = TravelTimes(events, station, phase, time, errors, weight.astype(float), none, none)
    return [pick_rows(source, picks, lines)]
