"""The layer of voxels as dense arrays, for the formats that hold grids."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.errors import HypobaseError
from hypobase.core.layer import Layer
from hypobase.core.table import Array, Floats

VALUES = {
    "poisson": "Poisson's ratio",
    "vp_vs": "Vp/Vs",
    "coverage": "S rays through a cell of the inversion",
    "resolution": "recovery of a checkerboard, from 0 to 1",
}


@dataclass(frozen=True, eq=False)
class Cubes:
    axes: list[Floats]
    """The centres' eastings, northings and elevations."""
    spacing: float
    values: dict[str, Array]
    """Indexed up, north, east. NaN is blank."""


def cubes_of(layer: Layer) -> Cubes:
    if layer.name != "voxels" or layer.table.empty:
        raise HypobaseError(
            "This format holds a grid, and only the layer voxels has one, after: hypobase vpvs"
        )
    centres, spacing = (
        layer.table[["easting_m", "northing_m", "elevation_m"]].to_numpy(),
        float(layer.table["size_m"].iloc[0]),
    )
    low = centres.min(axis=0)
    index = np.round((centres - low) / spacing).astype(int)
    shape = np.maximum(index.max(axis=0) + 1, 2)
    values = {
        name: np.full(shape[::-1], np.nan, np.float32)
        for name in VALUES
        if layer.table[name].notna().any()
    }
    for name, cube in values.items():
        cube[tuple(index.T[::-1])] = layer.table[name]
    return Cubes(
        [start + spacing * np.arange(size) for start, size in zip(low, shape, strict=True)],
        spacing,
        values,
    )
