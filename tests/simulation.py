"""Simulated picks with a known truth: straight rays in uniform rock, on pyproj's geodesics.

Shares no travel-time code with the package.
"""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import DEFAULT_UNCERTAINTY, Arrivals
from hypobase.core.stations import Stations
from hypobase.core.velocity import VelocityModel

GEOD = Geod(ellps="WGS84")
VP, VS = 5000.0, 2890.0
UNIFORM = VelocityModel(np.array([0.0]), np.array([VP]), np.array([VS]))
EPOCH = np.datetime64("2024-03-01T00:00:00", "us")
CHI_SQUARED_90 = 6.2514


@dataclass
class Field:
    stations: Stations
    truth: Hypocenters
    arrivals: Arrivals
    exact: np.ndarray
    """Noise-free travel times, indexed by event, sensor and phase."""

    @property
    def network(self):
        return Network(self.stations, UNIFORM)

    def errors(self, found):
        """Metres east, north and up from the truth."""
        true = self.truth[found.event]
        azimuth, _, distance = GEOD.inv(
            true.longitude, true.latitude, found.longitude, found.latitude
        )
        east, north = distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))
        return np.column_stack([east, north, found.elevation - true.elevation])


def geographic(points, centre):
    azimuth = np.degrees(np.arctan2(points[:, 0], points[:, 1]))
    ones = np.ones(len(points))
    return GEOD.fwd(centre[0] * ones, centre[1] * ones, azimuth, np.hypot(*points[:, :2].T))[:2]


def network(count=12, radius=4000.0, seed=0):
    """Stations spread over a disc, at 0 to 500 m."""
    turn = np.arange(count) * 2.39996
    reach = radius * np.sqrt((np.arange(count) + 0.5) / count)
    heights = np.random.default_rng(seed).uniform(0, 500, count)
    return np.column_stack([reach * np.sin(turn), reach * np.cos(turn), heights])


def cloud(count=300, size=1000.0, depth=2500.0, seed=0):
    return np.random.default_rng(seed).uniform(-size, size, (count, 3)) * [1, 1, 0.5] - [
        0,
        0,
        depth,
    ]


def simulate(
    sensors, sources, noise=(0.0, 0.0), outliers=0.0, delays=0.0, centre=(107.5, -7.2), seed=0,
    law="normal", recorded=1.0,
):  # fmt: skip
    """P and S at the sensors. ``delays`` is added to the times, indexed by sensor and phase."""
    random = np.random.default_rng(seed + 1000)
    never = np.full(len(sensors), "NaT", "datetime64[us]")
    codes = np.array([f"S{i:02d}" for i in range(len(sensors))], object)
    stations = Stations(codes, *geographic(sensors, centre), sensors[:, 2] * 1.0, never, never)
    keys = np.arange(len(sources))
    origins = EPOCH + (keys * 600e6).astype("timedelta64[us]")
    truth = Hypocenters(keys, origins, *geographic(sources, centre), sources[:, 2] * 1.0)

    event, sensor, phase = np.indices((len(sources), len(sensors), 2)).reshape(3, -1)
    distance = GEOD.inv(
        truth.longitude[event], truth.latitude[event],
        stations.longitude[sensor], stations.latitude[sensor],
    )[2]  # fmt: skip
    time = np.hypot(distance, sources[event, 2] - sensors[sensor, 2]) / np.where(phase, VS, VP)
    exact = time.reshape(len(sources), len(sensors), 2) + delays
    scatter = getattr(random, law)(size=len(time)) * np.array(noise)[phase]
    gross = (random.random(len(time)) < outliers) * random.choice([-1, 1], len(time))
    time = exact.ravel() + scatter + gross * random.uniform(0.3, 1.5, len(time))
    arrivals = Arrivals(
        np.arange(len(time)), event, sensor, phase,
        origins[event] + np.round(time * 1e6).astype("timedelta64[us]"),
        DEFAULT_UNCERTAINTY[phase], np.zeros(len(time), bool),
    )  # fmt: skip
    return Field(stations, truth, arrivals[random.random(len(time)) < recorded], exact)


def coverage(errors, covariance):
    """The share of errors that lie inside their 90% ellipsoids."""
    distance = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariance), errors)
    return float(np.mean(distance <= CHI_SQUARED_90))
