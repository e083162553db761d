"""A result is current exactly when a new project with the same inputs would reproduce it.

HYPOBASE_TEST_SEQUENCES sets the number of random histories.
"""

import os
import shutil
from contextlib import suppress

import numpy as np
import obspy
import pandas as pd
import pytest

from hypobase import HypobaseError
from tests.helpers import import_field, write_field, written
from tests.records import swarm, write_continuous
from tests.simulation import cloud, network, simulate

CONTROL = (
    "hypoDD_2\n\ndt.ct\nevent.sel\nstation.sel\nloc\nreloc\n\n\n\n2 3 100\n0 4 -999 -999 -999\n"
    "2 2 1 1\n4 -9 -9 -9 -9 1 1 -9 -9 {damping}\n1\n0 -9\n5 -9\n1.73 -9\n0\n"
)
SETTINGS = (
    "",
    "[locate]\nfixed_depth_km = 2.4\n",
    "[locate]\nmin_picks = 99\n",
    '[joint]\nmethod = "jhd"\n',
    "[joint]\nmin_station_picks = 99\n",
    '[relocate]\ncontrol = "schedule.inp"\n',
    "[relocate]\nneighbours = 3\n[magnitudes]\nanchor = 3.4\n",
    "[zones.wet]\npoisson_min = 0.2\n",
)
COMPARED = {
    "events": ["event_id", "method", "easting_m", "northing_m", "elevation_m", "magnitude"],
    "station-corrections": ["station", "phase", "correction_s"],
    "velocity": ["depth_km", "vp_km_s", "vs_km_s"],
    "magnitudes": ["event_id", "magnitude"],
    "wadati": ["event_id", "vp_vs"],
    "zones": ["name", "status"],
    "left-out": ["event_id", "step"],
}


def configure(project, text):
    path = project.folder / "hypobase.toml"
    own = [line for line in path.read_text().splitlines() if line.startswith("database")]
    path.write_text("\n".join([*own, text]))


def stale(project):
    """The stale steps, on which status and the view must agree."""
    viewed = set(project.sql("SELECT step FROM runs WHERE stale AND current")["step"])
    assert set(project.status().query("state == 'stale'")["item"]) == viewed - {"import"}
    return viewed - {"import"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Two versions of each input, and a second batch of picks."""
    found = []
    for seed in (1, 2):
        folder = tmp_path_factory.mktemp("inputs")
        write_field(folder, simulate(network(7, seed=seed), cloud(16), (0.004, 0.008), seed=seed))
        written(folder, "velocity.csv", f"depth_km,vp_km_s,vs_km_s\n0,{4.8 + seed / 8},2.9\n")
        rows = "".join(f"{i},S0{j},{seed + i + j}\n" for i in range(12) for j in range(3))
        written(folder, "amplitudes.csv", f"event_id,station,amplitude_mm\n{rows}")
        picks = pd.read_csv(folder / "picks.csv")
        picks.query("event_id < 10").to_csv(folder / "picks.csv", index=False)
        picks.query("event_id >= 10").to_csv(folder / "picks-later.csv", index=False)
        found += sorted(folder.iterdir())
    return found


def brought_up_to_date(project):
    with suppress(HypobaseError):  # No step may be possible.
        project.run()
    assert not stale(project)
    return compared(project)


def compared(project):
    return {
        name: project.layer(name)[columns].sort_values(columns[:2], ignore_index=True)
        for name, columns in COMPARED.items()
    }


@pytest.mark.parametrize("seed", range(int(os.environ.get("HYPOBASE_TEST_SEQUENCES", "3"))))
def test_after_any_history_run_gives_what_a_new_project_would(new_project, files, seed):
    random, project = np.random.default_rng(seed), new_project("EPSG:32748")
    imports, settings, damping = {}, "", 20
    written(project.folder, "schedule.inp", CONTROL.format(damping=damping))

    def bring(to, path):
        return to.import_(path.stem.split("-")[0], path, replace=True)

    def record(path):
        if "Nothing changed" not in bring(project, path):
            imports[project.runs()["id"].max()] = path

    for name in ("stations", "velocity", "picks", "amplitudes"):
        record(next(path for path in files if path.stem == name))
    project.run()
    for action in random.choice(["import", "remove", "settings", "control", "run", "prune"], 8):
        if action == "import":
            record(random.choice(files))
        elif action == "remove" and imports:
            with suppress(HypobaseError):  # A later import may rest on it.
                project.remove(number := int(random.choice(list(imports))))
                del imports[number]
        elif action == "settings":
            configure(project, settings := random.choice(SETTINGS))
        elif action == "control":
            written(
                project.folder, "schedule.inp", CONTROL.format(damping=(damping := 3 * damping))
            )
        elif action == "run":
            brought_up_to_date(project)
        elif action == "prune":
            before = compared(project)
            project.prune(delete=True)
            assert all(table.equals(before[name]) for name, table in compared(project).items())
        stale(project)

    new = new_project("EPSG:32748")
    configure(new, settings)
    shutil.copy(project.folder / "schedule.inp", new.folder)
    for path in imports.values():
        bring(new, path)
    expected = brought_up_to_date(new)
    for name, found in brought_up_to_date(project).items():
        pd.testing.assert_frame_equal(found, expected[name], obj=name, rtol=1e-7, atol=1e-4)


@pytest.fixture
def finished(project):
    import_field(project, simulate(network(7), cloud(14), (0.004, 0.008)))
    written(project.folder, "schedule.inp", CONTROL.format(damping=20))
    configure(project, '[relocate]\ncontrol = "schedule.inp"\n')
    project.run()
    assert not stale(project)
    return project


def test_a_changed_setting_passes_down_the_chain_and_back(finished, tmp_path, caplog):
    configure(finished, '[joint]\nmethod = "jhd"\n[relocate]\ncontrol = "schedule.inp"\n')
    assert stale(finished) >= {"joint", "relocate", "zones"}
    assert "locate" not in stale(finished)
    for layer, name in (("events", "a.csv"), ("all", "b.xlsx"), ("stations", "c.csv")):
        caplog.clear()
        finished.export(layer, tmp_path / name)
        assert ("Out of date" in caplog.text) == (layer != "stations")
    caplog.clear()
    finished.map("seismicity", tmp_path / "map.png")
    assert "Out of date" in caplog.text
    configure(finished, '[relocate]\ncontrol = "schedule.inp"\n')
    assert not stale(finished)


def test_an_edited_control_file_is_followed(finished):
    written(finished.folder, "schedule.inp", CONTROL.format(damping=20) + "0 1 2 3 4 5 6\n")
    assert "relocate" in stale(finished)
    assert "joint" not in stale(finished)
    assert "7 of 14" in finished.run().set_index("step").loc["relocate", "summary"]
    assert not stale(finished)


def test_results_are_withdrawn_with_their_inputs_and_can_still_be_read(finished, caplog):
    runs = finished.runs()
    finished.remove(runs.query("method == 'picks'")["id"].item())
    with pytest.raises(HypobaseError, match="has no picks"):
        finished.run()
    assert "The earlier result of zones is withdrawn" in caplog.text
    assert set(finished.status().set_index("item").loc["pick":, "state"]) == {"not run"}
    for name in ("events", "zones", "wadati", "voxels", "station-corrections", "seismic-cloud"):
        assert finished.layer(name).empty, name
    assert len(finished.layer("events", run=runs.query("step == 'joint'")["id"].item())) == 14


@pytest.fixture
def picked(project):
    field = swarm(2, 40, stations=6, times=[10, 22])
    import_field(project, field, ("stations", "velocity"))
    write_continuous(project.folder / "sds", field, 40)
    project.import_("waveforms", project.folder / "sds")
    project.pick()
    project.locate()
    return project, sorted(path for path in (project.folder / "sds").rglob("*") if path.is_file())


def test_new_samples_in_a_record_make_its_picks_stale_and_a_new_date_does_not(picked):
    project, paths = picked
    before = project.layer("picks").dropna(subset="polarity").set_index(["event_id", "station"])
    for path in paths:
        os.utime(path, (0, 0))
    assert not stale(project)
    for path in paths:
        size, stream = path.stat().st_size, obspy.read(str(path))
        stream[0].data = -stream[0].data
        stream.write(str(path), "MSEED", reclen=512)
        assert path.stat().st_size == size
    assert stale(project) == {"pick", "locate"}
    project.run()
    after = project.layer("picks").dropna(subset="polarity").set_index(["event_id", "station"])
    assert len(before) > 6
    assert (after["polarity"] != before["polarity"]).all()
    assert not stale(project)


def test_a_step_that_cannot_reach_its_records_fails_and_retires_nothing(picked, tmp_path, caplog):
    project, paths = picked
    picks = project.layer("picks")
    shutil.move(paths[0], tmp_path / "away")
    assert not stale(project)
    for attempt in (project.pick, project.run):
        with pytest.raises(HypobaseError, match=f"cannot reach 1 of its 18 .*{paths[0].name}"):
            attempt()
    assert project.layer("picks").equals(picks)
    project.import_("waveforms", project.folder / "sds")
    assert f"no longer in the index: {paths[0].name}" in caplog.text
    assert project.pick()["event_id"].nunique() == 2
