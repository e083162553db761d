"""The picker, with no settings, on simulated records of networks of every size."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hypobase.core.table import duration, seconds
from hypobase.processing.waveforms.listed import associate
from hypobase.processing.waveforms.onsets import onset_near
from hypobase.processing.waveforms.stretch import Expected
from tests.pick_scores import pick_simulated, wadati_ratio
from tests.seismograms import seismograms, untidy_noise
from tests.simulation import EPOCH, VP, VS


@pytest.mark.parametrize(
    ("width", "rate", "frequency", "number", "apart"),
    [(1e3, 1000, 110, 80, 3), (200e3, 50, 6, 20, 120)],
    ids=["glacier", "region"],
)
def test_events_are_found_and_timed_at_any_scale(width, rate, frequency, number, apart):
    records = seismograms(width, rate, frequency, number, apart, seed=21)
    events, compared = pick_simulated(records)
    assert records.clear.sum() >= 10
    assert compared.matched[records.clear].mean() >= 0.9
    assert len(events) <= compared.matched.sum() + 1
    assert wadati_ratio(compared.found) == pytest.approx(VP / VS, rel=0.01)
    assert 0.65 < compared.held(0) < 0.95
    assert 0.65 < compared.held(1) < 0.97
    assert all(event.band[0] < frequency < event.band[1] for event in events if event.score > 20)


def test_events_of_two_bands_are_found_together():
    records = seismograms(20e3, 200, [3, 35], 12, 30, seed=22, size=(10, 40))
    events, compared = pick_simulated(records)
    assert compared.matched.all()
    found = np.array([1 / events[row].period[0] for row in compared.partner])
    assert found[::2].max() < 8 < 20 < found[1::2].min()


def test_events_a_second_or_two_apart_are_parted():
    records = seismograms(6e3, 200, 20, 20, 1.5, seed=23, size=(20, 40), reach=0.15)
    events, compared = pick_simulated(records)
    assert compared.matched.mean() >= 0.7
    assert len(events) == compared.matched.sum()
    assert np.mean(np.abs(compared.error) > compared.tolerance) < 0.02


def test_an_event_at_a_few_stations_of_a_wide_network_is_found():
    records = seismograms(80e3, 100, 15, 8, 60, seed=24, stations=25, size=(8, 9))
    nearest = np.argsort(np.argsort(records.field.exact[..., 0], axis=1), axis=1) < 4
    events, compared = pick_simulated(replace(records, amplitude=8.0 * nearest))
    assert compared.matched.sum() == len(events) == 8
    picked = np.isfinite(compared.aligned(compared.found)).reshape(8, -1, 2)
    assert picked[nearest].mean() > 0.9
    assert picked[~nearest].mean() < 0.03


def test_six_hours_of_spikes_gaps_and_bursts_hold_no_event():
    assert pick_simulated(untidy_noise(10e3, 100, 6 * 3600, seed=25, stations=9))[0] == []


def test_a_setting_that_shuts_out_the_signal_is_obeyed():
    records = seismograms(6e3, 200, 40, 5, 12, seed=26, size=(5, 8))
    assert len(pick_simulated(records)[0]) == 5
    for settings in ({"high_hz": 3}, {"trigger": 1e4}, {"min_snr": 100}, {"min_score": 500}):
        assert pick_simulated(records, **settings)[0] == [], settings


def test_s_does_not_follow_the_expected_time_or_the_sensors_gains():
    records = seismograms(6e3, 200, 20, 10, 12, seed=27, size=(20, 40))
    stations = records.fetch(*records.spans[0])

    def picked(shift, gain=1):
        times = []
        for sensor, own in enumerate(stations):
            own = replace(own, vertical=replace(own.vertical, samples=gain * own.vertical.samples))
            for p, s in records.arrivals[:, sensor]:
                onset = onset_near(own, 1, Expected(s + shift, 0.06, 0.07, p), EPOCH)
                times.append(onset.time - s if onset else np.nan)
        return np.array(times)

    usual = picked(0)
    assert np.isfinite(usual).mean() > 0.9
    assert abs(np.nanmedian(usual)) < 0.012
    assert abs(np.nanmedian(picked(0.05) - picked(-0.05))) < 0.005
    assert picked(0, gain=30) == pytest.approx(usual, abs=1e-4, nan_ok=True)


def test_listed_picks_are_grouped_among_as_many_false_ones():
    records = seismograms(40e3, 100, 10, 30, 20, seed=28)
    random = np.random.default_rng(28)
    event, column = np.nonzero(random.random((30, 24)) < 0.7)
    time = records.arrivals.reshape(30, -1)[event, column] + random.normal(0, 0.04, len(event))
    length = seconds(np.diff(records.spans[0])[0])
    time = np.append(time, random.uniform(0, length, len(event)))
    column = np.append(column, random.integers(0, 24, len(event)))
    found, false = np.split(associate(records.field.network, column, EPOCH + duration(time)), 2)
    shared = pd.crosstab(event[found >= 0], found[found >= 0]).to_numpy()
    assert len(shared) >= 29
    assert max(found.max(), false.max()) + 1 <= len(shared) + 1
    assert shared.max(axis=1).sum() > 0.95 * len(event)
    assert np.mean(false >= 0) < 0.05
