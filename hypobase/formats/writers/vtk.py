"""VTK, for ParaView: voxels and models as grids, and any other layer as points, lines or faces."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyvista as pv
import shapely

from hypobase.core.cubes import cubes_of, is_regular
from hypobase.core.layer import Layer
from hypobase.core.table import Array
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.formats.grids.cubic import cube_side
from hypobase.formats.writers.cells import with_text_times


def write(layer: Layer, path: Path) -> None:
    gridded = path.suffix.lower() == ".vti" or (path.suffix.lower() == ".vtk" and is_regular(layer))
    (_image(layer) if gridded else _polydata(layer)).save(path)


def write_model(grid: VelocityGrid, path: Path) -> None:
    mesh: pv.ImageData | pv.RectilinearGrid = pv.RectilinearGrid(*grid.axes)
    if path.suffix.lower() == ".vti":
        side = cube_side(grid)
        assert side is not None
        corner = [axis[0] for axis in grid.axes]
        mesh = pv.ImageData(dimensions=grid.vp.shape, spacing=[side] * 3, origin=corner)
    arrays = {
        "vp_km_s": grid.vp / 1000,
        "vs_km_s": grid.vs / 1000,
        "vp_vs": grid.vp / np.where(grid.vs > 0, grid.vs, np.nan),
    }
    for name, values in arrays.items():
        if np.isfinite(values).any():
            mesh.point_data[name] = values.ravel("F").astype(np.float32)
    mesh.field_data["crs"] = [str(grid.frame)]
    mesh.save(path)


def _image(layer: Layer) -> pv.ImageData:
    cubes = cubes_of(layer)
    image = pv.ImageData(
        dimensions=[len(axis) + 1 for axis in cubes.axes],
        spacing=[cubes.spacing] * 3,
        origin=[axis[0] - cubes.spacing / 2 for axis in cubes.axes],
    )
    for name, cube in cubes.values.items():
        image.cell_data[name] = cube.ravel()
    # VTK's arrays have no place for a title or a unit.
    image.field_data["labels"] = [f"{name}: {cubes.label(name)}" for name in cubes.values]
    return image


def _polydata(layer: Layer) -> pv.PolyData:
    """Each cell carries its row's columns. Rows with no shape have them as field data.

    Beside rows that have one, as with an unresolved zone, those names begin with ``unplaced_``.
    """
    parts, row = shapely.get_parts(layer.shapes, return_index=True)
    faces = layer.shape_type in ("Polygon", "MultiPolygon")
    points, part = shapely.get_coordinates(
        shapely.get_exterior_ring(parts) if faces else parts, include_z=True, return_index=True
    )
    if faces:
        closing = np.diff(part, append=-1) != 0
        points, part = points[~closing], part[~closing]
    mesh = pv.PolyData()
    if len(points):
        sizes = np.bincount(part)
        cells = np.insert(np.arange(len(points)), np.cumsum(sizes) - sizes, sizes)
        kind = "faces" if faces else "verts" if layer.shape_type == "Point" else "lines"
        mesh.points = np.nan_to_num(points)
        setattr(mesh, kind, cells)
    unplaced = shapely.is_missing(layer.shapes)
    for name, column in _columns(layer.table).items():
        if len(points):
            (mesh.point_data if kind == "verts" else mesh.cell_data)[name] = column[row]
            if unplaced.any():
                mesh.field_data[f"unplaced_{name}"] = column[unplaced]
        elif len(column):
            mesh.field_data[name] = column
    if layer.frame and len(points):
        mesh.field_data["crs"] = [str(layer.frame)]
    return mesh


def _columns(table: pd.DataFrame) -> dict[str, Array]:
    """Text is ASCII with escapes, which is all that VTK keeps. Days let ParaView colour by time."""
    columns = {}
    for name, column in with_text_times(table).items():
        if column.dtype.kind in "fib":
            columns[str(name)] = column.to_numpy(float, na_value=np.nan)
        else:
            text = ["" if pd.isna(value) else str(value) for value in column]
            columns[str(name)] = np.array(
                [own.encode("ascii", "backslashreplace").decode() for own in text], str
            )
    if "time" in table and len(table):
        columns["days"] = ((table["time"] - table["time"].min()) / pd.Timedelta(days=1)).to_numpy(
            float
        )
    return columns
