"""``update`` from picks: new events join a finished field, and ``run`` forgets that they did."""

import numpy as np
import pandas as pd
import pytest

from hypobase import HypobaseError
from tests.helpers import AXES, hypobase, import_field, misses
from tests.live.fields import configure, tables_of
from tests.processing.test_faults import events_on
from tests.processing.test_tectonics import radiation
from tests.simulation import cloud, network, simulate

RANDOM = np.random.default_rng(0)
SOURCES = RANDOM.permutation(events_on([((0, 0, -2000), 20, 60)], RANDOM, 90, 8.0, 0.0))
SENSORS = network(14)
FIELD = simulate(SENSORS, SOURCES, (0.002, 0.004), delays=RANDOM.normal(0, 0.02, (14, 2)))
MAGNITUDES = RANDOM.uniform(0, 2, len(SOURCES))
OLD = 70
STEPS = ("locate", "joint", "relocate", "magnitudes", "faults", "mechanisms")


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    found = tables_of(tmp_path_factory.mktemp("tables"), FIELD)
    own = FIELD.arrivals
    east, north, up = (SENSORS[own.sensor] - SOURCES[own.event]).T
    rays = np.degrees([np.arctan2(east, north), np.arctan2(np.hypot(east, north), -up)])
    is_up = radiation(20, 60, -90, *rays) > 0
    found["picks"]["polarity"] = np.where(own.phase == 0, np.where(is_up, "U", "D"), "")
    km = np.sqrt(east**2 + north**2 + up**2) / 1000
    site = np.linspace(-0.4, 0.4, len(SENSORS))[own.sensor]
    log_mm = MAGNITUDES[own.event] + site - 1.11 * np.log10(km / 100) - 0.00189 * (km - 100) - 3
    amplitudes = found["picks"].assign(amplitude_mm=10**log_mm).query("phase == 'S'")
    found["amplitudes"] = amplitudes[["event_id", "station", "amplitude_mm"]]
    return found


def give(project, tables, condition, kinds=("picks", "amplitudes")):
    for kind in kinds:
        project.import_(kind, tables[kind].query(condition))


def started(project, tables, condition):
    for kind in ("stations", "velocity"):
        project.import_(kind, tables[kind])
    give(project, tables, condition)
    return project


@pytest.fixture
def finished(project, tables):
    started(project, tables, f"event_id < {OLD}")
    for step in STEPS:
        project.step(step, **{"path_terms": False} if step == "relocate" else {})
    return project


def test_new_events_get_every_result_and_the_old_ones_stay(finished, tables):
    before = finished.layer("events")
    assert finished.update().attrs["summary"] == "No event is new."
    give(finished, tables, f"event_id >= {OLD}", ["picks"])
    # Only the stations that read high, so the stored corrections must be at work.
    give(finished, tables, f"event_id >= {OLD} and station >= 'S10'", ["amplitudes"])
    new = finished.update()

    assert len(new) == len(SOURCES) - OLD
    assert new[["provisional", "relocated"]].all(axis=None)
    assert np.median(misses(new, FIELD)) < 1.3 * np.median(misses(before, FIELD))
    assert new["magnitude"].to_numpy() == pytest.approx(MAGNITUDES[OLD:], abs=0.03)
    assert (new["fault_id"] == 1).mean() > 0.8
    solved = finished.layer("mechanisms").query("preferred and provisional")
    assert set(solved["event_id"]) == set(new["event_id"])
    assert solved["p_plunge"].median() > 60
    pd.testing.assert_frame_equal(finished.layer("events")[:OLD], before, check_dtype=False)
    assert finished.update().empty
    assert finished.status().set_index("item").loc["update", "state"] == "run due"


def test_late_and_corrected_readings_update_their_event_alone(finished, tables):
    picks = tables["picks"].query(f"event_id == {OLD}")
    finished.import_("picks", picks[:2])
    assert "Could not locate 1 event" in finished.update().attrs["summary"]
    assert str(OLD) in set(finished.layer("left-out")["event_id"])
    finished.import_("picks", picks[:10])
    assert finished.update()["picks"].tolist() == [10]
    finished.import_("picks", picks)
    assert finished.update()["picks"].tolist() == [28]
    assert "it cannot be located" not in " ".join(finished.layer("left-out")["reason"])
    assert "A run is due at 20" in hypobase("-C", finished.folder, "status").stdout

    before = finished.layer("events").set_index("event_id")
    old = tables["picks"].query("event_id == 3")
    later = (pd.to_datetime(old["time"]) + pd.Timedelta("1s")).astype(str)
    finished.import_("picks", old.assign(time=later), replace=True)
    amplitudes = tables["amplitudes"].query("event_id == 5")
    finished.import_(
        "amplitudes", amplitudes.eval("amplitude_mm = 10 * amplitude_mm"), replace=True
    )
    assert "Located 1 new or changed event" in hypobase("-C", finished.folder, "update").stdout
    after = finished.layer("events").set_index("event_id")
    assert (after.loc["3", "time"] - before.loc["3", "time"]).total_seconds() == pytest.approx(
        1, abs=0.01
    )
    assert after.loc["5", "magnitude"] == pytest.approx(before.loc["5", "magnitude"] + 1, abs=0.011)
    assert after.drop("3")[AXES].equals(before.drop("3")[AXES])
    assert set(after.query("provisional").index) == {"3", "5", str(OLD)}
    assert (finished.layer("mechanisms").query("preferred")["event_id"] == "3").sum() == 1
    assert finished.runs()["step"].tolist().count("update") == 1


def test_run_after_updates_gives_what_a_new_project_gives(project, new_project, tables):
    started(project, tables, "event_id < 8")
    assert project.update()["provisional"].all()
    project.run()
    for condition in ("8 <= event_id < 12 and station < 'S05'", "8 <= event_id < 18"):
        give(project, tables, condition)
        project.update()
    project.run()
    fresh = started(new_project("EPSG:32748"), tables, "event_id < 18")
    fresh.run()
    assert "update" not in set(project.status()["item"])
    assert project.update().empty
    for name in ("events", "magnitudes", "mechanisms", "left-out"):
        ours, theirs = (
            own.layer(name).drop(columns=["run_id", "mechanism_id"], errors="ignore")
            for own in (project, fresh)
        )
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-4)
    project.prune(delete=True)
    assert len(project.layer("events")) == 18


def test_an_event_that_comes_between_two_steps_keeps_its_position(finished, tables):
    finished.locate()
    give(finished, tables, f"event_id == {OLD}")
    finished.update()
    finished.joint()
    assert finished.layer("events").query("provisional")["event_id"].tolist() == [str(OLD)]


def test_events_wait_for_a_velocity_model(project, tables):
    project.import_("stations", tables["stations"])
    give(project, tables, "event_id < 3")
    with pytest.raises(HypobaseError, match="no velocity model"):
        project.update()
    project.import_("velocity", tables["velocity"])
    assert len(project.update()) == 3


def test_a_clock_fault_and_a_silent_station_show_in_the_health(finished, tables):
    picks = tables["picks"].query(f"event_id >= {OLD} and station != 'S07'")
    late = pd.to_timedelta(np.where(picks["station"] == "S03", 0.05, 0), "s")
    finished.import_("picks", picks.assign(time=(pd.to_datetime(picks["time"]) + late).astype(str)))
    finished.update()
    health = finished.layer("station-health").set_index("station")
    assert health["problem"].dropna().to_dict() == {"S03": "clock", "S07": "seldom picked"}
    assert health.loc["S03", "residual_drift_s"] == pytest.approx(0.05, abs=0.005)
    assert health.loc["S07", "picked_share"] == 0


def test_an_empty_file_is_reported_and_is_read_once_it_is_filled(project):
    import_field(project, simulate(network(8), cloud(2)), ("stations", "velocity"))
    configure(project, "[watch]\nsettle_s = 0.1\n")
    (inbox := project.folder / "incoming").mkdir()
    (inbox / "new.csv").touch()
    project.watch(picks=inbox, once=True)
    assert "empty" in project.sql("SELECT error FROM received_files").iloc[0, 0]
    (project.folder / "picks.csv").replace(inbox / "new.csv")
    project.watch(picks=inbox, once=True)
    assert len(project.layer("events")) == 2
