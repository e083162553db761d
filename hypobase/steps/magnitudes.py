"""The step ``magnitudes``."""

from collections import Counter

import numpy as np

from hypobase.core.errors import MissingDataError, unknown
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.magnitudes import CLIPPED, Readings, Recurrence, Sizes
from hypobase.core.table import Integers, rows_of
from hypobase.core.words import count, some
from hypobase.db import bulk, inputs, magnitudes, tables
from hypobase.processing.magnitudes.completeness import LEAST_EVENTS
from hypobase.processing.magnitudes.local import MagnitudeSettings, magnitudes_of
from hypobase.processing.magnitudes.readings import measure
from hypobase.processing.magnitudes.survey import Survey, check_scale, survey
from hypobase.processing.waveforms.scales import BandSettings, band_of
from hypobase.steps.job import Job, Step
from hypobase.steps.records import records_of, travel_times


def execute(job: Job) -> str:
    settings = job.settings(MagnitudeSettings)
    at, source = job.hypocenters()
    has_records, has_amplitudes = (
        job.imported(kind, required=False) for kind in ("waveforms", "amplitudes")
    )
    if job.chosen is None and job.from_run is None:
        magnitudes.forget_measured(job.connection)
    measured = ""
    if has_records or has_amplitudes:
        readings, clipped = _imported(job, at), np.zeros(0, int)
        if has_records:
            # An event's imported amplitudes are an analyst's, and come first.
            wanted = ~np.isin(np.arange(len(at)), readings.event[np.isfinite(readings.amplitude)])
            own, clipped = _from_records(job, at, source, wanted)
            bare = np.isnan(own.amplitude) & np.isin(own.event, readings.event)
            readings = Readings.joined([readings, own[~bare]])
        measured = _save(job, at, readings, clipped, settings)
    statistics = _statistics(job, at, settings)
    if not measured and not statistics:
        raise MissingDataError(
            "There is nothing to measure magnitudes from. Add it with: hypobase import waveforms "
            "DIR, or hypobase import amplitudes FILE"
        )
    return f"{measured} {statistics}".strip()


def _imported(job: Job, at: Hypocenters) -> Readings:
    stored = magnitudes.load_amplitudes(job.connection)
    event = rows_of(at.event, stored["event"])
    sensor = job.stations.in_service(stored["station"], at.time[event])
    if (lost := (event >= 0) & (sensor < 0)).any():
        job.warn(
            f"Kept but not used: {count(lost.sum(), 'amplitude')} at stations that are not in the "
            f"project ({some(stored['station'][lost])})."
        )
    return Readings(event, sensor, stored["amplitude"], stored["duration"])[(event >= 0) & ~lost]


def _from_records(
    job: Job, at: Hypocenters, source: Integers, wanted: np.ndarray
) -> tuple[Readings, Integers]:
    with records_of(job) as records:
        rows = np.flatnonzero(wanted & records.reach(at))
        if len(rows) == 0:
            return Readings(rows, rows, np.zeros(0), np.zeros(0)), rows
        travel = travel_times(at[rows], job.arrivals(required=False)[0], job.network(source))
        band = band_of(job.stations[records.sensors], records.rate, BandSettings(), share=0.5)
        sensors = np.flatnonzero(records.sensors)
        found, clipped = measure(
            at[rows],
            travel[:, np.repeat(records.sensors, 2)],
            job.stations[sensors],
            records.fetch,
            band,
        )
    return Readings(
        rows[found.event], sensors[found.sensor], found.amplitude, found.duration
    ), rows[clipped]


def _save(
    job: Job, at: Hypocenters, readings: Readings, clipped: Integers, settings: MagnitudeSettings
) -> str:
    for name in set(settings.corrections) - set(job.stations.code):
        raise unknown("station in corrections", name, sorted(set(job.stations.code))[:40])
    found, each = magnitudes_of(at, job.stations, readings, settings)
    rounded = {"magnitude": found.magnitude.round(2), "error": found.error.round(3)}
    magnitudes.save_measured(
        job.connection,
        job.run.id,
        at.event,
        found.columns() | rounded | {"event": at.event[found.event]},
    )
    columns = each.columns() | {"event": at.event[each.event], "run_id": job.run.id}
    columns["station"] = job.stations.code[each.sensor]
    del columns["sensor"]
    bulk.copy_in(job.connection, tables.station_magnitude, columns)
    unread = "no amplitude, and no record in which it stands clear of noise and other events"
    reasons = dict.fromkeys(np.delete(at.event, found.event).tolist(), unread)
    if len(too_large := at.event[np.setdiff1d(clipped, found.event)]):
        job.warn(
            "These may be the largest events, and have no magnitude because their records are "
            f"clipped: {some(inputs.event_names(job.connection, too_large))}."
        )
    job.leave_out(reasons | dict.fromkeys(too_large.tolist(), CLIPPED))
    near = each.distance[each.kind == "ML"] < 10_000
    law = {"spreading", "attenuation_per_km", "anchor", "near_term"}
    if near.sum() > len(near) / 2 and not law & settings.model_fields_set:
        job.warn(
            "Most stations lie within 10 km, where the default law of ML may read up to a unit too "
            "high. Give a local law, or near_term, under [magnitudes] in hypobase.toml."
        )
    if (
        "Md" in found.kind
        and not {"duration_constant", "duration_slope"} & settings.model_fields_set
    ):
        job.warn(
            "Where there is no response, magnitudes come from durations, by a law for central "
            "California that may be off by a unit here. For ML: hypobase import stations STATIONXML"
        )
    kinds = " and ".join(f"{n:,} {kind}" for kind, n in sorted(Counter(found.kind).items()))
    span = f", from {found.magnitude.min():.1f} to {found.magnitude.max():.1f}" if kinds else ""
    return f"Measured {kinds or 'no magnitude'} of {count(len(at), 'event')}{span}."


def _statistics(job: Job, at: Hypocenters, settings: MagnitudeSettings) -> str:
    job.imported("injection", required=False)
    event, magnitude, kind, scale, stage = magnitudes.load_shown(job.connection).values()
    chosen = np.isin(event, at.event)
    if not chosen.any():
        return ""
    sizes = Sizes(magnitude, kind, scale)
    check_scale(sizes[chosen], settings.scale)
    whole = survey(sizes[chosen], settings.completeness, settings.scale)
    _save_law(job, None, whole)
    for name in dict.fromkeys(filter(None, stage[chosen])):
        own = survey(sizes[chosen & (stage == name)], settings.completeness, settings.scale)
        if (own.kind, own.scale) != (whole.kind, whole.scale):
            own.warnings.append(f"It is of {own.name}, and that of all events of {whole.name}.")
        _save_law(job, name, own)
    for warning in whole.warnings:
        job.warn(warning)
    if whole.law is None:
        return f"A b-value needs {LEAST_EVENTS} events above completeness."
    return f"{_account(whole.name, whole.law)} {whole.caveat}".strip()


def _save_law(job: Job, stage: str | None, found: Survey) -> None:
    if found.law is None:
        return
    fitted = {name: value for name, value in vars(found.law).items() if name in tables.recurrence.c}
    row = {
        "run_id": job.run.id,
        "stage": stage,
        "kind": found.kind,
        "scale": found.scale,
        "events": len(found.magnitudes),
        "placeholders": found.placeholders,
        "other_types": found.other_types,
        "caveat": found.caveat or None,
        **{name: None if np.isnan(value) else value for name, value in fitted.items()},
    }
    job.connection.execute(tables.recurrence.insert().values(row))


def _account(name: str, law: Recurrence) -> str:
    account = (
        f"Complete from {name} {law.completeness:.1f}, with b = {law.b_value:.2f} ± "
        f"{law.b_error:.2f} from {count(law.complete_events, 'event')}"
    )
    if np.isnan(law.b_positive):
        return f"{account}."
    return f"{account}; b-positive is {law.b_positive:.2f} ± {law.b_positive_error:.2f}."


STEP = Step({"local": MagnitudeSettings}, execute, "magnitudes", reads_waveforms=True)
