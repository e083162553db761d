"""Columns that change what another one means: hemispheres, AM and PM, and time zones."""

import re

import numpy as np

from hypobase.core.table import Floats, Times
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.times import to_utc, zone_offset
from hypobase.formats.units import plain

HEMISPHERES = {
    "latitude": {"n": 1, "north": 1, "lu": 1, "utara": 1}
    | {"s": -1, "south": -1, "ls": -1, "selatan": -1},
    "longitude": {"e": 1, "east": 1, "bt": 1, "timur": 1}
    | {"w": -1, "west": -1, "bb": -1, "barat": -1},
}
_HEMISPHERE_HEADER = re.compile(
    r"ns|ew|sn|we|luls|btbb|northsouth|eastwest|.*hemi.*|(lat|lon).*(dir|ref|hem|ns|ew).*"
)
_ZONE_HEADER = re.compile(r"tz|timezone|zonawaktu|(utc|gmt)offset.*|offset(from)?(utc|gmt).*")
_NAMED_ZONE = re.compile(r"[A-Z][a-z]+(/[A-Z][\w-]+)+")


def hemisphere_signs(sheet: Sheet, field: str) -> Floats | None:
    """1 or -1 for each row, from a column of N and S or of E and W. It is 0 for an empty cell."""
    beside = sheet.place(field) + 1
    while sheet.following(beside - 1, ".*(min|sec|menit|detik).*"):
        beside += 1
    for header, place in sheet.spare_columns().items():
        joined = "".join(plain(header))
        if place != beside and not _HEMISPHERE_HEADER.fullmatch(joined):
            continue
        if sheet.holds_only(header, lambda text: text.lower() in HEMISPHERES[field]):
            texts, which = sheet.take(header, f"hemisphere of {field}")
            return np.array([HEMISPHERES[field].get(text.lower(), 0) for text in texts])[which]
    return None


def on_24_hours(sheet: Sheet, local: Times) -> Times:
    """The times, with a column of AM and PM applied."""
    for header in sheet.spare_columns():
        if sheet.holds_only(header, lambda text: "".join(plain(text)) in ("am", "pm")):
            texts, which = sheet.take(header, "AM or PM")
            half = np.array(["".join(plain(text)) for text in texts])[which]
            hour = local.astype("datetime64[h]").view(np.int64) % 24
            shift = ((half == "pm") & (hour < 12)).astype(int) - ((half == "am") & (hour == 12))
            cause = f"{{}} is after noon, and '{header}' says that it is before."
            wrong = (half == "am") & (hour > 12) & ~np.isnat(local)
            sheet.source.refuse(wrong, sheet.lines, cause, local)
            return local + shift * np.timedelta64(12, "h")
    return local


def zone_column(sheet: Sheet) -> str | None:
    """The header of a column of time zones."""
    for header in sheet.spare_columns():
        if _ZONE_HEADER.fullmatch("".join(plain(header))) or sheet.holds_only(header, _is_zone):
            return header
    return None


def in_utc(sheet: Sheet, local: Times, zone: str | None) -> Times:
    """Times that state no zone. A row's own zone comes before that of a header or an option."""
    source = sheet.source
    local = on_24_hours(sheet, local)
    if (header := zone_column(sheet)) is None:
        return to_utc(source, local, sheet.lines, zone)
    texts, which = sheet.take(header, "time zone")
    utc = local.copy()
    for number, text in enumerate(texts):
        rows = which == number
        if hours := re.fullmatch(r"[-+]?\d\d?(\.\d+)?", text):
            minutes = round(60 * abs(float(hours[0])))
            text = f"{'-' if text[0] == '-' else '+'}{minutes // 60}:{minutes % 60:02d}"
        known = zone_offset(text) is not None or bool(_NAMED_ZONE.fullmatch(text))
        if text and not known and not source.options.timezone:
            cause = f"{header} '{text}' names no single time zone. Give --timezone."
            raise source.error(sheet.lines[rows][0], cause)
        utc[rows] = to_utc(source, local[rows], sheet.lines[rows], text if known else zone, known)
    return utc


def _is_zone(text: str) -> bool:
    """A lone Z is a component, and a lone +1 a polarity."""
    return len(text) > 2 and text[0].isalpha() and zone_offset(text) is not None
