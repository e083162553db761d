"""Save the sizes of sources with their spectra, and the peak motions. Load the spectra again."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from hypobase.core.sources import GroundMotions, SourceParameters, StationSpectra
from hypobase.core.table import Integers, Table, Texts
from hypobase.db import bulk, tables
from hypobase.db.tables import SCHEMA
from hypobase.db.waveforms import packed_curves, unpacked_curve

_CURVES = 4


def save_sources(
    connection: sa.Connection,
    run: int,
    keys: Integers,
    codes: Texts,
    found: tuple[SourceParameters, StationSpectra, GroundMotions],
    preferred: bool,
) -> None:
    """``keys`` and ``codes`` name the rows of the events and of the sensors.

    They become current with ``magnitudes.save_measured``.
    """

    def save(table: sa.Table, rows: Table, **changed: Any) -> None:
        columns = rows.columns()
        columns["event"] = keys[columns["event"]]
        if "sensor" in columns:
            columns["station"] = codes[columns.pop("sensor")]
        bulk.copy_in(connection, table, {"run_id": run, **columns, **changed})

    sizes, spectra, motions = found
    rounded = {"mw": np.round(sizes.mw, 2), "mw_error": np.round(sizes.mw_error, 3)}
    save(tables.source_parameter, sizes, preferred=preferred, **rounded)
    save(tables.station_spectrum, spectra, curves=packed_curves(spectra.curves))
    save(tables.ground_motion, motions)


def load_spectra(connection: sa.Connection, event: int, run: int) -> pd.DataFrame:
    """One event's rows of the view ``station_spectra``, with ``curves``, nearest first."""
    table = bulk.frame(
        connection,
        f"SELECT v.*, s.curves FROM {SCHEMA}.station_spectrum s JOIN public.station_spectra v "
        "USING (id) WHERE (s.event, s.run_id) = (%(event)s, %(run)s) ORDER BY s.distance, s.id",
        event=event,
        run=run,
    )
    return table.assign(curves=[unpacked_curve(text, _CURVES) for text in table["curves"]])
