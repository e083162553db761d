"""A table of events."""

from dataclasses import replace

import numpy as np

from hypobase.core.hypocenters import Catalogue
from hypobase.core.magnitudes import scale_name
from hypobase.core.table import Floats, Texts
from hypobase.formats.checks import event_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import moments, places
from hypobase.formats.tables.cells import Cells
from hypobase.formats.tables.pickers import header_names
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import CALENDAR, DEPTH, EVENT_ID, POSITION, TIME
from hypobase.formats.times import time_name
from hypobase.formats.units import DURATIONS, LENGTHS, plain

VOCABULARY = {
    "event_id": f"{EVENT_ID} id publicid idx no nomor name",
    "time": f"origintime {TIME} origin ot t0 eventtime waktugempa",
    **CALENDAR,
    **POSITION,
    "depth": DEPTH,
    "magnitude": "magnitude mag magnitudo ml mw md m",
    "magnitude_type": "magnitudescale magnitudetype magtype typemag mtype tipemagnitudo",
    "horizontal_error": "horizontalerror erh horzuncert",
    "vertical_error": "verticalerror deptherror erz vertuncert",
    "rms": "rms",
}


def read(source: Source, cells: Cells | None = None) -> list[Rows]:
    sheet = Sheet(source, VOCABULARY, cells)
    time = moments.moment(sheet)
    source.refuse(np.isnat(time), sheet.lines, "the event has no time.")
    if "event_id" in sheet:
        event_id = sheet.text("event_id")
    else:
        source.warn("it has no column of IDs, so each event is named by its origin time.")
        event_id = np.array([time_name(own) for own in time.view(np.int64).tolist()], object)
        source.made_up |= set(event_id)
    events = Catalogue(
        event_id,
        time,
        *places.horizontal(sheet),
        places.level(sheet),
        sheet.numbers("magnitude"),
        _error(sheet, "horizontal_error"),
        _error(sheet, "vertical_error"),
        sheet.measure("rms", DURATIONS, "s")
        if sheet.unit("rms") in DURATIONS
        else sheet.numbers("rms"),
        _scales(sheet),
    )
    sheet.explain()
    return [event_rows(source, events, sheet.lines)]


def _scales(sheet: Sheet) -> Texts:
    """From a column of types, or else from a header such as ``ML`` or ``Magnitude (Mw)``."""
    names, which = sheet.distinct("magnitude_type")
    words = plain(sheet.header("magnitude")) if "magnitude" in sheet else []
    headed = next((word for word in words if word in ("ml", "mw", "md", "mb", "ms", "mc")), None)
    return np.array([scale_name(name or headed) for name in names], object)[which]


def _error(sheet: Sheet, field: str) -> Floats:
    """One with no unit is in that of the depth, or of the elevation."""
    unit = sheet.unit("depth") or sheet.unit("elevation") or "km"
    unit = unit if unit in LENGTHS else "km"
    if field in sheet and sheet.unit(field) is None and unit != "km":
        sheet.source.warn(
            f"'{sheet.header(field)}' has no unit and was read in {unit}. For kilometres, give "
            f"--units {field}=km."
        )
    return sheet.measure(field, LENGTHS, unit)


def recognise_quakemigrate(source: Source) -> bool:
    return any({"eventid", "dt", "x", "y", "z", "coa"} <= own for own in header_names(source))


def read_quakemigrate(source: Source) -> list[Rows]:
    """Its ``.event`` files. X and Y are degrees, and Z is a depth in the unit of the run's grid."""
    columns = {"time": "DT", "longitude": "X", "latitude": "Y", "depth": "Z"}
    source.options = replace(source.options, columns=columns | dict(source.options.columns))
    return read(source)
