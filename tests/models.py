"""A velocity model in closed form, and its nodes as users' files have them."""

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from hypobase.core.frame import Frame
from hypobase.formats.grids.placing import placed
from hypobase.formats.recognition import reader_for
from hypobase.formats.source import ReadOptions, Source

FRAME = Frame(32748)
EAST, NORTH, RATIO = 810_000.0, 9_210_000.0, 1.75
AXES = (
    EAST + np.array([-6000.0, -3000, -1000, 0, 1500, 3000, 6000]),
    NORTH + np.array([-5000.0, -2500, 0, 1000, 2000, 5000]),
    np.array([-4000.0, -2000, -500, 0, 1000]),
)


def true_vp(easting, northing, elevation):
    """m/s. Its gradient differs along each axis, so that a flip, a swap or a shift shows."""
    return 4500 + 0.04 * (easting - EAST) - 0.025 * (northing - NORTH) - 0.3 * elevation


def vp_at_degrees(longitude, latitude, elevation):
    east, north = FRAME.project(np.ravel(longitude), np.ravel(latitude))
    return true_vp(east, north, np.ravel(elevation)).reshape(np.shape(elevation))


def mesh(*axes):
    return np.meshgrid(*axes, indexing="ij")


def node_table(axes=AXES):
    east, north, up = (own.ravel() for own in mesh(*axes))
    vp = true_vp(east, north, up) / 1000
    columns = {"easting_m": east, "northing_m": north, "elevation_m": up}
    return pd.DataFrame(columns | {"vp_km_s": vp.round(6), "vs_km_s": (vp / RATIO).round(6)})


def saved(table, path):
    table.to_csv(path, index=False)
    return path


def read_grid(path, frame=FRAME, format=None, **options):
    """The file's model in a frame, and all that was said of it."""
    source = Source(path, ReadOptions(frame=frame, **options))
    nodes = reader_for("velocity", source, format).read(source)[0].table.model[0]
    grid, account = placed(source, nodes, frame)
    return grid, " ".join([account, *source.warnings]).strip()


def grid_of(project, **options):
    """A project's nodes as axes, Vp and Vs, in metres and m/s."""
    names = ["easting_m", "northing_m", "elevation_m"]
    table = project.layer("velocity-grid", **options).sort_values(names)
    axes = [np.unique(table[name]) for name in names]
    shape = [len(axis) for axis in axes]
    return axes, *(1000 * table[name].to_numpy().reshape(shape) for name in ("vp_km_s", "vs_km_s"))


def sample(axes, values, *places):
    return RegularGridInterpolator(axes, values)(np.stack(np.broadcast_arrays(*places), axis=-1))


def largest_error(grid):
    """In Vp, in m/s, at random places near the middle. 1 m/s is a shift of about 20 m."""
    east, north, up = np.random.default_rng(0).uniform(-1, 1, (3, 500))
    places = (EAST + 2500 * east, NORTH + 2500 * north, 900 * up - 1000)
    return np.abs(sample(grid.axes, grid.vp, *places) - true_vp(*places)).max()
