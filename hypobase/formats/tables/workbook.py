"""The cells of a workbook, as text: Excel's ``.xlsx`` and ``.xls``, and LibreOffice's ``.ods``."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time

from hypobase.core.errors import InputError
from hypobase.formats.archives import check_zip
from hypobase.formats.source import Source

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_CELLS = 50_000_000
_ODS_PART = re.compile(rb"<table:(table-row|table-cell|covered-table-cell|table)\b(?!-)([^>]*)>")


def is_workbook(source: Source) -> bool:
    return source.first_bytes.startswith((_ZIP, _OLD_EXCEL))


def sheets(source: Source) -> dict[str, list[list[str]]]:
    """Every sheet's rows, or those of the sheet that ``--sheet`` names."""
    zipped = source.first_bytes.startswith(_ZIP)
    if zipped:
        check_zip(source)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = _xlsx(source) if zipped and not _is_ods(source) else _xls_or_ods(source)
    except InputError:
        raise
    # The libraries let through whatever their zip and XML readers raise.
    except Exception as error:
        cause = f"this workbook is damaged or encrypted ({error}). Save it again, or as CSV."
        raise source.error(None, cause) from None
    if not found:
        raise source.error(None, "the workbook is empty.")
    if (wanted := source.options.sheet) is None:
        return found
    if wanted not in found:
        raise source.error(None, f"no sheet is named '{wanted}'. It has: {', '.join(found)}.")
    return {wanted: found[wanted]}


def _xlsx(source: Source) -> dict[str, list[list[str]]]:
    import openpyxl

    found = {}
    book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        found[sheet.title] = _texts(list(sheet.values))
    return found


def _xls_or_ods(source: Source) -> dict[str, list[list[str]]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
    return {
        name: _texts(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        for name in book.sheet_names
    }


def _is_ods(source: Source) -> bool:
    """Refuses one that is too large: a few bytes may repeat a row or a cell any number of times."""
    with zipfile.ZipFile(source.path) as archive:
        if "content.xml" not in archive.namelist():
            return False
        content = archive.read("content.xml")
    rows = column = widest = 0
    for part in _ODS_PART.finditer(content):
        repeated = re.search(rb"-repeated=[\"'](\d+)", part[2])
        times = int(repeated[1]) if repeated else 1
        if part[1] == b"table":
            rows = widest = 0
        elif part[1] == b"table-row":
            rows, column = rows + times, 0
        else:
            column += times
            if b"value-type" in part[2] and rows * (widest := max(widest, column)) > _MOST_CELLS:
                raise source.error(None, "a sheet is over the limit of 50 million cells.")
    return True


def _texts(rows: Sequence[Sequence[object]]) -> list[list[str]]:
    """A date is at midnight where others of its column have a time of day."""
    timed = {
        place
        for row in rows
        for place, value in enumerate(row)
        if isinstance(value, datetime) and value.time() != time()
    }
    texts = [list(map(cell_text, row)) for row in rows]
    for row, own in zip(rows, texts, strict=True):
        for place in timed:
            if place < len(row) and isinstance(row[place], date) and "T" not in own[place]:
                own[place] += "T00:00:00"
    return texts


def cell_text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time() and not value.tzinfo:
        value = value.date()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float):
        # A fourth decimal keeps 1.125 from being taken for a thousand and more.
        text = repr(value)
        return str(int(value)) if value.is_integer() else text + "0" * (text[-4:-3] == ".")
    return "" if value is None else str(value)
