"""What lies between a source and a sensor: the rock at the source, the path and the surface."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.frame import earth_centred
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.table import Floats, Table
from hypobase.processing.sources.scaling import density_of
from hypobase.processing.sources.settings import SourceSettings
from hypobase.processing.traveltime.rays import medium_of, trace

_ECHO_ERROR = 0.3
"""Relative. The time is reckoned at the source's velocity, and at vertical incidence."""
_SURFACE_M = 50.0
"""A sensor no deeper than this below the topography may be on it, within that model's error."""


@dataclass(frozen=True, eq=False)
class Paths(Table):
    """One row an event."""

    density: Floats
    speed: Floats
    """(events, 2): of P and S at the source."""
    distance: Floats
    """(events, sensors): from the hypocenter."""


def paths_of(at: Hypocenters, network: Network, settings: SourceSettings) -> Paths:
    """The model's velocity at a source is 1 / |∇T| of its rays, whatever the kind of model."""
    stations = network.stations
    sensors = earth_centred(stations.longitude, stations.latitude, stations.working_elevation)
    distance = np.maximum(np.linalg.norm(at.points()[:, None] - sensors, axis=2), 1.0)
    event, sensor, phase = np.indices((len(at), len(stations), 2)).reshape(3, -1)
    medium = medium_of(network.model, stations, folder=network.tables)
    gradient = trace(medium, at, event, sensor, phase).gradient[:, :3]
    slowness = np.linalg.norm(gradient, axis=1).reshape(len(at), -1, 2)
    speed = 1 / np.median(slowness, axis=1)
    given = 1000 * np.array([settings.vp_km_s, settings.vs_km_s], float)
    if np.isfinite(given).any():
        scaled = speed * np.nanmean(given / speed, axis=1, keepdims=True)
        speed = np.where(np.isfinite(given), given, scaled)
    density = density_of(speed[:, 0])
    if settings.density_kg_m3:
        density[:] = settings.density_kg_m3
    return Paths(density, speed, distance)


def burial_of(network: Network) -> Floats:
    """Metres from the ground down to each sensor; 0 where that is not known, or is slight."""
    stations = network.stations
    if network.topography is None:
        return np.zeros(len(stations))
    depth = network.topography.at(stations.longitude, stations.latitude) - stations.elevation
    return np.where(depth > _SURFACE_M, depth, 0.0)


def echo_gain(echo: float, frequency: Floats) -> Floats:
    """A buried sensor's amplitude over that on the surface, whose reflection is ``echo`` s late.

    It is the root mean square of |1 + exp(−2πi f τ)| / 2 over the doubt about that time τ.
    """
    turn = 2 * np.pi * frequency * echo
    return np.sqrt((1 + np.cos(turn) * np.exp(-0.5 * (_ECHO_ERROR * turn) ** 2)) / 2)
