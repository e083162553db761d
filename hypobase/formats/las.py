"""Well logs and deviation surveys in LAS, through lasio."""

import io
import logging
import re
from dataclasses import replace
from typing import Any

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.core.wells import WellLogs
from hypobase.core.words import count, some
from hypobase.formats.plausible import check_range, nulls
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import logs as log_table
from hypobase.formats.tables import wells as well_table
from hypobase.formats.tables.cells import Cells
from hypobase.formats.units import LENGTHS, unit_among

_DEPTH_UNITS = LENGTHS | {"cm": 0.01, ".1in": 0.00254}
_LAS_SPELLINGS = {"f": "ft", "м": "m", "метер": "m", "0.1in": ".1in", ".1inch": ".1in"}
_MEASURED = ("MD", "DEPT", "DEPTH", "DEPT_MD", "DEPTH_MD")
_VERTICAL = re.compile(r"TVD.*|SSTVD|Z")
_SECTION = re.compile(r"\s*~(V|W|C|A)", re.IGNORECASE)


def recognise(source: Source) -> bool:
    return any(map(_SECTION.match, source.head[:60]))


def read(source: Source) -> list[Rows]:
    """A log's null samples are left out. With ``--wellhead``, the file is a survey."""
    log = _parsed(source)
    index = _depth_curve(source, log)
    unit = _depth_unit(source, log, index)
    lines = _data_lines(source, len(index.data))
    depth = index.data * _DEPTH_UNITS[unit]
    depth[nulls(source, "md", index.mnemonic, index.data, lines)] = np.nan
    if "NULL" in log.well and (absent := index.data == log.well["NULL"].value).any():
        source.warn(f"no depth in {count(absent.sum(), 'row')}, from line {lines[absent][0]}.")
        depth[absent] = np.nan
    check_range(source, "md", depth, lines)
    well = source.options.well or _well_name(source, log) or source.path.stem
    curves = [curve for curve in log.curves if curve is not index]
    if source.options.wellhead:
        return _survey(source, well, depth, curves, lines, _remarks(log))
    log_table.warn_of_survey(source, [curve.mnemonic for curve in curves])
    return [_logs(source, well, depth.round(4), curves, lines)]


def _parsed(source: Source) -> Any:
    import lasio

    logging.getLogger("lasio").setLevel(logging.CRITICAL)
    try:
        log = lasio.read(io.StringIO(source.text))
    # lasio lets through whatever its parsers raise.
    except Exception as error:
        _refuse_version_3(source)
        cause = "".join(str(error).strip().splitlines()[-1:]) or type(error).__name__
        raise source.error(None, f"this is not a readable LAS file: {cause}") from None
    if len(log.curves) < 2 or len(log.curves[0].data) == 0:
        _refuse_version_3(source)
        raise source.error(None, "the file holds no samples of a curve beside its depths.")
    return log


def _refuse_version_3(source: Source) -> None:
    if re.search(r"^\s*VERS\s*\.\s*3", source.start, re.IGNORECASE | re.MULTILINE):
        cause = "of LAS 3.0, only a plain log section is read. Export the curves as LAS 2.0."
        raise source.error(None, cause)


def _depth_curve(source: Source, log: Any) -> Any:
    """The one that ``--columns`` names; or the first, unless that is a vertical depth."""
    curves = {curve.mnemonic.upper(): curve for curve in log.curves}
    name = source.options.columns.get("md", log.curves[0].mnemonic).upper()
    if name not in curves:
        raise source.error(
            None, f"--columns names '{name}', which is not among: {some(curves, 30)}."
        )
    vertical = _VERTICAL.fullmatch(name) or re.search("vertical|tvd", curves[name].descr.lower())
    if vertical and "md" not in source.options.columns:
        if measured := next((own for own in _MEASURED if own in curves and own != name), None):
            source.explain(f"md from '{measured}'")
            name = measured
        else:
            source.warn(
                f"its depths, {name}, are vertical ones, and are stored as measured depths. That "
                "is right only in a vertical well. To take another curve, give --columns md=NAME."
            )
    if curves[name].data.dtype.kind != "f":
        raise source.error(
            None, f"its first curve, {name}, is not numbers. Give --columns md=NAME."
        )
    return curves[name]


def _depth_unit(source: Source, log: Any, index: Any) -> str:
    """That of the curve, and of the header's first and last depths, which must all agree."""
    written = [index.unit]
    if index is log.curves[0]:
        written += [log.well[name].unit for name in ("STRT", "STOP", "STEP") if name in log.well]
    if given := source.options.units.get("md"):
        written = [given]
    spelled = [_LAS_SPELLINGS.get(own.lower(), own.lower()) for own in written if own.strip(". ")]
    units = {unit_among(own, _DEPTH_UNITS) for own in spelled}
    if len(known := units - {None}) == 1 and unit_among(spelled[0], _DEPTH_UNITS):
        return str(known.pop())
    stated = f"are in {' and in '.join(dict.fromkeys(spelled))}" if spelled else "have no unit"
    raise source.error(
        None,
        f"its depths, {index.mnemonic}, {stated}. Give --units md=m or md=ft, or name the curve "
        "of measured depth with --columns md=NAME.",
    )


def _well_name(source: Source, log: Any) -> str:
    """As it is written: lasio makes a number of a name such as 007."""
    if "WELL" not in log.well:
        return ""
    if isinstance(value := log.well["WELL"].value, str):
        return value.strip()
    line = re.search(r"^\s*WELL\s*\.(.*)", source.text, re.IGNORECASE | re.MULTILINE)
    for word in re.split(r"[\s:]+", line[1] if line else ""):
        if re.fullmatch(r"[-+]?\d[\d.]*([eE][-+]?\d+)?", word) and float(word) == value:
            return word
    return str(value)


def _data_lines(source: Source, rows: int) -> Integers:
    """Each row's line; or the section's first, where rows are wrapped."""
    before, mark, after = source.text.upper().rpartition("\n~A")
    first = before.count("\n") + 3 if mark else 1
    filled = [n for n, text in enumerate(after.split("\n")[1:], first) if text.strip("\t #")]
    return np.array(filled) if len(filled) == rows else np.full(rows, first)


def _remarks(log: Any) -> str:
    """The header's items, as a table's title would have them."""
    return "\n".join(f"{own.descr}: {own.value}" for own in (*log.well, *log.params))


def _survey(
    source: Source, well: str, depth: Floats, curves: list[Any], lines: Integers, title: str
) -> list[Rows]:
    known = np.isfinite(depth)
    columns = {"well": np.full(len(depth), well), "md (m)": depth}
    for curve in curves:
        note = [curve.unit, *re.findall("true|grid|magnetic", curve.descr.lower())[:1]]
        columns[f"{curve.mnemonic} ({' '.join(note)})"] = curve.data
    rest = source.restricted(without="md")
    if source.options.well:
        del columns["well"]
    cells = Cells.of({name: own[known] for name, own in columns.items()}, lines[known])
    return well_table.read(rest, replace(cells, title=title))


def _logs(source: Source, well: str, depth: Floats, curves: list[Any], lines: Integers) -> Rows:
    parts, part_lines, words = [], [], []
    for curve in curves:
        if curve.data.dtype.kind != "f":
            words.append(curve.mnemonic)
            continue
        known = np.isfinite(curve.data) & np.isfinite(depth)
        known &= ~nulls(source, "value", curve.mnemonic, curve.data, lines)
        names = (np.full(known.sum(), own, object) for own in (well, curve.mnemonic))
        unit = np.full(known.sum(), curve.unit or None, object)
        parts.append(WellLogs(next(names), next(names), unit, depth[known], curve.data[known]))
        part_lines.append(lines[known])
    if words:
        source.warn(f"passed over curves that are not numbers: {some(words)}.")
    if not sum(map(len, parts)):
        raise source.error(None, "the file holds no curve with numbers.")
    return Rows(WellLogs.joined(parts), np.concatenate(part_lines))
