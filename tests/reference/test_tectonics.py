"""Against STRESSINVERSE (Vavryčuk 2014), FMC, Global CMT, and HASH (Hardebeck and Shearer 2002)."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from hypobase.core.orientation import (
    angle_between,
    axes_of,
    direction_of,
    kagan_angle,
    normal_of,
    slip_of,
)

SETS = {
    "west-bohemia": (["West_Bohemia_mechanisms.dat"], "stressinverse.csv"),
    "geysers-mechanisms": (["mechanisms.csv"], "stressinverse.csv"),
    "gcmt sarmi": (
        ["sarmi_1976-2004_rebuilt.ndk", "sarmi_2005-2023.ndk"],
        "sarmi_stressinverse.csv",
    ),
    "gcmt palu-koro": (["palu-koro_1976-2023.psmeca"], "palu-koro_stressinverse.csv"),
}
# The most that an axis, in degrees, and the shape ratio may differ from STRESSINVERSE's.
BOUNDS = {
    "west-bohemia": (0.05, 0.0005),
    "geysers-mechanisms": (0.05, 0.0005),
    "gcmt sarmi": (1.4, 0.0045),
    "gcmt palu-koro": (0.15, 0.0025),
}


def axes(table):
    strike, dip, rake = table[["strike", "dip", "rake"]].to_numpy(float).T
    return axes_of(normal_of(strike, dip), slip_of(strike, dip, rake))


@pytest.mark.parametrize("name", SETS)
def test_stress_matches_stressinverse(data, new_project, name):
    project, folder = new_project(), data / name.split()[0]
    project.import_("mechanisms", *(folder / file for file in SETS[name][0]))
    assert project.run().query("state == 'done'")["step"].tolist() == ["stress"]
    ours, published = (
        project.layer("stress").iloc[0],
        pd.read_csv(folder / "expected" / SETS[name][1]).iloc[0],
    )
    assert (ours["region"], ours["mechanisms"]) == ("all", published["n"])
    for i in "123":
        found, expected = (
            direction_of(*row[[f"s{i}_azimuth", f"s{i}_plunge"]].to_numpy(float))
            for row in (ours, published)
        )
        assert angle_between(found, expected) <= BOUNDS[name][0]
    assert ours["shape_ratio"] == pytest.approx(published["R"], abs=BOUNDS[name][1])
    assert ours["mean_instability"] == pytest.approx(published["mean_instability"], abs=0.01)


@pytest.mark.parametrize("region", ["sarmi", "palu-koro"])
def test_every_tensor_gets_fmcs_class_and_two_catalogues_merge(data, new_project, region, caplog):
    project, folder = new_project(), data / "gcmt"
    published = pd.read_csv(folder / "expected" / f"{region}_fmc.csv", index_col="event_id")
    for files in (folder.glob(f"{region}*.psmeca"), folder.glob(f"{region}*.ndk")):
        project.import_("mechanisms", *files)
        ours = project.layer("mechanisms").set_index("event_id")
        assert len(ours) == len(published) == {"sarmi": 260, "palu-koro": 152}[region]
        ours = ours.loc[published.index]
        assert ours["fault_class"].tolist() == published["fmc_class"].tolist()
        np.testing.assert_allclose(
            ours[["kaverina_x", "kaverina_y"]], published[["kaverina_x", "kaverina_y"]], atol=1e-3
        )
    np.testing.assert_allclose(ours["magnitude"], published["mw_fmc"], atol=0.1)
    assert ours["time"].notna().all()
    assert "that the project has already" in caplog.text
    project.export("mechanisms", project.folder / "out.csv")
    assert project.import_("mechanisms", project.folder / "out.csv").endswith("Nothing changed.")


@pytest.mark.parametrize("format", ["CMTSOLUTION", "QUAKEML"])
def test_the_same_tensors_as_obspy_writes_them(data, new_project, format, tmp_path):
    from obspy import read_events

    ndk = data / "gcmt" / "palu-koro_2005-2023.ndk"
    read_events(ndk).write(tmp_path / "events.txt", format)
    first, second = new_project(), new_project()
    first.import_("mechanisms", ndk)
    second.import_("mechanisms", tmp_path / "events.txt")
    one, other = first.layer("mechanisms"), second.layer("mechanisms")
    assert kagan_angle(axes(one), axes(other)).max() < 0.01
    pd.testing.assert_frame_equal(
        one[["longitude", "latitude", "depth_km"]], other[["longitude", "latitude", "depth_km"]]
    )
    assert (one["time"] - other["time"]).abs().max() < pd.Timedelta("0.1s")
    assert first.import_("mechanisms", tmp_path / "events.txt").endswith("Nothing changed.")


def test_groups_of_stress_and_their_figures(data, new_project, tmp_path):
    project = new_project()
    project.import_("mechanisms", data / "gcmt" / "sarmi_2005-2023.ndk")
    table = project.layer("mechanisms")
    groups = project.stress(
        grid_km=100, depths_km="0,30,700", times="2005-01-01,2015-01-01", bootstraps=50
    ).set_index("region")
    cells = groups[groups.index.str.startswith("cell")]
    assert cells["mechanisms"].sum() == groups.loc["all", "mechanisms"] == len(table)
    assert cells["reason"].notna().equals(cells["shape_ratio"].isna())
    assert "too few" in " ".join(cells["reason"].dropna())
    assert groups.loc["depth 0 to 30 km", "mechanisms"] == (table["depth_km"] < 30).sum()
    assert (
        groups.loc["2005-01-01 to 2015-01-01", "mechanisms"] == (table["time"].dt.year < 2015).sum()
    )
    chosen = project.stress(method="michael", where="magnitude > 5", region="138/139.5/-4/0")
    large = table.query("magnitude > 5")
    assert chosen["mechanisms"].tolist() == [
        len(large),
        large["longitude"].between(138, 139.5).sum(),
    ]
    for name in ("beachball", "stereonet", "mohr", "shape-ratio", "kaverina"):
        project.figure(
            name, tmp_path / "figure.png", of=table["event_id"][0] if name == "beachball" else None
        )
        assert imread(tmp_path / "figure.png").std() > 0.03


def test_northridge_matches_hash(data, new_project):
    project, folder = new_project(), data / "northridge-polarities"
    project.import_("polarities", folder / "first_motions.csv")
    ours = project.mechanisms().query("preferred").set_index("event_id")
    published = pd.read_csv(
        folder / "expected" / "hash_v1.2_published.csv", dtype={"event_id": str}
    ).query("solution_rank == 1")
    angle = kagan_angle(axes(ours.loc[published["event_id"]]), axes(published))
    assert np.median(angle) == pytest.approx(4.5, abs=0.2)
    assert (angle <= 20).sum() == 23
    assert (project.layer("mechanisms")["event_id"] == "3145744").sum() == 2


def test_northridges_polarities_agree_with_the_stress_from_hashs_mechanisms(data, new_project):
    ours, theirs, folder = new_project(), new_project(), data / "northridge-polarities"
    ours.import_("polarities", folder / "first_motions.csv")
    published = pd.read_csv(folder / "expected" / "hash_v1.2_published.csv")
    angles = published.query("solution_rank == 1")[["strike", "dip", "rake"]]
    angles.to_csv(theirs.folder / "hash.csv", index=False)
    theirs.import_("mechanisms", theirs.folder / "hash.csv")
    found = pd.concat([ours.stress(), theirs.stress()])
    assert found["method"].tolist() == ["polarities", "iterative"]
    assert angle_between(*direction_of(*found[["s1_azimuth", "s1_plunge"]].to_numpy(float).T)) < 15
    # The aftershocks all thrust alike, which leaves the shape ratio open.
    assert found["unresolved"].iloc[0] == "s2,s3,shape_ratio"
    angles = found[["s1_azimuth", "s1_plunge", "s1_error_deg", "shmax_azimuth", "shmax_error_deg"]]
    # Rounding can send the posterior's sampler another way, so the polarities' angles get 4°. An
    # axis that is nearly level may then point to its other end.
    assert (angles.iloc[0, :4] % 180).tolist() == pytest.approx([22, 3, 32, 22], abs=4)
    # The limit of SHmax lies in a long flat tail, and these are its extremes over nine seeds.
    assert 21 < angles.iloc[0, 4] < 41
    assert angles.iloc[1].tolist() == pytest.approx([202, 7, 6, 22, 4], abs=0.7)
    ratios = found[["shape_ratio", "shape_ratio_low", "shape_ratio_high"]].iloc[1]
    assert ratios.tolist() == pytest.approx([0.87, 0.70, 0.95], abs=0.01)


def test_both_ridgecrest_ruptures_come_from_all_odd_and_even_events(data, new_project):
    project = new_project()
    project.import_("events", data / "ridgecrest-real" / "expected" / "correlation_catalogue.csv")
    # The strike and the dip of the main rupture, and of the cross fault.
    stated = {
        "event_id::int % 2 = 1": [(142, 84), (44, 89)],
        "event_id::int % 2 = 0": [(142, 82), (41, 89)],
        None: [(142, 83), (42, 89)],
    }
    for where, ruptures in stated.items():
        planes = project.faults(where=where)
        for (_, plane), angles in zip(planes[:2].iterrows(), ruptures, strict=True):
            assert (plane["strike"] % 180, plane["dip"]) == pytest.approx(angles, abs=1)
            assert plane["events"] > 500
        assert planes["dip"][:5].min() > 70
    assert len(planes) == 8
    assert planes["dip"].min() == pytest.approx(70, abs=1)
    assert planes["length_m"][:2].tolist() == pytest.approx([54e3, 21e3], rel=0.04)
    errors = [planes["strike_error_deg"][0], *planes["dip_error_deg"][:2]]
    assert errors == pytest.approx([1.1, 3.5, 2.1], rel=0.1)
    with_strands = planes.groupby(planes["parent_id"].fillna(planes["fault_id"]))["events"].sum()
    assert with_strands.loc[[1, 2]].tolist() == pytest.approx([7230, 1306], rel=0.02)
    assert (planes["parent_id"] == 1).any()
