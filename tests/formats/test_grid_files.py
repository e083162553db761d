"""3-D models in NetCDF and VTK, as other programs write them."""

import subprocess

import numpy as np
import pytest
import pyvista as pv
import xarray as xr

from hypobase.core.errors import InputError
from tests.models import (
    AXES,
    EAST,
    FRAME,
    NORTH,
    RATIO,
    largest_error,
    mesh,
    read_grid,
    true_vp,
    vp_at_degrees,
)


def emc_model():
    """As the IRIS Earth Model Collaboration has them, with the latitudes from the north."""
    longitude, latitude = np.linspace(107.7, 107.9, 9), np.linspace(-7.06, -7.22, 9)
    depth = np.array([-1.0, 0, 1, 4])
    down, north, east = mesh(depth, latitude, longitude)
    vp = vp_at_degrees(east, north, -1000 * down) / 1000
    along = ("depth", "latitude", "longitude")
    return xr.Dataset(
        {"vp": (along, vp, {"units": "km.s-1"}), "vs": (along, vp / RATIO, {"units": "km.s-1"})},
        {
            "longitude": ("longitude", longitude.astype("f4"), {"units": "degrees_east"}),
            "latitude": ("latitude", latitude.astype("f4"), {"units": "degrees_north"}),
            "depth": ("depth", depth, {"units": "km", "positive": "down"}),
        },
    )


def projected_model():
    vp = true_vp(*mesh(*AXES))
    variables = {
        "Vp": (("x", "y", "z"), vp, {"units": "m/s", "grid_mapping": "utm"}),
        "vpvs": (("x", "y", "z"), np.full(vp.shape, RATIO)),
        "utm": ((), 0, FRAME.crs.to_cf()),
    }
    axes = {
        name: (name, axis / 1000, {"units": "km"}) for name, axis in zip("xyz", AXES, strict=True)
    }
    data = xr.Dataset(variables, axes)
    data["z"].attrs["positive"] = "up"
    return data


def mapped_model():
    """Local x and y, which only its maps of longitude and latitude place."""
    data = projected_model().drop_vars(["utm", "x", "y"])
    del data["Vp"].attrs["grid_mapping"]
    east, north = mesh(*AXES[:2])
    places = FRAME.unproject(east.ravel(), north.ravel())
    for name, values in zip(("longitude", "latitude"), places, strict=True):
        data[name] = (("y", "x"), values.reshape(east.shape).T)
    return data


def netcdf(data, folder, version=3, **options):
    data.to_netcdf(folder / "3.nc", engine="scipy", **options)
    if version == 4:
        command = ["gdalmdimtranslate", "-q", "-co", "FORMAT=NC4", "3.nc", "4.nc"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        assert (folder / "4.nc").read_bytes().startswith(b"\x89HDF")
    return folder / f"{version}.nc"


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize(
    "make",
    [
        emc_model,
        lambda: emc_model().transpose("latitude", "longitude", "depth"),
        lambda: emc_model().transpose("depth", "longitude", "latitude"),
        projected_model,
        mapped_model,
    ],
)
def test_the_usual_layouts_of_netcdf(tmp_path, make, version):
    grid, said = read_grid(netcdf(make(), tmp_path, version))
    assert largest_error(grid) < 0.05
    assert "names no CRS" not in said
    np.testing.assert_allclose(grid.vp / grid.vs, RATIO, rtol=1e-6)


@pytest.mark.parametrize("version", [3, 4])
def test_packed_and_masked_values(tmp_path, version):
    data = emc_model()
    data["vp"][:, 0, :2] = np.nan
    packing = {"vp": {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 4.0, "_FillValue": -32768}}
    grid, said = read_grid(netcdf(data, tmp_path, version, encoding=packing))
    assert "'vp' has no value at 8 of its 324 nodes" in said
    assert largest_error(grid) < 0.1


def test_what_netcdf_leaves_unsaid_is_asked_for(tmp_path):
    data = projected_model().rename(Vp="speed")
    data["z"].attrs = {}
    path = netcdf(data, tmp_path)
    columns = {}
    for message, more in (
        ("no 3-D array holds Vp, among: speed, vpvs", {"vp": "speed"}),
        ("--columns depth=NAME or --columns elevation=NAME", {"elevation": "z"}),
        ("'z' has no unit.*--units elevation=UNIT", {}),
    ):
        with pytest.raises(InputError, match=message):
            read_grid(path, columns=columns)
        columns |= more
    assert largest_error(read_grid(path, columns=columns, units={"elevation": "km"})[0]) < 1e-6


def test_a_perturbation_is_no_velocity(tmp_path):
    data = emc_model()
    data["vp"].attrs["units"] = "%"
    with pytest.raises(InputError, match="'vp' is in '%'"):
        read_grid(netcdf(data, tmp_path))


def image():
    cells = pv.ImageData(dimensions=(9, 8, 5), spacing=(1000, 1000, 1000))
    cells.origin = (EAST - 4000, NORTH - 3500, -3000)
    cells.cell_data["Vp"] = true_vp(*cells.cell_centers().points.T.astype(float))
    return cells


def test_cell_values_in_vtk_are_at_the_centres(tmp_path):
    image().save(tmp_path / "m.vti")
    grid, said = read_grid(tmp_path / "m.vti")
    assert largest_error(grid) < 1e-6
    assert "names no CRS, so its x and y were read as EPSG:32748" in said


def test_too_large_an_image_is_refused_from_its_header(tmp_path):
    (tmp_path / "m.vti").write_text(
        '<VTKFile type="ImageData"><ImageData WholeExtent="0 999 0 999 0 999">'
    )
    with pytest.raises(InputError, match="over the limit of 20,000,000"):
        read_grid(tmp_path / "m.vti")


@pytest.mark.parametrize("kind", [3, 4, "vti", "vtk"])
def test_a_file_cut_short_is_refused(tmp_path, kind):
    if isinstance(kind, int):
        path = netcdf(emc_model(), tmp_path, kind)
    else:
        image().save(path := tmp_path / f"m.{kind}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="cut short"):
        read_grid(path)
