"""The step ``mechanisms``."""

from collections import Counter
from dataclasses import replace

import numpy as np

from hypobase.core.errors import MissingDataError
from hypobase.core.orientation import strike_dip_rake
from hypobase.core.table import TIME, Array, Floats, Integers, Texts
from hypobase.core.tectonics import FocalSolution, Mechanisms
from hypobase.core.words import count, some
from hypobase.db import bulk, inputs, schema, tables, tectonics
from hypobase.processing.tectonics.classification import describe
from hypobase.processing.tectonics.first_motions import FirstMotionSettings, Motions, solve_all
from hypobase.steps.job import Job, Step
from hypobase.steps.motions import load_motions
from hypobase.steps.sp_ratios import corrected_ratios, save_ratios

_MOST_POOLED = 1500


def execute(job: Job) -> str:
    settings = job.settings(FirstMotionSettings)
    event, station, motions = load_motions(job, settings.reversed)
    events, first, size = np.unique(event, return_index=True, return_counts=True)
    enough = size >= settings.min_polarities
    sets = [
        np.arange(begin, begin + n) for begin, n in zip(first[enough], size[enough], strict=True)
    ]
    ratios = corrected_ratios(job, event, station, motions, sets)
    solutions, support = solve_all(motions, sets, settings, ratios.of_events if ratios else ())
    if ratios:
        save_ratios(job, ratios, solutions)
    _save(
        job,
        "first-motion",
        solutions,
        {"event_id": inputs.event_names(job.connection, events[enough])},
    )
    composites = _composites(job, event, station, motions, events[enough], settings)
    if not sets and not composites:
        raise MissingDataError(
            f"No event has the {settings.min_polarities} polarities that a mechanism needs, and "
            "no fault has enough to pool. Composite mechanisms need: hypobase faults"
        )
    job.leave_out(
        {
            int(key): f"{count(n, 'first motion')}; a mechanism needs {settings.min_polarities}"
            for key, n in zip(events[~enough], size[~enough], strict=True)
        }
    )
    _check_stations(job, station, support)
    grades = ", ".join(
        f"{n:,} {grade}"
        for grade, n in sorted(Counter(own[0].quality for own in solutions).items())
    )
    return (
        f"Mechanisms of {len(sets):,} of {count(len(events), 'event')}"
        + f" (quality: {grades})" * bool(sets)
        + (f", {ratios.table['event'].nunique():,} of them with S/P ratios" if ratios else "")
        + f", and {count(composites, 'composite')}" * bool(composites)
        + "."
    )


def _composites(
    job: Job,
    event: Integers,
    station: Texts,
    motions: Motions,
    solved: Integers,
    settings: FirstMotionSettings,
) -> int:
    found = job.depend_on("faults")
    if not found or settings.composites == "never":
        return 0
    members, faults = (
        load(job.connection, found[-1].id)
        for load in (tectonics.load_fault_events, tectonics.load_faults)
    )
    sets, rows = [], []
    for row, number in enumerate(faults["number"]):
        own = members["event"][members["number"] == number]
        pooled = np.flatnonzero(np.isin(event, own))
        if len(pooled) >= 2 * settings.min_polarities and (
            settings.composites == "always" or np.isin(own, solved).mean() < 0.5
        ):
            sets.append(np.random.default_rng(0).permutation(pooled)[:_MOST_POOLED])
            rows.append(row)
    if sets:
        job.read(found[-1])
        place = {name: faults[name][rows] for name in ("longitude", "latitude", "elevation")}
        # Polarities from a few stations repeat one another, however many they are.
        sparse = [len(set(station[own])) < settings.min_polarities for own in sets]
        solutions = [
            [replace(each, quality=max(each.quality, "C")) if few else each for each in own]
            for own, few in zip(solve_all(motions, sets, settings)[0], sparse, strict=True)
        ]
        _save(
            job,
            "composite",
            solutions,
            {
                "fault": faults["number"][rows],
                "faults_run": np.full(len(rows), found[-1].id),
                **place,
            },
        )
    return len(sets)


def _save(
    job: Job, source: str, solutions: list[list[FocalSolution]], owners: dict[str, Array]
) -> None:
    """``owners`` has one row for each list of solutions."""
    if not (flat := [solution for own in solutions for solution in own]):
        return
    columns = {name: np.array([getattr(s, name) for s in flat]) for name in vars(flat[0])}
    columns |= {
        name: np.repeat(column, list(map(len, solutions))) for name, column in owners.items()
    }
    normal, slip, blank = columns.pop("normal"), columns.pop("slip"), np.full(len(flat), np.nan)
    place = (columns.pop(name, blank) for name in ("longitude", "latitude", "elevation"))
    strike, dip, rake = strike_dip_rake(normal, slip)
    found = Mechanisms(
        strike,
        dip,
        rake,
        columns.pop("event_id", np.full(len(flat), None)),
        np.full(len(flat), "NaT", TIME),
        next(place),
        next(place),
        next(place),
        blank,
    )
    rank = np.concatenate([np.arange(len(own)) + 1 for own in solutions])
    more = {"source": source, "rank": rank, **columns, **describe(normal, slip, rake)}
    tectonics.save_mechanisms(
        job.connection, job.run.id, schema.frame_of(job.connection), found, more
    )


def _check_stations(job: Job, station: Texts, support: Floats) -> None:
    codes, which = np.unique(station, return_inverse=True)
    agreeing, opposing = (
        np.bincount(which[side], minlength=len(codes)) for side in (support > 0, support < 0)
    )
    flagged = (opposing - agreeing > 2.5 * np.sqrt(opposing + agreeing)) & (opposing > 2 * agreeing)
    bulk.copy_in(
        job.connection,
        tables.station_polarity,
        {
            "run_id": job.run.id,
            "station": codes,
            "agreeing": agreeing,
            "opposing": opposing,
            "reversed": flagged,
        },
    )
    if flagged.any():
        job.warn(
            f"The polarity looks reversed at {some(codes[flagged], 20)}. To flip it, give --set "
            f"reversed={','.join(codes[flagged])}, or that key under [mechanisms] in hypobase.toml."
        )


STEP = Step({"first-motion": FirstMotionSettings}, execute, "mechanisms", reads_waveforms=True)
