"""Well logs in LAS, through lasio."""

import io

import numpy as np

from hypobase.core.wells import WellLogs
from hypobase.core.words import some
from hypobase.formats.source import Rows, Source

_METRES = {"M": 1.0, "FT": 0.3048, ".1IN": 0.00254}


def recognise(source: Source) -> bool:
    return any(line.lstrip().upper().startswith("~V") for line in source.head[:30])


def read(source: Source) -> list[Rows]:
    """The first curve is the measured depth. Null samples are left out."""
    import lasio

    try:
        log = lasio.read(io.StringIO(source.text))
        depth = np.asarray(log.index, float)
    # lasio lets through whatever its parsers raise.
    except Exception as error:
        raise source.error(
            None, f"this is not a readable LAS file: {str(error).strip().splitlines()[-1:]}"
        ) from None
    unit = source.options.units.get("md", log.index_unit or "").upper()
    if unit not in _METRES:
        raise source.error(None, "the unit of its depths is not clear. Give --units md=m or md=ft.")
    well = (
        source.options.well
        or ("WELL" in log.well and str(log.well["WELL"].value).strip())
        or source.path.stem
    )
    parts, words = [], []
    for curve in log.curves[1:]:
        if curve.data.dtype.kind != "f":
            words.append(curve.mnemonic)
            continue
        known = np.isfinite(curve.data) & np.isfinite(depth)
        labels = (
            np.full(known.sum(), text, object)
            for text in (well, curve.mnemonic, curve.unit or None)
        )
        parts.append(
            WellLogs(
                next(labels),
                next(labels),
                next(labels),
                (depth[known] * _METRES[unit]).round(4),
                curve.data[known],
            )
        )
    if words:
        source.warn(f"passed over curves that are not numbers: {some(words)}.")
    if not sum(map(len, parts)):
        raise source.error(None, "the file holds no curve with numbers.")
    logs = WellLogs.joined(parts)
    return [
        Rows(logs, np.full(len(logs), source.text.upper().partition("\n~A")[0].count("\n") + 2))
    ]
