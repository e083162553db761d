"""Pick links at several *levels* of length, and the share of a pick's precision that each gets.

A residual is independent noise plus path errors that are correlated over various distances. The
links of one level cancel the errors that reach farther than they do. The absolute times cancel
none. Generalised least squares for such nested random effects gives level l the share

    fₗ = hₗ₋₁ − hₗ,   hₗ = 1 / (1 + Σₖ₌₀…ₗ Nₖ (vₖ − vₖ₊₁)),   h₋₁ = 1,

where vₖ is the path variance that events linked at level k share, over that of the noise, and Nₖ
is about how many events lie within such a link's length. The absolute time gets what is left. A
link between picks i and j then has the weight

    wᵢⱼ = [fₗ / (1 + (nᵢ + nⱼ) / 2)] × [2 pᵢ pⱼ / (p̄ᵢ + p̄ⱼ)],

where n counts a pick's links at that level, p is its precision (see ``pick_errors``), and p̄ the
precision that it would have with the mean outlier weight.

Only the pairs of events are stored. The kernels find each pair's links as they go, so memory grows
with the picks rather than with their links.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.schedule import PairRules
from hypobase.core.stations import Stations
from hypobase.core.table import Array, Flags, Floats, Integers, group_starts, seconds
from hypobase.core.threads import side_by_side
from hypobase.processing.compiled import kernel, lean_kernel
from hypobase.processing.relocation.pairs import (
    Pairing,
    TravelTimes,
    distinct_pairs,
    in_spatial_order,
)
from hypobase.processing.robust import outlier_weight

_GROUPS_BY_LEVEL = (16, 96, 576)
"""Each longer level links neighbours within this many random groups of the events. Empirical: six
times the groups make the links about twice as long."""
_LEAST_GROUP_SIZE = 4
"""Events, on average. A level whose groups would be smaller is not made."""
_FAR_NEIGHBOURS = 2
"""Of each event, at each longer level. Empirical: more take time and memory."""
_PAIRS_PER_NEIGHBOUR = 1.5
"""An event's pairs at level 0, over the neighbours that it seeks, since others seek it too. It lies
between 1, if all choices were mutual, and 2, if none were."""
_LEAST_NEAREST_SHARE = 0.2
"""The least f₀, even where the residuals are uncorrelated. Empirical."""
_OUTLIER_SCALE = 2
"""In the covariances a residual must be this many times the usual limit to be an outlier, so that
large path errors still count. Empirical."""


def travel_times(start: Hypocenters, arrivals: Arrivals, weight: Floats) -> TravelTimes:
    """The picks as seconds after the origin times of ``start``, with some weights (picks,)."""
    time = seconds(arrivals.time - start.time[arrivals.event])
    return TravelTimes(arrivals.event, arrivals.sensor, arrivals.phase, time, weight)


class _Pairs(NamedTuple):
    """Some of the pairs of a ``PickLinks``, as the kernels take them."""

    events: Integers
    level: Array
    starts: Integers
    channel: Array


class PickLinkWeights(NamedTuple):
    """The factors of wᵢⱼ."""

    level_share: Floats
    """(levels,) f."""
    degree: Array
    """(levels, picks): n."""
    precision: Floats
    """(picks,) p, 1/s²."""
    typical_precision: Floats
    """(picks,) p̄, 1/s²."""


class LinkSums(NamedTuple):
    """Sums over the links of each pick i."""

    precision: Floats
    """(picks,) Σ wᵢⱼ, 1/s²."""
    weighted_residual: Floats
    """(picks,) Σ wᵢⱼ (rᵢ − rⱼ), 1/s."""
    weighted_square: Floats
    """(events,) Σ wᵢⱼ (rᵢ − rⱼ)², over the links of all its picks."""


@dataclass(frozen=True, eq=False)
class PickLinks:
    """Pairs of events. A pair has a link for each channel in which both events have a pick."""

    pairs: Integers
    """(pairs, 2): rows of events, sorted by level."""
    level: Array
    """(pairs,) 0 between nearest neighbours, and higher for longer links."""
    neighbourhood: Floats
    """(levels,) N: about how many events lie within the length of each level's links."""
    starts: Integers
    """(events + 1,) where each event's picks start."""
    channel: Array
    """(picks,) 2 × sensor + phase, rising within each event."""

    def among(self, chosen: Flags) -> "PickLinks":
        """The links between chosen events (events,), renumbered as rows of those alone."""
        if chosen.all():
            return self
        row = np.cumsum(chosen, dtype=np.int32) - 1
        kept = chosen[self.pairs].all(axis=1)
        sizes = np.diff(self.starts)
        return PickLinks(
            row[self.pairs[kept]],
            self.level[kept],
            self.neighbourhood,
            np.append(0, np.cumsum(sizes[chosen])),
            self.channel[np.repeat(chosen, sizes)],
        )

    @cached_property
    def degree(self) -> Array:
        """(levels, picks): n, the number of each pick's links."""
        ones = np.ones(len(self.channel))

        def at(level: int) -> Array:
            return self._linked_sum(level, ones).astype(np.uint16)

        return np.array(side_by_side(*(partial(at, own) for own in range(len(self.neighbourhood)))))

    def __len__(self) -> int:
        return int(self.degree.sum(dtype=np.int64)) // 2

    def covariances(self, standardised: Floats) -> Floats:
        """The covariance of the residuals of linked picks, less one standard error of it.

        Args:
            standardised: (picks,) residuals over their standard errors. NaN counts as 0.

        Returns:
            (levels,): never negative, and never growing with the level.
        """
        kept = np.nan_to_num(standardised * outlier_weight(standardised / _OUTLIER_SCALE))
        links = self.degree.sum(axis=1, dtype=np.int64) / 2

        def at(level: int) -> float:
            return float(kept @ self._linked_sum(level, kept)) / 2

        products = np.array(side_by_side(*(partial(at, level) for level in range(len(links)))))
        by_chance = np.sqrt(links) * (kept**2).sum() / max(len(kept), 1)
        return np.minimum.accumulate(np.maximum(products - by_chance, 0) / np.maximum(links, 1))

    def path_delay(self, residual: Floats, weight: Floats, path_variance: float) -> Floats:
        """Each pick's residual as its nearest neighbours predict it: v₀ Σ qⱼ rⱼ / (1 + v₀ Σ qⱼ).

        Args:
            residual: (picks,) r, s.
            weight: (picks,) q, their outlier weights.
            path_variance: v₀.

        Returns:
            (picks,), s.
        """
        if path_variance == 0:
            return np.zeros(len(residual))
        weighted, total = side_by_side(
            partial(self._linked_sum, 0, weight * residual), partial(self._linked_sum, 0, weight)
        )
        return path_variance * weighted / (1 + path_variance * total)

    def precision_shares(self, path_variance: Floats) -> tuple[Floats, Floats]:
        """How a pick's precision is divided, given v (levels,).

        Returns:
            f (levels,), and the share of each absolute time (picks,). That includes the share of
            any level at which the pick has no link.
        """
        of_level_alone = path_variance - np.append(path_variance[1:], 0.0)
        remaining = 1 / (1 + np.cumsum(self.neighbourhood * of_level_alone))
        level_share = -np.diff(np.minimum(remaining, 1 - _LEAST_NEAREST_SHARE), prepend=1.0)
        return level_share, 1 - level_share @ (self.degree > 0)

    def assemble(
        self,
        weights: PickLinkWeights,
        residual: Floats,
        gradient: Floats,
        ray: Integers,
        coupling: Floats,
    ) -> LinkSums:
        """Sum the links by pick, and fill each pair's block of the normal matrix, −Σ wᵢⱼ gᵢ gⱼᵀ.

        Args:
            weights: those of the links.
            residual: (picks,) r, s.
            gradient: (rays, 4) g, the derivatives by east, north and up in s/m, and by origin time.
            ray: (picks,) each pick's row of ``gradient``.
            coupling: (pairs, 4, 4) the blocks to fill.
        """

        def part(begin: int, end: int) -> tuple[Floats, Floats]:
            sums = (np.zeros((len(residual), 2)), np.zeros(len(self.starts) - 1))
            pairs = self._part(begin, end)
            _assemble(pairs, weights, residual, gradient, ray, coupling[begin:end], *sums)
            return sums

        middle = len(self.pairs) // 2
        halves = side_by_side(partial(part, 0, middle), partial(part, middle, len(self.pairs)))
        (sums, squares), (more_sums, more_squares) = halves
        sums += more_sums
        return LinkSums(sums[:, 0], sums[:, 1], squares + more_squares)

    def weighted_residuals(
        self, weights: PickLinkWeights, absolute_time_weights: Floats, residuals: Array
    ) -> Array:
        """aᵢ rᵢ + Σ wᵢⱼ (rᵢ − rⱼ) for each pick, for several sets of residuals at once.

        Args:
            weights: those of the links.
            absolute_time_weights: (picks,) a, 1/s².
            residuals: (picks, sets) r, s.

        Returns:
            (picks, sets), 1/s.
        """
        weighted = absolute_time_weights[:, None].astype(residuals.dtype) * residuals
        _add_weighted_differences(self._part(0, len(self.pairs)), weights, residuals, weighted)
        return weighted

    def _linked_sum(self, level: int, values: Floats) -> Floats:
        """For each pick, the sum of a value at the other ends of its links of one level."""
        total = np.zeros(len(values))
        _add_linked(self._part(*np.searchsorted(self.level, [level, level + 1])), values, total)
        return total

    def _part(self, begin: int, end: int) -> _Pairs:
        return _Pairs(self.pairs[begin:end], self.level[begin:end], self.starts, self.channel)


def link_picks(
    at: Hypocenters, stations: Stations, arrivals: Arrivals, rules: PairRules
) -> PickLinks:
    """Link each event to its nearest neighbours, and to a few at ever greater distances.

    ``arrivals`` are the usable picks, whose ``event`` is a row of ``at``.
    """
    times = travel_times(at, arrivals, np.ones(len(arrivals)))
    pairing = Pairing(at, stations, times, rules, screened=False)
    pairs = [distinct_pairs(pairing.nearest())]
    neighbourhood = [min(_PAIRS_PER_NEIGHBOUR * rules.neighbours, len(at))]
    random = np.random.default_rng(0)
    points = at.points()
    for groups in _GROUPS_BY_LEVEL:
        if len(at) < _LEAST_GROUP_SIZE * groups:
            break
        # A fourth coordinate puts the groups out of each other's reach.
        group_offset = 2 * rules.max_separation * random.integers(groups, size=len(at))
        far_pairs = pairing.nearest(np.column_stack([points, group_offset]), _FAR_NEIGHBOURS)
        pairs.append(distinct_pairs(far_pairs))
        neighbourhood.append(groups * 2 * _FAR_NEIGHBOURS)
    return PickLinks(
        np.concatenate(in_spatial_order(pairs, points)).astype(np.int32),
        np.repeat(np.arange(len(pairs), dtype=np.int8), list(map(len, pairs))),
        np.array(neighbourhood, float),
        group_starts(arrivals.event, len(at)),
        (2 * arrivals.sensor + arrivals.phase).astype(np.int32),
    )


@lean_kernel
def _find_links(pairs: _Pairs, pair: int, rows: Integers) -> int:
    """Write the rows of the picks that a pair's events share, and return how many."""
    starts = pairs.starts
    channel = pairs.channel
    first = pairs.events[pair, 0]
    second = pairs.events[pair, 1]
    i = np.uint32(starts[first])
    j = np.uint32(starts[second])
    first_end = np.uint32(starts[first + 1])
    second_end = np.uint32(starts[second + 1])
    found = np.uint32(0)
    # A merge of two sorted lists without branches: a row that is no match is overwritten.
    while i < first_end and j < second_end:
        first_channel = channel[i]
        second_channel = channel[j]
        rows[found, 0] = i
        rows[found, 1] = j
        found = np.uint32(found + (first_channel == second_channel))
        i = np.uint32(i + (first_channel <= second_channel))
        j = np.uint32(j + (first_channel >= second_channel))
    return int(np.int64(found))


@kernel
def _empty_rows(pairs: _Pairs) -> Integers:
    """An array in which ``_find_links`` can write the links of any pair."""
    most = 0
    for event in range(len(pairs.starts) - 1):
        most = max(most, pairs.starts[event + 1] - pairs.starts[event])
    return np.empty((most + 1, 2), np.uint32)


@kernel
def _add_linked(pairs: _Pairs, values: Floats, total: Floats) -> None:
    rows = _empty_rows(pairs)
    for pair in range(len(pairs.events)):
        for k in range(_find_links(pairs, pair, rows)):
            total[rows[k, 0]] += values[rows[k, 1]]
            total[rows[k, 1]] += values[rows[k, 0]]


@lean_kernel
def _weigh(
    weights: PickLinkWeights, level: np.uint8, rows: Integers, size: int, out: Floats
) -> None:
    """Write wᵢⱼ for the links of one pair."""
    share, degree, precision, typical = weights
    for k in range(size):
        i = rows[k, 0]
        j = rows[k, 1]
        twice_redundancy = 2.0 + degree[level, i] + degree[level, j]
        product = 4 * share[level] * precision[i] * precision[j]
        out[k] = product / (twice_redundancy * (typical[i] + typical[j]))


@kernel
def _assemble(
    pairs: _Pairs,
    weights: PickLinkWeights,
    residual: Floats,
    gradient: Floats,
    ray: Integers,
    coupling: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    rows = _empty_rows(pairs)
    precision = np.empty(len(rows))
    # A pair's w gᵢ and gⱼ, so that its block is one small product that stays in registers.
    weighted = np.empty((len(rows), 4))
    other = np.empty((len(rows), 4))
    for pair in range(len(pairs.events)):
        size = _find_links(pairs, pair, rows)
        _weigh(weights, np.uint8(pairs.level[pair]), rows, size, precision)
        square = 0.0
        for k in range(size):
            i = rows[k, 0]
            j = rows[k, 1]
            weight = precision[k]
            double_difference = residual[i] - residual[j]
            sums[i, 0] += weight
            sums[i, 1] += weight * double_difference
            sums[j, 0] += weight
            sums[j, 1] -= weight * double_difference
            square += weight * double_difference * double_difference
            for a in range(4):
                weighted[k, a] = weight * gradient[np.uint32(ray[i]), a]
                other[k, a] = gradient[np.uint32(ray[j]), a]
        squares[pairs.events[pair, 0]] += square
        squares[pairs.events[pair, 1]] += square
        for a in range(4):
            east = north = up = time = 0.0
            for k in range(size):
                east -= weighted[k, a] * other[k, 0]
                north -= weighted[k, a] * other[k, 1]
                up -= weighted[k, a] * other[k, 2]
                time -= weighted[k, a]
            coupling[pair, a, 0] = east
            coupling[pair, a, 1] = north
            coupling[pair, a, 2] = up
            coupling[pair, a, 3] = time


@kernel
def _add_weighted_differences(
    pairs: _Pairs, weights: PickLinkWeights, residuals: Array, total: Array
) -> None:
    rows = _empty_rows(pairs)
    precision = np.empty(len(rows))
    for pair in range(len(pairs.events)):
        size = _find_links(pairs, pair, rows)
        _weigh(weights, np.uint8(pairs.level[pair]), rows, size, precision)
        for k in range(size):
            i = rows[k, 0]
            j = rows[k, 1]
            weight = np.float32(precision[k])
            for each in range(residuals.shape[1]):
                weighted = weight * (residuals[i, each] - residuals[j, each])
                total[i, each] += weighted
                total[j, each] -= weighted
