"""Find the mechanisms that a project has already, and merge two accounts of one event."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from hypobase.core.frame import earth_centred
from hypobase.core.moment_tensors import COMPONENTS, ImportedMechanisms, tensor_angle
from hypobase.core.orientation import axes_of, kagan_angle
from hypobase.core.table import Array, Flags, Floats, Integers, seconds
from hypobase.formats.mechanism_list import planes_of

SAME_SOLUTION_DEG = 5.0
_PLANE = ("strike", "dip", "rake")
_UNLIKE_DEG = 120.0
"""The largest Kagan angle."""


def merged(kept: ImportedMechanisms, other: ImportedMechanisms, gain: bool) -> ImportedMechanisms:
    """Each kept row, with what it lacked. Its planes and its tensor always come from one row.

    With ``gain``, bare planes give way to a tensor that agrees with them, and to its planes.
    """
    filled = {
        name: np.where(_unknown(own), other.columns()[name], own)
        for name, own in kept.columns().items()
        if name not in (*_PLANE, *COMPONENTS)
    }
    gaining = np.isnan(kept.mrr) & np.isfinite(other.mrr) & gain
    gaining &= turns(kept, other) <= SAME_SOLUTION_DEG
    planes = planes_of(other.tensors(), kept.strike, kept.dip)
    for name, column in zip((*_PLANE, *COMPONENTS), (*planes, *other.tensors().T), strict=True):
        filled[name] = np.where(gaining, column, kept.columns()[name])
    return replace(kept, **filled)


def differ(one: ImportedMechanisms, other: ImportedMechanisms) -> Flags:
    """Which rows differ in any value."""
    pairs = zip(one.columns().values(), other.columns().values(), strict=True)
    return np.any([(a != b) & ~(_unknown(a) & _unknown(b)) for a, b in pairs], axis=0)


def turns(one: ImportedMechanisms, other: ImportedMechanisms) -> Floats:
    """Degrees between the solutions of each pair of rows."""
    axes = [axes_of(*own.vectors()) for own in (one, other)]
    return _turn(axes[0], axes[1], one.tensors(), other.tensors())


def _turn(axes: Floats, other_axes: Floats, tensors: Floats, other_tensors: Floats) -> Floats:
    """The Kagan angle; or, if larger, half that between the tensors, which a rotation doubles."""
    turn = kagan_angle(axes, other_axes)
    if np.isfinite(tensors).any() and np.isfinite(other_tensors).any():
        turn = np.fmax(turn, tensor_angle(tensors, other_tensors) / 2)
    return np.nan_to_num(turn, nan=_UNLIKE_DEG)


def _unknown(column: Array) -> Flags:
    return np.equal(column, np.array(None)) if column.dtype == object else np.isnan(column)


def twins(new: ImportedMechanisms, old: ImportedMechanisms) -> Integers:
    """For each new row, the stored row of the same event, or -1. No stored row is taken twice."""
    twin, free = np.full(len(new), -1), np.ones(len(old), bool)
    if len(old) == 0:
        return twin
    # GCMT writes C200504151603A in one format, and 200504151603A in another.
    new_names, old_names = (
        [name and re.sub(r"^[A-Z](?=\d{6,12}[A-Z]$)", "", name) for name in own.event_id]
        for own in (new, old)
    )
    by_name = defaultdict(list)
    for row, name in enumerate(old_names):
        by_name[name].append(row)
    new_points, old_points = (earth_centred(own.longitude, own.latitude) for own in (new, old))
    new_axes, old_axes = axes_of(*new.vectors()), axes_of(*old.vectors())
    new_tensors = new.tensors()
    old_tensors = old.tensors()
    order = np.argsort(old.time)
    window = np.searchsorted(
        old.time[order], new.time[:, None] + np.array([-60, 60], "timedelta64[s]")
    )
    by_angles = np.zeros(len(new), bool)
    for by in ("name", "time", "values"):
        for row in np.flatnonzero(twin < 0).tolist():
            if by == "name":
                rows = np.array(by_name[new_names[row]] if new_names[row] else [], int)
            elif by == "time":
                rows = order[slice(*window[row])]
            else:
                rows = np.flatnonzero(np.isnat(old.time) | np.isnat(new.time[row]))
            rows = rows[free[rows]]
            late, apart = (
                np.abs(seconds(old.time[rows] - new.time[row])),
                np.linalg.norm(old_points[rows] - new_points[row], axis=1),
            )
            turn = _turn(old_axes[rows], new_axes[row], old_tensors[rows], new_tensors[row])
            # Catalogues differ by tens of seconds and kilometres for a large event, and far less
            # for a small one.
            large = np.fmax(new.magnitude[row], old.magnitude[rows]) >= 4.5
            same = {
                "name": ~(late > 120) & ~(apart > 2e5),
                "time": (late <= np.where(large, 30, 1)) & ~(apart > np.where(large, 1e5, 2e4)),
                "values": (turn < 1.5) & ~(apart > 1000),
            }[by]
            if same.any():
                best = np.flatnonzero(same)[np.argmin((np.nan_to_num(late) + turn / 100)[same])]
                twin[row], free[rows[best]] = rows[best], False
                by_angles[row] = by == "values" and np.isnan(apart[best])
    # Angles alone may agree by chance. They count only if a whole table is there again.
    if (twin < 0).any() and free.any() and by_angles.sum() < 0.8 * len(new):
        twin[by_angles] = -1
    return twin
