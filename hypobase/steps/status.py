"""``status``: what the project holds, what is up to date, and what to do next."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from hypobase.core.words import count
from hypobase.db import live, locations, runs, schema
from hypobase.db.database import Database
from hypobase.db.models import imported_grid
from hypobase.db.tables import SCHEMA
from hypobase.steps import STEPS, configuration, freshness

_LIVE = "WHERE retired_by IS NULL"
_HOLDINGS = {
    "stations": ("station", f"SELECT count(*) FROM {SCHEMA}.station {_LIVE}"),
    "picks": (
        "pick",
        f"SELECT count(*) FROM {SCHEMA}.pick {_LIVE} AND run_id IN (SELECT id FROM {SCHEMA}.run "
        "WHERE step = 'import')",
    ),
    "waveforms": ("file", f"SELECT count(DISTINCT path) FROM {SCHEMA}.waveform {_LIVE}"),
    "responses": ("channel", f"SELECT count(curve) FROM {SCHEMA}.response {_LIVE}"),
    "amplitudes": ("amplitude", f"SELECT count(*) FROM {SCHEMA}.amplitude {_LIVE}"),
    "events": ("catalogue position", f"SELECT count(*) FROM {SCHEMA}.position WHERE stage = 0"),
    "velocity": (
        "layer",
        f"SELECT count(*) FROM {SCHEMA}.layer WHERE run_id = (SELECT max(id) FROM {SCHEMA}.run "
        "WHERE step = 'import' AND removed_by IS NULL AND 'import velocity' = ANY(provides))",
    ),
    "differential-times": ("time", f"SELECT count(*) FROM {SCHEMA}.differential_time {_LIVE}"),
    "polarities": ("first motion", f"SELECT count(*) FROM {SCHEMA}.polarity {_LIVE}"),
    "amplitude-ratios": ("S/P ratio", f"SELECT count(*) FROM {SCHEMA}.amplitude_ratio {_LIVE}"),
    "mechanisms": (
        "mechanism",
        f"SELECT count(*) FROM {SCHEMA}.mechanism {_LIVE} AND source = 'imported'",
    ),
    "injection": (
        "row",
        f"SELECT (SELECT count(*) FROM {SCHEMA}.injection {_LIVE}) + (SELECT count(*) FROM "
        f"{SCHEMA}.stage {_LIVE})",
    ),
    "topography": (
        "elevation model",
        f"SELECT least(count(*), 1) FROM {SCHEMA}.topography JOIN {SCHEMA}.run r ON r.id = run_id "
        "WHERE removed_by IS NULL",
    ),
    "regions": ("region", f"SELECT count(*) FROM {SCHEMA}.region {_LIVE}"),
    "wells": ("well", f"SELECT count(*) FROM {SCHEMA}.well"),
}
UP_TO_DATE, STALE, NOT_RUN, IMPORTED, NONE = "up to date", "stale", "not run", "imported", "none"
PARTIAL = "some events"
PROVISIONAL = "provisional"
RUN_DUE = "run due"
_SHARE_FOR_A_RUN = 0.1
"""Of the other events. A tenth more data lessen the errors of a model by about 5%."""
_LEAST_FOR_A_RUN = 20
"""Provisional events: as many as the layers' velocities need."""


class Row(NamedTuple):
    item: str
    state: str
    run: int | None
    detail: str


def reviewed_status(database: Database) -> list[Row]:
    """As ``status``, once the settings and files have been checked for changes."""
    freshness.review(database)
    with database.reading() as connection:
        return status(connection, configuration.read(database.project))


def status(connection: sa.Connection, sections: Mapping[str, Any]) -> list[Row]:
    """One row for the CRS, for each kind of data, and for each step."""
    frame = schema.frame_of(connection)
    rows: list[tuple[str, str, int | None, str]] = [
        ("crs", "set", None, f"{frame} ({frame.crs.name})")
        if frame
        else ("crs", NONE, None, "the first imported positions will set it")
    ]
    for kind, (noun, query) in _HOLDINGS.items():
        number, imports = (
            connection.scalar(sa.text(query)),
            runs.providing(connection, f"import {kind}"),
        )
        if kind == "velocity" and imports and (shape := imported_grid(connection, imports[-1].id)):
            number, noun = math.prod(shape), "node"
        rows.append(
            (f"import {kind}", IMPORTED, imports[-1].id, count(number, noun))
            if number and imports
            else (f"import {kind}", NONE, None, "")
        )
    rows += [of_step(connection, name, sections) for name in STEPS]
    rows += of_updates(connection)
    return list(map(Row._make, rows))


def of_step(
    connection: sa.Connection, name: str, sections: Mapping[str, Any]
) -> tuple[str, str, int | None, str]:
    """A step's name and state, and its last run's number and summary."""
    if not (earlier := runs.providing(connection, name)):
        return name, NOT_RUN, None, ""
    last, state = earlier[-1], UP_TO_DATE
    if last.configured != sections.get(name, {}) or runs.is_stale(connection, last):
        state = STALE
    elif last.selection and not (
        name in locations.STAGES and locations.covers_all(connection, name)
    ):
        state = PARTIAL
    return name, state, last.id, last.summary


def of_updates(connection: sa.Connection) -> list[tuple[str, str, int | None, str]]:
    """A row if any position is provisional. It says whether enough is new for a run to be due."""
    provisional, placed = live.count_positions(connection)
    last = runs.last_providing(connection, runs.UPDATE)
    if not provisional or last is None:
        return []
    enough = max(_LEAST_FOR_A_RUN, math.ceil(_SHARE_FOR_A_RUN * (placed - provisional)))
    detail = f"Provisional: {provisional:,} of {count(placed, 'event')}."
    if provisional >= enough:
        return [(runs.UPDATE, RUN_DUE, last.id, f"{detail} Enough is new that a run is due.")]
    return [(runs.UPDATE, PROVISIONAL, last.id, f"{detail} A run is due at {enough:,}.")]


def next_command(rows: Sequence[Row]) -> str:
    """The words after ``hypobase`` that a user would type next."""
    state = {row.item: row.state for row in rows}
    steps = {state[name] for name in STEPS}
    if (UP_TO_DATE in steps and STALE not in steps) or state.get(runs.UPDATE) == PROVISIONAL:
        return "dashboard"
    if IMPORTED in (state["import mechanisms"], state["import polarities"]):
        return "run"
    for kind in ("stations", "picks", "velocity"):
        if state[f"import {kind}"] == NONE and (
            kind != "picks"
            or state["import differential-times"] == state["import waveforms"] == NONE
        ):
            return f"import {kind} FILE"
    return "run"
