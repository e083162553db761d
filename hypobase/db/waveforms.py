"""Load the waveforms' index and the responses; save and load correlation times."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.stations import Stations
from hypobase.core.table import Array, Integers, Texts
from hypobase.core.waveforms import Pieces, Responses
from hypobase.db import bulk, tables
from hypobase.db.tables import SCHEMA


def load_pieces(connection: sa.Connection, period: Array | None = None) -> Pieces:
    """All of the index, or the pieces that reach into a period."""
    within = "" if period is None else " AND start_time < %(end)s AND end_time > %(start)s"
    ends = {} if period is None else dict(zip(("start", "end"), map(str, period), strict=True))
    query = (
        'SELECT path, format, "offset", size, channel, start_time, end_time, rate FROM '
        f"{SCHEMA}.waveform WHERE retired_by IS NULL{within}"
    )
    return Pieces(**bulk.arrays(connection, query, **ends))


def load_files(connection: sa.Connection) -> list[tuple[str, int, int]]:
    """The path, import and time of modification of each file. Format 0001 kept no checksums."""
    query = (
        f"SELECT path, max(run_id), min(modified) FROM {SCHEMA}.waveform WHERE retired_by IS NULL "
        "AND checksum IS NOT NULL GROUP BY path"
    )
    return [(path, run, modified) for path, run, modified in connection.execute(sa.text(query))]


def load_checksums(connection: sa.Connection, path: str) -> list[tuple[int, int, str]]:
    """The offset, size and checksum of each indexed part of a file."""
    own = tables.waveform.c
    parts = sa.select(own.offset, own.size, own.checksum).distinct()
    found = connection.execute(parts.where(own.path == path, own.retired_by.is_(None)))
    return [(offset, size, checksum) for offset, size, checksum in found]


def note_modified(connection: sa.Connection, times: Mapping[str, int]) -> None:
    """Some files had their indexed content at these times of modification."""
    query = (
        f"UPDATE {SCHEMA}.waveform w SET modified = seen.time FROM unnest(CAST(:paths AS text[]), "
        "CAST(:times AS bigint[])) seen(path, time) WHERE w.path = seen.path AND retired_by IS NULL"
    )
    connection.execute(sa.text(query), {"paths": list(times), "times": list(times.values())})


def retire_gone(
    connection: sa.Connection, run: int, folder: Path, paths: set[str], searched: Sequence[Path]
) -> list[str]:
    """Forget the files that are gone from the folders searched, or whose name has come again."""
    names, table = {Path(path).name for path in paths}, tables.waveform
    live = table.c.retired_by.is_(None)
    gone = [
        path
        for path in connection.scalars(sa.select(table.c.path).where(live).distinct())
        if not (folder / path).exists()
        and (
            Path(path).name in names or any(map((folder / path).resolve().is_relative_to, searched))
        )
    ]
    connection.execute(table.update().where(live, table.c.path.in_(gone)).values(retired_by=run))
    return gone


def packed_curves(curves: Array) -> Texts:
    return np.array(
        [
            None if c is None else base64.b64encode(c.astype("<f4").tobytes()).decode()
            for c in curves
        ],
        object,
    )


def unpacked_curve(text: str, rows: int) -> Array:
    return np.frombuffer(base64.b64decode(text), "<f4").reshape(rows, -1).astype(float)


def load_responses(connection: sa.Connection) -> Responses:
    columns = bulk.arrays(
        connection,
        f"SELECT channel, start_time, end_time, dip, curve FROM {SCHEMA}.response WHERE "
        "retired_by IS NULL ORDER BY start_time NULLS FIRST",
    )
    for row, text in enumerate(columns["curve"]):
        if text is not None:
            columns["curve"][row] = unpacked_curve(text, 3)
    return Responses(**columns)


def save_correlations(
    connection: sa.Connection,
    run: int,
    at: Hypocenters,
    stations: Stations,
    links: Links,
    multiplet: Integers,
) -> None:
    family = np.where(multiplet > 0, multiplet, np.array(None))
    bulk.copy_in(
        connection,
        tables.correlated_event,
        {"run_id": run, "event": at.event, "time": at.time, "multiplet": family},
    )
    columns = {
        "first": at.event[links.first],
        "second": at.event[links.second],
        "station": stations.code[links.sensor],
        "phase": links.phase,
        "difference": links.difference.round(6),
        "coefficient": links.weight.round(4),
    }
    bulk.copy_in(connection, tables.correlation, {"run_id": run, **columns})
