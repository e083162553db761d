"""Voxels and velocity models as NetCDF, by the CF conventions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from hypobase.core.cubes import VALUES, cubes_of
from hypobase.core.frame import Frame
from hypobase.core.layer import Layer
from hypobase.core.table import Array, Floats
from hypobase.core.velocity_grid import VelocityGrid


def write(layer: Layer, path: Path) -> None:
    cubes = cubes_of(layer)
    values = {
        name: (cube, cubes.title(name), VALUES[name].unit) for name, cube in cubes.values.items()
    }
    _write(path, layer.frame, cubes.axes, values, f"method {layer.table['method'].iloc[0]}")


def write_model(grid: VelocityGrid, path: Path) -> None:
    values = {
        name: ((speed.T / 1000).astype(np.float32), f"{phase} velocity", "km s-1")
        for name, phase, speed in (("vp", "P", grid.vp), ("vs", "S", grid.vs))
        if np.isfinite(speed).any()
    }
    _write(path, grid.frame, grid.axes, values, "velocity model")


def _write(
    path: Path,
    frame: Frame | None,
    centres: Sequence[Floats],
    cubes: Mapping[str, tuple[Array, str, str]],
    origin: str,
) -> None:
    """Each cube is indexed up, north, east, and comes with its long name and its unit."""
    names = {"x": "projection_x_coordinate", "y": "projection_y_coordinate", "z": "altitude"}
    axes = {
        axis: (axis, along, {"standard_name": name, "units": "m", "axis": axis.upper()})
        for (axis, name), along in zip(names.items(), centres, strict=True)
    }
    values = {
        name: (("z", "y", "x"), cube, {"long_name": title, "units": unit, "grid_mapping": "crs"})
        for name, (cube, title, unit) in cubes.items()
    }
    dataset = xr.Dataset(values, axes, {"Conventions": "CF-1.8", "source": f"Hypobase, {origin}"})
    dataset["z"].attrs["positive"] = "up"
    dataset["crs"] = xr.DataArray(0, attrs=frame.crs.to_cf("WKT1_GDAL") if frame else {})
    dataset.to_netcdf(path, engine="scipy", encoding={axis: {"_FillValue": None} for axis in names})
