"""Events in hypoDD's files: ``event.dat``, the headers of a ``.pha``, ``.loc`` and ``.reloc``."""

import math
import re
from typing import TypeAlias

import numpy as np

from hypobase.core.hypocenters import Catalogue
from hypobase.core.table import Integers, Times
from hypobase.formats.checks import event_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.times import as_times, microseconds, to_utc

Event: TypeAlias = tuple[int, str, int, tuple[float, ...]]
"""Line, name, origin time; then latitude, longitude, depth, magnitude, two errors and RMS."""

_VALUES = ("latitude", "longitude", "depth", "magnitude", "horizontal error", "depth error", "RMS")
_LISTED = re.compile(r"\s*(\d{6}|\d{8})\s+\d{1,8}(\s+\S+){7,9}\s*")
_RELOCATED = re.compile(r"\s*\S+(\s+-?\d+\.\d+){3}(\s+\S+){6}\s+\d{4}(\s+\S+){7,13}\s*")


def recognise(source: Source) -> bool:
    first = next((line for line in source.head if not line.startswith("*")), "")
    return bool(_LISTED.fullmatch(first) or _RELOCATED.fullmatch(first))


def read(source: Source, fixing: bool = False) -> list[Rows]:
    """An eleventh value is tomoDD's type of event, or with ``fixing`` hypoDD's flag to hold it."""
    events = []
    for line, words in source.words():
        if len(words) == 11 and source.whole(line, words.pop(), "flag") and fixing:
            raise source.error(line, "holding an event fixed is not supported. Set its flag to 0.")
        if len(words) in (18, 24):
            values = [*words[1:4], words[16], "0", "0", "0"]
            events.append(event(source, line, words[10:16], values, words[0]))
        elif len(words) in (9, 10):
            day, clock = source.whole(line, words[0], "date"), source.whole(line, words[1], "time")
            parts = (
                day // 10_000,
                day // 100 % 100,
                day % 100,
                clock // 10**6,
                clock // 10_000 % 100,
                clock % 10_000 / 100,
            )
            events.append(event(source, line, list(map(str, parts)), words[2:-1], words[-1]))
        else:
            cause = (
                "expected date, time, latitude, longitude, depth, magnitude, two errors, RMS and "
                "ID."
            )
            raise source.error(line, cause)
    return [catalogue_rows(source, events)]


def event_name(word: str) -> str:
    """hypoDD reads an ID as an integer, so that 007 in one file is 7 in the next."""
    return word.lstrip("0") or "0" if word.isdigit() else word


def event(source: Source, line: int, when: list[str], values: list[str], name: str) -> Event:
    """One event from the words of its time and of its values, which may lack the magnitude."""
    year, month, day, hour, minute = (source.whole(line, word, "date or time") for word in when[:5])
    second = source.number(line, when[5], "second")
    if len(values) == len(_VALUES) - 1:
        values = [*values[:3], "nan", *values[3:]]
    numbers = tuple(
        source.number(line, word, what, optional=i >= 3)
        for i, (word, what) in enumerate(zip(values, _VALUES, strict=True))
    )
    time = microseconds(source, line, (year, month, day), hour, minute, second)
    return line, event_name(name), time, numbers


def catalogue_rows(source: Source, events: list[Event]) -> Rows:
    if not events:
        raise source.error(None, "the file lists no event.")
    lines, names, times, values = (list(column) for column in zip(*events, strict=True))
    latitude, longitude, depth, magnitude, *errors = np.array(values).T
    # hypoDD writes 0 for an error that is not known.
    horizontal, vertical, rms = (np.where(error > 0, error, math.nan) for error in errors)
    catalogue = Catalogue(
        np.array(names, object),
        to_utc(source, as_times(times), np.array(lines)),
        longitude,
        latitude,
        source.options.depth_datum_m - 1000 * depth,
        magnitude,
        1000 * horizontal,
        1000 * vertical,
        rms,
        np.full(len(names), None),
    )
    return event_rows(source, catalogue, np.array(lines))


def calendar(time: Times, decimals: int) -> list[Integers]:
    """Year, month, day, hour, minute, and seconds in units of the last decimal kept."""
    step = 10 ** (6 - decimals)
    ticks = (time.view(np.int64) + step // 2) // step
    minutes, fraction = np.divmod(ticks, 60 * 10**decimals)
    day = (minutes // 1440).astype("datetime64[D]")
    month = day.astype("datetime64[M]")
    months = month.astype(int)
    date = [months // 12 + 1970, months % 12 + 1, (day - month).astype(int) + 1]
    return [*date, minutes // 60 % 24, minutes % 60, fraction]


def event_text(events: Catalogue) -> str:
    year, month, day, hour, minute, hundredths = calendar(events.time, 2)
    columns = (
        year * 10_000 + month * 100 + day,
        hour * 10**6 + minute * 10_000 + hundredths,
        events.latitude,
        events.longitude,
        -events.elevation / 1000 + 0.0,
        *np.nan_to_num(
            [
                events.magnitude,
                events.horizontal_error / 1000,
                events.vertical_error / 1000,
                events.rms,
            ]
        ),
        events.event_id,
    )
    layout = "%8d  %8d  %8.4f  %9.4f  %9.3f  %5.2f  %6.2f  %6.2f  %5.2f %10s\n"
    return "".join(layout % row for row in zip(*(own.tolist() for own in columns), strict=True))
