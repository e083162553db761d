"""Backproject the triggers around a seed trigger onto a grid of trial sources.

This is a fast approximation of the odds in ``associator``. The seed fixes the origin time at each
node, and the node's log-odds are

    prior + Σ ln(1 − p) + Σ max(0, ln(p / (1 − p)) + weight + ln N(r; σ))

The sums run over stations and phases, each with its best trigger. p is the probability of a
trigger, r its residual, and N a normal density whose σ includes the size of the node's cell.
"""

from typing import NamedTuple

import numpy as np

from hypobase.core.table import Array, Floats, Integers
from hypobase.processing.compiled import fast_kernel, kernel
from hypobase.processing.kernel_arrays import copy_into
from hypobase.processing.waveforms.moveouts import Moveouts
from hypobase.processing.waveforms.origins import MODEL_ERROR
from hypobase.processing.waveforms.student import PEAK, student

_NEAREST_STATIONS = 5
"""A node is tried only for seeds at so many stations nearest to it. Empirical: more are slower."""
_NEAR_PROBABILITY = 0.5
"""p at those stations: even odds. Beyond them it falls as 1 / distance."""
_FAR_PROBABILITY = 0.1
"""The least p. Empirical: a higher one penalises small events in a wide network."""
_VP_VS = np.sqrt(3)
"""Of a Poisson solid. It only scales the model error of S."""
_TAIL_INFLATION = 1.5
"""Of the variance. Empirical: it stands in for the long tails of Student's density."""
_LAG_SIGMAS = 3
"""Standard errors of a trigger's time, by which the range of possible delays is widened."""
_MIN_GAIN = np.log(2 * PEAK)
"""A trigger whose gain cannot exceed this is not stacked. Empirical: it saves time."""
_NEGLIGIBLE_LOG_ODDS = 6.0
"""A node so far below the best has 1/400 of its odds, and is left out of the sum."""
_SHORTEST_TRAVEL_S = 1e-6
"""Avoids a division by zero at a node on a station."""
_NO_TRIGGER = np.float32(-1e6)
"""Stands for −∞, which a fast kernel must not meet."""


class WeightedTriggers(NamedTuple):
    """Triggers in order of time."""

    sensor: Integers
    time: Floats
    """(triggers,) s."""
    octave: Floats
    """(triggers,) log₂ of the period in s."""
    weight: Floats
    """(triggers, 2) as P and as S: see ``Triggers.weights``."""
    max_gain: Floats
    """(triggers, 2): the most that each can add to an event's log-odds."""


class _Subgrid(NamedTuple):
    """The nodes that have one sensor among their nearest."""

    nodes: Integers
    travel: Array
    """(columns, nodes) travel times, s."""
    log_peak: Array
    """(2, nodes) for P and S: ln N(0; σ) = −½ ln(2π σ²)."""
    half_precision: Array
    """(2, nodes): 1 / (2 σ²), in 1/s²."""
    trigger_log_odds: Array
    """(sensors, nodes): ln(p / (1 − p))."""
    log_silence: Array
    """(nodes,): Σ ln(1 − p), the log-probability that nothing triggers."""
    lags: Array
    """(2, columns, 2): each column's least and greatest delay after this sensor's P or S, s."""


class Backprojection:
    """The tables of the search, for the stations that are recording.

    Args:
        moveouts: the grid and its travel times.
        sensors: the rows of the sensors that have records.
        uncertainty: the typical standard error of a trigger's time, s.
    """

    def __init__(self, moveouts: Moveouts, sensors: Integers, uncertainty: float) -> None:
        p_time = moveouts.travel[::2]
        rank = min(_NEAREST_STATIONS, len(sensors)) - 1
        near_time = np.partition(p_time[sensors], rank, axis=0)[rank]
        probability = _NEAR_PROBABILITY * near_time / np.maximum(p_time, _SHORTEST_TRAVEL_S)
        probability = np.clip(probability, _FAR_PROBABILITY, _NEAR_PROBABILITY)
        model_error = MODEL_ERROR[:, None] * near_time * [[1.0], [_VP_VS]]
        variance = _TAIL_INFLATION * (moveouts.grid_error**2 + model_error**2 + uncertainty**2)
        tables = {
            "travel": moveouts.travel,
            "log_peak": -0.5 * np.log(2 * np.pi * variance),
            "half_precision": 0.5 / variance,
            "trigger_log_odds": np.log(probability / (1 - probability)),
            "log_silence": 2 * np.log1p(-probability[sensors]).sum(axis=0),
        }
        self._subgrids: dict[int, _Subgrid] = {}
        for sensor in sensors.tolist():
            nodes = np.flatnonzero(p_time[sensor] <= near_time)
            if len(nodes):
                self._subgrids[sensor] = _subgrid(sensor, nodes, tables, uncertainty)

    def best_nodes(
        self, seeds: Integers, prior: Array, triggers: WeightedTriggers
    ) -> tuple[Floats, Integers]:
        """Backproject each seed.

        Args:
            seeds: (seeds, 2) a row of ``triggers``, and the phase that it is taken for.
            prior: (nodes,) ln of the expected events per second in each node's cell.
            triggers: all those of the stretch.

        Returns:
            (seeds,) ln of the odds summed over the nodes, without the seed's own weight; and
            (seeds,) the node of highest odds.
        """
        log_odds = np.full(len(seeds), -np.inf)
        nodes = np.zeros(len(seeds), np.int64)
        for sensor, grid in self._subgrids.items():
            here = triggers.sensor[seeds[:, 0]] == sensor
            seed_alone = prior[grid.nodes] + grid.log_silence + grid.trigger_log_odds[sensor]
            log_odds[here], nodes[here] = _best_nodes(grid, seed_alone, seeds[here], triggers)
        return log_odds, nodes


def _subgrid(
    sensor: int, nodes: Integers, tables: dict[str, Array], uncertainty: float
) -> _Subgrid:
    parts = {name: table.take(nodes, axis=-1).astype(np.float32) for name, table in tables.items()}
    lag = parts["travel"] - parts["travel"][2 * sensor : 2 * sensor + 2, None]
    lags = np.stack([lag.min(axis=2), lag.max(axis=2)], axis=2)
    lags += _LAG_SIGMAS * uncertainty * np.array([-1, 1], np.float32)
    return _Subgrid(nodes=nodes, lags=lags, **parts)


@kernel
def _best_nodes(
    grid: _Subgrid, seed_alone: Array, seeds: Integers, triggers: WeightedTriggers
) -> tuple[Floats, Integers]:
    """``seed_alone`` is each node's log-odds if no other trigger fits."""
    log_odds = np.empty(len(seeds))
    nodes = np.empty(len(seeds), np.int64)
    total = np.empty_like(seed_alone)
    best = np.full_like(seed_alone, _NO_TRIGGER)
    for number in range(len(seeds)):
        row, phase = seeds[number]
        seed_column = 2 * triggers.sensor[row] + phase
        columns, delay, weight = _compatible(grid.lags[phase], row, seed_column, triggers)
        copy_into(total, seed_alone)
        order = np.argsort(columns)
        _stack(grid, seed_column, columns[order], delay[order], weight[order], best, total)
        log_odds[number], top = _log_sum(total)
        nodes[number] = grid.nodes[top]
    return log_odds, nodes


@kernel
def _compatible(
    lags: Array, row: int, seed_column: int, triggers: WeightedTriggers
) -> tuple[Integers, Array, Array]:
    """The column, delay in s and weight of each trigger that may belong to the seed's event."""
    time = triggers.time
    begin = np.searchsorted(time, time[row] + lags.min())
    end = np.searchsorted(time, time[row] + lags.max())
    columns = np.empty(2 * (end - begin), np.int64)
    delays, weights = np.empty((2, len(columns)), np.float32)
    size = 0
    for other in range(begin, end):
        delay = time[other] - time[row]
        period_fit = np.log(student(triggers.octave[other] - triggers.octave[row]))
        for phase in range(2):
            column = 2 * triggers.sensor[other] + phase
            useful = triggers.max_gain[other, phase] + period_fit > _MIN_GAIN
            possible = lags[column, 0] < delay < lags[column, 1]
            if useful and possible and other != row and column != seed_column:
                columns[size] = column
                delays[size] = delay
                weights[size] = triggers.weight[other, phase] + period_fit
                size += 1
    return columns[:size], delays[:size], weights[:size]


@fast_kernel
def _stack(
    grid: _Subgrid,
    seed_column: int,
    columns: Integers,
    delays: Array,
    weights: Array,
    best: Array,
    total: Array,
) -> None:
    """Add to each node's ``total`` the best trigger of each column. ``columns`` are sorted.

    ``best`` is working space, which holds ``_NO_TRIGGER`` before and after.
    """
    seed_travel = grid.travel[seed_column]
    for i, column in enumerate(columns):
        travel = grid.travel[column]
        log_peak = grid.log_peak[column % 2]
        half_precision = grid.half_precision[column % 2]
        log_odds = grid.trigger_log_odds[column // 2]
        delay = delays[i]
        weight = weights[i]
        if i + 1 < len(columns) and columns[i + 1] == column:
            for node in range(len(total)):
                residual = delay - travel[node] + seed_travel[node]
                best[node] = max(best[node], weight - residual * residual * half_precision[node])
        else:
            for node in range(len(total)):
                residual = delay - travel[node] + seed_travel[node]
                fit = max(best[node], weight - residual * residual * half_precision[node])
                total[node] += max(fit + log_peak[node] + log_odds[node], np.float32(0))
                best[node] = _NO_TRIGGER


@fast_kernel
def _log_sum(log_odds: Array) -> tuple[float, int]:
    """ln of the sum of the odds, and the index of the highest."""
    top = np.argmax(log_odds)
    total = 0.0
    for value in log_odds:
        if value > log_odds[top] - _NEGLIGIBLE_LOG_ODDS:
            total += np.exp(value - log_odds[top])
    return float(log_odds[top] + np.log(total)), int(top)
