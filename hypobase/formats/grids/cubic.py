"""Any model on a grid of cubes, which NonLinLoc and VTK's images need; and layers as a grid."""

import numpy as np

from hypobase.core.frame import Frame
from hypobase.core.table import Floats
from hypobase.core.velocity import VelocityModel
from hypobase.core.velocity_grid import Axes, VelocityGrid
from hypobase.formats.grids.sampling import unpadded

_MOST_NODES, _MOST_OF_LAYERS = 4_000_000, 1_000_000
_ROUND_M = np.outer(10.0 ** np.arange(6), [1, 2, 2.5, 5]).ravel()
"""The spacings to choose from."""
_REFINEMENT = 4
"""Cubes to the finest cell of an uneven grid, if there is room for them."""
_EVEN_M = 0.002
_INTERFACE_M = 0.5
"""Between an interface and the node on each side of it."""


def cube_side(grid: VelocityGrid) -> float | None:
    """The spacing of a grid whose cells are equal cubes."""
    steps = np.concatenate([np.diff(axis) for axis in grid.axes])
    return round(float(steps.mean()), 4) if np.ptp(steps) < _EVEN_M else None


def grid_in_cubes(grid: VelocityGrid, box: Floats | None) -> VelocityGrid:
    """Over the grid without its padding, and over as much of a (3, 2) box as is near it.

    Near is within the padding, or within the grid's own width. A distant station would otherwise
    make the cubes too large for the model.
    """
    inner = [unpadded(axis) for axis in grid.axes]
    corner = np.array([axis[0] for axis in inner])
    ends = np.array([axis[[0, -1]] for axis in inner])
    if box is not None:
        width = np.ptp(ends, axis=1).max()
        low = np.minimum([axis[0] for axis in grid.axes], ends[:, 0] - width)
        high = np.maximum([axis[-1] for axis in grid.axes], ends[:, 1] + width)
        box = np.clip(box, low[:, None], high[:, None])
        ends = np.column_stack([np.minimum(ends, box)[:, 0], np.maximum(ends, box)[:, 1]])
    finest = min(np.diff(axis).min() for axis in inner)
    offsets = np.concatenate([axis - axis[0] for axis in inner])
    # Cubes that have a corner at every node change nothing, so the largest such are the best.
    exact = [
        side
        for side in (finest / parts for parts in range(1, _REFINEMENT + 1))
        if np.abs(offsets - side * np.round(offsets / side)).max() < _EVEN_M
    ]
    sides = [*exact[:1], *_ROUND_M[finest / _REFINEMENT <= _ROUND_M], _ROUND_M[-1]]
    return grid.on(_axes(ends, corner, _fitting(sides, ends, _MOST_NODES)))


def layers_in_cubes(layers: VelocityModel, frame: Frame, box: Floats) -> VelocityGrid:
    """Each node has the mean slowness of the cube around it, which keeps vertical times."""
    side = _fitting(_ROUND_M.tolist(), box, _MOST_OF_LAYERS)
    axes = _axes(box, np.full(3, side / 2), side)
    tops = np.append(np.inf, layers.top[1:])
    bases = np.append(layers.top[1:], -np.inf)
    centre = axes[2][:, None]
    within = np.minimum(tops, centre + side / 2) - np.maximum(bases, centre - side / 2)
    vp, vs = (side / (np.maximum(within, 0) @ (1 / speed)) for speed in (layers.vp, layers.vs))
    return _uniform_across(frame, axes, vp, vs)


def layers_as_grid(layers: VelocityModel, frame: Frame, box: Floats) -> VelocityGrid:
    """The corners of a (3, 2) box, with a level on each side of every interface."""
    interfaces = layers.top[1:]
    gap = min(_INTERFACE_M, np.abs(np.diff(interfaces)).min(initial=np.inf) / 4)
    levels = np.unique(np.concatenate([box[2], interfaces - gap, interfaces + gap]).round(3))
    layer = np.searchsorted(-interfaces, -levels, "right")
    return _uniform_across(frame, (box[0], box[1], levels), layers.vp[layer], layers.vs[layer])


def _uniform_across(frame: Frame, axes: Axes, vp: Floats, vs: Floats) -> VelocityGrid:
    shape = tuple(map(len, axes))
    return VelocityGrid(frame, axes, np.broadcast_to(vp, shape), np.broadcast_to(vs, shape))


def _fitting(sides: list[float], ends: Floats, most: int) -> float:
    """The first spacing at which a (3, 2) box takes no more than some number of nodes."""
    return next(side for side in sides if np.prod(np.ptp(ends, axis=1) / side + 3) <= most)


def _axes(ends: Floats, anchor: Floats, side: float) -> Axes:
    """Even nodes that cover a (3, 2) box, and whose lines pass through a point."""
    steps = ((ends - anchor[:, None]) / side).round(3)
    x, y, z = (
        start + side * np.arange(np.floor(low), np.ceil(high) + 1)
        for start, (low, high) in zip(anchor, steps, strict=True)
    )
    return x, y, z
