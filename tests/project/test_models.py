"""A project's 3-D model: its import, and its export in each format."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import pyvista as pv
import xarray as xr

from hypobase.core.errors import HypobaseError
from hypobase.core.hypocenters import ModelErrors
from hypobase.core.velocity import VelocityModel
from hypobase.core.velocity_grid import Interfaces
from hypobase.db import calibration, runs
from tests.helpers import written
from tests.models import (
    AXES,
    EAST,
    FRAME,
    NORTH,
    RATIO,
    grid_of,
    mesh,
    node_table,
    read_grid,
    sample,
    saved,
    true_vp,
)

LAYERS = "depth_km,vp_km_s,vs_km_s\n-1,3,1.7\n0.5,4.5,2.6\n2,6,3.4\n"
CUBES = (
    EAST + 500.0 * np.arange(-4, 5),
    NORTH + 500.0 * np.arange(-3, 4),
    500.0 * np.arange(-4, 2),
)


@pytest.fixture
def model(tmp_path):
    return saved(node_table(), tmp_path / "model.csv")


def add_stations(project, *offsets):
    rows = [f"S{i},{EAST + own},{NORTH + own / 2},400\n" for i, own in enumerate(offsets)]
    text = "station,easting_m,northing_m,elevation_m\n" + "".join(rows)
    project.import_("stations", written(project.folder, "stations.csv", text))


def held(project):
    return project.status().set_index("item").loc["import velocity", "detail"]


def fit(project, step, model):
    """Store a model as a step would."""
    with project._database.writing() as connection:
        run = runs.begin(connection, step, "test")
        calibration.save_model(connection, run.id, model)
        runs.finish(connection, run)


def test_a_grid_is_imported_repeated_replaced_and_removed(project, model, tmp_path):
    said = project.import_("velocity", model, dry_run=True)
    assert "elevation -4000 to 1000 m" in said
    assert held(project) == ""
    assert project.import_("velocity", model) == "model.csv (table): 210 nodes (7 × 6 × 5)."
    assert held(project) == "210 nodes"
    assert "(already there)" in project.import_("velocity", model)
    assert "in place of" in project.import_("velocity", written(tmp_path, "l.csv", LAYERS))
    assert held(project) == "3 layers"
    project.remove(2)
    assert held(project) == "210 nodes"
    assert len(project.layer("velocity-grid")) == 210
    project.remove(1)
    with pytest.raises(HypobaseError, match="no velocity model"):
        project.layer("velocity-grid")


def test_the_options_of_a_model(project, model, tmp_path):
    alone = saved(node_table().drop(columns="vs_km_s"), tmp_path / "vp.csv")
    assert "with Vs to come from the picks" in project.import_("velocity", alone)
    project.import_("velocity", alone, vp_vs=1.8)
    assert project.layer("velocity-grid")["vp_vs"].unique().tolist() == [1.8]
    for options, message in (
        ({"vp_vs": 1.8}, "gives Vp alone"),
        ({"over": "iasp91"}, "--over lays flat layers"),
        ({"origin": (107.8, -7.1, 30)}, "rotation is for MOD files"),
    ):
        with pytest.raises(HypobaseError, match=message):
            project.import_("velocity", model, **options)


@pytest.mark.parametrize(
    ("offsets", "warning"),
    [((0, 9000), "does not reach 1 station"), ((56e3, 90e3), "the nearest is 55.0 km from it")],
)
def test_stations_beyond_the_grid_are_warned_of(project, model, offsets, warning):
    add_stations(project, *offsets)
    project.import_("velocity", model)
    assert warning in str(project.runs()["warnings"].iloc[-1])


def test_a_global_model_is_cut_to_the_stations(project, tmp_path):
    axes = {"longitude": np.arange(-180, 181, 4.0), "latitude": np.arange(-90, 91, 4.0)}
    vp = np.broadcast_to([6.0, 8, 11, 13], (91, 46, 4)) + axes["longitude"][:, None, None] / 1000
    data = xr.Dataset({"vp": ((*axes, "depth"), vp)}, axes | {"depth": [0.0, 50, 800, 2800]})
    data.to_netcdf(path := tmp_path / "earth.nc", engine="scipy")
    with pytest.raises(HypobaseError, match="Import the stations first"):
        project.import_("velocity", path, units={"depth": "km"})
    add_stations(project, 0)
    project.import_("velocity", path, units={"depth": "km"})
    axes, vp, _ = grid_of(project)
    assert axes[2][0] == -800_000
    assert sample(axes, vp, EAST, NORTH, 0) == pytest.approx(6107.8, abs=0.5)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "nc", "vtk", "vtr", "vti", "hdr"])
def test_each_format_returns_the_same_nodes(project, new_project, tmp_path, suffix):
    axes = CUBES if suffix in ("vti", "hdr") else AXES
    project.import_("velocity", saved(node_table(axes), tmp_path / "model.csv"))
    path = tmp_path / f"out.{suffix}"
    assert project.export("velocity", path) == len(node_table(axes))
    assert "(already there)" in project.import_("velocity", path)
    (other := new_project()).import_("velocity", path)
    found, vp, vs = grid_of(other)
    np.testing.assert_allclose(np.concatenate(found), np.concatenate(axes), rtol=0, atol=1e-3)
    np.testing.assert_allclose(vp, true_vp(*mesh(*axes)), rtol=1e-6)
    np.testing.assert_allclose(vp / vs, RATIO, rtol=1e-6)


@pytest.mark.parametrize("crs", ["EPSG:32748", "EPSG:3857"])
@pytest.mark.parametrize("suffix", ["vti", "hdr"])
def test_an_uneven_grid_is_written_on_cubes(new_project, model, tmp_path, suffix, crs):
    (project := new_project(crs)).import_("velocity", model, crs="EPSG:32748")
    project.export("velocity", tmp_path / f"out.{suffix}")
    grid, _ = read_grid(tmp_path / ("out.vti" if suffix == "vti" else "out.P.mod.hdr"))
    places = mesh(*(axis[1:-1] for axis in AXES))
    np.testing.assert_allclose(sample(grid.axes, grid.vp, *places), true_vp(*places), atol=0.5)


def test_a_distant_station_does_not_coarsen_the_cubes(project, model, tmp_path):
    add_stations(project, 0, -700e3)
    project.import_("velocity", model)
    project.export("velocity", tmp_path / "out.vti")
    assert pv.read(tmp_path / "out.vti").spacing == (500, 500, 500)


def test_any_of_nonlinlocs_files_stands_for_them_all(project, model, tmp_path):
    project.import_("velocity", model)
    (folder := tmp_path / "grids").mkdir()
    project.export("velocity", folder / "m.hdr")
    files = sorted(folder.iterdir())
    assert [own.name for own in files] == [f"m.{p}.mod.{e}" for p in "PS" for e in ("buf", "hdr")]
    project.import_("velocity", folder)
    for named in (files, files[1::2], files[2:3]):
        assert "(already there)" in project.import_("velocity", *named)
    assert all(own.name in str(project.runs()["settings"].iloc[-1]) for own in files)


@pytest.mark.parametrize("suffix", ["csv", "nc", "vtr", "hdr"])
def test_air_and_a_missing_vs_survive(project, new_project, tmp_path, suffix):
    table = node_table(CUBES).drop(columns="vs_km_s")
    table.loc[table["elevation_m"] > 0, "vp_km_s"] = 0.1
    said = project.import_("velocity", saved(table, tmp_path / "model.csv"))
    assert "63 of them in the air" in said
    project.export("velocity", tmp_path / f"out.{suffix}")
    (other := new_project()).import_("velocity", tmp_path / f"out.{suffix}")
    _, vp, vs = grid_of(other)
    assert np.isnan(vs).all()
    np.testing.assert_allclose(vp[..., -1], vp[..., -2] if suffix == "hdr" else 100)


@pytest.mark.parametrize("suffix", ["csv", "nc", "vtr", "vti", "hdr"])
def test_layers_become_a_grid_over_the_stations(project, tmp_path, suffix):
    project.import_("velocity", written(tmp_path, "layers.csv", LAYERS))
    with pytest.raises(HypobaseError, match="Add stations"):
        project.export("velocity-grid", tmp_path / f"out.{suffix}")
    add_stations(project, -7000, 7000)
    project.export("velocity-grid", tmp_path / f"out.{suffix}")
    grid, _ = read_grid(tmp_path / ("out.P.mod.hdr" if suffix == "hdr" else f"out.{suffix}"))
    levels = np.array([400, -440, -560, -1940, -2060])
    found = sample(grid.axes, grid.vp, EAST + 7000, NORTH - 3500, levels)
    np.testing.assert_allclose(found, [3000, 3000, 4500, 4500, 6000], rtol=1e-6)


def test_the_last_model_is_current_and_a_run_picks_another(project, model, tmp_path):
    def written_columns(**options):
        project.export("velocity", tmp_path / "out.csv", **options)
        return set(pd.read_csv(tmp_path / "out.csv"))

    add_stations(project, 0)
    project.import_("velocity", model)
    assert "easting_m" in written_columns()
    fit(project, "velocity", VelocityModel(*np.array([[0.0], [5000], [3000]])))
    grid, _ = read_grid(model)
    fit(project, "tomography", replace(grid, vp=grid.vp + 100, fitted=True))
    assert written_columns() == {"depth_km", "vp_km_s", "vs_km_s", "run_id"}
    assert "easting_m" in written_columns(run=2)
    np.testing.assert_allclose(grid_of(project)[1], grid.vp + 100)
    np.testing.assert_allclose(grid_of(project, run=2)[1], grid.vp)
    fit(project, "velocity", VelocityModel(*np.array([[0.0], [5200], [3000]])))
    assert project.layer("velocity-grid")["vp_km_s"].unique().tolist() == [5.2]
    with pytest.raises(HypobaseError, match=r"Run 1 \(import\) has no velocity model"):
        project.export("velocity", tmp_path / "out.nc", run=1)


def test_a_fitted_model_is_stored_with_its_interfaces_and_its_errors(project, model):
    add_stations(project, 0)
    layers = VelocityModel(*np.array([[0.0, -900], [4000, 5000], [2400, 3000]]))
    grid = replace(read_grid(model)[0], fitted=True, interfaces=Interfaces(layers, 0.7))
    errors = ModelErrors(np.ones((2, 3)), np.ones((2, 4, 3)), noise_factor=1.3)
    with project._database.writing() as connection:
        run = runs.begin(connection, "tomography", "test")
        calibration.save_model(connection, run.id, grid)
        calibration.save_model_errors(connection, run.id, errors)
        stored, share = calibration.load_model(connection, run.id).interfaces
        assert calibration.load_model_errors(connection, run.id).noise_factor == 1.3
    assert share == 0.7
    np.testing.assert_equal(stored.columns(), layers.columns())


def test_other_programs_read_the_exports(project, model, tmp_path):
    project.import_("velocity", model)
    for name in ("m.nc", "m.vtr", "m.gpkg"):
        assert project.export("velocity-grid", tmp_path / name) == 210
    with xr.open_dataset(tmp_path / "m.nc") as data:
        assert data["vp"].sel(x=EAST + 1500, y=NORTH, z=-500) == pytest.approx(4.71)
        assert FRAME.crs.name in data["crs"].attrs["crs_wkt"]
    nodes = pv.read(tmp_path / "m.vtr")
    np.testing.assert_allclose(1000 * nodes["vp_km_s"], true_vp(*nodes.points.T), rtol=1e-6)


@pytest.mark.parametrize(
    ("layer", "name", "options", "message"),
    [
        ("velocity-grid", "m.csv", {"where": "vp_km_s > 4"}, "take no --where"),
        ("velocity", "m.nc", {"crs": 32749}, "takes no --crs"),
        ("velocity-grid", "m.vtk", {"crs": 32749}, "takes no --crs"),
        ("velocity-grid", "m.tif", {}, "holds voxels, not velocity-grid"),
        ("events", "m.hdr", {}, "holds velocity, not events"),
    ],
)
def test_a_wrong_export_is_refused(project, model, tmp_path, layer, name, options, message):
    project.import_("velocity", model)
    with pytest.raises(HypobaseError, match=message):
        project.export(layer, tmp_path / name, **options)
