"""Differential times: the travel time of one event less that of another, at one station."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.table import Flags, Floats, Integers, Table, Texts, group_sums, seconds


@dataclass(frozen=True, eq=False)
class DifferentialTimes(Table):
    """As files give them: T₁ − T₂, each counted from its event's catalogue origin time."""

    first_id: Texts
    second_id: Texts
    station: Texts
    phase: Integers
    correlated: Flags
    """Measured by waveform correlation, rather than from picks."""
    difference: Floats
    weight: Floats


@dataclass(frozen=True, eq=False)
class Links(Table):
    """Differential times between rows of some hypocenters, counted from their origin times."""

    first: Integers
    second: Integers
    sensor: Integers
    phase: Integers
    correlated: Flags
    difference: Floats
    weight: Floats

    @property
    def kind(self) -> Integers:
        """0 and 1 for correlated P and S; 2 and 3 for picked P and S."""
        return (self.phase + 2 * ~self.correlated).astype(np.int8)

    def pair_keys(self) -> Integers:
        """One number for each pair of events, whichever of the two is named first."""
        low, high = np.minimum(self.first, self.second), np.maximum(self.first, self.second)
        return low.astype(np.int64) << 32 | high

    def runs(self) -> Integers:
        """Where each run of one pair's links starts, and where the last ends."""
        changes = (self.first[1:] != self.first[:-1]) | (self.second[1:] != self.second[:-1])
        return np.append(np.flatnonzero(np.append(len(self) > 0, changes)), len(self))

    def among(self, chosen: Flags) -> Self:
        """The links between chosen events, renumbered as rows of those events alone."""
        if chosen.all():
            return self
        row = np.cumsum(chosen, dtype=np.int32) - 1
        kept = self[chosen[self.first] & chosen[self.second]]
        return replace(kept, first=row[kept.first], second=row[kept.second])

    def counted_from(self, old: Hypocenters, new: Hypocenters) -> Self:
        """The same times, after the events' origin times have changed."""
        later = seconds(new.time - old.time)
        return replace(self, difference=self.difference - later[self.first] + later[self.second])

    def per_event(self, value: Floats, events: int) -> Floats:
        """For each event, the sum of a value over its links."""
        return group_sums(self.first, value, events) + group_sums(self.second, value, events)
