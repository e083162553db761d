"""The step ``magnitudes``."""

from collections import Counter

import numpy as np

from hypobase.core.errors import MissingDataError, unknown
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.magnitudes import CLIPPED, Law, Readings, Recurrence, Sizes
from hypobase.core.table import Integers, rows_of
from hypobase.core.words import count, some
from hypobase.db import bulk, inputs, magnitudes, tables
from hypobase.processing.magnitudes.completeness import LEAST_EVENTS
from hypobase.processing.magnitudes.law import Catalogue, law_of, with_law
from hypobase.processing.magnitudes.local import MagnitudeSettings, magnitudes_of
from hypobase.processing.magnitudes.readings import measure
from hypobase.processing.magnitudes.survey import Survey, check_scale, survey
from hypobase.processing.sources.settings import SourceSettings
from hypobase.processing.waveforms.scales import BandSettings, band_of
from hypobase.steps.job import Job, Step
from hypobase.steps.records import Records, records_of, travel_times
from hypobase.steps.source_size import Sized, measure_size


def execute(job: Job) -> str:
    settings = job.settings(SourceSettings)
    at, source = job.hypocenters()
    has_records, has_amplitudes = (
        job.imported(kind, required=False) for kind in ("waveforms", "amplitudes")
    )
    if job.chosen is None and job.from_run is None:
        magnitudes.forget_measured(job.connection)
    measured = ""
    sized = Sized.none(len(at))
    if has_records or has_amplitudes:
        _check_stations(job, settings)
        readings = _imported(job, at)
        clipped = np.zeros(0, int)
        if has_records:
            # An event's imported amplitudes are an analyst's, and come first.
            wanted = ~np.isin(np.arange(len(at)), readings.event[np.isfinite(readings.amplitude)])
            with records_of(job) as records:
                own, clipped = _from_records(job, records, at, source, wanted)
                sized = measure_size(job, records, at, source)
            bare = np.isnan(own.amplitude) & np.isin(own.event, readings.event)
            readings = Readings.joined([readings, own[~bare]])
        catalogue = Catalogue(at, job.stations, readings, sized.mw, sized.error)
        measured = f"{_save(job, catalogue, clipped, settings)} {sized.summary}".strip()
    if settings.prefer == "Mw" and np.isnan(sized.mw).all():
        job.warn(
            "prefer is Mw, but no event has one, so the events show their other magnitudes. Mw "
            "takes waveforms and their responses."
        )
    statistics = _statistics(job, at, settings)
    if not measured and not statistics:
        raise MissingDataError(
            "There is nothing to measure magnitudes from. Add it with: hypobase import waveforms "
            "DIR, or hypobase import amplitudes FILE"
        )
    return f"{measured} {statistics}".strip()


def _check_stations(job: Job, settings: SourceSettings) -> None:
    for key in ("corrections", "mw_corrections"):
        for name in set(getattr(settings, key)) - set(job.stations.code):
            raise unknown(f"station in {key}", name, sorted(set(job.stations.code))[:40])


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
    job: Job, records: Records, at: Hypocenters, source: Integers, wanted: np.ndarray
) -> tuple[Readings, Integers]:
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


def _save(job: Job, catalogue: Catalogue, clipped: Integers, settings: SourceSettings) -> str:
    at = catalogue.at
    law = law_of(catalogue, settings)
    found, each = magnitudes_of(at, job.stations, catalogue.readings, with_law(settings, law))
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
    shown = found.event
    if settings.prefer == "Mw":
        shown = np.union1d(shown, np.flatnonzero(np.isfinite(catalogue.mw)))
    reasons = dict.fromkeys(np.delete(at.event, shown).tolist(), unread)
    if len(too_large := at.event[np.setdiff1d(clipped, shown)]):
        job.warn(
            "These may be the largest events, and have no magnitude because their records are "
            f"clipped: {some(inputs.event_names(job.connection, too_large))}."
        )
    job.leave_out(reasons | dict.fromkeys(too_large.tolist(), CLIPPED))
    near = each.distance[each.kind == "ML"] < 10_000
    if law and law.law == "default" and near.sum() > len(near) / 2:
        job.warn(
            "Most stations lie within 10 km, where the default law of ML may read up to a unit too "
            'high. Give law = "fitted", your own constants or near_term under [magnitudes] in '
            "hypobase.toml."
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
    said = f"Measured {kinds or 'no magnitude'} of {count(len(at), 'event')}{span}."
    return " ".join([said, *_save_ml_law(job, law, settings)])


def _save_ml_law(job: Job, law: Law | None, settings: SourceSettings) -> list[str]:
    """Returns its sentences of the summary."""
    if settings.law == "fitted" and not (law and law.law == "fitted"):
        cause = "the amplitudes do not resolve one" if law else "there is no amplitude"
        job.warn(f"No law of ML was fitted: {cause}.")
    if settings.reference_km and settings.law != "fitted":
        job.warn('reference_km has no effect without law = "fitted".')
    if law is None:
        return []
    magnitudes.save_law(job.connection, job.run.id, law)
    said = []
    if law.law == "fitted":
        said.append(
            f"The fitted law has n = {law.spreading:.2f} ± {law.spreading_error:.2f} and k = "
            f"{law.attenuation:.4f} ± {law.attenuation_error:.4f} per km, and is tied to "
            f"{law.tied_to} (± {law.anchor_error:.2f})."
        )
    return [*said, law.caveat] if law.caveat else said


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


STEP = Step({"local": SourceSettings}, execute, "magnitudes", reads_waveforms=True)
