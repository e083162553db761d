"""FDSN StationXML: sensors from its own elements, and their responses through ObsPy."""

from xml.etree.ElementTree import Element

import numpy as np

from hypobase.core.stations import Stations
from hypobase.core.words import count
from hypobase.formats.inventories import inventory_of
from hypobase.formats.responses import response_rows
from hypobase.formats.sensors import sensor_levels, sensor_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.times import parse_times
from hypobase.formats.xml_stream import elements, has_root


def recognise(source: Source) -> bool:
    return has_root(source, "FDSNStationXML")


def read(source: Source) -> list[Rows]:
    """The responses, if it has any, and then the sensors."""
    tree, found = list(elements(source, "Network")), []
    station_lines = (line for line, _ in elements(source, "Station"))
    for _, network in tree:
        for station, line in zip(network.findall("Station"), station_lines, strict=False):
            for own in station.findall("Channel") or [station]:
                names = (network.get("code"), station.get("code"), own.get("locationCode"))
                found.append(
                    (
                        line,
                        *((name or "").strip("- ") for name in names),
                        "" if own is station else own.get("code", ""),
                        *(own.get(end, "") for end in ("startDate", "endDate")),
                        *_place(source, line, own, station),
                    )
                )
    if not found:
        raise source.error(None, "the file lists no station.")
    lines, network_code, code, location, channel, start, end, *place = np.array(found, object).T
    lines = lines.astype(np.int64)
    source.refuse(code == "", lines, "the station has no code.")
    start, end = (parse_times(source, list(own), lines, None, False) for own in (start, end))
    longitude, latitude, *levels = np.array(place, float)
    listed = Stations(code, longitude, latitude, sensor_levels(source, code, *levels), start, end)
    sensors = sensor_rows(source, listed, network_code, location, channel, lines)
    described = any(network.find("Station/Channel") is not None for _, network in tree)
    responses = read_responses(source) if described else []
    return [*(own for own in responses if len(own.table)), sensors]


def _place(source: Source, line: int, own: Element, station: Element) -> list[float]:
    """Longitude, latitude, elevation, depth and the ground: the channel's or its station's."""

    def value(tag: str, *holders: Element) -> float:
        text = next(filter(None, (each.findtext(tag, "").strip() for each in holders)), "nan")
        return source.number(line, text, tag.lower(), tag in ("Elevation", "Depth"))

    place = [value(tag, own, station) for tag in ("Longitude", "Latitude", "Elevation")]
    return [*place, value("Depth", own), value("Elevation", station)]


def read_responses(source: Source) -> list[Rows]:
    if not (lines := [line for line, _ in elements(source, "Channel")]):
        raise source.error(None, "the file lists no channel. Ask its source for level=response.")
    rows = response_rows(source, inventory_of(source, "STATIONXML"), lines)
    if lost := len(lines) - len(rows.table):
        source.explain(f"not read: the responses of {count(lost, 'channel')} with no position")
    return [rows]
