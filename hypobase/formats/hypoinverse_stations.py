"""Hypoinverse's station files: format 2, with SEED codes, and the older format 1."""

import math
import re
from typing import NamedTuple

import numpy as np

from hypobase.core.stations import Stations
from hypobase.formats.columns import cards
from hypobase.formats.sensors import sensor_rows
from hypobase.formats.source import Rows, Source


class _Layout(NamedTuple):
    pattern: re.Pattern[str]
    name_width: int
    latitude: int
    """Its first column. The longitude and the elevation follow."""
    minutes_width: int


_NEW = _Layout(
    re.compile(r"\S.{4} .. .{4} .[ \d]\d [ \d]\d\.\d{4}[NS ][ \d]{2}\d [ \d]\d\.\d{4}([EW ]|$)"),
    5,
    16,
    7,
)
_OLD = _Layout(
    re.compile(r"\S.{4}[ \d]\d [ \d]\d\.\d\d[NS ][ \d]{2}\d [ \d]\d\.\d\d([EW ]|$)"), 4, 6, 5
)


def recognise(source: Source) -> bool:
    return any(own.pattern.match(line) for line in source.head[:1] for own in (_NEW, _OLD))


def read(source: Source) -> list[Rows]:
    """A line for each channel. A blank hemisphere is north, and west."""
    listed = [card for card in cards(source) if card.whole_text.strip()]
    if not listed:
        raise source.error(None, "the file lists no station.")
    new = not _OLD.pattern.match(listed[0].whole_text)
    _, name_width, first, width = _NEW if new else _OLD
    second, rows = first + width + 4, []
    for card in listed:
        south = card.text(second - 1) == "S"
        west = card.text(second + width + 4) != "E"
        level = card.number(second + width + 5, 4, 0, "elevation", blank=math.nan)
        rows.append(
            (
                card.text(1, name_width),
                *(card.text(*place).strip("-") * new for place in ((7, 2), (81, 2), (11, 3))),
                card.sexagesimal(second, 3, second + 4, width, width - 3, west),
                card.sexagesimal(first, 2, first + 3, width, width - 3, south),
                -level if new and card.text(86) == "-" else level,
            )
        )
    code, network, location, channel, *place = np.array(rows, object).T
    stations = Stations.undated(code, *np.array(place, float))
    lines = np.array([card.line for card in listed])
    return [sensor_rows(source, stations, network, location, channel, lines)]
