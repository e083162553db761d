"""From simulated events and polarities to faults near failure."""

import numpy as np
import pandas as pd
import pytest
import rasterio

from tests.helpers import import_field, written
from tests.processing.test_faults import basis, events_on
from tests.processing.test_tectonics import radiation
from tests.simulation import geographic, network, simulate

CENTRE = (21.1, 64.0)
"""Where grid north and true north differ by over 5° in the project's zone."""
FAULTS = [((0, 0, -2000), 20, 60), ((1500, 300, -2000), 110, 85)]
SOURCES, SENSORS = events_on(FAULTS, np.random.default_rng(0), 100, 8.0, 0.05), network(14)


@pytest.fixture
def filled(new_project):
    project = new_project("EPSG:32633")
    import_field(
        project, simulate(SENSORS, SOURCES, centre=CENTRE), ["stations", "velocity", "events"]
    )
    longitude, latitude = geographic(np.array([[0.0, 0, 0]]), CENTRE)
    well = "".join(f"W,{md},{longitude[0]},{latitude[0]},{-md}\n" for md in (0, 3000))
    project.import_(
        "wells",
        written(project.folder, "wells.csv", "well,md_m,longitude,latitude,elevation_m\n" + well),
    )
    return project


def import_polarities(project, stations, flipped=None):
    event, sensor = np.indices((200, 14)).reshape(2, -1)
    east, north, up = (SENSORS[sensor] - SOURCES[event]).T
    angles = np.array([[20, 60, -90], [110, 85, 10]])[event // 100].T
    amplitude = radiation(
        *angles,
        np.degrees(np.arctan2(east, north)),
        np.degrees(np.arctan2(np.hypot(east, north), -up)),
    )
    table = pd.DataFrame(
        {
            "event_id": event,
            "station": [f"S{i:02d}" for i in sensor],
            "polarity": np.where((amplitude > 0) != (sensor == flipped), "U", "D"),
        }
    )
    table[np.isin(sensor, stations)].to_csv(project.folder / "polarities.csv", index=False)
    project.import_("polarities", project.folder / "polarities.csv")


def test_planes_strike_from_true_north_and_know_their_well_and_their_stress(filled):
    planes = filled.faults().sort_values("strike")
    np.testing.assert_allclose(planes[["strike", "dip"]], [[20, 60], [110, 85]], atol=1)
    assert planes["well_distance_m"].iloc[0] == 0
    assert 900 < planes["well_distance_m"].iloc[1] < 1200
    assert (
        filled.layer("events")["fault_id"].value_counts().sort_index().tolist()
        == planes.sort_values("fault_id")["events"].tolist()
    )

    # Normal faults of many strikes around 20°, under a vertical σ1.
    random = np.random.default_rng(0)
    strike = 20 + 180 * random.integers(2, size=60) + random.normal(0, 20, 60)
    pd.DataFrame({"strike": strike, "dip": random.normal(60, 6, 60), "rake": -90}).to_csv(
        filled.folder / "m.csv", index=False
    )
    filled.import_("mechanisms", filled.folder / "m.csv")
    assert filled.stress()["regime"].tolist() == ["NF"]
    query = (
        "SELECT round(strike) AS strike, stress_region FROM fault_planes f JOIN wells w ON "
        "ST_3DDWithin(f.geom, w.geom, 3000) WHERE instability > 0.9"
    )
    for _ in range(2):
        assert filled.sql(query).to_numpy().tolist() == [[20, "all"]]
        filled.faults()

    filled.remove(int(filled.runs().query("method == 'mechanisms'")["id"].item()))
    filled.run()
    assert filled.layer("faults")["instability"].isna().tolist() == [True, True]


def test_five_stations_give_a_composite_for_each_fault(filled):
    import_polarities(filled, [0, 2, 4, 6, 7])
    filled.faults()
    found = filled.mechanisms().query("preferred")
    assert found["source"].tolist() == ["composite"] * 2
    assert sorted(found["fault_id"]) == [1, 2]
    assert set(found["quality"]) <= {"C", "D"}
    assert found["polarity_misfit"].max() < 0.02
    # Five stations fix the normal fault under them, but not the strike-slip one at their edge.
    assert found["fault_angle_deg"].min() < 25
    assert len(filled.layer("left-out")) == 200


def test_a_nodal_plane_agrees_with_the_fault_and_a_reversed_station_is_listed(filled):
    import_polarities(filled, range(14), flipped=5)
    filled.faults()
    filled.mechanisms()
    assert "S05" in filled.layer("station-polarities").query("reversed")["station"].tolist()
    found = filled.mechanisms(reversed="S05").query("preferred").dropna(subset="fault_id")
    assert not filled.layer("station-polarities")["reversed"].any()
    assert found["fault_angle_deg"].median() < 25
    row = found.iloc[0]
    fault = filled.layer("faults").set_index("fault_id").loc[row["fault_id"]]
    suffix = "" if row["fault_plane"] == 1 else "2"
    cosine = (
        basis(row["strike" + suffix], row["dip" + suffix])[2]
        @ basis(fault["strike"], fault["dip"])[2]
    )
    assert np.degrees(np.arccos(abs(cosine))) == pytest.approx(row["fault_angle_deg"])


def test_no_plane_from_a_layer_fixed_depths_the_ground_or_rounded_degrees(new_project):
    random, project = np.random.default_rng(1), new_project()
    longitude, latitude = random.uniform([[31.0], [1.0]], [[31.1], [1.1]], (2, 900))
    hill = 1000 + 40_000 * (longitude - 31)
    with rasterio.open(
        project.folder / "hill.tif",
        *("w", "GTiff", 20, 20, 1, "EPSG:4326"),
        rasterio.Affine(0.01, 0, 30.95, 0, -0.01, 1.15),
        "float64",
    ) as raster:
        raster.write(np.tile(1000 + 400 * (np.arange(20) - 4.5), (20, 1)), 1)
    table = pd.DataFrame({"event_id": range(900), "longitude": longitude, "latitude": latitude})
    table["time"] = pd.date_range("2024-01-01", periods=900, freq="h")
    table["elevation_m"] = np.concatenate(
        [hill[:300], [-1e4] * 100, random.uniform(-4e3, -2e3, 500)]
    )
    table.to_csv(project.folder / "events.csv", index=False)
    project.import_("events", project.folder / "events.csv")
    assert project.faults()["dip"].round().tolist() == [20]
    project.import_("topography", project.folder / "hill.tif")
    found = project.faults()
    assert found.empty
    assert "400 events whose depths are fixed" in found.attrs["warnings"][0]

    rounded = table[400:].round({"longitude": 2, "latitude": 2})
    rounded.assign(elevation_m=5 * rounded["elevation_m"]).to_csv(
        project.folder / "r.csv", index=False
    )
    (other := new_project()).import_("events", project.folder / "r.csv")
    assert other.faults().empty
