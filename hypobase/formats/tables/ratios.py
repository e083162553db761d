"""A table of S/P amplitude ratios, or of the two amplitudes. SKHASH's is one."""

import numpy as np

from hypobase.core.table import Floats
from hypobase.formats.ratio_list import ratio_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import rays
from hypobase.formats.tables.picks import sensor_names
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import CODES, EVENT_ID, STATION

AMPLITUDES = {
    "sp_ratio": "spratio soverp spamplituderatio",
    "log_sp_ratio": "logspratio log10spratio logsp log10sp",
    "amp_p": "ampp pamp pamplitude",
    "amp_s": "amps samp samplitude",
    "noise_p": "noisep pnoise",
    "noise_s": "noises snoise",
}
VOCABULARY = {
    "event_id": f"{EVENT_ID} id",
    "station": STATION,
    **CODES,
    **rays.VOCABULARY,
    **AMPLITUDES,
}


def read(source: Source) -> list[Rows]:
    sheet = Sheet(source, VOCABULARY)
    sheet.require("event_id", "station")
    if not are_in(sheet):
        sheet.require("sp_ratio", need="sp_ratio, log_sp_ratio, or amp_p and amp_s")
    rows = rows_of(sheet, rays.angles(sheet))
    sheet.explain()
    return [rows]


def are_in(sheet: Sheet) -> bool:
    both = "amp_p" in sheet and "amp_s" in sheet
    return both or "sp_ratio" in sheet or "log_sp_ratio" in sheet


def rows_of(sheet: Sheet, angles: tuple[Floats, Floats, Floats, Floats]) -> Rows:
    """A ratio comes before its logarithm, and that before the amplitudes, whose sign is dropped."""
    ratio, logarithm = sheet.numbers("sp_ratio"), sheet.numbers("log_sp_ratio")
    sheet.refuse(ratio < 0, "sp_ratio", "is negative. Name a logarithm's column log_sp_ratio")
    sheet.refuse(np.abs(logarithm) > 4, "log_sp_ratio", "is too large for a logarithm")
    if (units := [sheet.unit(field) for field in ("amp_p", "amp_s")])[0] != units[1]:
        cause = f"'{sheet.header('amp_p')}' and '{sheet.header('amp_s')}' need the same unit."
        raise sheet.source.error(sheet.cells.header_line, cause)
    amplitudes, noises = (
        np.abs([sheet.numbers(f"{field}_{phase}") for phase in "ps"]) for field in ("amp", "noise")
    )
    stated = np.where(np.isnan(ratio), 10**logarithm, ratio)
    owners = (sheet.text("event_id"), sensor_names(sheet))
    return ratio_rows(
        sheet.source, sheet.lines, *owners, amplitudes, noises, stated, np.array(angles)
    )
