"""Steps limited to some events, models that lack Vs, and comparisons."""

import json

import numpy as np
import pytest
from matplotlib.image import imread

from hypobase import HypobaseError
from tests.helpers import hypobase, import_field, misses, written
from tests.simulation import VP, VS, cloud, network, simulate

APART = np.array([1500, 0, 0])
FIELD = simulate(
    network(),
    np.concatenate([cloud(30, 200) - APART, cloud(20, 200, seed=1) + APART]),
    (0.002, 0.004),
)


@pytest.fixture
def filled(project):
    import_field(project, FIELD)
    return project


def regions(folder):
    def box(name, west, east):
        ring = [[west, -7.3], [east, -7.3], [east, -7.1], [west, -7.1], [west, -7.3]]
        return {
            "type": "Feature",
            "properties": {"Name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    features = [box("west", 107.4, 107.5), box("east", 107.5, 107.6)]
    return written(
        folder, "areas.geojson", json.dumps({"type": "FeatureCollection", "features": features})
    )


def test_regions_relocated_one_by_one_stand_side_by_side(filled):
    assert "2 regions: west, east" in filled.import_("regions", regions(filled.folder))
    assert filled.import_("regions", regions(filled.folder)).endswith("Nothing changed.")
    filled.locate()
    for name in ("west", "east"):
        filled.joint(region=name)
        events = filled.relocate(region=name)
        state = filled.status().set_index("item").loc["relocate", "state"]
        assert state == {"west": "some events", "east": "up to date"}[name]
    assert events.groupby("run_id")["relocated"].sum().tolist() == [30, 20]
    assert not filled.runs()["stale"].any()
    filled.joint(region="107.5/107.6/-7.3/-7.1")
    assert filled.runs().query("step == 'relocate'")["stale"].tolist() == [False, True]
    assert filled.layer("events")["method"].value_counts().to_dict() == {
        "double-difference": 30,
        "mjhd": 20,
    }


def test_regions_in_a_projected_file(filled, tmp_path):
    import subprocess

    subprocess.run(
        ["ogr2ogr", "-t_srs", "EPSG:32748", tmp_path / "areas.shp", regions(tmp_path)], check=True
    )
    filled.import_("regions", tmp_path / "areas.shp")
    filled.locate()
    assert filled.relocate(region="east")["relocated"].sum() == 20


def test_where_takes_times_before_any_location_and_depths_after(filled):
    assert len(filled.locate(where="time < '2024-03-01 01:55'")) == 12
    assert filled.run().set_index("step").loc["locate", "state"] == "done"
    shallow = (filled.layer("events")["depth_km"] < 2.5).sum()
    assert (
        filled.locate(method="grid", where="depth_km < 2.5")["method"] == "grid"
    ).sum() == shallow


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "magnitude > 9"}, '--where "magnitude > 9" leaves no event'),
        ({"where": "deep > 9"}, 'column "deep" does not exist.*depth_km'),
        ({"region": "north"}, "no region 'north'"),
        ({"region": "0/1/2/3"}, '--region "0/1/2/3" leaves no event'),
    ],
)
def test_a_selection_of_nothing_is_named(filled, options, message):
    with pytest.raises(HypobaseError, match=message):
        filled.locate(**options)


def test_vs_comes_from_a_stated_ratio_or_from_the_picks(filled):
    model = written(filled.folder, "vp.csv", "depth_km,vp_km_s\n0,5.0\n")
    filled.import_("velocity", model, vp_vs=2.0)
    assert filled.layer("velocity")["vs_km_s"].tolist() == [2.5]
    filled.import_("velocity", model)
    assert np.median(misses(filled.locate(), FIELD)) < 20
    assert json.loads(filled.runs()["settings"].iloc[-1])["vp_vs"] == pytest.approx(
        VP / VS, abs=0.003
    )


def test_the_fitted_model_is_stored_and_later_steps_use_it(filled):
    filled.import_(
        "velocity", written(filled.folder, "slow.csv", "depth_km,vp_km_s,vs_km_s\n0,4.5,2.7\n")
    )
    before = np.median(misses(filled.locate(), FIELD))
    assert filled.velocity()["vp_km_s"][0] == pytest.approx(5.0, abs=0.1)
    fitted = filled.runs()["id"].max()
    assert len(filled.layer("station-corrections")) == 24
    assert np.median(misses(filled.relocate(path_terms=False), FIELD)) < before / 3
    assert np.median(misses(filled.locate(from_run=fitted), FIELD)) < before / 3


def test_compare_gives_a_known_shift_and_draws_it(filled):
    moved = simulate(
        network(),
        np.concatenate([cloud(30, 200) - APART, cloud(20, 200, seed=1) + APART])
        + np.array([300, -400, 0]),
    )
    import_field(filled, moved, ["events"])
    filled.locate()
    table = filled.compare("catalogue", "locate")
    assert table[["horizontal_m", "azimuth_deg"]].median().tolist() == pytest.approx(
        [500, 323.1], rel=0.01
    )
    assert table["rms_after_s"].max() < 0.005 < 0.04 < table["rms_before_s"].min()
    printed = hypobase(
        "-C", filled.folder, "compare", 4, 5, "--figure", filled.folder / "shift.png"
    ).stdout
    assert "50 events in both runs; RMS over the same 1,200 picks" in printed
    assert imread(filled.folder / "shift.png").std() > 0.05


def test_a_limited_run_passes_over_the_steps_that_have_no_data(filled):
    filled.locate()
    steps = filled.run(where="gap_deg < 360 AND event_id::int < 12").set_index("step")["state"]
    assert (steps["relocate"], steps["stress"]) == ("done", "skipped")
    after = filled.layer("events").query("relocated")
    before = filled.layer(
        "events", run=int(filled.sql("SELECT max(from_run_id) FROM relocations").iloc[0, 0])
    )
    assert (
        after["absolute_vertical_error_m"].tolist()
        == np.maximum(
            before["absolute_vertical_error_m"].to_numpy(), after["vertical_error_m"]
        ).tolist()
    )
