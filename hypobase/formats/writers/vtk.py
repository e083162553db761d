"""Voxels as a VTK image, for ParaView."""

from pathlib import Path

import pyvista as pv

from hypobase.core.layer import Layer
from hypobase.formats.writers.cubes import cubes_of


def write(layer: Layer, path: Path) -> None:
    cubes = cubes_of(layer)
    corner = [axis[0] - cubes.spacing / 2 for axis in cubes.axes]
    image = pv.ImageData(
        dimensions=[len(axis) + 1 for axis in cubes.axes],
        spacing=[cubes.spacing] * 3,
        origin=corner,
    )
    for name, cube in cubes.values.items():
        image.cell_data[name] = cube.ravel()
    image.save(path)
