"""Run the single-event kernels over many events: the part that all location methods share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, Integers, Times, duration, group_starts, seconds
from hypobase.processing.location import descent
from hypobase.processing.location.appraisal import Appraisal, appraise
from hypobase.processing.location.descent import Observed
from hypobase.processing.location.noise import Noise, measure_noise
from hypobase.processing.scheduler import parts_of, spread
from hypobase.processing.traveltime.rays import Medium, medium_of, trace

DEEPEST = -800_000.0
_TRIAL_EVENTS = 200

Method = Callable[[Medium, Observed, Floats], object]
"""A kernel that fills a table of solutions."""


@dataclass(frozen=True, eq=False)
class Locator:
    """In every method here, an arrival's ``event`` is a row of the events given."""

    network: Network
    lowest: float = DEEPEST
    fixed_elevation: float | None = None

    @cached_property
    def medium(self) -> Medium:
        network = self.network
        return medium_of(network.model, network.stations, network.corrections, network.tables)

    def judge(self, at: Hypocenters, arrivals: Arrivals, noise: Noise) -> Appraisal:
        return appraise(self.medium, at, arrivals, noise, self.fixed_elevation is not None)

    def residuals(self, at: Hypocenters, arrivals: Arrivals) -> Floats:
        rays = trace(self.medium, at, arrivals.event, arrivals.sensor, arrivals.phase)
        return seconds(arrivals.time - at.time[arrivals.event]) - rays.time

    def noise_at(self, at: Hypocenters, arrivals: Arrivals, noise: Noise | None = None) -> Noise:
        """The noise that the residuals show. With no earlier estimate, it is iterated to one."""
        every = 1 + len(at) // 10_000
        at, arrivals = at[::every], arrivals.of(np.arange(0, len(at), every))
        for _ in range(1 if noise else 4):
            judged = self.judge(at, arrivals, noise or Noise())
            noise = measure_noise(arrivals, judged.rays.time, judged.surprise)
        return noise or Noise()

    def first_noise(self, events: Integers, arrivals: Arrivals) -> Noise:
        """The loss needs the noise level, and that needs locations: a few events settle both."""
        rows = np.arange(0, len(events), 1 + len(events) // _TRIAL_EVENTS)
        few, noise = arrivals.of(rows), Noise()
        for _ in range(3):
            found = self.search(events[rows], few, noise.width * noise.sigma(few))
            noise = self.noise_at(found, few, noise)
        return noise

    def search(
        self,
        events: Integers,
        arrivals: Arrivals,
        width: Floats,
        method: Method = descent.search,
        reference: Times | None = None,
    ) -> Hypocenters:
        """Locate with no start. ``width`` is that of each arrival's loss, in seconds.

        The kernel sees times counted from ``reference``, by default each event's first arrival.
        """
        usable = arrivals.where(arrivals.usable)
        first = group_starts(usable.event, len(events))[:-1]
        stations, sensor = self.network.stations, usable.sensor[first]
        nowhere = Hypocenters(
            events,
            usable.time[first] if reference is None else reference,
            stations.longitude[sensor],
            stations.latitude[sensor],
            np.zeros(len(events)),
        )
        return self._solve(method, nowhere, arrivals, width, anywhere=True)

    def refine(self, start: Hypocenters, arrivals: Arrivals, noise: Noise) -> Hypocenters:
        """Move each event to the nearest minimum of its misfit."""
        sigma = noise.sigma(arrivals, seconds(arrivals.time - start.time[arrivals.event]))
        return self._solve(descent.refine, start, arrivals, noise.width * sigma)

    def relocated_at(
        self, elevation: Floats, start: Hypocenters, arrivals: Arrivals, width: Floats
    ) -> Hypocenters:
        """The same, with each event held at an elevation, and a width for each arrival's loss."""
        return self._solve(descent.refine, start, arrivals, width, held=elevation)

    def observed(
        self, start: Hypocenters, arrivals: Arrivals, width: Floats, anywhere: bool = False
    ) -> tuple[Observed, Floats]:
        """What the kernels read, and the table of solutions that they write."""
        arrivals, width = arrivals.where(arrivals.usable), width[arrivals.usable]
        time = seconds(arrivals.time - start.time[arrivals.event])
        columns = (arrivals.sensor.astype(np.int64), arrivals.phase.astype(np.int64), time, width)
        lowest, highest = self._bounds(start, anywhere)
        solutions = [
            start.longitude,
            start.latitude,
            np.clip(start.elevation, lowest, highest),
            np.zeros(len(start)),
        ]
        return Observed(group_starts(arrivals.event, len(start)), *columns), np.column_stack(
            [*solutions, lowest, highest]
        )

    def grounded(self, at: Hypocenters) -> Hypocenters:
        return replace(at, elevation=np.clip(at.elevation, *self._bounds(at)))

    def _bounds(self, at: Hypocenters, anywhere: bool = False) -> tuple[Floats, Floats]:
        highest = (
            np.full(len(at), self.network.summit)
            if anywhere
            else self.network.ground(at.longitude, at.latitude)
        )
        if self.fixed_elevation is not None:
            highest = np.minimum(highest, self.fixed_elevation)
            return highest, highest
        return np.minimum(highest, self.lowest), highest

    def _solve(
        self,
        method: Method,
        start: Hypocenters,
        arrivals: Arrivals,
        width: Floats,
        anywhere: bool = False,
        held: Floats | None = None,
    ) -> Hypocenters:
        observed, solutions = self.observed(start, arrivals, width, anywhere)
        if held is not None:
            solutions[:, [2, 4, 5]] = np.clip(held, solutions[:, 4], solutions[:, 5])[:, None]
        tasks = [
            partial(_solved, method, self.medium, observed.part(begin, end), solutions[begin:end])
            for begin, end in parts_of(len(start), smallest=16)
        ]
        longitude, latitude, elevation, late = np.concatenate(spread(tasks))[:, :4].T
        return self.grounded(
            Hypocenters(start.event, start.time + duration(late), longitude, latitude, elevation)
        )


def _solved(method: Method, medium: Medium, observed: Observed, start: Floats) -> Floats:
    method(medium, observed, solutions := start.copy())
    return solutions
