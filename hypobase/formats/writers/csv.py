"""CSV, in the native spelling that ``import`` reads back."""

from pathlib import Path

import numpy as np
import pandas as pd

from hypobase.core.layer import Layer


def write(layer: Layer, path: Path) -> None:
    path.write_text(csv_text(layer.table), encoding="utf-8")


def csv_text(table: pd.DataFrame) -> str:
    """Times are ISO 8601 in UTC. Text that a spreadsheet would run gets a leading apostrophe."""
    table = table.copy()
    for i, (_, column) in enumerate(table.items()):
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            utc = column.dt.tz_convert(None).to_numpy("datetime64[us]")
            table.isetitem(
                i, np.where(np.isnat(utc), "", np.datetime_as_string(utc, timezone="UTC"))
            )
        elif pd.api.types.infer_dtype(column, skipna=True) == "string":
            table.isetitem(i, column.str.replace(r"^('*[-=+@])", r"'\1", regex=True))
    return str(table.to_csv(index=False, lineterminator="\n"))
