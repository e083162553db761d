"""Times in a table: in one column, or spread over several."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hypobase.core.table import TIME, Floats, Times, duration
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.times import as_times, microseconds, parse_times, to_utc, zone_offset

_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?"


def written(sheet: Sheet, field: str, clock_needed: bool = True) -> Times:
    """The dates and times in one column; NaT for an empty cell."""
    return _parsed(
        sheet, field, pc.if_else(pa.array(sheet.empty(field)), "", sheet.raw(field)), clock_needed
    )


def moment(sheet: Sheet, prefix: str = "") -> Times:
    """Each row's time, from whichever columns the table has. NaT where the row gives none.

    With a prefix such as ``p_``, a field of that prefix takes the place of the plain one.
    """

    def own(field: str) -> str:
        return prefix + field if prefix + field in sheet else field

    time, second = own("time"), own("second")
    if time not in sheet and second not in sheet and "hour" in sheet:
        time = "hour"  # Indonesian tables call the time of day "jam".
    if time in sheet and (time != "time" or prefix + "second" not in sheet or not prefix):
        column = pc.if_else(pa.array(sheet.empty(time)), "", sheet.raw(time))
        if (
            prefix
            and pc.all(pc.match_substring_regex(column, r"^(\d+([.,]\d*)?)?$")).as_py()
            and own("minute") in sheet
        ):
            second = time
        else:
            clock_alone = pc.match_substring_regex(column, r"^\d\d?(:|\.\d\d\.\d\d([.,]\d+)?$)")
            if pc.any(clock_alone).as_py() and ("date" in sheet or "year" in sheet):
                days = pa.array(np.datetime_as_string(_days(sheet), "D"), pa.large_string())
                joined = pc.binary_join_element_wise(
                    days, column, pa.scalar(" ", pa.large_string())
                )
                column = pc.if_else(clock_alone, joined, column)
            return _parsed(sheet, time, column, clock_needed=True)

    sheet.require(second, need="time (or for its parts, down to the second)")
    if "hhmm" in sheet:
        hour, minute = np.divmod(sheet.numbers("hhmm", required=True), 100)
    else:
        sheet.require("hour", own("minute"))
        hour, minute = (
            sheet.numbers("hour", required=True),
            sheet.numbers(own("minute"), not prefix),
        )
    seconds = sheet.numbers(second, required=not prefix)
    given = np.isfinite(seconds)
    valid = _whole(hour, 24) & _whole(minute, 60) & (seconds >= 0) & (seconds < 1000)
    sheet.source.refuse(
        given & ~valid, sheet.lines, "{:g}:{:g}:{:g} is not a time of day.", hour, minute, seconds
    )
    local = _days(sheet) + duration(np.where(given, hour * 3600 + minute * 60 + seconds, 0))
    local[~given] = np.datetime64("NaT")
    return to_utc(sheet.source, local, sheet.lines)


def _whole(values: Floats, most: int) -> np.ndarray:
    return (values >= 0) & (values <= most) & (values == np.round(values))


def _days(sheet: Sheet) -> Times:
    """Midnight of each row's date, on the table's own clock."""
    if "year" not in sheet or "month" not in sheet:
        sheet.require("date", need="date, or year, month and day")
        texts, which = sheet.distinct("date", required=True)
        lines = sheet.lines[np.unique(which, return_index=True)[1]]
        return parse_times(sheet.source, [f"{text} 00:00Z" for text in texts], lines, None, True)[
            which
        ]
    fields = ("year", "month", "day" if "day" in sheet or "date" not in sheet else "date")
    parts = np.column_stack([sheet.numbers(field, required=True) for field in fields])
    for field, values in zip(fields, parts.T, strict=True):
        sheet.refuse(~_whole(values, 9999), field, "is not part of a date")
    dates, first, which = np.unique(
        parts.astype(int), axis=0, return_index=True, return_inverse=True
    )
    days = zip(sheet.lines[first].tolist(), map(tuple, dates.tolist()), strict=True)
    return as_times([microseconds(sheet.source, line, day, 0, 0, 0) for line, day in days])[which]


def _parsed(sheet: Sheet, field: str, column: pa.Array, clock_needed: bool) -> Times:
    zone = sheet.unit(field)
    if zone is not None and zone_offset(zone) is None:
        if (
            zone.lower() in ("local", "lokal", "lt", "local time")
            and not sheet.source.options.timezone
        ):
            cause = f"'{sheet.header(field)}' is a local time. Give its --timezone."
            raise sheet.source.error(sheet.cells.header_line, cause)
        zone = None
    for ending, kind in (
        ("(Z|\\+00(:00)?)$", pa.timestamp("us", "UTC")),
        ("$", pa.timestamp("us")),
    ):
        if pc.all(pc.match_substring_regex(column, _ISO + ending)).as_py():
            try:
                times = pc.cast(column, kind).to_numpy().astype(TIME)
            except pa.ArrowInvalid:
                break
            return times if kind.tz else to_utc(sheet.source, times, sheet.lines, zone)
    return parse_times(sheet.source, column.to_pylist(), sheet.lines, zone, clock_needed)
