"""From imported polarities and S/P ratios to mechanisms and stress."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.sp_ratios import kagan_angles, observations
from benchmarks.stress import simulate
from hypobase import HypobaseError
from hypobase.core.orientation import angle_between, direction_of
from tests.helpers import written

FIELD = simulate(9006, "partly any", events=120)
TABLE, SITES = observations(FIELD, 9006)


def imported(project, kind, table):
    return project.import_(kind, written(project.folder, "table.csv", table.to_csv(index=False)))


def test_ratios_cut_the_error_and_give_the_stations_sites(new_project):
    imported(project := new_project(), "polarities", TABLE.drop(columns="sp_ratio"))
    alone = kagan_angles(project.mechanisms().query("preferred"), FIELD)
    imported(project, "amplitude-ratios", TABLE[["event_id", "station", "sp_ratio"]])
    assert project.status().set_index("item")["state"]["mechanisms"] == "stale"
    found = project.mechanisms().query("preferred")
    assert np.median(kagan_angles(found, FIELD)) < 0.55 * np.median(alone)
    assert set(found["sp_ratios"]) == {12}
    used = project.layer("mechanism-ratios")
    assert np.std(used.groupby("station")["correction"].first() - SITES) < 0.07
    misfit = used["residual"].abs().groupby(used["event_id"]).mean()
    np.testing.assert_allclose(misfit[found["event_id"]], found["sp_misfit"])

    project.mechanisms(sp_corrections={"S03": 0.9})
    assert set(project.layer("mechanism-ratios").query("station == 'S03'")["correction"]) == {0.9}
    with pytest.raises(HypobaseError, match="sp_corrections 'S99'"):
        project.mechanisms(sp_corrections={"S99": 0.1})


def test_one_faults_ratios_cannot_give_the_sites(new_project):
    field = simulate(9007, "one fault", events=40)
    imported(project := new_project(), "polarities", observations(field, 9007)[0])
    assert "too few or too alike" in " ".join(project.mechanisms().attrs["warnings"])
    assert project.layer("mechanism-ratios")["correction"].nunique() == 1


def test_run_inverts_our_own_polarities_in_every_group_and_imported_mechanisms_as_before(
    new_project,
):
    project = new_project()
    imported(project, "polarities", TABLE.drop(columns="sp_ratio"))
    depth = np.where(np.arange(120) < 5, 1.0, 3.0)
    place = {"longitude": 20, "latitude": 10, "depth_km": depth}
    events = pd.DataFrame({"event_id": range(120), **place})
    events["time"] = pd.date_range("2024-01-01", periods=120, freq="h")
    imported(project, "events", events)
    (project.folder / "hypobase.toml").write_text("[stress]\ndepths_km = [0, 2, 4]\n")
    project.run()
    whole, shallow, deep = (row for _, row in project.layer("stress").iterrows())
    assert (whole["method"], whole["mechanisms"], deep["mechanisms"]) == ("polarities", 120, 115)
    assert "too few" in shallow["reason"]
    for row in (whole, deep):
        first = direction_of(*row[["s1_azimuth", "s1_plunge"]].to_numpy(float))
        assert angle_between(first, FIELD.axes[:, 0]) < 1.5 * row["s1_error_deg"] < 30
        assert row.drop(["reason", "unresolved", "caveat"]).notna().all()
    assert project.layer("stress-planes")["region"].value_counts().tolist() == [120, 115]

    by_mechanisms = project.stress(method="iterative", depths_km=[]).iloc[0]
    assert "--method polarities" in by_mechanisms["caveat"]
    project.report(project.folder / "report.html")
    assert "--method polarities" in (project.folder / "report.html").read_text()
    angles = project.layer("mechanisms").query("preferred")[["event_id", "strike", "dip", "rake"]]
    imported(project, "mechanisms", angles)
    project.run()
    assert set(project.layer("stress")["method"]) == {"iterative"}


def test_random_polarities_give_no_stress(new_project):
    coins = np.random.default_rng(0).choice([-1, 1], len(TABLE))
    imported(project := new_project(), "polarities", TABLE.assign(polarity=coins))
    found = project.stress()
    assert "Not resolved" in found.attrs["summary"]
    assert found[["s1_azimuth", "shape_ratio", "shmax_azimuth"]].isna().all(axis=None)
