"""QuakeML, read one event at a time."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from hypobase.core.words import count
from hypobase.formats.mechanism_list import NO_TIME, MechanismList, from_tensor, moment_magnitude
from hypobase.formats.source import Rows, Source
from hypobase.formats.times import parse_times

_PARTS = ("Mrr", "Mtt", "Mpp", "Mrt", "Mrp", "Mtp")


def recognise(source: Source) -> bool:
    return "quakeml" in "".join(source.head[:10]).lower() and source.head[0].lstrip().startswith(
        "<"
    )


def _events(source: Source) -> Iterator[tuple[int, Element]]:
    """Each event's line and its elements, without their namespaces."""
    parser, done = expat.ParserCreate(), []
    builder: list[tuple[int, TreeBuilder]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if (tag := tag.rpartition(":")[2]) == "event" and not builder:
            builder.append((parser.CurrentLineNumber, TreeBuilder()))
        if builder:
            builder[0][1].start(tag, attributes)

    def end(tag: str) -> None:
        if builder:
            element = builder[0][1].end(tag.rpartition(":")[2])
            if element.tag == "event":
                done.append((builder.pop()[0], element))

    def refuse(*_: object) -> None:
        raise source.error(parser.CurrentLineNumber, "XML entities are not allowed in QuakeML.")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = (
        start,
        end,
        refuse,
    )
    parser.CharacterDataHandler = lambda text: builder[0][1].data(text) if builder else None
    text = source.text.lstrip()
    for begin in range(0, len(text), 1 << 20):
        try:
            parser.Parse(text[begin : begin + (1 << 20)], begin + (1 << 20) >= len(text))
        except expat.ExpatError as error:
            raise source.error(
                error.lineno, f"the XML is damaged: {expat.ErrorString(error.code)}."
            ) from None
        yield from done
        done.clear()


def _preferred(event: Element, tag: str, named: str | None = None) -> Element | None:
    wanted = (named or event.findtext(f"preferred{tag[0].upper()}{tag[1:]}ID") or "").strip()
    return next(
        (each for each in event.findall(tag) if each.get("publicID") == wanted), event.find(tag)
    )


def _name(event: Element) -> str | None:
    """A catalogue's own name for the event, or else the last part of its public ID."""
    for description in event.findall("description"):
        if description.findtext("type") == "earthquake name":
            return description.findtext("text")
    parts = (
        event.get("publicID", "").removesuffix("/event").split("&")[0].replace("=", "/").split("/")
    )
    return parts[-1] or None


def read_mechanisms(source: Source) -> list[Rows]:
    found, without = MechanismList(source), 0
    for line, event in _events(source):

        def value(element: Element | None, path: str, line: int = line) -> float:
            text = None if element is None else element.findtext(f"{path}/value")
            return math.nan if text is None else source.number(line, text.strip(), path)

        mechanism = _preferred(event, "focalMechanism")
        planes = None if mechanism is None else mechanism.find("nodalPlanes")
        first = "2" if planes is not None and planes.get("preferredPlane") == "2" else "1"
        angles = [value(planes, f"nodalPlane{first}/{name}") for name in ("strike", "dip", "rake")]
        tensor = [value(mechanism, f"momentTensor/tensor/{name}") for name in _PARTS]
        magnitude = value(_preferred(event, "magnitude"), "mag")
        if np.isfinite(tensor).all():
            angles = from_tensor(
                source, line, tensor, angles[:2] if np.isfinite(angles).all() else None
            )
            magnitude = moment_magnitude(tensor, 1.0) if math.isnan(magnitude) else magnitude
        if mechanism is None or not np.isfinite(angles).all():
            without += 1
            continue
        origin = _preferred(event, "origin", mechanism.findtext("momentTensor/derivedOriginID"))
        written = "" if origin is None else origin.findtext("time/value", "").strip()
        time = (
            int(parse_times(source, [written], np.array([line]), None, True).view(np.int64)[0])
            if written
            else NO_TIME
        )
        place = [
            value(origin, "longitude"),
            value(origin, "latitude"),
            value(origin, "depth") / 1000,
        ]
        found.add(line, angles, _name(event), time, place, magnitude)
    if without:
        source.warn(f"passed over {count(without, 'event')} with no mechanism.")
    return found.rows()
