"""Store picks and differential times."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hypobase.core.differences import DifferentialTimes
from hypobase.core.picks import (
    PHASE_NAMES,
    UNNAMED_PICKER,
    AutomaticPicks,
    KeyedPicks,
    Picks,
    TravelTimes,
)
from hypobase.core.table import TIME, Flags, Integers, Texts, rows_of
from hypobase.core.words import count, some
from hypobase.db import bulk, inputs, merge, names, reviews, tables
from hypobase.db.picks import choose_sets, load_picks
from hypobase.formats.source import Rows
from hypobase.steps.importing.identities import from_a_picker
from hypobase.steps.importing.intake import Intake

_LONGEST_EVENT = np.timedelta64(2, "h")
_LARGEST_CORRECTION = np.timedelta64(20, "s")
"""Of the median time of an event's picks. Late picks of a local event move it by far less."""


def store_picks(intake: Intake, rows: Rows) -> str:
    station, written = intake.stations(rows.of(Picks).station)
    rows = Rows(replace(rows.of(Picks), station=station), rows.lines)
    if isinstance(rows.table, AutomaticPicks) and (
        from_a_picker(rows.table) or not all(rows.table.event_id)
    ):
        from hypobase.steps.importing.automatic import with_events

        rows, grouped = with_events(intake, rows)
        written = written[grouped]
    if intake.job.run.settings.get("unattended"):
        free = _not_reviewed(intake, rows.of(Picks))
        if not free.any():
            return "no pick that a review has left open"
        rows = Rows(rows.table[free], rows.lines[free])
        written = written[free]
    picks, connection = rows.of(Picks), intake.job.connection
    columns = {"event": inputs.event_keys(connection, picks.event_id), **picks.columns()}
    columns.setdefault("picker", np.full(len(picks), None))
    del columns["event_id"]
    if intake.job.run.settings.get("unattended"):
        _check_identities(intake, rows, columns["event"])
    key = ["event", "station", "phase", "picker"]
    comparison = merge.compare(connection, tables.pick, columns, key)
    stored = intake.merge(
        "picks", "pick", comparison, rows.lines,
        lambda i: f"the {picks.phase[i]} pick of event {picks.event_id[i]} at {picks.station[i]}",
        {"written": written}, lenient=set(picks.event_id[comparison.differing]) <= intake.joined,
    )  # fmt: skip
    events = pd.unique(columns["event"])
    choose_sets(connection, events if len(events) < inputs.FEW_EVENTS else None)
    _check_spans(intake, picks, columns["event"])
    if len(stations := inputs.load_stations(connection)):
        keyed = KeyedPicks(
            rows.lines,
            columns["event"],
            picks.station,
            picks.phase,
            picks.time,
            picks.uncertainty,
            picks.weight,
        )
        # An automatic pick that an analyst has made again is no repeat.
        outranked = _repicked(picks, columns["picker"])
        intake.job.usable(keyed.where(~comparison.repeated & ~outranked), stations)
    return f"{stored} of {count(len(events), 'event')}"


def store_travel_times(intake: Intake, rows: Rows) -> str:
    found, connection = rows.of(TravelTimes), intake.job.connection
    listed, padded = names.listed_events(connection), inputs.padded_names(connection)
    event_id = np.array([padded.get(own, own) for own in found.event_id], object)
    origin = np.append(listed["origin"], np.datetime64("NaT"))[rows_of(listed["name"], event_id)]
    cause = (
        "its travel times need the origin time of event {}, which the project lacks. Import the "
        "events first, as from event.dat."
    )
    intake.source.refuse(np.isnat(origin), rows.lines, cause, event_id)
    timed = found.columns() | {"event_id": event_id, "time": origin + (found.time - found.ZERO)}
    return store_picks(intake, Rows(Picks(**timed), rows.lines))


def _not_reviewed(intake: Intake, picks: Picks) -> Flags:
    """A file that nobody is watching must not undo an analyst's edits."""
    edited = reviews.edited_picks(intake.job.connection)
    if not edited:
        return np.ones(len(picks), bool)
    event = inputs.event_keys(intake.job.connection, picks.event_id).tolist()
    held = np.array([own in edited for own in zip(event, picks.station, picks.phase, strict=True)])
    if held.any():
        intake.source.warn(
            f"passed over {count(held.sum(), 'pick')} that an analyst has edited, of the events "
            f"{some(picks.event_id[held])}. To take them, import the file with --replace."
        )
    return ~held


def _repicked(picks: Picks, picker: Texts) -> Flags:
    if not (automatic := picker == UNNAMED_PICKER).any():
        return automatic
    keys = pd.MultiIndex.from_arrays([picks.event_id, picks.station, picks.phase.astype("U1")])
    return automatic & keys.isin(keys[np.equal(picker, np.array(None))])


def _check_identities(intake: Intake, rows: Rows, event: Integers) -> None:
    """Files that each count their events from 1 would otherwise overwrite one another."""
    picks = rows.of(Picks)
    stored = load_picks(intake.job.connection, bulk.among(pd.unique(event)))
    old = pd.Series(stored.time).groupby(stored.event).median().reindex(event).to_numpy(TIME)
    new = pd.Series(picks.time).groupby(event).transform("median").to_numpy(TIME)
    cause = (
        "the project has an event {} at another time, which these picks would replace. Give each "
        "event an ID of its own. If the file corrects that time, import it with --replace."
    )
    intake.source.refuse(np.abs(new - old) > _LARGEST_CORRECTION, rows.lines, cause, picks.event_id)


def _check_spans(intake: Intake, picks: Picks, event: Integers) -> None:
    spread = inputs.events_spanning(intake.job.connection, pd.unique(event), _LONGEST_EVENT)
    if (long := np.isin(event, spread)).any():
        intake.source.warn(
            f"the picks of {count(len(set(event[long])), 'event')} lie hours apart: "
            f"{some(picks.event_id[long])}. Is a date wrong, or one ID used for two events?"
        )


def store_differences(intake: Intake, rows: Rows) -> str:
    times, connection = rows.of(DifferentialTimes), intake.job.connection
    which, events = pd.factorize(np.concatenate([times.first_id, times.second_id]))
    padded = inputs.padded_names(connection)
    events = np.array([padded.get(own, own) for own in events], object)
    keys = inputs.event_keys(connection, events)[which]
    columns = {"first": keys[: len(times)], "second": keys[len(times) :], **times.columns()}
    del columns["first_id"], columns["second_id"]
    columns["station"], written = intake.stations(times.station)
    key = ["first", "second", "station", "phase", "correlated"]
    comparison = merge.compare(connection, tables.differential_time, columns, key)
    noun = "correlation time" if times.correlated.all() else "differential time"
    intake.report_unknown(noun, columns["station"], np.split(events[which], 2))
    return intake.merge(
        "differential-times", noun, comparison, rows.lines,
        lambda i: f"the {PHASE_NAMES[times.phase[i]]} time of events {times.first_id[i]} and "
f"{times.second_id[i]} at {times.station[i]}",
        {"written": written},
    )  # fmt: skip
