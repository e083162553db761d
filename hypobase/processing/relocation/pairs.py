"""Pair neighbouring events and find the picks that they share, as ph2dt does (Waldhauser 2001).

Each event is paired with others in order of distance, until enough of them are *strong*
neighbours: those that share ``strong_links`` picks with it.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.errors import HypobaseError
from hypobase.core.frame import earth_centred
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.schedule import PairRules
from hypobase.core.stations import Stations
from hypobase.core.table import Floats, Integers, Table, group_starts
from hypobase.core.threads import in_parts
from hypobase.processing.compiled import kernel, lean_kernel

_MOST_PAIRS = 50_000_000
"""Their blocks of the normal matrix, of 128 bytes each, take 6.4 GB."""
_MOST_TIMES = 200_000_000
"""Differential times. At 26 bytes each they take 5.2 GB."""
_SCREEN_SPEEDS = (4000.0, 2300.0)
"""m/s, for P and S. ph2dt drops a difference that is over separation / speed + tolerance."""
_SCREEN_TOLERANCE = 0.5
"""Seconds: ph2dt's tolerance in that rule."""

# These set only the speed and the memory of the search, and are empirical.
_SEARCH_GROWTH = 4
"""The factor on the candidates of an event that has found too few strong neighbours."""
_CANDIDATES_AT_ONCE = 250_000
_LEAST_EVENTS_A_THREAD = 256
_LEAST_PAIRS_A_THREAD = 1024


@dataclass(frozen=True, eq=False)
class TravelTimes(Table):
    """Picks as travel times, sorted by event, sensor and phase. Each column is (picks,)."""

    event: Integers
    sensor: Integers
    phase: Integers
    time: Floats
    """Seconds after the event's origin time."""
    weight: Floats
    """ph2dt's, up to 1. Negative for a pick that is kept however many others the pair has."""

    def links(self, first: Integers, second: Integers, weight: Floats) -> Links:
        """The differences between two lists of rows (links,), with their weights (links,)."""
        return Links(
            self.event[first].astype(np.int32),
            self.event[second].astype(np.int32),
            self.sensor[first].astype(np.int32),
            self.phase[first].astype(np.int8),
            np.zeros(len(first), bool),
            self.time[first] - self.time[second],
            weight,
        )

    def mean_weight(self, first: Integers, second: Integers) -> Floats:
        """(links,) ph2dt's weight for each difference: the mean of its two picks'."""
        return (np.abs(self.weight[first]) + np.abs(self.weight[second])) / 2


class _Picks(NamedTuple):
    """What the kernels need of the picks and the rules. Positions are Earth-centred, in m."""

    starts: Integers
    """(events + 1,) where each event's picks start."""
    channel: Integers
    """(picks,) 2 × sensor + phase."""
    time: Floats
    """(picks,) travel times, s."""
    weight: Floats
    """(picks,) as in ``TravelTimes``."""
    hypocenters: Floats
    """(events, 3)."""
    epicenters: Floats
    """(events, 3), on the ellipsoid."""
    sensors: Floats
    """(sensors, 3), on the ellipsoid."""
    min_weight: float
    max_station_distance: float
    """From the middle of a pair, m."""
    screen_tolerance: float
    """Seconds. Infinite to keep every difference."""


class Pairing:
    """Pairs among some hypocenters, under one set of rules.

    ``times.event`` is a row of the hypocenters. With ``screened``, ph2dt's outliers do not count.
    """

    def __init__(
        self,
        hypocenters: Hypocenters,
        stations: Stations,
        times: TravelTimes,
        rules: PairRules,
        screened: bool = True,
    ) -> None:
        self._rules = rules
        self._picks = _Picks(
            group_starts(times.event, len(hypocenters)),
            2 * times.sensor.astype(np.int64) + times.phase,
            times.time,
            times.weight,
            hypocenters.points(),
            earth_centred(hypocenters.longitude, hypocenters.latitude),
            earth_centred(stations.longitude, stations.latitude),
            float(rules.min_weight),
            float(rules.max_station_distance),
            _SCREEN_TOLERANCE if screened else math.inf,
        )

    def nearest(self, points: Floats | None = None, neighbours: int | None = None) -> Integers:
        """Pair each event with its neighbours, outward, until enough of them are strong.

        Args:
            points: (events, dimensions) the positions between which distance is measured, m. By
                default, the hypocenters.
            neighbours: how many strong ones to seek. By default, the rules' number.

        Returns:
            (pairs, 2): rows of events, sorted by the first. A pair may come in both orders.
        """
        from scipy.spatial import KDTree  # Slow to import, and hypodd does not need it.

        wanted = neighbours or self._rules.neighbours
        events = np.flatnonzero(np.diff(self._picks.starts) >= max(self._rules.min_links, 1))
        _check_size(len(events) * min(wanted, len(events)), _MOST_PAIRS, "pairs of events")
        tree = KDTree((self._picks.hypocenters if points is None else points)[events])
        # The tree gives the row after its last for a neighbour that is missing.
        event_at = np.append(events, -1)
        # The event itself is a candidate, and a quarter more allow for weak neighbours.
        candidates = min(wanted + wanted // 4 + 2, len(events) + 2)

        # In the tree's own order, one event's neighbours are still in the cache for the next.
        def search(begin: int, end: int) -> Integers:
            return self._search(tree, event_at, tree.indices[begin:end], wanted, candidates)

        pairs = np.concatenate(in_parts(search, len(events), _LEAST_EVENTS_A_THREAD))
        return pairs[np.argsort(pairs[:, 0], kind="stable")]

    def _search(
        self, tree: Any, event_at: Integers, rows: Integers, wanted: int, candidates: int
    ) -> Integers:
        """The pairs of some rows of a k-d tree. It looks farther for those that need more."""
        rules = self._rules
        _, found = tree.query(
            tree.data[rows], candidates, distance_upper_bound=rules.max_separation
        )
        event = event_at[rows, None]
        neighbour = event_at[found]
        possible = np.stack(np.broadcast_arrays(event, neighbour), axis=-1)
        exists = (neighbour >= 0) & (neighbour != event)
        shared = np.zeros(neighbour.shape, np.int64)
        shared[exists] = self._count(possible[exists])
        strong = exists & (shared >= rules.strong_links)
        needed = np.cumsum(strong, axis=1) - strong < wanted
        done = (strong.sum(axis=1) >= wanted) | (neighbour[:, -1] < 0)
        pairs = [possible[exists & needed & (shared >= max(rules.min_links, 1)) & done[:, None]]]
        pending = rows[~done]
        batch = max(1, _CANDIDATES_AT_ONCE // candidates)
        for begin in range(0, len(pending), batch):
            some = pending[begin : begin + batch]
            pairs.append(self._search(tree, event_at, some, wanted, _SEARCH_GROWTH * candidates))
        return np.concatenate(pairs)

    def shared_picks(self, pairs: Integers) -> tuple[Integers, Integers]:
        """The picks that each distinct pair (pairs, 2) shares, up to the rules' ``max_links``.

        Returns:
            Two arrays (links,): the rows of the travel times of the first and the second event.
        """
        pairs = distinct_pairs(pairs)
        limit = int(min(self._rules.max_links, 2**31))
        sizes = np.concatenate(
            in_parts(lambda a, b: self._count(pairs[a:b]), len(pairs), _LEAST_PAIRS_A_THREAD)
        )
        _check_size(int(np.minimum(sizes, limit).sum()), _MOST_TIMES, "differential times")

        def collect(begin: int, end: int) -> Integers:
            rows = np.empty((sizes[begin:end].sum(), 2), np.int32)
            return rows[: _collect(self._picks, pairs[begin:end], limit, rows)]

        rows = np.concatenate(in_parts(collect, len(pairs), _LEAST_PAIRS_A_THREAD))
        return rows[:, 0], rows[:, 1]

    def _count(self, pairs: Integers) -> Integers:
        """(pairs,) how many picks each pair shares."""
        shared = np.empty(len(pairs), np.int64)
        _count_shared(self._picks, pairs, shared)
        return shared


def distinct_pairs(pairs: Integers) -> Integers:
    """Each of some pairs (n, 2) once, where it first comes in either order."""
    keys = np.minimum(*pairs.T) << 32 | np.maximum(*pairs.T)
    return pairs[np.sort(np.unique(keys, return_index=True)[1])]


def in_spatial_order(pairs: list[Integers], points: Floats) -> list[Integers]:
    """Each list of pairs (n, 2) of rows of some points, sorted so that nearby ones come together.

    A pass over them then finds most of their picks in the processor's cache.
    """
    from scipy.spatial import KDTree

    place = np.empty(len(points), np.int32)
    place[KDTree(points, balanced_tree=False).indices] = np.arange(len(points))
    return [own[np.argsort(place[own[:, 0]], kind="stable")] for own in pairs]


def _check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise HypobaseError(
            f"This would make up to {size:,} {what}, and the limit is {limit:,}. Lower neighbours "
            "(MAXNGH in ph2dt), or relocate the events in parts."
        )


@lean_kernel
def _match(picks: _Picks, one: int, other: int, rows: Integers, distance: Floats) -> int:
    """Write the rows of the picks that two events share, and return how many.

    ``distance`` gets the square of each sensor's distance from the middle of the pair, m².
    """
    hypocenters = picks.hypocenters
    epicenters = picks.epicenters
    sensors = picks.sensors
    separation = 0.0
    for axis in range(3):
        separation += (hypocenters[one, axis] - hypocenters[other, axis]) ** 2
    separation = math.sqrt(separation)
    found = 0
    j = picks.starts[other]
    end = picks.starts[other + 1]
    for i in range(picks.starts[one], picks.starts[one + 1]):
        channel = picks.channel[i]
        while j < end and picks.channel[j] < channel:
            j += 1
        if j == end or picks.channel[j] != channel:
            continue
        if 0 <= picks.weight[i] < picks.min_weight or 0 <= picks.weight[j] < picks.min_weight:
            continue
        longest = separation / _SCREEN_SPEEDS[channel % 2] + picks.screen_tolerance
        if abs(picks.time[i] - picks.time[j]) > longest:
            continue
        square = 0.0
        for axis in range(3):
            middle = (epicenters[one, axis] + epicenters[other, axis]) / 2
            square += (sensors[channel // 2, axis] - middle) ** 2
        if square <= picks.max_station_distance**2:
            rows[found, 0] = i
            rows[found, 1] = j
            distance[found] = square
            found += 1
    return found


@kernel
def _count_shared(picks: _Picks, pairs: Integers, shared: Integers) -> None:
    channels = 2 * len(picks.sensors)
    rows = np.empty((channels, 2), np.int32)
    distance = np.empty(channels)
    for k in range(len(pairs)):
        shared[k] = _match(picks, pairs[k, 0], pairs[k, 1], rows, distance)


@kernel
def _collect(picks: _Picks, pairs: Integers, limit: int, rows: Integers) -> int:
    """Write each pair's picks: all of negative weight, and the nearest ``limit`` of the others."""
    channels = 2 * len(picks.sensors)
    matched = np.empty((channels, 2), np.int32)
    distance = np.empty(channels)
    written = 0
    for k in range(len(pairs)):
        found = _match(picks, pairs[k, 0], pairs[k, 1], matched, distance)
        for m in range(found):
            if picks.weight[matched[m, 0]] < 0 or picks.weight[matched[m, 1]] < 0:
                distance[m] = math.inf  # Always kept, and not counted against the limit.
        for m in range(found):
            nearer = 0
            if found > limit and distance[m] < math.inf:
                for n in range(found):
                    nearer += distance[n] < distance[m] or (distance[n] == distance[m] and n < m)
            if nearer < limit:
                rows[written, 0] = matched[m, 0]
                rows[written, 1] = matched[m, 1]
                written += 1
    return written
