"""A table of P first motions, with or without their rays' angles."""

import numpy as np

from hypobase.core.picks import POLARITIES
from hypobase.core.tectonics import Polarities
from hypobase.core.words import count
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import EVENT_ID, STATION

VOCABULARY = {
    "event_id": f"{EVENT_ID} id",
    "station": STATION,
    "polarity": "polarity ppolarity firstmotion pol polaritas",
    "weight": "weight wt bobot",
    "azimuth": "azimuth az azi azimut",
    "takeoff": "takeoff takeoffangle toa",
    "azimuth_error": "azimuthsigma azimutherror azimuthuncertainty",
    "takeoff_error": "takeoffsigma takeofferror takeoffuncertainty",
}


def read(source: Source) -> list[Rows]:
    sheet = Sheet(source, VOCABULARY)
    sheet.require("event_id", "station", "polarity")
    polarity = sheet.choice("polarity", POLARITIES)
    weight, azimuth, takeoff, *errors = (sheet.numbers(field) for field in list(VOCABULARY)[3:])
    sheet.refuse(weight < 0, "weight", "is negative")
    sheet.refuse((takeoff < 0) | (takeoff > 180), "takeoff", "is not from 0 (down) to 180 (up)")
    source.refuse(
        np.isnan(azimuth) != np.isnan(takeoff),
        sheet.lines,
        "give both azimuth and take-off, or neither.",
    )
    up = (polarity == "up").astype(int) - (polarity == "down")
    if not up.all():
        source.warn(
            f"passed over {count((up == 0).sum(), 'row')} with no polarity, from line "
            f"{sheet.lines[up == 0][0]}."
        )
    found = Polarities(
        sheet.text("event_id"),
        sheet.text("station"),
        up,
        np.nan_to_num(weight, nan=1.0),
        azimuth % 360,
        takeoff,
        *errors,
    )
    sheet.explain()
    return [Rows(found[up != 0], sheet.lines[up != 0])]
