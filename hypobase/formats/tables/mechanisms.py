"""A table of focal mechanisms. Only strike, dip and rake are needed."""

import numpy as np

from hypobase.core.table import TIME
from hypobase.core.tectonics import Mechanisms
from hypobase.formats.mechanism_list import mechanism_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import events, moments, places
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import EVENT_ID

VOCABULARY = {
    "strike": "strike strike1 strikea str str1 jurus strikeskhash",
    "dip": "dip dip1 dipa kemiringan dipskhash",
    "rake": "rake rake1 rakea slip slip1 rakeskhash",
    **events.VOCABULARY,
    # A column that only counts the rows would tie them to unrelated events.
    "event_id": f"{EVENT_ID} id publicid name",
}


def read(source: Source) -> list[Rows]:
    sheet = Sheet(source, VOCABULARY)
    strike, dip, rake = (sheet.numbers(field, required=True) for field in ("strike", "dip", "rake"))
    name, time, place = (
        np.full(len(sheet), None),
        np.full(len(sheet), "NaT", TIME),
        np.full((3, len(sheet)), np.nan),
    )
    if (rows := sheet.raw("event_id").to_numpy(zero_copy_only=False) != "").any():
        name[rows] = sheet.rows(rows).text("event_id")
    if (rows := ~(sheet.empty("time") & sheet.empty("second"))).any():
        time[rows] = moments.moment(sheet.rows(rows))
    elif "date" in sheet:
        time = moments.written(sheet, "date", clock_needed=False)
    rows = ~(sheet.empty("longitude") & sheet.empty("latitude"))
    if "northing" in sheet or not rows.any():
        rows |= ~sheet.empty("easting")
    if rows.any():
        place[:2, rows] = places.horizontal(sheet.rows(rows))
    if (rows := ~(sheet.empty("depth") & sheet.empty("elevation"))).any():
        place[2, rows] = places.level(sheet.rows(rows))
    found = Mechanisms(
        strike, dip, rake, name, time, place[0], place[1], place[2], sheet.numbers("magnitude")
    )
    sheet.explain()
    return [mechanism_rows(source, found, sheet.lines)]
