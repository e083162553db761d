"""Where an event may be: a grid of trial sources, with their travel times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hypobase.core.frame import metres_per_degree, middle, wrapped
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.table import TIME, Array, Floats
from hypobase.processing.location.locator import Locator
from hypobase.processing.traveltime.rays import trace
from hypobase.processing.waveforms.scales import network_width

_ACROSS, _DOWN, _REACH, _WARP = 29, 11, 2.0, 2.6
"""Nodes along a side and in depth; how many network widths they reach; how fast they spread."""
_DEEPEST = 600e3


def arrival_times(locator: Locator, at: Hypocenters) -> Floats:
    """(events, 2 × sensors): the travel times of each sensor's P, then of its S."""
    shape = (len(at), len(locator.network.stations), 2)
    event, sensor, phase = np.indices(shape).reshape(3, -1)
    return trace(locator.medium, at, event, sensor, phase).time.reshape(len(at), -1)


@dataclass(frozen=True, eq=False)
class Moveouts:
    """A column is one sensor's P or S, as in ``arrival_times``."""

    nodes: Hypocenters
    travel: Array
    """(columns, nodes): seconds."""
    slack: Array
    """(2, nodes): the RMS by which a P or S from a node's cell departs from its moveout."""
    points: Floats
    """(nodes, 3): metres east, north and up from the centre."""
    cell: Floats
    """(nodes, 3): the sides of each node's cell."""
    centre: tuple[float, float, float]
    """The network's longitude, latitude and elevation."""
    width: float

    @classmethod
    def around(cls, locator: Locator) -> "Moveouts":
        """Nodes are densest under the middle of the network, where times change fastest."""
        stations = locator.network.stations
        width = network_width(stations)
        longitude, latitude = middle(stations.longitude, stations.latitude)
        ground = float(np.median(stations.working_elevation))
        side, depth = (
            _REACH * width * np.sinh(_WARP * np.linspace(start, 1, size)) / np.sinh(_WARP)
            for start, size in ((-1, _ACROSS), (0.03, _DOWN))
        )
        depth *= min(1.0, _DEEPEST / depth[-1])
        east, north, down = (axis.ravel() for axis in np.meshgrid(side, side, depth))
        across, along = metres_per_degree(np.array(latitude))
        nodes = Hypocenters(
            np.arange(len(east)),
            np.zeros(len(east), TIME),
            wrapped(longitude + east / across),
            np.clip(latitude + north / along, -89, 89),
            ground - down,
        )
        travel = arrival_times(locator, nodes)
        cube = travel.reshape(_ACROSS, _ACROSS, _DOWN, -1, 2)
        variance = np.zeros((*cube.shape[:3], 2))
        for axis in range(3):
            change = np.gradient(cube, axis=axis)
            change -= change.mean(axis=(3, 4), keepdims=True)
            variance += (change**2).mean(axis=3) / 12
        sides = np.meshgrid(np.gradient(side), np.gradient(side), np.gradient(depth))
        return cls(
            nodes,
            np.ascontiguousarray(travel.T, np.float32),
            np.ascontiguousarray(np.sqrt(variance).reshape(-1, 2).T, np.float32),
            np.column_stack([east, north, -down]),
            np.column_stack([side.ravel() for side in sides]),
            (longitude, latitude, ground),
            width,
        )

    @cached_property
    def longest(self) -> float:
        """Seconds from an event's first arrival to its last."""
        return float(np.ptp(self.travel, axis=0).max())

    @cached_property
    def crossing(self) -> float:
        """Seconds that P takes to cross the network."""
        first = self.travel[::2]
        return float((np.quantile(first, 0.9, axis=0) - first.min(axis=0)).max())

    def point(self, longitude: float, latitude: float, elevation: float) -> Floats:
        """Metres east, north and up from the centre."""
        across, along = metres_per_degree(np.array(self.centre[1]))
        east = wrapped(np.array(longitude - self.centre[0])) * across
        return np.array([east, (latitude - self.centre[1]) * along, elevation - self.centre[2]])
