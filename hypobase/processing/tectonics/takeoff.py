"""The directions in which rays leave their sources."""

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.table import Floats, Integers
from hypobase.processing.traveltime.rays import medium_of, trace

MODEL_ERRORS = (2.0, 8.0)
"""Degrees of azimuth and of take-off by which a model's ray is taken to be off."""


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
    return np.array(
        [*rays.angles(), np.hypot(MODEL_ERRORS[0], aside), np.hypot(MODEL_ERRORS[1], tilt)]
    )
