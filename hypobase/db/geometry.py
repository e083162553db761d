"""Positions and surfaces as the columns that PostGIS stores."""

import struct

import numpy as np
import shapely

from hypobase.core.frame import Frame
from hypobase.core.reservoir import Surface
from hypobase.core.table import Array, Floats

_HAS_Z, _HAS_SRID = 0x80000000, 0x20000000
_POINT, _LINE, _POLYGON, _POLYHEDRAL_SURFACE = 1, 2, 3, 15


def place_columns(
    frame: Frame, longitude: Floats, latitude: Floats, elevation: Floats
) -> dict[str, Array]:
    easting, northing = frame.project(longitude, latitude)
    return {
        "longitude": longitude,
        "latitude": latitude,
        "easting": easting,
        "northing": northing,
        "elevation": elevation,
    }


def points(frame: Frame, easting: Floats, northing: Floats, elevation: Floats) -> Array:
    """Extended WKB in hexadecimal; None for a point off the map."""
    header = struct.pack("<BII", 1, _POINT | _HAS_Z | _HAS_SRID, frame.srid)
    return _hexadecimal(header, np.column_stack([easting, northing, elevation]))


def segments(frame: Frame, begin: Floats, end: Floats) -> Array:
    """A line from each row of ``begin`` to the same row of ``end``."""
    header = struct.pack("<BIII", 1, _LINE | _HAS_Z | _HAS_SRID, frame.srid, 2)
    return _hexadecimal(header, np.column_stack([begin, end]))


def polyhedral_surface(frame: Frame, surface: Surface) -> str:
    rings = surface.vertices[surface.triangles[:, [0, 1, 2, 0]]].reshape(-1, 12)
    header = struct.pack(
        "<BIII", 1, _POLYHEDRAL_SURFACE | _HAS_Z | _HAS_SRID, frame.srid, len(rings)
    )
    return header.hex() + "".join(
        _hexadecimal(struct.pack("<BIII", 1, _POLYGON | _HAS_Z, 1, 4), rings)
    )


def encoded(shapes: Array, srid: int) -> Array:
    """Shapely geometries."""
    return shapely.to_wkb(shapely.set_srid(shapes, srid), hex=True, include_srid=True, byte_order=1)


def shapes_of(hexadecimal: Array) -> Array:
    """Shapely geometries from what a query returns for a geometry column."""
    return np.asarray(shapely.from_wkb(hexadecimal))


def _hexadecimal(header: bytes, coordinates: Floats) -> Array:
    text, width = (
        np.ascontiguousarray(coordinates, "<f8").tobytes().hex(),
        16 * coordinates.shape[1],
    )
    start = header.hex()
    shapes = np.array([start + text[i : i + width] for i in range(0, len(text), width)], object)
    shapes[~np.isfinite(coordinates).all(axis=1)] = None
    return shapes
