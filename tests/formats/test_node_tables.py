"""Tables of the nodes of a 3-D model, and their way into the project's frame."""

import numpy as np
import pandas as pd
import pytest

from hypobase.core.errors import InputError
from hypobase.core.frame import Frame
from hypobase.core.velocity import VelocityModel
from hypobase.formats.source import Source
from hypobase.formats.tables import velocity
from tests.helpers import written
from tests.models import (
    AXES,
    EAST,
    FRAME,
    NORTH,
    RATIO,
    largest_error,
    mesh,
    node_table,
    read_grid,
    sample,
    saved,
    true_vp,
    vp_at_degrees,
)


def in_degrees(table, decimals):
    longitude, latitude = FRAME.unproject(table.pop("easting_m"), table.pop("northing_m"))
    return table.assign(longitude=longitude.round(decimals), latitude=latitude.round(decimals))


def turned_table(angle, x, y):
    x, y, up = (own.ravel() for own in mesh(x, y, AXES[2]))
    place = (x + 1j * y) * np.exp(1j * np.radians(angle)) + EAST + 1j * NORTH
    columns = {"easting_m": place.real, "northing_m": place.imag, "elevation_m": up}
    return pd.DataFrame(columns | {"vp_km_s": true_vp(place.real, place.imag, up) / 1000})


def test_nodes_in_the_frame_are_kept_exactly_in_any_order(tmp_path):
    grid, said = read_grid(saved(node_table().sample(frac=1, random_state=1), tmp_path / "m.csv"))
    assert said == ""
    assert all(map(np.array_equal, grid.axes, AXES))
    np.testing.assert_allclose(grid.vp, true_vp(*mesh(*AXES)), rtol=1e-12)
    np.testing.assert_allclose(grid.vp / grid.vs, RATIO, rtol=1e-6)


def test_a_workbook_with_other_names_and_units(tmp_path):
    own = node_table()
    columns = {
        "X (km)": own["easting_m"] / 1000,
        "Y (km)": own["northing_m"] / 1000,
        "Kedalaman (m)": -own["elevation_m"],
        "Vp": own["vp_km_s"] * 1000,
        "Vp/Vs": 1.8,
    }
    pd.DataFrame(columns).to_excel(tmp_path / "m.xlsx", index=False)
    grid, _ = read_grid(tmp_path / "m.xlsx")
    assert largest_error(grid) < 1e-6
    np.testing.assert_allclose(grid.vp / grid.vs, 1.8)


def test_nodes_of_the_frame_listed_in_rounded_degrees_are_not_resampled(tmp_path):
    grid, said = read_grid(saved(in_degrees(node_table(), 5), tmp_path / "m.csv"))
    assert said == ""
    np.testing.assert_allclose(np.concatenate(grid.axes), np.concatenate(AXES), rtol=0, atol=1)


@pytest.mark.parametrize("listed_in", ["degrees", "metres"])
def test_nodes_regular_in_degrees_are_resampled(tmp_path, listed_in):
    axes = (np.linspace(107.7, 107.9, 11), np.linspace(-7.22, -7.06, 9), AXES[2])
    longitude, latitude, up = (own.ravel() for own in mesh(*axes))
    table = pd.DataFrame({"longitude": longitude, "latitude": latitude})
    if listed_in == "metres":
        east, north = FRAME.project(longitude, latitude)
        table = pd.DataFrame({"easting_m": east.round(), "northing_m": north.round()})
    table["depth_km"] = -up / 1000
    table["vp_km_s"] = vp_at_degrees(longitude, latitude, up) / 1000
    grid, said = read_grid(saved(table, tmp_path / "m.csv"))
    assert "resampled onto" in said
    assert largest_error(grid) < 0.05
    assert np.isnan(grid.vs).all()


@pytest.mark.parametrize("angle", [3, 30, 45, -70])
def test_a_turned_uneven_grid_in_rounded_degrees(tmp_path, angle):
    table = in_degrees(turned_table(angle, AXES[0] - EAST, AXES[1] - NORTH), 5)
    assert largest_error(read_grid(saved(table, tmp_path / "m.csv"))[0]) < 0.1


def test_nodes_in_the_next_zone(tmp_path):
    source = saved(in_degrees(node_table(), 8), tmp_path / "m.csv")
    grid, _ = read_grid(source, frame := Frame(32749))
    east, north = frame.project(*FRAME.unproject([EAST + 700], [NORTH - 900]))
    found = sample(grid.axes, grid.vp, east, north, -300)
    assert found == pytest.approx(true_vp(EAST + 700, NORTH - 900, -300), abs=0.1)


def test_far_padding_stays_coarse_and_an_anomaly_survives(tmp_path):
    axis = np.array([-300e3, *np.arange(-5000, 5001, 1000), 300e3])
    table = turned_table(25, axis, axis)
    centre = (table["easting_m"] == EAST) & (table["northing_m"] == NORTH)
    table["vp_km_s"] = np.where(centre, 4.75, 5.0)
    grid, _ = read_grid(saved(table, tmp_path / "m.csv"))
    assert grid.vp.size < 150_000
    assert np.ptp(grid.axes[0]) > 600e3
    assert sample(grid.axes, grid.vp, EAST, NORTH, 0) == pytest.approx(4750, rel=0.01)


def test_air_is_not_mixed_into_rock(tmp_path):
    table = turned_table(30, AXES[0] - EAST, AXES[1] - NORTH)
    table.loc[(table["elevation_m"] > 0) & (table["easting_m"] > EAST), "vp_km_s"] = 0.34
    grid, _ = read_grid(saved(table, tmp_path / "m.csv"))
    assert np.unique(grid.vp[grid.vp < 3500]).tolist() == [340]


def changed(row, column, value):
    table = node_table()
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (node_table().drop(7), r"line 7: .*4 of the grid's 5 levels.*-500 m.*1 of 210 nodes"),
        (node_table().drop(range(40, 45)), r"7 × 6 positions lacks 1 .*807000 m, northing 9210000"),
        (node_table().iloc[[*range(210), 3]], "line 212: this node is also on line 5"),
        (changed(9, "elevation_m", 100), "line 11: this is the only node at an elevation of 100"),
        (changed(9, "easting_m", EAST + 7), "line 11: this position has 1 of the grid's 5 levels"),
        (changed(9, "vp_km_s", 45), "line 11: a Vp of 45 km/s is not that of rock"),
        (changed(6, "vp_km_s", 0), "line 8: .*marks the air, and this node lies under rock"),
        (changed(9, "vs_km_s", 9), r"line 11: Vs \(9 km/s\) must be above 0 and below Vp"),
        (changed(9, "vs_km_s", np.nan), "line 11: Vs is missing"),
        (node_table().query("elevation_m == 0"), "7 × 6 × 1 nodes"),
        (node_table().query(f"easting_m == {EAST}"), "two or more nodes along each axis"),
        (node_table().rename(columns={"elevation_m": "z"}), "no column for depth_km or elev"),
        (node_table().rename(columns={"elevation_m": "depth_km"}), "metres, read as kilometres"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        read_grid(saved(table, tmp_path / "m.csv"))


def test_scattered_positions_are_no_grid(tmp_path):
    table = node_table()
    table["easting_m"] += np.random.default_rng(0).uniform(-900, 900, 42).repeat(5)
    table["northing_m"] += np.random.default_rng(1).uniform(-900, 900, 42).repeat(5)
    with pytest.raises(InputError, match="42 horizontal positions are not the nodes of a grid"):
        read_grid(saved(table, tmp_path / "m.csv"))


def test_too_long_a_table_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr("hypobase.formats.tables.nodes.MOST_NODES", 50)
    monkeypatch.setattr("hypobase.formats.grids.nodes.MOST_NODES", 50)
    with pytest.raises(InputError, match="211 nodes, which is over the limit of 50"):
        read_grid(saved(node_table(), tmp_path / "m.csv"))


def test_layers_that_name_their_one_place_are_still_layers(tmp_path):
    text = "lon,lat,depth_km,vp\n107.8,-7.1,0,4\n107.8,-7.1,2,5\n"
    rows = velocity.read(Source(written(tmp_path, "m.csv", text)))
    assert rows[0].of(VelocityModel).vp.tolist() == [4000, 5000]
