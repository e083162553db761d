"""The Global CMT project's NDK and CMTSOLUTION. An event stands at its centroid."""

import re

from hypobase.core.moment_tensors import COMPONENTS, DYNE_CM
from hypobase.formats.mechanism_list import NO_PLANE, MechanismList
from hypobase.formats.source import Rows, Source
from hypobase.formats.times import microseconds

_HYPOCENTER = re.compile(
    r"\D*(\d{4})[/ ] ?(\d\d?)[/ ] ?(\d\d?) +(\d\d?)[: ] ?(\d\d?)[: ] ?(\d\d?\.?\d*)"
)


def _filled(source: Source) -> list[tuple[int, str]]:
    return [(line, text) for line, text in enumerate(source.text.split("\n"), 1) if text.strip()]


def _origin(source: Source, line: int, text: str) -> int:
    if not (match := _HYPOCENTER.match(text)):
        raise source.error(
            line, "expected an event's first line, with its catalogue, date and time."
        )
    year, month, day, hour, minute = map(int, match.groups()[:5])
    return microseconds(source, line, (year, month, day), hour, minute, float(match[6]))


def _numbers(source: Source, line: int, text: str, wanted: int, what: str) -> list[float]:
    """Fixed columns let a minus sign touch the number before it."""
    words = re.sub(r"(?<=\d)-", " -", text).split()[:wanted]
    if len(words) < wanted:
        raise source.error(line, f"expected {wanted} numbers for the {what}.")
    return [source.number(line, word, what) for word in words]


def recognise_ndk(source: Source) -> bool:
    return any(line.startswith("CENTROID:") for line in source.head[:5])


def read_ndk(source: Source) -> list[Rows]:
    """Five lines an event: hypocenter, name, centroid, tensor, then axes and planes."""
    lines, found = _filled(source), MechanismList(source)
    for begin in range(0, len(lines), 5):
        if len(record := lines[begin : begin + 5]) < 5 or not record[2][1].startswith("CENTROID:"):
            raise source.error(
                record[0][0], "an event takes five lines, the third starting with CENTROID:."
            )
        centroid = _numbers(source, record[2][0], record[2][1][9:], 7, "centroid")
        exponent, *values = _numbers(source, *record[3], 13, "moment tensor")
        plane = _numbers(source, record[4][0], record[4][1][3:], 16, "axes and planes")[10:13]
        if not 0 <= exponent < 40 or abs(centroid[0]) > 1e4:
            raise source.error(record[3][0], "the exponent or the centroid's time is out of range.")
        found.add(
            record[0][0],
            plane,
            record[1][1].split()[0],
            _origin(source, *record[0]) + round(1e6 * centroid[0]),
            [centroid[4], centroid[2], centroid[6]],
            tensor=[value * 10**exponent * DYNE_CM for value in values[::2]],
        )
    return found.rows()


def recognise_solution(source: Source) -> bool:
    return any(line.strip().lower().startswith("event name:") for line in source.head[:5])


def read_solution(source: Source) -> list[Rows]:
    """A line for the hypocenter, then twelve of ``label: value``."""
    lines, found = _filled(source), MechanismList(source)
    for begin in range(0, len(lines), 13):
        first, text = lines[begin]
        fields = {
            label.strip().lower(): (line, value.strip())
            for line, rest in lines[begin + 1 : begin + 13]
            for label, _, value in [rest.partition(":")]
        }
        wanted = ("time shift", "longitude", "latitude", "depth", *COMPONENTS)
        if absent := [label for label in ("event name", *wanted) if label not in fields]:
            raise source.error(first, f"this event has no '{absent[0]}:' among its twelve lines.")
        shift, *values = (source.number(*fields[label], label) for label in wanted)
        time = _origin(source, first, text) + round(1e6 * max(min(shift, 1e4), -1e4))
        found.add(
            first,
            NO_PLANE,
            fields["event name"][1],
            time,
            values[:3],
            tensor=[value * DYNE_CM for value in values[3:]],
        )
    return found.rows()
