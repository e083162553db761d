import numpy as np
import pytest

from hypobase import HypobaseError
from tests.helpers import import_field, misses, written
from tests.simulation import cloud, network, simulate

FIELD = simulate(network(), np.concatenate([cloud(40, 400), [[-7000, 0, -2000]]]), (0.002, 0.004))


@pytest.fixture
def filled(project):
    import_field(project, FIELD)
    return project


def states(project):
    return project.status().set_index("item")["state"]


def last_run(project, step):
    return project.runs().query("step == @step").iloc[-1]


def test_run_chains_the_steps_and_then_has_nothing_to_do(filled):
    assert set(
        filled.run().set_index("step")["state"][["locate", "relocate", "vpvs", "zones"]]
    ) == {"done"}
    assert np.median(misses(filled.layer("events"), FIELD)) < 20
    runs = len(filled.runs())
    assert "done" not in set(filled.run()["state"])
    assert len(filled.runs()) == runs


def test_an_event_that_cannot_be_linked_keeps_its_position_and_is_marked(filled):
    before, after = filled.locate().set_index("event_id"), filled.relocate().set_index("event_id")
    assert after.loc["40"].equals(before.loc["40"])
    assert after["method"].value_counts().to_dict() == {"double-difference": 40, "geiger": 1}
    assert after["relocated"].sum() == len(filled.layer("relocations")) == 40
    assert filled.layer("left-out")[["event_id", "step"]].to_numpy().tolist() == [
        ["40", "relocate"]
    ]
    lines = filled.sql(
        "SELECT max(abs(ST_3DLength(r.geom) - shift_m)) AS off, bool_and(ST_EndPoint(r.geom) = "
        "e.geom) AS ends FROM relocations r JOIN events e USING (id)"
    )
    assert lines["off"][0] < 0.1
    assert lines["ends"][0]


def test_runs_record_their_provenance_and_are_never_overwritten(filled):
    located = filled.locate(min_picks=6)
    filled.relocate()
    first, second = last_run(filled, "locate"), last_run(filled, "relocate")
    assert (first["inputs"], second["inputs"]) == ("{1,2,3}", "{1,2,3,4}")
    assert '"min_picks": 6' in first["settings"]
    assert filled.layer("events", run=first["id"]).equals(located)
    with pytest.raises(HypobaseError, match=r"Run 1 \(import\) has no events"):
        filled.layer("events", run=1)


def test_changed_inputs_make_results_stale_and_run_mends_them(filled):
    filled.run()
    filled.import_(
        "velocity", written(filled.folder, "v.csv", "depth_km,vp_km_s,vs_km_s\n0,5.1,2.9\n")
    )
    assert set(states(filled)[["locate", "relocate", "vpvs", "zones"]]) == {"stale"}
    filled.zones()
    assert states(filled)["zones"] == "stale"
    filled.run()
    assert "stale" not in set(states(filled))


def test_a_changed_section_of_the_settings_reruns_that_step_alone(filled):
    filled.run()
    with (filled.folder / "hypobase.toml").open("a") as file:
        file.write("[zones.rock]\npoisson_min = 0.1\n")
    assert filled.run().query("state == 'done'")["step"].tolist() == ["zones"]
    zones, voxels = filled.layer("zones"), filled.layer("voxels")
    assert zones["name"].tolist() == ["rock"]
    assert zones["volume_km3"][0] == pytest.approx((voxels["size_m"] ** 3).sum() / 1e9)
    assert filled.sql("SELECT ST_IsClosed(geom) AS closed FROM zones")["closed"].tolist() == [True]


def test_from_names_the_run_to_start_from_and_a_catalogue_never_hides_a_result(filled):
    filled.locate()
    filled.import_("events", filled.folder / "events.csv")
    assert set(filled.layer("events")["method"]) == {"geiger"}
    filled.relocate(from_run=5)
    assert set(filled.layer("relocations")["from_run_id"]) == {5}
    filled.relocate()
    assert set(filled.layer("relocations")["from_run_id"]) == {4}
    with pytest.raises(HypobaseError, match=r"run 1 \(import\) placed none"):
        filled.relocate(from_run=1)


def test_troubled_picks_are_counted_and_named_and_the_rest_goes_on(filled):
    text = (
        "event_id,station,phase,time\n0,NOWHERE,P,2024-03-01T00:00:01.1\n"
        "1,S00,PmP,2024-03-01T00:10:01.1\nx,S00,P,2024-03-02T00:00:01.1\n"
        "x,S00,P,2024-03-02T00:00:01.2\nx,S00,S,2024-03-02T00:00:00.9\n"
        "x,S01,P,2024-03-02T00:00:01.3\nx,S02,P,2024-03-02T00:00:01.2\n"
        "y,NOWHERE,P,2024-03-03T00:00:01.1\n"
    )
    filled.import_("picks", written(filled.folder, "more.csv", text))
    assert len(filled.locate()) == 41
    warnings = last_run(filled, "locate")["warnings"]
    for named in (
        "2 picks at stations that are not in the project (NOWHERE)",
        "(PmP)",
        "1 pick repeating a phase",
        "S not after the station's P (event x at S00)",
    ):
        assert named in warnings
    reasons = filled.layer("left-out").set_index("event_id")["reason"]
    assert reasons["x"].startswith("3 usable picks")
    assert reasons["y"] == "none of its picks can be used"
    assert len(filled.layer("picks")) == len(FIELD.arrivals) + 8


def test_a_moved_station_is_told_apart_by_its_dates(project):
    import_field(project, FIELD)
    lines = (project.folder / "stations.csv").read_text().splitlines()
    dated = [f"{lines[0]},start", "S00,107.6,-7.3,0,2020-01-01", f"{lines[1]},2024-01-01"]
    project.import_(
        "stations", written(project.folder, "moved.csv", "\n".join(dated)), replace=True
    )
    assert np.median(misses(project.locate(), FIELD)) < 20
    residuals = project.layer("picks").query("station == 'S00'")["residual_s"]
    assert len(residuals) == 82
    assert residuals.abs().max() < 0.02


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        (
            "locate",
            {"method": "magic"},
            "Unknown method of locate 'magic'. Choose from: geiger, grid",
        ),
        (
            "locate",
            {"min_pick": 5},
            "Unknown setting of locate 'min_pick'. Choose from: .*min_picks",
        ),
        ("locate", {"min_picks": 2}, "min_picks = 2 .* greater than or equal to 3"),
        ("zones", {"water": {"poisson_max": 0.1}}, "lowest Poisson's ratio is above the highest"),
        ("zones", {}, "First: hypobase vpvs"),
        ("relocate", {}, "First: hypobase locate"),
    ],
)
def test_refusals_give_the_cause_and_leave_no_run(filled, step, options, message):
    with pytest.raises(HypobaseError, match=message):
        filled.step(step, **options)
    assert len(filled.runs()) == 3
