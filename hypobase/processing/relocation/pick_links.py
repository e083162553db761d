"""Links between picks at several lengths, and how much each length is worth.

A residual is noise plus errors of the path that are shared out to various distances. The links of
each length cancel the errors that reach farther, and the absolute times cancel none. Each gets the
weight that generalised least squares gives it in such a nested model.
"""

from dataclasses import dataclass

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.schedule import PairRules
from hypobase.core.stations import Stations
from hypobase.core.table import Flags, Floats, Integers, group_sums, seconds
from hypobase.processing.relocation.pairs import Pairing, TravelTimes
from hypobase.processing.robust import soundness

_FAR_NEIGHBOURS, _LEVELS = 2, (16, 96, 576)
_LEAST_SHARE = 0.2
"""Of a pick's weight goes to its nearest links, even where the residuals share nothing."""


def travel_times(start: Hypocenters, arrivals: Arrivals, weight: Floats) -> TravelTimes:
    time = seconds(arrivals.time - start.time[arrivals.event])
    return TravelTimes(arrivals.event, arrivals.sensor, arrivals.phase, time, weight)


@dataclass(frozen=True, eq=False)
class PickLinks:
    one: Integers
    other: Integers
    """The rows of the arrivals at each link's two ends."""
    level: Integers
    """0 between nearest neighbours, and higher for longer links."""
    company: Floats
    """For each level, about how many events lie within the length of its links."""

    def links(self, start: Hypocenters, arrivals: Arrivals) -> Links:
        times = travel_times(start, arrivals, np.ones(len(arrivals)))
        return times.links(self.one, self.other, np.ones(len(self.one)))

    def among(self, chosen: Flags) -> "PickLinks":
        """The links between chosen arrivals, renumbered as rows of those alone."""
        row, kept = np.cumsum(chosen, dtype=np.int32) - 1, chosen[self.one] & chosen[self.other]
        return PickLinks(row[self.one[kept]], row[self.other[kept]], self.level[kept], self.company)

    def shared(self, standardised: Floats) -> Floats:
        """For each level, the covariance of linked residuals. It never grows with length."""
        sound = np.nan_to_num(standardised * soundness(standardised / 2))
        size = np.bincount(self.level, minlength=len(self.company))
        product = group_sums(self.level, sound[self.one] * sound[self.other], len(size))
        covariance = np.maximum(
            product - np.sqrt(size) * (sound**2).sum() / max(len(sound), 1), 0
        ) / np.maximum(size, 1)
        return np.minimum.accumulate(covariance)

    def local_delay(self, residual: Floats, weight: Floats, shared: float) -> Floats:
        """What each pick's nearest neighbours predict for its residual."""
        near, size = self.level == 0, len(residual)
        one, other = self.one[near], self.other[near]

        def total(value: Floats) -> Floats:
            return group_sums(one, value[other], size) + group_sums(other, value[one], size)

        return shared * total(weight * residual) / (1 + shared * total(weight))

    def shares(self, shared: Floats, picks: int) -> tuple[Floats, Floats]:
        """The share of a pick's precision that each link has, and that each absolute time keeps."""
        common = np.cumsum(self.company * (shared - np.append(shared[1:], 0.0)))
        kept = np.minimum(1 / (1 + common), 1 - _LEAST_SHARE)
        worth = -np.diff(kept, prepend=1.0)
        link, absolute = np.empty(len(self.level)), np.ones(picks)
        for level, own in enumerate(worth):
            rows = self.level == level
            one, other = self.one[rows], self.other[rows]
            degree = np.bincount(one, minlength=picks) + np.bincount(other, minlength=picks)
            link[rows] = own / (1 + (degree[one] + degree[other]) / 2)
            absolute -= own * (degree > 0)
        return link, absolute


def link_picks(
    at: Hypocenters, stations: Stations, arrivals: Arrivals, rules: PairRules
) -> PickLinks:
    """Link each event to its nearest neighbours, and to a few at ever greater distances.

    The long links join neighbours within random groups of a 16th of the events, a 96th, and so on.
    """
    pairing = Pairing(
        at, stations, travel_times(at, arrivals, np.ones(len(arrivals))), rules, screened=False
    )
    rows, company = (
        [pairing.shared_picks(pairing.nearest())],
        [min(1.5 * rules.neighbours, len(at))],
    )
    random, points = np.random.default_rng(0), at.points()
    for groups in (groups for groups in _LEVELS if len(at) >= 4 * groups):
        apart = 2 * rules.max_separation * random.integers(groups, size=len(at))
        rows.append(
            pairing.shared_picks(pairing.nearest(np.column_stack([points, apart]), _FAR_NEIGHBOURS))
        )
        company.append(groups * 2 * _FAR_NEIGHBOURS)
    one, other = (np.concatenate(ends) for ends in zip(*rows, strict=True))
    level = np.repeat(np.arange(len(rows), dtype=np.int8), [len(ends[0]) for ends in rows])
    return PickLinks(one, other, level, np.array(company))
