"""Stations and responses that ObsPy reads: RESP, dataless SEED and SeisComP XML."""

import io
import math
import re
import warnings
from typing import Any

import numpy as np

from hypobase.core.stations import Stations
from hypobase.formats import seiscomp
from hypobase.formats.responses import response_rows
from hypobase.formats.sensors import sensor_levels, sensor_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.xml_stream import elements

_SEED_VOLUME = re.compile(rb"\d{6}V[ *]0(10|08|05|11)")
_RESP = re.compile(r"^B05[02]F0[34]\s", re.MULTILINE)


def recognise_resp(source: Source) -> bool:
    return bool(_RESP.search(source.start))


def recognise_seed(source: Source) -> bool:
    return bool(_SEED_VOLUME.match(source.first_bytes))


def recognise_seiscomp(source: Source) -> bool:
    return seiscomp.holds(source, "Inventory")


def read_responses(source: Source, kind: str) -> list[Rows]:
    """``kind`` is ObsPy's name of the format."""
    inventory = inventory_of(source, kind)
    if not _channels(inventory):
        raise source.error(None, "the file lists no channel.")
    return [response_rows(source, inventory)]


def read_stations(source: Source, kind: str) -> list[Rows]:
    """The responses, if it has any, and then the sensors."""
    inventory, found = inventory_of(source, kind), []
    for network in inventory:
        for station in network:
            for own in station.channels or [station]:
                channel = own is not station
                placed = own if own.latitude or own.longitude else station
                found.append(
                    (
                        network.code,
                        station.code,
                        own.location_code.strip("- ") if channel else "",
                        own.code if channel else "",
                        *(date and date.datetime for date in (own.start_date, own.end_date)),
                        placed.longitude,
                        placed.latitude,
                        _number(placed.elevation),
                        _number(own.depth) if channel else 0.0,
                        _number(station.elevation),
                    )
                )
    if not found:
        raise source.error(None, "the file lists no station.")
    network, code, location, channels, start, end, *values = np.array(found, object).T
    longitude, latitude, level, depth, ground = np.array(values, float)
    level = sensor_levels(source, code, level, depth, ground)
    start, end = (np.array(own.tolist(), "datetime64[us]") for own in (start, end))
    listed = Stations(code, longitude, latitude, level, start, end)
    sensors = sensor_rows(source, listed, network, location, channels, np.zeros(len(code), int))
    return [*([response_rows(source, inventory)] if _channels(inventory) else []), sensors]


def inventory_of(source: Source, kind: str) -> Any:
    import obspy

    if kind == "SEED":
        data = source.data
    elif kind == "RESP":
        data = source.text.encode()
    else:
        list(elements(source))  # Refuses entities, and names the line of any damage.
        data = re.sub(r"^\s*<\?xml[^>]*>", "", source.text).encode()
    try:
        with warnings.catch_warnings(action="ignore"):
            return obspy.read_inventory(io.BytesIO(data), kind)
    # ObsPy lets through whatever its parsers raise.
    except Exception as error:
        cause = str(error).strip().split("\n")[0] or type(error).__name__
        raise source.error(None, f"ObsPy cannot read its channels: {cause}") from None


def _channels(inventory: Any) -> int:
    return sum(len(station.channels) for network in inventory for station in network)


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)
