"""The step ``pick``."""

from dataclasses import replace

import numpy as np

from hypobase.core.errors import MissingDataError
from hypobase.core.picks import OWN_PICKER, PHASE_NAMES, Arrivals
from hypobase.core.table import Integers
from hypobase.core.words import count, interval
from hypobase.db import bulk, inputs, picks, tables
from hypobase.processing.waveforms.detection import Detection, PickSettings
from hypobase.processing.waveforms.picker import Picker, listener
from hypobase.processing.waveforms.scales import band_of
from hypobase.steps.job import Job, Step
from hypobase.steps.matching import known_events
from hypobase.steps.records import records_of

_IMPULSIVE_SNR = 5.0


def execute(job: Job) -> str:
    settings, period = job.settings(PickSettings), job.period
    # Any of these may name an event that the picker finds.
    job.imported("picks", required=False)
    job.imported("events", required=False)
    with records_of(job, period) as records:
        sensors = np.flatnonzero(records.sensors)
        if len(set(job.stations.code[sensors])) < settings.min_stations:
            raise MissingDataError(f"Picking needs waveforms of {settings.min_stations} stations.")
        network = replace(job.network(), stations=job.stations[sensors])
        band = band_of(network.stations, records.rate, settings)
        picker = Picker(network, listener(network.stations, records.fetch, band), band, settings)
        events = list(picker.events(records.pieces.spans(), period))
    job.run.settings["band_hz"] = [round(band.low, 2), round(band.high, 2)]
    known = _save(job, events, sensors) if events else 0
    picks.retire_own(job.connection, job.run.id, period)
    picks.choose_sets(job.connection)
    picks.drop_orphans(job.connection)
    how = f"between {band.low:.2g} and {band.high:.3g} Hz"
    if not events:
        return f"Found no event {how}. Weaker ones need a lower trigger."
    shear = sum(int((event.column % 2).sum()) for event in events)
    return (
        f"Found {count(len(events), 'event')} {how}, with {sum(map(len, events)) - shear:,} P and "
        f"{shear:,} S picks."
        + f" The project knew {known:,} of them." * bool(known)
        + _agreement(job)
    )


def _save(job: Job, events: list[Detection], sensors: Integers) -> int:
    """Returns how many of the events the project knew already."""
    found, number = Detection.joined(events), np.repeat(np.arange(len(events)), [*map(len, events)])
    sensor, phase = sensors[found.column // 2], found.column % 2
    known = known_events(
        job, Arrivals(number, number, sensor, phase, found.time, found.uncertainty, number >= 0)
    )
    keys = np.array([known.get(i, 0) for i in range(len(events))])
    keys[keys == 0] = inputs.event_keys(
        job.connection, picks.new_names(job.connection, len(events) - len(known))
    )
    columns = {
        "run_id": job.run.id,
        "picker": OWN_PICKER,
        "event": keys[number],
        "station": job.stations.code[sensor],
        "phase": np.array(PHASE_NAMES, object)[phase],
        "time": found.time,
        "uncertainty": found.uncertainty.round(5),
        "snr": found.snr.round(2),
        "polarity": np.array([None, "up", "down"])[found.polarity],
        "onset": np.where(found.snr >= _IMPULSIVE_SNR, "impulsive", "emergent").astype(object),
    }
    bulk.copy_in(job.connection, tables.pick, columns)
    return len(known)


def _agreement(job: Job) -> str:
    query = "SELECT difference_s FROM public.pick_differences WHERE picker = %(own)s"
    apart = bulk.arrays(job.connection, query, own=OWN_PICKER)["difference_s"]
    if len(apart) == 0:
        return ""
    return (
        f" {len(apart):,} lie a median of {interval(np.median(np.abs(apart)))} from the analysts', "
        "which stay in use: see the view pick_differences."
    )


STEP = Step({"sta-lta": PickSettings}, execute, "picks", selects=None, reads_waveforms=True)
