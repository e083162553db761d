"""From simulated records to picks, correlation times and positions."""

import pickle
import shutil

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.core.inventory import Channel, Inventory, Network, Response, Station

from hypobase import HypobaseError
from tests.helpers import import_field, offsets
from tests.records import pick_errors, polarity, swarm, trace, write_continuous
from tests.simulation import EPOCH

TIMES = [*(10 + 9.3 * np.arange(8)), 100, 101.4, 102.9, 140, 141.5, 299.6, 330, 590]
"""Some overlap, and one falls where the picker passes from one stretch to the next."""


@pytest.fixture(scope="module")
def field():
    return swarm(len(TIMES), 600, size=150.0, times=TIMES)


@pytest.fixture(scope="module")
def records(field, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sds")
    write_continuous(folder, field, 600)
    return folder


@pytest.fixture
def recorded(project, field, records):
    import_field(project, field, ("stations", "velocity"))
    project.import_("waveforms", records)
    return project


def test_run_starts_from_waveforms(recorded, field, tmp_path):
    recorded.run()
    picks, events = recorded.layer("picks"), recorded.layer("events").sort_values("time")
    assert len(events) == picks["event_id"].nunique() == len(TIMES)
    error = pick_errors(picks, field)
    assert np.mean(np.abs(error) < 0.03) > 0.95
    assert abs(np.median(error)) < 0.005
    assert np.mean(np.abs(error) < 2 * picks["uncertainty_s"]) > 0.8
    assert len(picks) > 0.9 * field.exact.size
    assert (picks["snr"] > 1).all()
    first = picks.dropna(subset="polarity")
    assert set(first["phase"]) == {"P"}
    assert len(first) > 0.8 * len(TIMES) * 9
    true = polarity(first["station"].str[1:].astype(int))
    assert np.mean((first["polarity"] == "up") == (true > 0)) > 0.97

    detections = recorded.layer("detections").set_index("event_id").loc[events["event_id"]]
    assert list(detections["quality"]) == list(events["detection_quality"]) == ["A"] * len(TIMES)
    assert detections[["p_picks", "s_picks"]].sum().sum() == len(picks)
    assert ((detections["low_hz"] < 13) & (detections["high_hz"] > 22)).all()

    miss = offsets(events, field.truth.longitude, field.truth.latitude, field.truth.elevation)
    assert np.median(np.linalg.norm(miss, axis=1)) < 50
    assert np.median(np.linalg.norm(miss - np.median(miss, axis=0), axis=1)) < 3
    assert events["multiplet"].eq(1).sum() > 0.8 * len(TIMES)
    assert set(events["magnitude_type"].dropna()) == {"Md"}

    # What dt.cc holds is T1 - T2, counted from the exported origin times.
    recorded.export("differential-times", tmp_path / "dt.cc")
    row = {name: i for i, name in enumerate(events["event_id"])}
    late = (field.truth.time - events["time"].dt.tz_convert(None).to_numpy()) / np.timedelta64(
        1, "s"
    )
    misses = []
    for words in map(str.split, (tmp_path / "dt.cc").read_text().splitlines()):
        if words[0] == "#":
            pair = [row[name] for name in words[1:3]]
        else:
            one, other = field.exact[pair, int(words[0][1:]), "PS".index(words[3])] + late[pair]
            misses.append(float(words[1]) - (one - other))
    assert len(misses) > 1000
    assert np.median(np.abs(misses)) < 0.1 / 200
    recorded.figure("records", tmp_path / "event.png", of=events["event_id"].iloc[0])
    assert (tmp_path / "event.png").stat().st_size > 30_000


def test_automatic_picks_stand_beside_the_analysts(recorded, field):
    alone = recorded.pick()
    recorded.locate()
    analysts = pd.read_csv(recorded.folder / "picks.csv").query("event_id < 5")
    analysts.to_csv(recorded.folder / "some.csv", index=False)
    recorded.import_("picks", recorded.folder / "some.csv")
    assert recorded.status().set_index("item").loc["pick", "state"] == "stale"
    picks = recorded.pick()
    own = picks[picks["picker"] == "analyst"]
    assert len(own) == len(analysts)
    assert own["in_use"].all()
    automatic = picks[picks["picker"] == "hypobase"]
    assert list(automatic["time"]) == list(alone["time"])
    assert list(automatic["in_use"]) == list(~automatic["event_id"].isin(own["event_id"]))
    assert set(automatic["event_id"]) - set(own["event_id"]) <= set(alone["event_id"])
    assert recorded.layer("pick-differences")["difference_s"].abs().median() < 0.01
    events = recorded.locate().set_index("event_id")
    assert len(events) == len(TIMES)
    assert events.loc["0", "rms_s"] < 1e-3

    recorded.export("picks", recorded.folder / "both.csv")
    assert "Nothing changed" in recorded.import_("picks", recorded.folder / "both.csv")


def test_a_period_is_picked_by_itself(recorded):
    assert recorded.pick(end="2024-03-01 00:02:00")["event_id"].nunique() == 11
    assert recorded.pick(start="2024-03-01 00:02:00")["event_id"].nunique() == len(TIMES)


def test_two_copies_of_a_channel_that_disagree_are_reported(project, field, tmp_path, caplog):
    import_field(project, field, ("stations", "velocity"))
    for sensor in range(9):
        own = trace(field, sensor, "HHZ", 0, 30, 200.0)
        own.write(str(tmp_path / f"{sensor}a"), "MSEED")
        own.data *= 1 + (sensor == 4)
        own.write(str(tmp_path / f"{sensor}b"), "MSEED")
    project.import_("waveforms", tmp_path)
    assert "Two copies of a channel disagree, for XX.S04..HHZ: see 4a and 4b" in caplog.text


def test_a_negative_gain_or_a_downward_sensor_reverses_the_polarity(project, field, tmp_path):
    """Both together cancel. The records are alike, so it is the picks that turn."""
    import_field(project, field, ("stations", "velocity"))
    write_continuous(tmp_path / "sds", field, 40)
    mounted = {"S01": (-1, -90), "S02": (1, 90), "S04": (-1, 90)}
    stations = []
    for code, (sign, dip) in mounted.items():
        response = Response.from_paz([0j, 0j], [-4 + 4j, -4 - 4j], 1e9, 10, "M/S", "COUNTS", 10)
        response.response_stages[0].stage_gain *= sign
        channel = Channel("HHZ", "", 0, 0, 0, 0, dip=dip, sample_rate=200, response=response)
        stations.append(Station(code, 0, 0, 0, channels=[channel]))
    Inventory([Network("XX", stations)]).write(str(tmp_path / "gains.xml"), "STATIONXML")
    project.import_("responses", tmp_path / "gains.xml")
    project.import_("waveforms", tmp_path / "sds")
    project.pick()
    first = project.layer("picks").dropna(subset="polarity").groupby("station")["polarity"]
    assert [first.get_group(f"S0{i}").mode().item() for i in (1, 2, 4, 5)] == [
        "down",
        "down",
        "up",
        "up",
    ]


def test_untidy_records_are_handled_or_reported(project, field, tmp_path, caplog):
    import_field(project, field, ("stations", "velocity"))
    folder = project.folder / "records [2024]"
    folder.mkdir()
    for sensor in range(9):
        for channel in ("HHZ", "HH1", "HH2"):
            rate = 100.0 if sensor == 1 else 250.0
            whole = trace(field, sensor, channel, 0, 90, rate)
            start, parts = whole.stats.starttime, [whole]
            if sensor == 2:
                parts = [whole.slice(None, start + 14), whole.slice(start + 33)]
            elif sensor == 3:
                parts = [whole.slice(None, start + 60), whole.slice(start + 20)]
            elif (sensor, channel) == (4, "HH1"):
                whole.data[:] = 7
            elif sensor == 5:
                whole.data += 100_000
                whole.data[3500:4200] = 0
            for i, part in enumerate(parts):
                part.write(str(folder / f"{sensor}{channel}{i}"), "SAC" if sensor > 6 else "MSEED")
    stranger = trace(field, 0, "HHZ", 0, 90, 100.0)
    stranger.stats.station = "OTHER"
    stranger.write(str(folder / "other"), "MSEED")
    (folder / "notes.txt").write_text("not a waveform")
    (folder / "empty").touch()
    (folder / "stream").write_bytes(pickle.dumps(obspy.Stream([stranger])))
    (folder / "6HHZ0").write_bytes((folder / "6HHZ0").read_bytes()[:-3000])

    account = project.import_("waveforms", folder)
    assert "100, 250 Hz" in account
    assert "3 gaps" in account
    assert "Nothing changed" in project.import_("waveforms", folder)
    (folder / "0HH20").unlink()
    project.import_("waveforms", folder)
    picks = project.pick()
    for word in ("notes.txt", "empty", "pickle", "OTHER", "XX.S04..HH1", "0HH20"):
        assert word in caplog.text
    assert picks["event_id"].nunique() == 8
    assert set(picks["station"]) == set(field.stations.code)
    assert np.mean(np.abs(pick_errors(picks, field)) < 0.04) > 0.95
    assert not project.layer("waveforms")["path"].str.startswith("/").any()

    moved = shutil.move(folder, tmp_path / "elsewhere")
    project.import_("waveforms", moved)
    assert project.layer("waveforms")["path"].str.startswith("/").all()


def test_noise_holds_no_event(project, tmp_path):
    quiet = swarm(1, 900, times=[5000])
    import_field(project, quiet, ("stations", "velocity"))
    write_continuous(tmp_path, quiet, 900, rate=100.0)
    project.import_("waveforms", tmp_path)
    assert project.pick().empty


@pytest.mark.parametrize("associated", [True, False], ids=["GaMMA", "PhaseNet"])
def test_other_pickers_tables_import(project, field, tmp_path, associated):
    import_field(project, field, ("stations", "velocity"))
    table = pd.read_csv(project.folder / "picks.csv")
    table.query("event_id == 3").to_csv(tmp_path / "analyst.csv", index=False)
    project.import_("picks", tmp_path / "analyst.csv")
    strays = EPOCH + np.array([50_111, 200_000, 451_000], "timedelta64[ms]")
    rows = pd.DataFrame(
        {
            "station_id": "XX." + pd.concat([table["station"], table["station"][:3]]) + "..HH",
            "phase_time": [*table["time"], *map(str, strays)],
            "phase_score": 0.9,
            "phase_type": [*table["phase"].str.lower(), "p", "p", "s"],
            "event_index": [*(len(TIMES) - 1 - table["event_id"]), -1, -1, -1],
        }
    )
    rows.iloc[:, : 4 + associated].to_csv(tmp_path / "picks.csv", index=False)
    project.import_("picks", tmp_path / "picks.csv")
    picks = project.layer("picks").query("picker != 'analyst'")
    assert set(picks["picker"]) == {"gamma" if associated else "phasenet"}
    assert picks.groupby("event_id").size().tolist() == [18] * len(TIMES)
    assert set(picks.loc[~picks["in_use"], "event_id"]) == {"3"}
    assert project.layer("pick-differences")["difference_s"].abs().max() == 0
    assert project.locate()["rms_s"].max() < 1e-3


def test_steps_on_waveforms_say_what_they_lack(project, field, records):
    import_field(project, field, ("stations", "velocity"))
    with pytest.raises(HypobaseError, match="import waveforms"):
        project.pick()
    project.import_("waveforms", records)
    with pytest.raises(HypobaseError, match="hypobase pick"):
        project.locate()
    with pytest.raises(HypobaseError, match="two events"):
        project.correlate()
