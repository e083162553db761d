"""The trial source whose moveout the triggers around a given one fit best.

This is the associator's likelihood in a form that is quick on a grid: residuals are normal, with
the cell's own spread, and a column's likelihood ratio is the larger of a hit's and a miss's.
"""

from typing import NamedTuple

import numpy as np

from hypobase.core.table import Array, Floats, Integers
from hypobase.processing.compiled import fast_kernel
from hypobase.processing.waveforms.moveouts import Moveouts
from hypobase.processing.waveforms.origins import MODEL_ERROR

_NEAREST = 5
"""An event is sought from the triggers of so many stations nearest to it."""
_CHANCE, _LEAST_CHANCE = 0.5, 0.1
"""The probability of a trigger at those stations. Beyond them it falls as 1 / distance."""


class Patch(NamedTuple):
    """The nodes that have one sensor among their nearest. The last axis of most is the node."""

    nodes: Integers
    travel: Array
    """(columns, nodes)."""
    level: Array
    sharpness: Array
    """(2, nodes): the log-density of a residual r of P or S is level − sharpness · r²."""
    odds: Array
    """(sensors, nodes): ln(p / (1 − p)), for the probability p of a trigger."""
    silence: Array
    """Σ ln(1 − p) over the columns."""
    lags: Array
    """(2, columns, 2): the least and most seconds from the sensor's P or S to each column."""


class Backprojection:
    """``sensors`` have records, and ``uncertainty`` is that of the usual trigger, in seconds."""

    def __init__(self, moveouts: Moveouts, sensors: Integers, uncertainty: float) -> None:
        first = moveouts.travel[::2]
        rank = min(_NEAREST, len(sensors)) - 1
        near = np.partition(first[sensors], rank, axis=0)[rank]
        chance = np.clip(_CHANCE * near / np.maximum(first, 1e-6), _LEAST_CHANCE, _CHANCE)
        error = MODEL_ERROR[:, None] * near * [[1.0], [np.sqrt(3)]]
        # Half as much again stands in for the tails of Student's density.
        variance = 1.5 * (moveouts.slack**2 + error**2 + uncertainty**2)
        tables = (
            moveouts.travel,
            -0.5 * np.log(2 * np.pi * variance),
            0.5 / variance,
            np.log(chance / (1 - chance)),
            2 * np.log1p(-chance[sensors]).sum(axis=0),
        )
        self._patches: dict[int, Patch] = {}
        for sensor in sensors.tolist():
            if len(nodes := np.flatnonzero(first[sensor] <= near)):
                own = [table.take(nodes, axis=-1).astype(np.float32) for table in tables]
                travel, level, sharpness, odds, silence = own
                lag = travel - travel[2 * sensor : 2 * sensor + 2, None]
                lags = np.stack([lag.min(axis=2), lag.max(axis=2)], axis=2)
                lags += 3 * uncertainty * np.array([-1, 1], np.float32)
                self._patches[sensor] = Patch(nodes, travel, level, sharpness, odds, silence, lags)

    def best_node(
        self, seed: int, prior: Array, sensor: Integers, time: Floats, weight: Floats
    ) -> tuple[float, int]:
        """The log-odds summed over the nodes, without the seed's own weight; and the best node.

        The trigger in the column ``seed`` is at time 0. ``weight`` (n, 2) is that of the others as
        P and S, or −∞ to leave one out. ``prior`` is ln of each node's events a second.
        """
        if (patch := self._patches.get(seed // 2)) is None:
            return -np.inf, 0
        return _best_node(patch, prior, seed, sensor, time, np.maximum(weight, _LEFT_OUT))


_LEFT_OUT = -1e6


@fast_kernel
def _best_node(
    patch: Patch, prior: Array, seed: int, sensor: Integers, time: Floats, weight: Floats
) -> tuple[float, int]:
    size = len(patch.nodes)
    total = prior[patch.nodes] + patch.silence + patch.odds[seed // 2]
    best, start = np.empty(size, np.float32), patch.travel[seed]
    for own in np.unique(sensor):
        rows = np.flatnonzero(sensor == own)
        for phase in range(2):
            column, hit = 2 * own + phase, False
            least, most = patch.lags[seed % 2, column]
            travel, sharpness = patch.travel[column], patch.sharpness[phase]
            for row in rows:
                if (
                    column == seed
                    or weight[row, phase] <= _LEFT_OUT
                    or not least < time[row] < most
                ):
                    continue
                if not hit:
                    best[:], hit = _LEFT_OUT, True
                moment, height = np.float32(time[row]), np.float32(weight[row, phase])
                for node in range(size):
                    residual = moment - travel[node] + start[node]
                    best[node] = max(best[node], height - residual * residual * sharpness[node])
            if hit:
                level, odds = patch.level[phase], patch.odds[own]
                for node in range(size):
                    total[node] += max(best[node] + level[node] + odds[node], np.float32(0))
    top, summed = np.argmax(total), 0.0
    for value in total:
        if value > total[top] - 6:
            summed += np.exp(value - total[top])
    return float(total[top] + np.log(summed)), patch.nodes[top]
