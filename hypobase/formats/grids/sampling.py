"""A model's velocities on other nodes, in another plane."""

from dataclasses import replace

import numpy as np

from hypobase.core.table import Floats, Integers
from hypobase.core.velocity_grid import AIR_VP, rock_levels
from hypobase.formats.grids.nodes import Nodes
from hypobase.formats.grids.planes import Pair, Plane

_PADDING = 3.0
"""An outer cell is padding if it is over this many times as wide as the median cell."""


def unpadded(axis: Floats) -> Floats:
    """An axis without the far nodes at its ends, which are there to keep rays inside the grid."""
    steps = np.diff(axis)
    usual = np.flatnonzero(steps <= _PADDING * np.median(steps))
    return axis[usual[0] : usual[-1] + 2]


def carried(x: Floats, y: Floats, start: Plane, end: Plane) -> Pair:
    """Where each node of a grid in one plane lies in another, as two (len(x), len(y)) arrays."""
    mesh = np.meshgrid(x, y, indexing="ij")
    east, north = end.from_degrees(*start.to_degrees(mesh[0].ravel(), mesh[1].ravel()))
    return east.reshape(mesh[0].shape), north.reshape(mesh[0].shape)


def sampled(nodes: Nodes, plane: Plane, x: Floats, y: Floats) -> Nodes:
    """The model on a grid in another plane, with the same levels.

    It is bilinear between nodes, and constant beyond its sides. Air is not mixed into rock: a new
    node is in the air if the nearest old one is.
    """
    from scipy import sparse

    places = carried(x, y, plane, nodes.plane)
    (i, s), (j, t) = (
        _cells(axis, place.ravel()) for axis, place in zip(nodes.axes, places, strict=False)
    )
    nx, ny, levels = nodes.vp.shape
    corners = (i * ny + j)[:, None] + [0, 1, ny, ny + 1]
    shares = np.column_stack([(1 - s) * (1 - t), (1 - s) * t, s * (1 - t), s * t])
    starts = 4 * np.arange(len(i) + 1)
    weights = sparse.csr_array((shares.ravel(), corners.ravel(), starts), (len(i), nx * ny))
    nearest = corners[np.arange(len(i)), shares.argmax(axis=1)]
    air = (nodes.vp < AIR_VP).reshape(-1, levels)[nearest]
    rock = rock_levels(nodes.vp)

    def moved(speed: Floats) -> Floats:
        blended = weights @ np.take_along_axis(speed, rock, axis=2).reshape(-1, levels)
        if air.any():
            blended[air] = speed.reshape(-1, levels)[nearest][air]
        return blended.reshape(len(x), len(y), levels)

    axes = (x, y, nodes.axes[2])
    return replace(nodes, plane=plane, axes=axes, vp=moved(nodes.vp), vs=moved(nodes.vs))


def _cells(axis: Floats, places: Floats) -> tuple[Integers, Floats]:
    """The cell of each place along an axis, and how far across it the place lies, from 0 to 1."""
    index = np.interp(np.nan_to_num(places), axis, np.arange(len(axis)))
    cell = np.minimum(index.astype(int), len(axis) - 2)
    return cell, index - cell
