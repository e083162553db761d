"""HYPO71's phase cards, and its summary cards with years of two digits or of four."""

import math
import re

from hypobase.formats import hypoinverse, seisan
from hypobase.formats.bulletin import Bulletin
from hypobase.formats.columns import Card, cards
from hypobase.formats.source import Rows, Source

_PHASE = re.compile(r"(?!    ).{4}[A-Za-z(+ ][Pp ].[\d ].[ \d]\d[ 01]\d[ 0-3]\d[ \d]{4}[ \d.]{5}")
_SUMMARY = re.compile(
    r"(\d\d)?[ \d]{6} [ \d]{4}[ \d-]{3}\.\d\d"
    r"[ \d]{3}[-NS ][ \d]{2}\.\d\d[ \d]{4}[-EW ][ \d]{2}\.\d\d"
)
_HEADING = re.compile(r"\s*DATE\s+ORIGIN\s+LAT\s*([NS])?\s+LONG?\s*([EW])?\s")


def recognise_phases(source: Source) -> bool:
    """They may follow the stations and the layers, in a whole input file."""
    return any(map(_PHASE.match, source.head if seisan.recognise(source) else source.head[:1]))


def read_phases(source: Source) -> list[Rows]:
    """Hypoinverse kept this layout. A line that starts with blanks ends an event."""
    listed = cards(source)
    first = next((i for i, card in enumerate(listed) if _PHASE.match(card.whole_text)), 0)
    return hypoinverse.read_old_phases(source, listed[first:])


def is_summary(text: str) -> bool:
    return bool(_SUMMARY.match(text))


def recognise_summary(source: Source) -> bool:
    lines = [line for line in source.head[:4] if not _HEADING.match(line)]
    return bool(lines) and all(map(is_summary, lines))


def read_summary(source: Source) -> list[Rows]:
    """The heading gives the hemispheres of the lines that have no letters."""
    bulletin, hemispheres = Bulletin(source), "NW"
    for card in cards(source):
        if heading := _HEADING.match(card.whole_text):
            hemispheres = (heading[1] or "N") + (heading[2] or "W")
        elif card.whole_text.strip():
            add_summary(bulletin, card, hemispheres)
    return bulletin.rows()


def add_summary(bulletin: Bulletin, card: Card, hemispheres: str = "NW") -> tuple[str, int]:
    """Returns the event's name and its origin time. SIMULPS's cards end at the magnitude."""
    if not (found := _SUMMARY.match(card.whole_text)):
        raise card.source.error(
            card.line, "expected an event: date, time, degrees and minutes, and depth."
        )
    event, shift = bulletin.unnamed(), 2 * bool(found[1])
    text, _, name = card.whole_text.partition("EVID")
    card = Card(card.source, card.line, text)
    if name := name.strip(": ") or card.text(84, 10) * bool(shift):
        bulletin.rename(event, name.split()[0])
    north, east = (card.text(column + shift).strip("-") for column in (21, 31))
    if not east and hemispheres == "NW":
        card.source.warn("a longitude with no E is taken as west, as in HYPO71.")
    origin = card.minute(1, 2 + shift, gap=1) + card.seconds(12 + shift, 6)
    rms, horizontal, vertical = (
        card.number(first + shift, 5, decimals, "error", blank=0) or math.nan
        for first, decimals in ((63, 2), (68, 1), (73, 1))
    )
    bulletin.add_event(
        card.line,
        event,
        origin,
        card.sexagesimal(27 + shift, 4, 32 + shift, 5, 2, (east or hemispheres[1]) == "W"),
        card.sexagesimal(18 + shift, 3, 22 + shift, 5, 2, (north or hemispheres[0]) == "S"),
        1000 * card.number(37 + shift, 7, 2, "depth"),
        card.number(46 + shift, 5, 2, "magnitude", blank=math.nan),
        rms,
        (1000 * horizontal, 1000 * vertical),
    )
    return event, origin
