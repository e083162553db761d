"""Positions in a table: degrees or a projected frame, and elevation or depth."""

import numpy as np

from hypobase.core.frame import wrapped
from hypobase.core.table import Floats
from hypobase.formats.checks import geographic
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import LENGTHS

_MARGIN_DEG = 12.0
"""How far outside its CRS's own area a projected position is still believed."""


def horizontal(sheet: Sheet) -> tuple[Floats, Floats]:
    """Longitude and latitude, from those columns or else from easting and northing."""
    source = sheet.source
    in_degrees = "longitude" in sheet and "latitude" in sheet
    if (
        "easting" not in sheet
        or "northing" not in sheet
        or (in_degrees and not sheet.empty("latitude").any())
    ):
        sheet.require(
            "longitude", "latitude", need="longitude and latitude, or easting_m and northing_m"
        )
        longitude, latitude = (sheet.numbers(f, required=True) for f in ("longitude", "latitude"))
        longitude, latitude = geographic(source, longitude, latitude, sheet.lines)
        return longitude, latitude

    easting, northing = (sheet.measure(f, LENGTHS, "m", True) for f in ("easting", "northing"))
    line = sheet.cells.header_line
    if (frame := source.options.frame) is None:
        cause = (
            "eastings and northings need a CRS, and the project has none yet. "
            "Give --crs EPSG:N, such as EPSG:32747 for UTM zone 47 south."
        )
        raise source.error(line, cause)
    if sheet.unit("easting") is None and np.abs([easting, northing]).max() < 10_000:
        cause = (
            "the eastings and northings are so small that they may be kilometres or degrees. "
            "Give --units easting=km,northing=km (or =m), or name them longitude and latitude."
        )
        raise source.error(line, cause)
    longitude, latitude = frame.unproject(easting, northing)
    inside = np.isfinite(longitude)
    if area := frame.crs.area_of_use:
        half = ((area.east - area.west) % 360 or 360) / 2
        aside = np.abs(wrapped(np.where(inside, longitude, 0) - area.west - half)) - half
        beyond = np.maximum(area.south - latitude, latitude - area.north)
        inside &= (aside * np.cos(np.radians(np.where(inside, latitude, 0))) < _MARGIN_DEG) & (
            beyond < _MARGIN_DEG
        )
    cause = (
        f"easting {{:.0f}} m, northing {{:.0f}} m is far outside {frame} ({frame.crs.name}). "
        "Are the two swapped, or in another unit or CRS?"
    )
    source.refuse(~inside, sheet.lines, cause, easting, northing)
    return longitude.round(10), latitude.round(10)


def elevation(sheet: Sheet, required: bool = False) -> Floats:
    """The elevation column in metres. Unitless values that could be kilometres are refused."""
    metres = sheet.measure("elevation", LENGTHS, "m", required)
    known = metres[np.isfinite(metres)]
    if sheet.unit("elevation") is None and (known % 1).any() and np.abs(known).max() < 9:
        raise sheet.source.error(
            sheet.cells.header_line,
            f"'{sheet.header('elevation')}' has no unit, and values up to {np.abs(known).max():g} "
            "could be kilometres or metres. Give --units elevation=km or --units elevation=m.",
        )
    return metres


def level(sheet: Sheet) -> Floats:
    """Elevation in metres, from a depth column if there is no elevation. Depths default to km."""
    if "elevation" in sheet and "depth" not in sheet.source.options.columns:
        return elevation(sheet, required=True)
    sheet.require("depth", need="depth_km or elevation_m")
    depth = sheet.measure("depth", LENGTHS, "km", required=True)
    if sheet.unit("depth") is None:
        sheet.source.warn(
            f"'{sheet.header('depth')}' has no unit and was read as kilometres. "
            "For metres, give --units depth=m."
        )
    return sheet.source.options.depth_datum_m - depth
