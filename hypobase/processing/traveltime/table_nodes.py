"""The nodes on which the eikonal equation is solved for a 3-D model."""

import numpy as np

from hypobase.core.table import Floats
from hypobase.core.velocity_grid import Axes, VelocityGrid

_MOST_NODES, _MOST_IN_ALL = 1_000_000, 80_000_000
"""In one table, and in those of all stations and phases. A node takes four bytes."""
_WIDENING = 0.35
"""Away from the fine part of a grid, a cell is wider by this share of its distance from there."""
_CELLS_AROUND, _SAMPLES = 50, 4000


def graded_axis(
    fine: tuple[float, float],
    whole: tuple[float, float],
    spacing: float,
    widening: float = _WIDENING,
) -> Floats:
    """Nodes at an even spacing over ``fine``, and ever farther apart until they span ``whole``."""
    nodes = list(fine[0] + spacing * np.arange(max(np.ceil((fine[1] - fine[0]) / spacing), 1) + 1))
    step = spacing
    while nodes[0] > whole[0]:
        step *= 1 + widening
        nodes.insert(0, nodes[0] - step)
    step = spacing
    while nodes[-1] < whole[1]:
        step *= 1 + widening
        nodes.append(nodes[-1] + step)
    return np.array(nodes)


def table_axes(model: VelocityGrid, sensors: Floats) -> Axes:
    """Axes that hold the sensors (n, 3), which are in the model's frame.

    A fitted model keeps its own nodes, on which it predicts its picks. An imported one gets nodes
    as fine as memory allows under the network, and coarser ones far around it.
    """
    low, high = sensors.min(axis=0), sensors.max(axis=0)
    if model.fitted:
        x, y, z = (_reaching(*each) for each in zip(model.axes, low, high, strict=True))
        return x, y, z
    detail = np.array([_detailed(axis) for axis in model.axes]).T
    cell = min(float(np.median(np.diff(axis))) for axis in model.axes[:2])
    # A small network may record events anywhere in a model that has detail beyond it.
    beyond = min(float(np.ptp(detail, axis=0).max()), _CELLS_AROUND * cell)
    width = max(float((high - low).max()), beyond)
    whole = np.array([low - 2 * width, high + 2 * width])
    whole[1, 2] = high[2] + 0.05 * width
    fine = np.clip(detail, low - width * np.array([0.5, 0.5, 1]), high + width / 2)
    fine[1, 2] = whole[1, 2]
    size = np.maximum(fine[1] - fine[0], width / 10)
    most = min(_MOST_NODES, _MOST_IN_ALL / (2 * len(sensors)))
    # Velocity changes fastest with depth, so a shallow, wide model gets flat cells.
    spacing = np.cbrt(size.prod() / most) * np.array([1, 1, min(np.sqrt(2 * size[2] / width), 1)])
    while True:
        x, y, z = (_through(model.axes[i], fine[:, i], whole[:, i], spacing[i]) for i in range(3))
        if len(x) * len(y) * len(z) <= most or spacing[0] > width:
            return x, y, z
        spacing *= 1.05


def _reaching(axis: Floats, low: float, high: float) -> Floats:
    """The same nodes, and as many more as it takes to reach two places."""
    before = graded_axis((axis[0], axis[1]), (low, axis[1]), axis[1] - axis[0])
    after = graded_axis((axis[-2], axis[-1]), (axis[-2], high), axis[-1] - axis[-2])
    return np.concatenate([before[before < axis[0] - 1], axis, after[after > axis[-1] + 1]])


def _detailed(axis: Floats) -> Floats:
    """The ends of an axis, less the distant nodes that only bound a model."""
    steps = np.diff(axis)
    close = np.flatnonzero(steps <= 3 * np.median(steps))
    return axis[[close[0], close[-1] + 1]]


def _through(own: Floats, fine: Floats, whole: Floats, spacing: float) -> Floats:
    """A graded axis that takes in the model's own nodes wherever they are not too close."""
    place = np.linspace(whole[0], whole[1], _SAMPLES)
    cell = spacing + _WIDENING * np.maximum(np.maximum(fine[0] - place, place - fine[1]), 0)
    cells = np.cumsum((place[1] - place[0]) / cell)
    knots = [cells[0]]
    for knot in np.interp(own, place, cells):
        if knot - knots[-1] > 0.6 and cells[-1] - knot > 0.6:
            knots.append(knot)
    ends = np.array([*knots, cells[-1]])
    number = np.append(0, np.cumsum(np.maximum(np.round(np.diff(ends)), 1)))
    return np.interp(np.interp(np.arange(number[-1] + 1), number, ends), cells, place)
