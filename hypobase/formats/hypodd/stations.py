"""``station.dat``: a name, latitude, longitude and perhaps an elevation in metres."""

import re

import numpy as np

from hypobase.core.stations import Stations
from hypobase.formats.checks import refuse_kilometres, station_rows
from hypobase.formats.source import Rows, Source

_LINE = re.compile(r"\s*[^\s,#]+(?:[\s,]+[-+]?\d+\.?\d*){2,4}\s*")


def recognise(source: Source) -> bool:
    lines = [line for line in source.head if not line.startswith("*")]
    return bool(lines) and _LINE.fullmatch(lines[0]) is not None


def read(source: Source) -> list[Rows]:
    lines, codes, values = [], [], []
    for line, words in source.words():
        if not 3 <= len(words) <= 5:
            raise source.error(
                line, "expected a station, its latitude and longitude, and perhaps its elevation."
            )
        # A fifth value is the number of the station's model.
        if len(words) == 5 and source.number(line, words[4], "model") % 1:
            cause = "these look like degrees and minutes. Give a header, or decimal degrees."
            raise source.error(line, cause)
        lines.append(line)
        codes.append(words[0])
        latitude, longitude = (
            source.number(line, words[1], "latitude"),
            source.number(line, words[2], "longitude"),
        )
        values.append(
            (
                longitude,
                latitude,
                source.number(line, [*words, "nan"][3], "elevation", optional=True),
            )
        )
    if not lines:
        raise source.error(None, "the file lists no station.")
    stations = Stations.undated(np.array(codes, object), *np.array(values).T)
    if source.format_units and "elevation" not in source.options.units:
        refuse_kilometres(source, lines[0], "the elevation", stations.elevation)
    return [station_rows(source, stations, np.array(lines))]


def station_text(stations: Stations) -> str:
    columns = (stations.code, stations.latitude, stations.longitude, stations.working_elevation)
    return "".join("%-7s  %11.6f  %11.6f %9.1f\n" % row for row in zip(*columns, strict=True))
