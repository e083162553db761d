"""The tables of automatic pickers and associators, as those programs write them."""

import re
from dataclasses import replace

import numpy as np

from hypobase.core.picks import AutomaticPicks, phase_name
from hypobase.core.table import Flags, Floats, Texts, Times
from hypobase.core.words import count
from hypobase.formats.checks import pick_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import moments
from hypobase.formats.tables.picks import sensor_names
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.units import DURATIONS, plain

VOCABULARY = {
    "event_id": "eventindex eventidx eventid",
    "station": "stationid station traceid id",
    "phase": "phasetype type phase",
    "time": "phasetime timestamp picktime timepick peaktime time",
    "weight": "phasescore phaseprob prob probability peakvalue",
    "polarity": "phasepolarity",
    "uncertainty": "pickerror",
    "snr": "snr",
}
_EQTRANSFORMER = {"station": "station", "network": "network"} | {
    f"{phase}_{field}": phase + name
    for phase in "ps"
    for field, name in (("time", "arrivaltime"), ("weight", "probability"), ("snr", "snr"))
}
_CLEAR_POLARITY = 0.5
"""PhaseNet+ gives a polarity from -1 to 1."""


def header_names(source: Source) -> list[set[str]]:
    """The cells of each of the first lines, in lower case and with letters and digits only."""
    cells = (re.split(r"[,;\t]", line) for line in source.head[:12])
    return [{"".join(plain(cell)) for cell in own} for own in cells]


def program_of(source: Source) -> str | None:
    """Which program's table it is. GaMMA's counts as PhaseNet's, to which it adds a column."""
    for names in header_names(source):
        if {"eventidx", "pickidx"} <= names:
            return "pyocto"
        if {"parrivaltime", "pprobability", "detectionprobability"} <= names:
            return "eqtransformer"
        if {"picktime", "pickerror", "phase"} <= names:
            return "quakemigrate"
        named = any("event" in name or name in ("id", "evid") for name in names)
        if not named and ({"station", "probability"} <= names or {"traceid", "peaktime"} <= names):
            return "seisbench"
        if names & {"phasescore", "phaseprob", "prob"}:
            anonymous = "id" in names and not names & {"station", "sta"}
            return "phasenet" if "stationid" in names or anonymous else None
    return None


def read(source: Source, program: str) -> list[Rows]:
    """A pick's score becomes its weight. One of no event has the event -1, or none."""
    whole = Sheet(source, VOCABULARY)
    whole.require("station", "phase", "time")
    sheet = whole.rows(_picked(whole)) if program == "quakemigrate" else whole
    if len(sheet) == 0:
        return []
    if program == "phasenet" and "event_id" in sheet:
        program = "gamma"
    phases, phase = sheet.distinct("phase", required=True)
    time, motion = moments.moment(sheet), _first_motions(sheet)
    source.refuse(np.isnat(time), sheet.lines, "the pick has no time.")
    clear = np.sign(motion * (np.abs(motion) >= _CLEAR_POLARITY)).astype(int)
    names = np.array([phase_name(name) for name in phases], object)[phase]
    picks = replace(
        _picks(sheet, program, names, time, sheet.numbers("weight"), sheet.numbers("snr")),
        event_id=_events(sheet, program),
        uncertainty=sheet.measure("uncertainty", DURATIONS, "s"),
        polarity=np.array([None, "up", "down"])[clear],
    )
    sheet.explain()
    return [pick_rows(source, picks, sheet.lines)]


def read_eqtransformer(source: Source) -> list[Rows]:
    """One row a detection at a station. Its uncertainties are of probabilities, not of times."""
    sheet = Sheet(source, _EQTRANSFORMER)
    sheet.require("station", "p_time", "s_time")
    phases = [
        _picks(
            sheet,
            "eqtransformer",
            np.full(len(sheet), phase.upper(), object),
            moments.written(sheet, f"{phase}_time"),
            sheet.numbers(f"{phase}_weight"),
            10 ** (np.minimum(sheet.numbers(f"{phase}_snr"), 400) / 20),
        )
        for phase in "ps"
    ]
    picks, lines = AutomaticPicks.joined(phases), np.tile(sheet.lines, 2)
    sheet.explain()
    timed = ~np.isnat(picks.time)
    return [pick_rows(source, picks[timed], lines[timed])]


def _picks(
    sheet: Sheet, program: str, phase: Texts, time: Times, weight: Floats, snr: Floats
) -> AutomaticPicks:
    none, blank = np.full(len(sheet), None), np.full(len(sheet), np.nan)
    picker = np.full(len(sheet), program, object)
    station = sensor_names(sheet, split=True)
    return AutomaticPicks(none, station, phase, time, blank, weight, none, none, picker, snr)


def _first_motions(sheet: Sheet) -> Floats:
    """From -1 (down) to 1 (up). PhaseNet's training data have letters, with N for none."""
    texts, which = sheet.distinct("polarity")
    if set(texts) <= {"U", "D", "N", ""}:
        return np.array([float(text == "U") - (text == "D") for text in texts])[which]
    return np.nan_to_num(sheet.numbers("polarity"))


def _picked(sheet: Sheet) -> Flags:
    """QuakeMigrate lists every station and phase, with the time -1 where it picked none."""
    texts, which = sheet.distinct("time")
    picked = ~np.isin(texts, ("-1", "-1.0"))[which]
    if not picked.all():
        sheet.source.warn(f"passed over {count((~picked).sum(), 'row')} with no pick (-1).")
    return picked


def _events(sheet: Sheet, program: str) -> Texts:
    """QuakeMigrate writes a file for each event, and names it after the event."""
    event = np.full(
        len(sheet), sheet.source.path.stem if program == "quakemigrate" else None, object
    )
    if (named := ~sheet.empty("event_id")).any():
        event[named] = sheet.rows(named).text("event_id")
        event[event == "-1"] = None
    return event
