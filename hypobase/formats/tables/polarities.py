"""A table of P first motions, with or without their rays' angles. SKHASH's is one."""

import numpy as np

from hypobase.core.errors import InputError
from hypobase.core.picks import POLARITIES
from hypobase.core.table import Floats
from hypobase.core.tectonics import Polarities
from hypobase.core.words import count
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import ratios, rays
from hypobase.formats.tables.picks import sensor_names
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import CODES, EVENT_ID, STATION

VOCABULARY = {
    "event_id": f"{EVENT_ID} id",
    "station": STATION,
    **CODES,
    "polarity": "polarity ppolarity firstmotion pol polaritas",
    "weight": "weight wt bobot",
    **rays.VOCABULARY,
    **ratios.AMPLITUDES,
}


def read(source: Source) -> list[Rows]:
    sheet = Sheet(source, VOCABULARY)
    sheet.require("event_id", "station", "polarity")
    signed, weight = _signed(sheet), sheet.numbers("weight")
    sheet.refuse(weight < 0, "weight", "is negative")
    angles = rays.angles(sheet)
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
        *angles,
    )
    with_ratios = [ratios.rows_of(sheet, angles)] if ratios.are_in(sheet) else []
    sheet.explain()
    return [Rows(found[up != 0], sheet.lines[up != 0]), *with_ratios]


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
