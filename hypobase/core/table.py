"""Tables as typed columns of arrays."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import repeat
from typing import Any, Self, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]
Times: TypeAlias = NDArray[np.datetime64]
"""UTC, in whole microseconds."""

TIME = np.dtype("datetime64[us]")
ALWAYS = np.array(["0001-01-02", "9999-12-30"], TIME)
"""The start and end of a period that holds every time."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. An unknown value is NaN, NaT or None."""

    def columns(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: Array | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and len(rows) == len(self):
            rows = np.flatnonzero(rows)
        return type(self)(**{name: column[rows] for name, column in self.columns().items()})

    def where(self, chosen: Flags) -> Self:
        """The chosen rows. If they are all of them, this same table and no copy."""
        return self if chosen.all() else self[chosen]

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """The rows of all the tables, in order."""
        names = tables[0].columns()
        return cls(**{n: np.concatenate([getattr(t, n) for t in tables]) for n in names})


@overload
def seconds(interval: np.timedelta64) -> float: ...
@overload
def seconds(interval: Array) -> Floats: ...
def seconds(interval: Any) -> Any:
    """A difference of times in seconds."""
    return interval / np.timedelta64(1, "s")


@overload
def duration(length: float) -> np.timedelta64: ...
@overload
def duration(length: Floats) -> NDArray[np.timedelta64]: ...
def duration(length: Any) -> Any:
    """Seconds as an interval that can be added to a time."""
    return np.round(length * 1e6).astype("timedelta64[us]")


def now() -> np.datetime64:
    return np.datetime64(time.time_ns() // 1000, "us")


def rows_of(keys: Array, wanted: Array) -> Integers:
    """The row of each wanted value among distinct keys, or -1 where it is absent."""
    if len(keys) == 0:
        return np.full(len(wanted), -1)
    if keys.dtype == object:
        row = {key: i for i, key in enumerate(keys)}
        return np.fromiter(map(row.get, wanted.tolist(), repeat(-1)), np.int64, len(wanted))
    if keys.dtype.kind == wanted.dtype.kind == "i" and 0 <= keys.min() <= keys.max() < len(wanted):
        # A table is quicker than a search. Its two ends stand for all values beyond the keys.
        table = np.full(keys.max() + 3, -1)
        table[keys[::-1] + 1] = np.arange(len(keys))[::-1]
        return table.take(wanted.astype(np.int64, copy=False) + 1, mode="clip")
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def group_sums(group: Integers, values: Array, groups: int = 0) -> Floats:
    """The sum of each group's values."""
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def group_starts(group: Integers, groups: int) -> Integers:
    """For rows sorted by group: group ``i`` has rows ``starts[i]`` up to ``starts[i + 1]``."""
    return np.concatenate([[0], np.cumsum(np.bincount(group, minlength=groups))])
