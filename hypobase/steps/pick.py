"""The step ``pick``."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from hypobase.core.errors import MissingDataError
from hypobase.core.network import Network
from hypobase.core.picks import OWN_PICKER, PHASE_NAMES, Arrivals
from hypobase.core.table import Integers
from hypobase.core.words import count, interval
from hypobase.db import bulk, inputs, picks, runs, tables
from hypobase.formats.phase_models import load_model
from hypobase.processing.waveforms.detection import Detection, DetectionSettings, EventPicks
from hypobase.processing.waveforms.neural import Neural, SeisBenchSettings, suited_rate
from hypobase.processing.waveforms.picker import Picker
from hypobase.processing.waveforms.sta_lta import StaLta, StaLtaSettings, usual_period
from hypobase.steps.job import Job, Step
from hypobase.steps.matching import known_events
from hypobase.steps.records import Records, records_of

_METHODS: dict[str, type[DetectionSettings]] = {
    "sta-lta": StaLtaSettings,
    "seisbench": SeisBenchSettings,
}
_IMPULSIVE_SNR = 5.0


def execute(job: Job) -> str:
    neural = job.run.method == "seisbench"
    settings: DetectionSettings = job.settings(_METHODS[job.run.method])
    # Any of these may name an event that the picker finds.
    job.imported("picks", required=False)
    job.imported("events", required=False)
    with records_of(job, job.period) as records:
        sensors = np.flatnonzero(records.sensors)
        if len(set(job.stations.code[sensors])) < settings.min_stations:
            raise MissingDataError(f"Picking needs waveforms of {settings.min_stations} stations.")
        network = replace(job.network(), stations=job.stations[sensors])
        source, how = (_neural if neural else _sta_lta)(job, network, records)
        events = list(Picker(network, source, settings).events(records.pieces.spans(), job.period))
    known = _save(job, events, sensors, not neural) if events else 0
    picks.retire_own(job.connection, job.run.id, job.period)
    picks.choose_sets(job.connection)
    picks.drop_orphans(job.connection)
    if not events:
        return f"Found no event {how}. Weaker ones need a lower min_score."
    shear = sum(int((event.picks.column % 2).sum()) for event in events)
    classes = sorted(Counter(event.quality for event in events).items())
    return (
        f"Found {count(len(events), 'event')} {how}, with "
        f"{sum(len(event.picks) for event in events) - shear:,} P and {shear:,} S picks. Quality: "
        f"{', '.join(f'{number:,} {name}' for name, number in classes)}."
        + ("" if neural else _bands(events))
        + f" The project knew {known:,} of them." * bool(known)
        + _agreement(job)
    )


def _sta_lta(job: Job, network: Network, records: Records) -> tuple[StaLta, str]:
    source = StaLta(network.stations, records.fetch, records.rate, job.settings(StaLtaSettings))
    band = source.band
    job.run.settings["band_hz"] = [round(band.low, 2), round(band.high, 2)]
    return source, f"between {band.low:.2g} and {band.high:.3g} Hz"


def _neural(job: Job, network: Network, records: Records) -> tuple[Neural, str]:
    settings = job.settings(SeisBenchSettings)
    model = load_model(settings.model, settings.weights, job.folder)
    job.run.settings[runs.FILES_READ] = {
        str(_from_project(file, job.folder)): model.digest(file) for file in model.files
    }
    if (rate := settings.rate_hz) is None:
        period = usual_period(network, records.fetch, records.rate, records.pieces.spans())
        rate = suited_rate(model.rate, period, records.rate)
    job.run.settings["resampled_hz"] = rate
    scaled = f", which read the records at {rate:g} Hz as if at {model.rate:g}"
    source = Neural(network.stations, records.fetch, model, rate, settings.threshold)
    return source, f"by {model.name}" + scaled * (rate != model.rate)


def _from_project(file: Path, folder: Path) -> Path:
    file, folder = file.resolve(), folder.resolve()
    return file.relative_to(folder) if file.is_relative_to(folder) else file


def _bands(events: list[Detection]) -> str:
    """The frequencies at which the middle 80% of the events stand out most."""
    frequency = 1 / np.array([event.period for event in events])
    p, s = (f"{own[0]:.3g} to {own[1]:.3g}" for own in np.quantile(frequency, [0.1, 0.9], axis=0).T)
    return f" P stands out most at {p} Hz, and S at {s} Hz."


def _save(job: Job, events: list[Detection], sensors: Integers, banded: bool) -> int:
    """Returns how many of the events the project knew already."""
    found = EventPicks.joined([event.picks for event in events])
    number = np.repeat(np.arange(len(events)), [len(event.picks) for event in events])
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

    shear = np.bincount(number, phase).astype(np.int64)
    low, high = np.array([event.band if banded else (np.nan, np.nan) for event in events]).T
    columns = {
        "run_id": job.run.id,
        "event": keys,
        "quality": np.array([event.quality for event in events], object),
        "score": np.array([event.score for event in events]).round(1),
        "stations": np.array([event.stations for event in events]),
        "p_picks": np.bincount(number) - shear,
        "s_picks": shear,
        "rms": np.sqrt(np.bincount(number, found.residual**2) / np.bincount(number)),
        "low_hz": low,
        "high_hz": high,
    }
    bulk.copy_in(job.connection, tables.detection, columns)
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


STEP = Step(_METHODS, execute, "picks", selects=None, reads_waveforms=True)
