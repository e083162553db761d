"""The resolved part of a tomogram, as voxels."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from hypobase.core.errors import MissingDataError
from hypobase.core.frame import Frame
from hypobase.core.network import Network
from hypobase.core.reservoir import Tomogram, VoxelGrid, poisson_ratio
from hypobase.core.table import Array, Floats
from hypobase.core.velocity_grid import resampled
from hypobase.core.words import percent
from hypobase.processing.reservoir.extent import (
    LEAST_RESOLVED_SHARE,
    around_events,
    share_resolved,
)

_LEAST_RAYS = 0.5
_ERROR_SMOOTHING = 0.8
"""Nodes. It steadies an error that rests on few tests."""


def voxels_of(
    image: Tomogram, events: Floats, network: Network, frame: Frame, least_resolution: float
) -> VoxelGrid:
    """Cubes half as wide as the nodes are apart, over the even part of the grid.

    ``events`` (n, 3) are in the frame. An image of too little of the rock around them is refused.
    """
    (nodes, checker), (low, high) = image.lengths, image.fine
    size = float(nodes) / 2
    x, y, z = (np.arange(low[i] + size / 2, high[i], size) for i in range(3))

    def on_voxels(values: Array) -> Array:
        return resampled(values.astype(np.float32), image.axes, (x, y, z))

    resolution, rays = on_voxels(image.resolution), on_voxels(image.coverage)
    grid = VoxelGrid(np.array([x[0], y[0], z[0]]), size, on_voxels(image.vp_vs).astype(float))
    ground = network.ground(*frame.unproject(*grid.columns().reshape(2, -1)))
    rock = z <= ground.reshape(len(x), len(y), 1)
    grid = grid.within(rock & (rays >= _LEAST_RAYS) & (resolution >= least_resolution))
    share = share_resolved(grid, around_events(grid, events) & rock) or 0.0
    if share < LEAST_RESOLVED_SHARE:
        raise MissingDataError(
            f"Tomography resolves too little: a checkerboard of {checker:,.0f} m comes back in "
            f"{percent(share)} of the rock around the events, and {percent(LEAST_RESOLVED_SHARE)} "
            "is needed."
        )
    true, restored = poisson_ratio(image.restorations.astype(np.float32)).swapaxes(0, 1)
    variance = np.nan_to_num((true - restored) ** 2, nan=0.25).mean(axis=0)
    return replace(
        grid,
        coverage=rays.astype(float),
        resolution=resolution.astype(float),
        vp=on_voxels(image.vp).astype(float),
        poisson_error=np.sqrt(on_voxels(gaussian_filter(variance, _ERROR_SMOOTHING))).astype(float),
        restorations=np.array([on_voxels(pair).astype(np.float16) for pair in image.restorations]),
        resolved_share=share,
    )
