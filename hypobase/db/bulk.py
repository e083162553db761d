"""Whole columns in and out of the database, by COPY."""

import io
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import sqlalchemy as sa

from hypobase.core.table import Array

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 50_000
_BINARY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_BINARY_TYPES = {
    sa.SmallInteger: ">i2",
    sa.Integer: ">i4",
    sa.BigInteger: ">i8",
    sa.REAL: ">f4",
    sa.Double: ">f8",
}
_BLOCK = 1 << 28
"""Bytes parsed at once. A row must fit, and one may hold a zone's whole surface."""
_ARROW_TYPES = {
    16: pa.bool_(),
    20: pa.int64(),
    21: pa.int64(),
    23: pa.int64(),
    700: pa.float64(),
    701: pa.float64(),
    1700: pa.float64(),
    1184: pa.timestamp("us", "UTC"),
}
"""By PostgreSQL's type number. Any other type comes as text."""


def copy_in(connection: sa.Connection, table: sa.Table, columns: Mapping[str, Any]) -> None:
    """Append rows. A single value stands for a whole column; NaN, NaT and None become NULL."""
    size = max(len(column) for column in columns.values() if isinstance(column, np.ndarray))
    names = ", ".join(f'"{name}"' for name in columns)
    layout = _binary_layout(table, columns)
    form = "csv" if layout is None else "binary"
    command = f'COPY {table.schema}."{table.name}" ({names}) FROM STDIN (FORMAT {form})'

    def encoded(begin: int) -> io.BytesIO:
        rows = min(_ROWS_AT_ONCE, size - begin)
        part = {
            name: column[begin : begin + rows] if isinstance(column, np.ndarray) else column
            for name, column in columns.items()
        }
        return _as_csv(part, rows) if layout is None else _as_binary(part, rows, layout)

    cursor = connection.connection.cursor()
    with closing(cursor), ThreadPoolExecutor(1) as encoder:
        coming = None
        for begin in range(0, size, _ROWS_AT_ONCE):
            rows = coming.result() if coming else encoded(begin)
            if begin + _ROWS_AT_ONCE < size:  # The next are encoded while the server takes these.
                coming = encoder.submit(encoded, begin + _ROWS_AT_ONCE)
            cursor.copy_expert(command, rows, size=1 << 20)


def _as_csv(columns: Mapping[str, Any], rows: int) -> io.BytesIO:
    arrays = [
        pa.array(own, from_pandas=True) if isinstance(own, np.ndarray) else pa.repeat(own, rows)
        for own in columns.values()
    ]
    text = io.BytesIO()
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.table(arrays, names=list(columns)), text, options)
    text.seek(0)
    return text


def _binary_layout(table: sa.Table, columns: Mapping[str, Any]) -> np.dtype[Any] | None:
    """A row of binary COPY, which the server reads faster, if the columns are plain numbers."""
    fields = [("", ">i2")]
    for name, column in columns.items():
        kind = _BINARY_TYPES.get(type(table.c[name].type))
        values = np.asarray(column)
        if kind is None or values.dtype.kind != np.dtype(kind).kind:
            return None
        with np.errstate(over="ignore"):
            ends = np.array([values.min(initial=0), values.max(initial=0)])
            if not np.allclose(ends.astype(kind), ends):  # NaN, or a number that does not fit.
                return None
        fields += [("", ">i4"), (name, kind)]
    return np.dtype(fields)


def _as_binary(columns: Mapping[str, Any], rows: int, layout: np.dtype[Any]) -> io.BytesIO:
    """Each row is its count of fields, and then each field's length and value."""
    records = np.empty(rows, layout)
    count, *fields = layout.names or ()
    records[count] = len(columns)
    for length, name in zip(fields[::2], fields[1::2], strict=True):
        records[length] = layout[name].itemsize
        records[name] = columns[name]
    return io.BytesIO(b"".join([_BINARY_HEADER, records.tobytes(), b"\xff\xff"]))


def copy_out(connection: sa.Connection, query: str, **values: object) -> pa.Table:
    """The result of a query, whose ``%(name)s`` marks take the values."""
    with connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
        query = cursor.mogrify(query, values or None).decode()
        cursor.execute(f"SELECT * FROM ({query}\n) AS result LIMIT 0")
        description, text = cursor.description, io.BytesIO()
        cursor.copy_expert(f"COPY ({query}\n) TO STDOUT (FORMAT csv)", text)
    return parsed(text, description)


def parsed(text: io.BytesIO, description: Sequence[Any]) -> pa.Table:
    """PostgreSQL's CSV, by a cursor's description of its columns. Their names may repeat."""
    schema = pa.schema(
        [(str(i), _ARROW_TYPES.get(c.type_code, pa.string())) for i, c in enumerate(description)]
    )
    table = schema.empty_table()
    if text.getbuffer().nbytes:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.getbuffer()),
            pyarrow.csv.ReadOptions(column_names=schema.names, block_size=_BLOCK),
            pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=schema,
                null_values=[""],
                true_values=["t"],
                false_values=["f"],
                strings_can_be_null=True,
                quoted_strings_can_be_null=False,
            ),
        )
    return table.rename_columns([column.name for column in description])


def arrays(connection: sa.Connection, query: str, **values: object) -> dict[str, Array]:
    """A query's columns as the arrays of core tables."""
    table = copy_out(connection, query, **values)
    return {name: _array(table[name]) for name in table.column_names}


def frame(connection: sa.Connection, query: str, **values: object) -> "pd.DataFrame":
    """A query's rows for a user."""
    return as_frame(copy_out(connection, query, **values))


def as_frame(table: pa.Table) -> "pd.DataFrame":
    """A column of integers stays one when it holds NULL."""
    holed = {
        str(i): "Int64"
        for i, column in enumerate(table.columns)
        if column.type == pa.int64() and column.null_count
    }
    numbered = table.rename_columns([str(i) for i in range(table.num_columns)])
    return numbered.to_pandas().astype(holed).set_axis(table.column_names, axis=1)


def quoted(text: object) -> str:
    """As a literal of SQL."""
    return "'" + str(text).replace("'", "''") + "'"


def array_text(keys: Array) -> str:
    """Whole numbers as one literal, which PostgreSQL reads far faster than a list of them."""
    return "{" + ",".join(map(str, keys.tolist())) + "}"


def among(events: Array | None, column: str = "event") -> str:
    """The condition that a column holds one of some keys. None stands for all."""
    return "true" if events is None else f"{column} = ANY('{array_text(events)}'::integer[])"


def _array(column: pa.ChunkedArray) -> Array:
    if column.type != pa.string():
        return np.require(column.to_numpy(), requirements="W")
    # Rows then share one Python string for each distinct name.
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    return np.array(encoded.dictionary.to_pylist(), object)[encoded.indices.to_numpy()]
