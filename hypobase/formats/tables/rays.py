"""The columns of a ray's angles at its source."""

import numpy as np

from hypobase.core.table import Floats
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import DEPTH
from hypobase.formats.units import ANGLES, LENGTHS, plain, unit_among

VOCABULARY = {
    "azimuth": "azimuth az azi azimut",
    "takeoff": "takeoff takeoffangle toa",
    "azimuth_error": "azimuthsigma azimutherror azimuthuncertainty",
    "takeoff_error": "takeoffsigma takeofferror takeoffuncertainty",
    "depth": DEPTH,
    "distance": "srdist distance dist epicentraldistance",
}
_OF_SKHASH = {"p_polarity", "sp_ratio", "amp_p"}
_CURE = "Give --units takeoff=down if 0° is straight down, or takeoff=up if it is straight up."


def angles(sheet: Sheet) -> tuple[Floats, Floats, Floats, Floats]:
    """Azimuth, take-off from straight down, and the error of each. NaN where there is none."""
    azimuth, takeoff = sheet.measure("azimuth", ANGLES, "deg"), _takeoff(sheet)
    sheet.source.refuse(
        np.isnan(azimuth) != np.isnan(takeoff),
        sheet.lines,
        "give both azimuth and take-off, or neither.",
    )
    return (
        azimuth % 360,
        takeoff,
        sheet.measure("azimuth_error", ANGLES, "deg"),
        sheet.measure("takeoff_error", ANGLES, "deg"),
    )


def _takeoff(sheet: Sheet) -> Floats:
    """From straight down. SKHASH counts from straight up."""
    source, note = sheet.source, plain(sheet.unit("takeoff") or "")
    zero = next((word for word in note if word in ("up", "down")), None)
    angle = sheet.numbers("takeoff") if zero else sheet.measure("takeoff", ANGLES, "deg")
    sheet.refuse((angle < 0) | (angle > 180), "takeoff", "is not from 0 (down) to 180 (up)")
    if zero or np.isnan(angle).all():
        return 180 - angle if zero == "up" else angle
    headers = {name.lower() for name in sheet.cells.header}
    skhash = "takeoff" in headers and bool(headers & _OF_SKHASH)
    upward = _counts_from_up(sheet, angle)
    if skhash and (upward or (upward is None and "sta_code" in headers)):
        source.warn(f"its take-offs count from straight up, as SKHASH writes them. {_CURE}")
        return 180 - angle
    if upward or (skhash and upward is None):
        cause = "its take-offs may count from straight up, as SKHASH's do."
        raise source.error(sheet.cells.header_line, f"{cause} {_CURE}")
    return angle


def _counts_from_up(sheet: Sheet, angle: Floats) -> bool | None:
    """A ray to a station nearer than the event's depth goes up. None if the table shows none."""
    lengths = [unit_among(sheet.unit(field) or "km", LENGTHS) for field in ("depth", "distance")]
    if "depth" not in sheet or "distance" not in sheet or None in lengths:
        return None
    depth, distance = (sheet.measure(field, LENGTHS, "km") for field in ("depth", "distance"))
    near = (distance < depth) & np.isfinite(angle)
    return bool(np.median(angle[near]) < 90) if near.any() else None
