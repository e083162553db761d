"""The nodes of a 3-D model as a layer."""

import numpy as np
import pandas as pd

from hypobase.core.layer import Layer
from hypobase.core.velocity_grid import VelocityGrid

NAME = "velocity_grid"


def node_layer(grid: VelocityGrid, run: int, shapes: bool) -> Layer:
    """One row a node, from the top down, with the easting running fastest."""
    import shapely

    easting, northing, elevation = grid.axes
    east, north = (own.ravel() for own in np.meshgrid(easting, northing))
    longitude, latitude = grid.frame.unproject(east, north)
    levels = len(elevation)
    up = np.repeat(elevation[::-1], len(east))
    vp, vs = (speed[..., ::-1].T.ravel() for speed in (grid.vp, grid.vs))
    table = pd.DataFrame(
        {
            "easting_m": np.tile(east, levels),
            "northing_m": np.tile(north, levels),
            "elevation_m": up,
            "longitude": np.tile(longitude.round(10), levels),
            "latitude": np.tile(latitude.round(10), levels),
            "depth_km": (0 - up / 1000).round(7),
            "vp_km_s": (vp / 1000).round(6),
            "vs_km_s": (vs / 1000).round(6),
            "vp_vs": (vp / np.where(vs > 0, vs, np.nan)).round(6),
            "run_id": run,
        }
    )
    if not shapes:
        return Layer(NAME, table, np.full(len(table), None), None, grid.frame)
    points = shapely.points(table[["easting_m", "northing_m", "elevation_m"]].to_numpy())
    return Layer(NAME, table, points, "Point", grid.frame)
