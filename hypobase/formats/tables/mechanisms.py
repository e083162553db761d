"""A table of focal mechanisms. A row needs only strike, dip and rake, or a moment tensor."""

import numpy as np

from hypobase.core.moment_tensors import ImportedMechanisms
from hypobase.core.orientation import axes_of, kagan_angle
from hypobase.core.table import TIME, Floats
from hypobase.core.words import count
from hypobase.formats.mechanism_list import mechanism_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import events, moments, places, tensors
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import EVENT_ID

VOCABULARY = {
    "strike": "strike strike1 strikea str str1 jurus strikeskhash",
    "dip": "dip dip1 dipa kemiringan dipskhash",
    "rake": "rake rake1 rakea slip slip1 rakeskhash",
    **events.VOCABULARY,
    **tensors.VOCABULARY,
    # A column that only counts the rows would tie them to unrelated events.
    "event_id": f"{EVENT_ID} id publicid name",
}
_OTHER_SOLUTION_DEG = 30.0
"""The Kagan angle beyond which a row's planes are not those of its tensor."""


def read(source: Source) -> list[Rows]:
    sheet = Sheet(source, VOCABULARY)
    magnitude = sheet.numbers("magnitude")
    tensor = tensors.read_tensors(sheet, magnitude)
    strike, dip, rake = _angles(sheet, tensor)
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
    found = ImportedMechanisms(
        strike, dip, rake, name, time, place[0], place[1], place[2], magnitude, *tensor.T
    )
    sheet.explain()
    checked = mechanism_rows(source, found, sheet.lines)
    _compare_planes(sheet, found, checked.of(ImportedMechanisms))
    return [checked]


def _angles(sheet: Sheet, tensor: Floats) -> list[Floats]:
    fields = ("strike", "dip", "rake")
    bare = np.isnan(tensor[:, 0])
    if bare.any() or len(sheet) == 0:
        for field in fields:
            sheet.rows(bare).numbers(field, required=True)
    return [sheet.numbers(field) for field in fields]


def _compare_planes(sheet: Sheet, listed: ImportedMechanisms, taken: ImportedMechanisms) -> None:
    """Planes beside a tensor show whether its axes were understood."""
    turn = kagan_angle(axes_of(*listed.vectors()), axes_of(*taken.vectors()))
    if not (far := turn > _OTHER_SOLUTION_DEG).any():
        return
    cause = (
        f"the planes of {count(far.sum(), 'row')} are not those of the row's tensor, which is "
        f"{turn[far][0]:.0f}° away on line {sheet.lines[far][0]}."
    )
    if "mxx" in sheet and 2 * far.sum() > np.isfinite(turn + listed.mrr).sum():
        raise sheet.source.error(
            sheet.lines[far][0],
            f"{cause} So x, y and z are not north, east and down. Name the columns by their axes, "
            "as mee, mnn, muu, mne, meu and mnu.",
        )
    sheet.source.warn(f"{cause} The tensor's own planes were taken.")
