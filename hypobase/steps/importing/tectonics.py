"""Store polarities and mechanisms."""

import re
from collections import defaultdict

import numpy as np

from hypobase.core.frame import earth_centred
from hypobase.core.orientation import axes_of, kagan_angle
from hypobase.core.table import Integers, seconds
from hypobase.core.tectonics import Mechanisms, Polarities
from hypobase.core.words import count, some
from hypobase.db import inputs, merge, names, schema, tables, tectonics
from hypobase.formats.source import Rows
from hypobase.processing.tectonics.classification import describe
from hypobase.steps.importing.intake import Intake, tally


def store_polarities(intake: Intake, rows: Rows) -> str:
    found, connection = rows.of(Polarities), intake.job.connection
    columns = {"event": inputs.event_keys(connection, found.event_id), **found.columns()}
    del columns["event_id"]
    columns["station"], written = intake.stations(found.station)
    # A first motion that has its ray's angles needs no event to say where it is.
    alone = np.isfinite(found.takeoff).all() and not len(names.listed_events(connection)["name"])
    intake.report_unknown("first motion", columns["station"], [] if alone else [found.event_id])
    comparison = merge.compare(connection, tables.polarity, columns, ["event", "station"])
    stored = intake.merge(
        "polarities",
        "first motion",
        comparison,
        rows.lines,
        lambda i: f"the polarity of event {found.event_id[i]} at {found.station[i]}",
        {"written": written},
    )
    return f"{stored} of {count(len(set(found.event_id)), 'event')}"


def store_mechanisms(intake: Intake, rows: Rows) -> str:
    """An event that the project has already keeps its mechanism, and gains what it lacked."""
    found, connection, run = rows.of(Mechanisms), intake.job.connection, intake.job.run.id
    placed = np.isfinite(found.longitude)
    frame = (
        intake.frame(found.longitude[placed], found.latitude[placed], rows.lines[placed])
        if placed.any()
        else schema.frame_of(connection)
    )
    if (bare := ~placed & found.event_id.astype(bool)).any() and len(
        names.listed_events(connection)["name"]
    ):
        intake.report_unknown("mechanism", events=[found.event_id[bare]])
    keys, stored = tectonics.load_imported(connection)
    twin = _twins(found, stored)
    known = np.flatnonzero(twin >= 0)
    kept, other = (found[known], stored[twin[known]])[:: 1 if intake.replacing else -1]
    merged = Mechanisms(
        **{
            name: np.where(_unknown(own), other.columns()[name], own)
            for name, own in kept.columns().items()
        }
    )
    before = stored[twin[known]].columns()
    changed = np.any(
        [(own != before[name]) & ~_unknown(own) for name, own in merged.columns().items()], axis=0
    )

    intake.repeats(tectonics.runs_of(connection, keys[twin[known]]))
    taken = Mechanisms.joined([found[twin < 0], merged[changed]])
    if len(taken):
        tectonics.retire_mechanisms(connection, run, keys[twin[known][changed]])
        tectonics.save_mechanisms(
            connection,
            run,
            frame,
            taken,
            {"source": "imported", **describe(*taken.vectors(), taken.rake)},
        )
        intake.provide("mechanisms")
    if len(known) and not intake.seen_before("mechanisms"):
        merging = [found.event_id[row] or f"line {rows.lines[row]}" for row in known]
        differing = int((_turns(kept, other) > 5).sum())
        choice = (
            "this file's were taken"
            if intake.replacing
            else "the project's were kept (--replace takes this file's)"
        )
        rivals = f" The mechanisms of {differing:,} differ by over 5°, and {choice}." * bool(
            differing
        )
        intake.source.warn(
            f"merged {count(len(known), 'event')} that the project has already: "
            f"{some(merging)}.{rivals}"
        )
    return tally("mechanism", len(found), int((twin < 0).sum()), int(changed.sum()))


def _unknown(column: np.ndarray) -> np.ndarray:
    return np.equal(column, np.array(None)) if column.dtype == object else np.isnan(column)


def _turns(one: Mechanisms, other: Mechanisms) -> np.ndarray:
    return kagan_angle(axes_of(*one.vectors()), axes_of(*other.vectors()))


def _twins(new: Mechanisms, old: Mechanisms) -> Integers:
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
            turn = kagan_angle(old_axes[rows], new_axes[row])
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
