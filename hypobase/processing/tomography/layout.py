"""Choose the events, the grid and the starting model of a tomography."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from hypobase.core.errors import HypobaseError
from hypobase.core.frame import Frame
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.reservoir import round_length
from hypobase.core.table import Floats, Integers
from hypobase.core.velocity_grid import Axes, Interfaces, Model, VelocityGrid
from hypobase.processing.traveltime.table_nodes import graded_axis

MOST_RAYS = 80_000
_LEAST_PICKS = 6
_NODES_PER_ROOT_RAY, _FEWEST_NODES = 110.0, 6000
"""In the even part of the grid. Detail grows as noise falls: with the root of the rays."""
_LEAST_LEVELS, _MOST_FLATTENING = 22, 1.5
"""A wide network gets flat cells, since velocity changes fastest with depth, and for that up to
this many times the nodes."""
_MOST_BYTES = 6e9
_MOST_STATION_NODES = 3e6
_COARSENINGS = ((1, 0.35), (1, 0.6), (1.5, 0.6), (1.5, 1.0), (2, 1.0))
"""Each station's times are solved on every node. A network of many distant stations takes the first
of these that keeps that work in bounds: a factor on the spacing, and how fast outer cells widen."""
_SMOOTHING_LEVELS = 2.0
"""The width of the Gaussian that takes the steps out of the starting layers."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid that is even around the events, and widens from there to beyond the stations."""

    axes: Axes
    spacing: float
    """Horizontal, in the even part."""
    fine: Floats
    """(2, 3): the corners of the even part."""


def spread_sample(at: Hypocenters, arrivals: Arrivals) -> Integers:
    """The rows of well-picked events, as many as have ``MOST_RAYS``. Dense swarms are thinned."""
    picks = np.bincount(arrivals.event[arrivals.usable], minlength=len(at))
    rows = np.flatnonzero(picks >= _LEAST_PICKS)
    if picks[rows].sum() <= MOST_RAYS:
        return rows
    points = at[rows].points()
    apart = KDTree(points[:: 1 + len(rows) // 20_000]).query(points, [8])[0][:, 0]
    merit = picks[rows] * np.minimum(apart, 4 * np.median(apart)) + 1e-9
    order = rows[np.argsort(np.random.default_rng(0).exponential(size=len(rows)) / merit)]
    return np.sort(order[np.cumsum(picks[order]) <= MOST_RAYS])


def grid_around(sources: Floats, sensors: Floats, rays: int, spacing: float | None) -> Layout:
    """From positions (n, 3) in the frame.

    The even part holds the events and the nearer part of their rays. Farther out, the rays to one
    station run together, and wide cells serve.
    """
    low, high = np.quantile(sources, [0.02, 0.98], axis=0)
    size, margin = max(float((high - low).max()), 100.0), 0.1 * (high - low)
    margin += 0.02 * size
    top = max(sensors[:, 2].max(), sources[:, 2].max())
    low = np.clip(sensors.min(axis=0), low - 0.25 * size, low - margin)
    high = np.clip(sensors.max(axis=0), high + margin, high + size * np.array([0.25, 0.25, 1]))
    high[2] = min(high[2], top)
    low[2] = min(low[2], high[2] - 0.05 * size)
    extent = high - low
    given = spacing is not None
    if spacing is None:
        nodes = max(_NODES_PER_ROOT_RAY * np.sqrt(rays), _FEWEST_NODES)
        by_volume = np.cbrt(extent.prod() / nodes)
        by_area = np.sqrt(extent[:2].prod() * _LEAST_LEVELS / (_MOST_FLATTENING * nodes))
        spacing = round_length(0.92 * max(by_volume, by_area))
    level = min(spacing, round_length(extent[2] / _LEAST_LEVELS))
    cells = np.prod(extent / [spacing, spacing, level] + 8)
    _check_memory(cells, len(sensors), rays * size / spacing, spacing)

    ends = np.concatenate([sources, sensors])
    width = float(np.ptp(ends, axis=0).max())
    # Rays dive below their ends, and events move.
    outer = np.array([ends.min(axis=0) - 0.05 * width, ends.max(axis=0) + 0.05 * width])
    outer[:, 2] = min(outer[0, 2], low[2] - 0.2 * width), top + 0.5 * level
    for coarser, widening in _COARSENINGS:
        steps = np.array([spacing, spacing, level]) * (1 if given else coarser)
        layout = _graded(low, high, outer, steps, widening)
        if np.prod([len(axis) for axis in layout.axes]) * len(sensors) <= _MOST_STATION_NODES:
            break
    return layout


def _graded(low: Floats, high: Floats, outer: Floats, steps: Floats, widening: float) -> Layout:
    low = np.floor(low / steps) * steps
    x, y, z = (
        graded_axis((low[i], high[i]), (outer[0, i], outer[1, i]), steps[i], widening)
        for i in range(3)
    )
    fine = np.array([low, low + np.ceil((high - low) / steps) * steps])
    return Layout((x, y, z), float(steps[0]), fine)


def _check_memory(nodes: float, sensors: int, cells_crossed: float, spacing: float) -> None:
    """Two sets of tables, the solver's vectors, the tests' images, and two path matrices."""
    needed = nodes * (16 * sensors + 2500) + 100 * cells_crossed
    if needed > _MOST_BYTES:
        raise HypobaseError(
            f"A spacing of {spacing:g} m gives {nodes:,.0f} nodes, which with {sensors} stations "
            f"need about {needed / 1e9:,.0f} GB. The limit is {_MOST_BYTES / 1e9:g} GB. Raise "
            "spacing_m."
        )


def starting_model(
    model: Model, frame: Frame, axes: Axes, vp_vs: float
) -> tuple[VelocityGrid, Floats]:
    """The start, with one mean Vp/Vs at all depths; and the log slowness, by level, of the
    interfaces that were smoothed away. A grid keeps the lateral variation of its Vp/Vs.
    """
    if isinstance(model, VelocityGrid):
        grid = model.without_air().on(axes)
        ratio = grid.vp / grid.vs
        ratio *= vp_vs / ratio.mean(axis=(0, 1))
        return replace(grid, vs=grid.vp / ratio, fitted=True), np.zeros(len(axes[2]))
    stepped = np.log(model.mean_slowness(axes[2]))
    smooth = gaussian_filter1d(stepped, _SMOOTHING_LEVELS, mode="nearest")
    vp = np.tile(np.exp(-smooth), (len(axes[0]), len(axes[1]), 1))
    interfaces = Interfaces(replace(model, vs=model.vp / vp_vs), share=0.0)
    return VelocityGrid(frame, axes, vp, vp / vp_vs, True, interfaces), stepped - smooth
