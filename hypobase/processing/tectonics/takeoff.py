"""The directions in which rays leave their sources."""

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.table import Floats, Integers
from hypobase.processing.location.unmodelled import RAY_ERRORS
from hypobase.processing.traveltime.rays import medium_of, trace


def ray_angles(
    network: Network, at: Hypocenters, covariance: Floats, event: Integers, sensor: Integers
) -> Floats:
    """(4, rays): azimuth, take-off from straight down, and the error of each, for the first P."""
    medium = medium_of(network.model, network.stations, folder=network.tables)
    rays = trace(medium, at, event, sensor, np.zeros_like(event))
    variance = np.nan_to_num(np.einsum("nii->ni", covariance))[event]
    length = np.hypot(
        rays.distance, at.elevation[event] - network.stations.working_elevation[sensor]
    )
    aside = np.degrees(np.arctan2(np.sqrt(variance[:, :2].mean(axis=1)), rays.distance))
    tilt = np.degrees(np.arctan2(np.sqrt(variance.mean(axis=1)), length))
    return np.array([*rays.angles(), np.hypot(RAY_ERRORS[0], aside), np.hypot(RAY_ERRORS[1], tilt)])
