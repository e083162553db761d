"""Spread the events' values over a voxel grid, and leave it blank where no event is near."""

import numpy as np
from scipy.spatial import KDTree

from hypobase.core.errors import HypobaseError
from hypobase.core.reservoir import MOST_VOXELS, VoxelGrid, round_length
from hypobase.core.table import Floats

_NEIGHBOURS, _LEAST_NEIGHBOURS = 48, 3
_USUAL_VOXELS = 2_000_000


def interpolate(
    points: Floats, values: Floats, errors: Floats, radius: float | None, spacing: float | None
) -> tuple[VoxelGrid, float]:
    """Weighted means of the values within a radius; and that radius.

    A value counts by its inverse variance, and by a Gaussian of its distance that is half the
    radius wide. A voxel needs three events. The default radius holds about ten.
    """
    tree, least = KDTree(points), min(_LEAST_NEIGHBOURS, len(points))
    if radius is None:
        sample = points[:: 1 + len(points) // 5000]
        apart = np.median(tree.query(sample, [min(10, len(points))])[0])
        size = np.ptp(np.quantile(points, [0.05, 0.95], axis=0), axis=0).max()
        radius = round_length(max(apart, size / 25, spacing or 0, 10.0))
    # A stray event lights no voxel, and must not stretch the grid.
    near = points[tree.query(points, [least])[0][:, 0] <= 2 * radius]
    near = near if len(near) else points[:1]
    low, high = near.min(axis=0) - radius, near.max(axis=0) + radius
    if spacing is None:
        spacing = round_length(max(radius / 2, np.cbrt(np.prod(high - low) / _USUAL_VOXELS)))
        radius = max(radius, spacing)
    origin = (np.floor(low / spacing) + 0.5) * spacing
    shape = np.ceil((high - origin) / spacing) + 1
    if np.prod(shape) > MOST_VOXELS:
        raise HypobaseError(
            f"A spacing of {spacing:g} m gives {np.prod(shape):,.0f} voxels, and the limit is "
            f"{MOST_VOXELS:,}. Raise spacing_m."
        )

    grid = VoxelGrid(origin, spacing, np.full(shape.astype(int), np.nan))
    # No value may count for more than four usual ones, whatever its formal error.
    precision = np.append(1 / np.maximum(errors, np.median(errors) / 2) ** 2, 0.0)
    values = np.append(values, 0.0)
    for column, plane in enumerate(grid.vp_vs):
        index = np.column_stack(
            [np.full(plane.size, column), *np.indices(plane.shape).reshape(2, -1)]
        )
        centres = grid.centres(index)
        lit = np.isfinite(tree.query(centres, [least], distance_upper_bound=radius)[0][:, 0])
        distance, which = tree.query(centres[lit], _NEIGHBOURS, distance_upper_bound=radius)
        weight = precision[which] * np.exp(-2 * (distance / radius) ** 2)
        plane.flat[np.flatnonzero(lit)] = (weight * values[which]).sum(axis=1) / weight.sum(axis=1)
    return grid, radius
