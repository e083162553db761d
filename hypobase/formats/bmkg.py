"""BMKG's two bulletin layouts: that of its repository, and SeisComP's ``scbulletin``."""

import math
import re

from hypobase.core.picks import UNNAMED_PICKER
from hypobase.formats.bulletin import Bulletin, same_day
from hypobase.formats.source import Rows, Source
from hypobase.formats.times import microseconds

_MOMENT = re.compile(r"(\d{4})-(\d\d)-(\d\d) (\d\d?):(\d\d):(\d\d(?:\.\d*)?)")


def _time(source: Source, line: int, date: str, clock: str) -> int:
    if not (match := _MOMENT.fullmatch(f"{date} {clock}")):
        raise source.error(line, f"'{date} {clock}' is not a date and a time of day.")
    year, month, day, hour, minute = map(int, match.groups()[:5])
    return microseconds(source, line, (year, month, day), hour, minute, float(match[6]))


def recognise_repository(source: Source) -> bool:
    return any(line.startswith("EventID:") for line in source.head)


def read_repository(source: Source) -> list[Rows]:
    """``EventID:``, then a header and a line for the origin, then a header and the picks."""
    bulletin, name, placed = Bulletin(source), None, True
    for line, words in source.words():
        if words[0] == "EventID:" and len(words) == 2 and placed:
            name, placed = words[1], False
        elif name is None or words[0] in ("Date", "Net"):
            continue
        elif not placed and len(words) >= 11:
            latitude, longitude, depth = (source.number(line, w, "position") for w in words[2:5])
            magnitude = source.number(line, words[5], "magnitude", optional=True)
            rms = (
                source.number(line, words[10], "RMS", optional=True)
                if words[10][0].isdigit()
                else math.nan
            )
            bulletin.add_event(
                line,
                name,
                _time(source, line, *words[:2]),
                longitude,
                latitude,
                1000 * depth,
                magnitude,
                rms,
                scale=words[6] if words[6][0].isalpha() else None,
            )
            placed = True
        elif placed and len(words) >= 5:
            bulletin.add_pick(line, name, words[1], words[2], _time(source, line, *words[3:5]))
        else:
            wanted = (
                "network, station, phase, date and time"
                if placed
                else f"the origin of event {name}"
            )
            raise source.error(line, f"expected {wanted}.")
    return bulletin.rows()


def recognise_seiscomp(source: Source) -> bool:
    return any(line.split()[:2] == ["Public", "ID"] for line in source.head)


def read_seiscomp(source: Source) -> list[Rows]:
    """Sections for each event. A pick has no date, and an X marks one that was left out."""
    events: list[dict[str, list[tuple[int, list[str]]]]] = []
    section = ""
    for line, words in source.words():
        if heading := re.fullmatch(
            r"(?:\d+ )?(Event|Origin|\w+ magnitudes?|Phase arrivals?):", " ".join(words)
        ):
            section = heading[1].rstrip("s")
            events += [{}] * (section == "Event")
        if events:
            events[-1].setdefault(section, []).append((line, words))
    bulletin = Bulletin(source)
    for event in events:
        _seiscomp_event(bulletin, event)
    return bulletin.rows()


def _seiscomp_event(bulletin: Bulletin, sections: dict[str, list[tuple[int, list[str]]]]) -> None:
    source, first = bulletin.source, sections["Event"][0][0]

    def field(section: str, *label: str) -> tuple[int, str]:
        for line, words in sections.get(section, []):
            if tuple(words[: len(label)]) == label and len(words) > len(label):
                return line, words[len(label)]
        raise source.error(first, f"this event has no '{' '.join(label)}' under '{section}:'.")

    name, date = field("Event", "Public", "ID")[1], field("Origin", "Date")[1]
    line, clock = field("Origin", "Time")
    origin = _time(source, line, date, clock)
    longitude, latitude, depth = (
        source.number(*field("Origin", w), w.lower()) for w in ("Longitude", "Latitude", "Depth")
    )
    preferred = [
        (n, words[1], words[0])
        for n, words in sections.get("Network magnitude", [])
        if "preferred" in words[2:]
    ]
    misfit = [
        (n, words[2])
        for n, words in sections["Origin"]
        if words[:2] == ["Residual", "RMS"] and words[2:]
    ]
    magnitude, rms = (
        source.number(found[0][0], found[0][1], "value", optional=True) if found else math.nan
        for found in (preferred, misfit)
    )
    scale = preferred[0][2] if preferred else None
    place = (longitude, latitude, 1000 * depth)
    bulletin.add_event(line, name, origin, *place, magnitude, rms, scale=scale)

    for line, words in sections.get("Phase arrival", [])[2:]:
        if set(words[0]) <= set(".-=") or words[0] == "For":
            continue
        at = next((i for i, word in enumerate(words) if word.count(":") == 2), 0)
        if at < 2 or len(words) < at + 4:
            raise source.error(
                line,
                "expected station, network, distance, azimuth, phase, time, residual and weight.",
            )
        time = same_day(_time(source, line, date, words[at]), origin)
        weight = 0.0 if "X" in words[at + 2] else source.number(line, words[at + 3], "weight")
        picker = UNNAMED_PICKER if words[at + 2].startswith("A") else None
        bulletin.add_pick(line, name, words[0], words[at - 1], time, weight=weight, picker=picker)
