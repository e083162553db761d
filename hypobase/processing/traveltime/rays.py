"""From a hypocenter to a sensor anywhere on Earth: the one way that methods get travel times.

Distances are measured along the ellipsoid and derivatives point to true east and north, so no
result depends on the project's map projection. The model may be flat layers, a spherical Earth or a
3-D grid, and no method needs to know which. Ray paths are in ``paths``.
"""

import math
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from hypobase.core.frame import ECCENTRICITY_SQUARED, EQUATORIAL_RADIUS, MEAN_RADIUS, earth_centred
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.stations import Stations
from hypobase.core.table import Floats, Integers
from hypobase.core.threads import in_parts
from hypobase.core.velocity_grid import Model, VelocityGrid
from hypobase.processing.compiled import kernel, lean_kernel
from hypobase.processing.traveltime.layers import Layers, first_arrival, layer_at, layers_of
from hypobase.processing.traveltime.sphere import FLAT, Sphere, look_up, sphere_of
from hypobase.processing.traveltime.tables import NO_TABLES, Tables, tables_of, time_at

_NEAR, _FAR = 30_000.0, 60_000.0
"""In a spherical Earth, times pass from flat layers to the table between these distances. Flat
layers are exact for a sensor's own elevation, which matters near the source."""

Epicenter: TypeAlias = tuple[float, float, float, float, float, float, float]
"""Earth-centred x, y and z at sea level; sine and cosine of longitude, then of latitude."""
Ray: TypeAlias = tuple[float, float, float, float, float]
"""Travel time, its derivatives by the source's east, north and up, and the distance."""


class Medium(NamedTuple):
    """The model and the sensors, in the form that the kernels read."""

    layers: Layers
    sensors: Floats
    """(n, 8): Earth-centred x, y and z at sea level, elevation, longitude, latitude; then
    the corrections of P and S."""
    sphere: Sphere
    tables: Tables


class Rays(NamedTuple):
    time: Floats
    gradient: Floats
    """(n, 4): the arrival's change with the source's metres east, north, up, and origin time."""
    distance: Floats
    """Epicentral."""

    def angles(self) -> tuple[Floats, Floats]:
        """Degrees at the source: azimuth from true north, and take-off from straight down."""
        east, north, up = -self.gradient[:, :3].T
        azimuth = np.degrees(np.arctan2(east, north)) % 360
        return azimuth, np.degrees(np.arctan2(np.hypot(east, north), -up))


def medium_of(
    model: Model, stations: Stations, corrections: Floats | None = None, folder: Path | None = None
) -> Medium:
    """``corrections`` (sensors, 2) are added to P and S. ``folder`` keeps a grid's tables."""
    place = (stations.longitude, stations.latitude)
    delays = np.zeros((len(stations), 2)) if corrections is None else np.nan_to_num(corrections)
    sensors = np.column_stack([earth_centred(*place), stations.working_elevation, *place, delays])
    if isinstance(model, VelocityGrid):
        layers = layers_of(model.mean_layers())._replace(ratio=0.0)
        return Medium(layers, sensors, FLAT, tables_of(model, stations, folder))
    if not model.spherical:
        return Medium(layers_of(model), sensors, FLAT, NO_TABLES)
    crust = layers_of(model[model.top > -_FAR - 1])._replace(ratio=0.0)
    return Medium(crust, sensors, sphere_of(model), NO_TABLES)


def trace(
    medium: Medium, sources: Hypocenters, event: Integers, sensor: Integers, phase: Integers
) -> Rays:
    """The first arrival for each row of ``event``, ``sensor`` and ``phase``."""
    places = np.column_stack([sources.longitude, sources.latitude, sources.elevation])
    rays = Rays(np.empty(len(event)), np.empty((len(event), 4)), np.empty(len(event)))
    ends = tuple(np.asarray(column, np.int64) for column in (event, sensor, phase))
    in_parts(lambda a, b: _trace(medium, places, ends, a, b, rays), len(event), smallest=4096)
    return rays


@kernel
def epicenter_at(longitude: float, latitude: float) -> Epicenter:
    sin_lon, cos_lon = math.sin(math.radians(longitude)), math.cos(math.radians(longitude))
    sin_lat, cos_lat = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    normal = EQUATORIAL_RADIUS / math.sqrt(1 - ECCENTRICITY_SQUARED * sin_lat * sin_lat)
    polar = normal * (1 - ECCENTRICITY_SQUARED) * sin_lat
    ring = normal * cos_lat
    return ring * cos_lon, ring * sin_lon, polar, sin_lon, cos_lon, sin_lat, cos_lat


@kernel
def stepped(longitude: float, latitude: float, east: float, north: float) -> tuple[float, float]:
    """Longitude and latitude after a step in metres, which is exact to 0.7% of its length."""
    across = EQUATORIAL_RADIUS * math.cos(math.radians(latitude))
    return (
        (longitude + math.degrees(east / across) + 180) % 360 - 180,
        min(max(latitude + math.degrees(north / MEAN_RADIUS), -89.999), 89.999),
    )


@lean_kernel
def bearing(sensors: Floats, sensor: int, epicenter: Epicenter) -> tuple[float, float, float]:
    """The distance to a sensor, and the sine and cosine of its azimuth."""
    x, y, z, sin_lon, cos_lon, sin_lat, cos_lat = epicenter
    dx, dy, dz = sensors[sensor, 0] - x, sensors[sensor, 1] - y, sensors[sensor, 2] - z
    east = cos_lon * dy - sin_lon * dx
    north = cos_lat * dz - sin_lat * (cos_lon * dx + sin_lon * dy)
    level = math.sqrt(east * east + north * north)
    if level < 1e-6:
        return 0.0, 0.0, 1.0
    half = math.sqrt(dx * dx + dy * dy + dz * dz) / (2 * MEAN_RADIUS)
    angle = half * (1 + half * half / 6) if half < 0.01 else math.asin(min(half, 1.0))
    return 2 * MEAN_RADIUS * angle, east / level, north / level


@lean_kernel
def ray(medium: Medium, sensor: int, phase: int, epicenter: Epicenter, elevation: float) -> Ray:
    distance, east, north = bearing(medium.sensors, sensor, epicenter)
    if len(medium.tables.sensors):
        time, east, north, up = _through_grid(medium.tables, sensor, phase, epicenter, elevation)
        return time + medium.sensors[sensor, 6 + phase], east, north, up, distance
    height = medium.sensors[sensor, 3]
    far = 0.0
    if len(medium.sphere.depth):
        far = min(max((math.hypot(distance, elevation) - _NEAR) / (_FAR - _NEAR), 0.0), 1.0)
    time = by_distance = by_elevation = 0.0
    if far < 1:
        time, by_distance, by_elevation = first_arrival(
            medium.layers, phase, distance, elevation, height
        )
    if far > 0:
        table, slope, rise = look_up(medium.sphere, phase, distance, -elevation)
        slowness = medium.layers.slowness[phase, layer_at(medium.layers.top, height / 2)]
        table += height * math.sqrt(max(slowness * slowness - slope * slope, 0.0))
        time += far * (table - time)
        by_distance += far * (slope - by_distance)
        by_elevation += far * (rise - by_elevation)
    time += medium.sensors[sensor, 6 + phase]
    return time, -by_distance * east, -by_distance * north, by_elevation, distance


@lean_kernel
def _through_grid(
    tables: Tables, sensor: int, phase: int, epicenter: Epicenter, elevation: float
) -> tuple[float, float, float, float]:
    """The time, and its derivatives turned from the grid's axes to true east and north."""
    x, y, z, sin_lon, cos_lon, sin_lat, cos_lat = epicenter
    plane = tables.plane
    first = plane[0, 0] * x + plane[0, 1] * y + plane[0, 2] * z + plane[0, 3]
    second = plane[1, 0] * x + plane[1, 1] * y + plane[1, 2] * z + plane[1, 3]
    time, by_first, by_second, up = time_at(tables, sensor, phase, first, second, elevation)
    by_x = by_first * plane[0, 0] + by_second * plane[1, 0]
    by_y = by_first * plane[0, 1] + by_second * plane[1, 1]
    by_z = by_first * plane[0, 2] + by_second * plane[1, 2]
    north = cos_lat * by_z - sin_lat * (cos_lon * by_x + sin_lon * by_y)
    return time, cos_lon * by_y - sin_lon * by_x, north, up


@lean_kernel
def least_slowness(medium: Medium, phase: int) -> float:
    """s/m: that of the fastest level of the crust, by which searches scale their steps."""
    least = math.inf
    for slowness in medium.layers.slowness[phase]:
        least = min(least, slowness)
    return least


@lean_kernel
def s_follows_p(medium: Medium) -> bool:
    """Whether Vp/Vs is the same everywhere, so that ``shear_from`` can spare tracing S."""
    return medium.layers.ratio > 0


@lean_kernel
def shear_from(medium: Medium, sensor: int, p: Ray) -> Ray:
    """The S ray, from the P ray between the same ends. Only where ``s_follows_p``."""
    ratio, (time, east, north, up, distance) = medium.layers.ratio, p
    time = (time - medium.sensors[sensor, 6]) * ratio + medium.sensors[sensor, 7]
    return time, ratio * east, ratio * north, ratio * up, distance


@lean_kernel
def _trace(
    medium: Medium, places: Floats, ends: tuple[Integers, ...], begin: int, end: int, rays: Rays
) -> None:
    event, sensor, phase = ends
    epicenter, last = epicenter_at(0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(begin, end):
        if i == begin or event[i] != event[i - 1]:
            epicenter = epicenter_at(places[event[i], 0], places[event[i], 1])
        if s_follows_p(medium) and phase[i] == 1:
            if i == begin or (event[i - 1], sensor[i - 1], phase[i - 1]) != (
                event[i],
                sensor[i],
                0,
            ):
                last = ray(medium, sensor[i], 0, epicenter, places[event[i], 2])
            last = shear_from(medium, sensor[i], last)
        else:
            last = ray(medium, sensor[i], phase[i], epicenter, places[event[i], 2])
        time, east, north, up, distance = last
        rays.gradient[i, 3] = 1.0
        rays.time[i], rays.distance[i] = time, distance
        rays.gradient[i, 0], rays.gradient[i, 1], rays.gradient[i, 2] = east, north, up
