"""Events in SeisComP XML. Each is gathered into QuakeML's shape, whose reader then takes it."""

from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from xml.etree.ElementTree import Element, SubElement

from hypobase.core.words import count
from hypobase.formats import quakeml
from hypobase.formats.source import Rows, Source
from hypobase.formats.xml_stream import elements, has_root

_KILOMETRES = ("depth", "originUncertainty")
"""The parts of an origin whose lengths QuakeML gives in metres."""


def holds(source: Source, part: str) -> bool:
    """Whether it is SeisComP XML with a part: ``EventParameters`` or ``Inventory``."""
    return has_root(source, "seiscomp") and any(part in block for block in source.blocks())


def recognise(source: Source) -> bool:
    return holds(source, "EventParameters")


def read(source: Source) -> list[Rows]:
    return quakeml.read_events(source, _events(source))


def read_mechanisms(source: Source) -> list[Rows]:
    return quakeml.mechanisms_of(source, _events(source))


def _events(source: Source) -> Iterator[tuple[int, Element]]:
    """SeisComP lists picks and origins apart, and each event refers to its own."""
    parts: dict[str, dict[str, tuple[int, Element]]] = defaultdict(dict)
    for line, part in elements(source, "pick", "amplitude", "origin", "focalMechanism", "event"):
        parts[part.tag][part.get("publicID") or f"line{line}"] = line, part
    amplitudes = defaultdict(list)
    for _, amplitude in parts["amplitude"].values():
        amplitudes[_text(amplitude, "pickID")].append(
            _renamed(amplitude, "amplitude", "genericAmplitude")
        )
    spare = set(parts["pick"])
    for line, event in parts["event"].values() or _lone_origins(parts["origin"]):
        for tag in ("origin", "focalMechanism"):
            keys = [(own.text or "").strip() for own in event.findall(f"{tag}Reference")]
            keys.append(_text(event, f"preferred{tag[0].upper()}{tag[1:]}ID"))
            event.extend(
                deepcopy(parts[tag][key][1]) for key in dict.fromkeys(keys) if key in parts[tag]
            )
        for origin in event.findall("origin"):
            _convert(source, line, origin)
            event.extend(_renamed(own, "magnitude", "mag") for own in origin.findall("magnitude"))
        for key in dict.fromkeys(_text(own, "pickID") for own in event.iterfind("origin/arrival")):
            if key in parts["pick"]:
                event.extend([parts["pick"][key][1], *amplitudes[key]])
                spare.discard(key)
        yield line, event
    if spare and not parts["origin"]:
        raise source.error(None, "it has no origins, so its picks belong to no event.")
    if spare:
        source.explain(f"not read: {count(len(spare), 'pick')} that no event's origin refers to")


def _lone_origins(origins: dict[str, tuple[int, Element]]) -> Iterator[tuple[int, Element]]:
    """A locator's output has origins, and no events yet."""
    for key, (line, _) in origins.items():
        event = Element("event", publicID=key)
        SubElement(event, "preferredOriginID").text = key
        yield line, event


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _renamed(element: Element, old: str, new: str) -> Element:
    for child in element.findall(old):
        child.tag = new
    return element


def _convert(source: Source, line: int, origin: Element) -> None:
    _renamed(origin, "uncertainty", "originUncertainty")
    for length in (own for tag in _KILOMETRES for own in origin.iterfind(f"{tag}/*")):
        wanted = length.tag == "value" or length.tag.lower().endswith("uncertainty")
        if wanted and (text := (length.text or "").strip()):
            length.text = str(1000 * source.number(line, text, length.tag, optional=True))
    for arrival in origin.iterfind("arrival"):
        if _text(arrival, "timeUsed") in ("false", "0"):
            SubElement(arrival, "timeWeight").text = "0"
        else:
            _renamed(arrival, "weight", "timeWeight")
