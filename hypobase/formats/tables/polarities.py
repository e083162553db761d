"""A table of P first motions, with or without their rays' angles. SKHASH's is one."""

import numpy as np

from hypobase.core.errors import InputError
from hypobase.core.picks import POLARITIES
from hypobase.core.table import Floats
from hypobase.core.tectonics import Polarities
from hypobase.core.words import count
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables.picks import sensor_names
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import CODES, DEPTH, EVENT_ID, STATION
from hypobase.formats.units import ANGLES, LENGTHS, plain, unit_among

VOCABULARY = {
    "event_id": f"{EVENT_ID} id",
    "station": STATION,
    **CODES,
    "polarity": "polarity ppolarity firstmotion pol polaritas",
    "weight": "weight wt bobot",
    "azimuth": "azimuth az azi azimut",
    "takeoff": "takeoff takeoffangle toa",
    "azimuth_error": "azimuthsigma azimutherror azimuthuncertainty",
    "takeoff_error": "takeoffsigma takeofferror takeoffuncertainty",
    "depth": DEPTH,
    "distance": "srdist distance dist epicentraldistance",
}
_CURE = "Give --units takeoff=down if 0° is straight down, or takeoff=up if it is straight up."


def read(source: Source) -> list[Rows]:
    sheet = Sheet(source, VOCABULARY)
    sheet.require("event_id", "station", "polarity")
    signed, weight = _signed(sheet), sheet.numbers("weight")
    sheet.refuse(weight < 0, "weight", "is negative")
    azimuth, takeoff = sheet.measure("azimuth", ANGLES, "deg"), _takeoff(sheet)
    source.refuse(
        np.isnan(azimuth) != np.isnan(takeoff),
        sheet.lines,
        "give both azimuth and take-off, or neither.",
    )
    up = np.sign(signed).astype(int)
    if not up.all():
        source.warn(
            f"passed over {count((up == 0).sum(), 'row')} with no polarity, from line "
            f"{sheet.lines[up == 0][0]}."
        )
    found = Polarities(
        sheet.text("event_id"),
        sensor_names(sheet),
        up,
        np.nan_to_num(weight, nan=1.0) * np.abs(signed),
        azimuth % 360,
        takeoff,
        sheet.measure("azimuth_error", ANGLES, "deg"),
        sheet.measure("takeoff_error", ANGLES, "deg"),
    )
    sheet.explain()
    return [Rows(found[up != 0], sheet.lines[up != 0])]


def _signed(sheet: Sheet) -> Floats:
    """Positive for up. A number from -1 to 1 gives a weight too, as in SKHASH."""
    try:
        polarity = sheet.choice("polarity", POLARITIES)
    except InputError as refusal:
        try:
            values = np.nan_to_num(sheet.numbers("polarity"))
        except InputError:
            raise refusal from None
        sheet.refuse(np.abs(values) > 1, "polarity", "is not from -1 (down) to 1 (up)")
        return values
    return (polarity == "up").astype(float) - (polarity == "down")


def _takeoff(sheet: Sheet) -> Floats:
    """From straight down. SKHASH counts from straight up."""
    source, note = sheet.source, plain(sheet.unit("takeoff") or "")
    zero = next((word for word in note if word in ("up", "down")), None)
    angle = sheet.numbers("takeoff") if zero else sheet.measure("takeoff", ANGLES, "deg")
    sheet.refuse((angle < 0) | (angle > 180), "takeoff", "is not from 0 (down) to 180 (up)")
    if zero or np.isnan(angle).all():
        return 180 - angle if zero == "up" else angle
    headers = {name.lower() for name in sheet.cells.header}
    skhash, upward = {"p_polarity", "takeoff"} <= headers, _counts_from_up(sheet, angle)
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
