"""From a hypocenter to a sensor anywhere on Earth: the one way that methods get travel times.

The predicted arrival time is t₀ + T + S: the origin time, the first arrival's travel time and the
station correction. Here "time" means T + S.

Distances are measured along the ellipsoid and derivatives point to true east and north, so no
result depends on the project's map projection. The model may be flat layers, a spherical Earth or a
3-D grid, and no method needs to know which. NumPy code calls ``trace``, and kernels call ``ray``.
"""

import math
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from hypobase.core.frame import ECCENTRICITY_SQUARED, EQUATORIAL_RADIUS, MEAN_RADIUS, earth_centred
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import P, S
from hypobase.core.stations import Stations
from hypobase.core.table import Floats, Integers
from hypobase.core.threads import in_parts
from hypobase.core.velocity_grid import Model, VelocityGrid
from hypobase.processing.compiled import kernel, lean_kernel
from hypobase.processing.traveltime.layers import Layers, first_arrival, layer_at, layers_of
from hypobase.processing.traveltime.sphere import FLAT, Sphere, look_up, sphere_of
from hypobase.processing.traveltime.tables import NO_TABLES, Tables, tables_of, time_at

_FLAT_WITHIN_M = 30_000.0
"""In a spherical Earth, flat layers serve within this distance of the source. They are exact for a
sensor's own elevation, which matters there, while the Earth's curvature does not yet."""
_SPHERICAL_BEYOND_M = 60_000.0
"""Beyond this the spherical table serves. Between the two, times are blended to be continuous."""
_MAX_LATITUDE_DEG = 89.999
"""A step stops short of the pole, where east has no direction."""
_SAME_PLACE_M = 1e-6
"""A sensor this near the epicenter has no azimuth."""
_SMALL_SINE = 0.01
"""Below this, asin x = x + x³/6 to one part in 10⁹, and the series is quicker."""
_MIN_RAYS_PER_THREAD = 4096
"""Empirical: fewer do not repay the start of a thread."""

# The columns of ``Medium.sensors``, after x, y and z.
SENSOR_ELEVATION = 3
SENSOR_LONGITUDE = 4
SENSOR_LATITUDE = 5
_CORRECTION = 6

Epicenter: TypeAlias = tuple[float, float, float, float, float, float, float]
"""Earth-centred x, y and z at sea level in m; sine and cosine of longitude, then of latitude."""
Ray: TypeAlias = tuple[float, float, float, float, float]
"""Time in s; its derivatives by the source's east, north and up in s/m; epicentral distance in m.
"""


class Medium(NamedTuple):
    """The velocity model and the sensors, in the form that the kernels read."""

    layers: Layers
    """The flat layers; or the crust of a spherical Earth; or the mean of each level of a grid."""
    sensors: Floats
    """(sensors, 8): Earth-centred x, y and z at sea level (m), elevation (m), longitude and
    latitude (degrees), and the station corrections of P and S (s)."""
    sphere: Sphere
    """Empty unless the model is a spherical Earth."""
    tables: Tables
    """Empty unless the model is a 3-D grid."""


class Rays(NamedTuple):
    """The first arrivals along some paths."""

    time: Floats
    """(rays,) travel time plus station correction, s."""
    gradient: Floats
    """(rays, 4): the arrival time's derivatives by the source's east, north and up (s/m), and by
    its origin time (1)."""
    distance: Floats
    """(rays,) epicentral distance, m."""

    def angles(self) -> tuple[Floats, Floats]:
        """Degrees at the source: azimuth from true north, and take-off from straight down."""
        east, north, up = -self.gradient[:, :3].T
        azimuth = np.degrees(np.arctan2(east, north)) % 360
        return azimuth, np.degrees(np.arctan2(np.hypot(east, north), -up))


def medium_of(
    model: Model, stations: Stations, corrections: Floats | None = None, folder: Path | None = None
) -> Medium:
    """Prepare a model for tracing. For a 3-D grid, this solves the eikonal equation.

    Args:
        model: flat layers, a spherical Earth or a 3-D grid.
        stations: one row for each sensor.
        corrections: (sensors, 2) added to the times of P and S, s. NaN counts as 0.
        folder: where a grid's travel-time tables are cached.
    """
    place = (stations.longitude, stations.latitude)
    delays = np.zeros((len(stations), 2)) if corrections is None else np.nan_to_num(corrections)
    sensors = np.column_stack([earth_centred(*place), stations.working_elevation, *place, delays])
    if isinstance(model, VelocityGrid):
        layers = layers_of(model.mean_layers())._replace(ratio=0.0)
        return Medium(layers, sensors, FLAT, tables_of(model, stations, folder))
    if not model.spherical:
        return Medium(layers_of(model), sensors, FLAT, NO_TABLES)
    crust = layers_of(model[model.top > -_SPHERICAL_BEYOND_M - 1])._replace(ratio=0.0)
    return Medium(crust, sensors, sphere_of(model), NO_TABLES)


def trace(
    medium: Medium, sources: Hypocenters, event: Integers, sensor: Integers, phase: Integers
) -> Rays:
    """The first arrival along each of many paths. It is quickest if they are sorted as picks are.

    Args:
        medium: the model and the sensors.
        sources: the hypocenters.
        event: (rays,) each ray's row of ``sources``.
        sensor: (rays,) its row of the stations.
        phase: (rays,) P or S.
    """
    places = np.column_stack([sources.longitude, sources.latitude, sources.elevation])
    rays = Rays(np.empty(len(event)), np.empty((len(event), 4)), np.empty(len(event)))
    ends = tuple(np.ascontiguousarray(column, np.int64) for column in (event, sensor, phase))

    def work(begin: int, end: int) -> None:
        _trace(medium, places, ends, begin, end, rays)

    in_parts(work, len(event), smallest=_MIN_RAYS_PER_THREAD)
    return rays


@kernel
def epicenter_at(longitude: float, latitude: float) -> Epicenter:
    """A point on the WGS 84 ellipsoid, given in degrees, in the form that ``ray`` reads."""
    sin_lon = math.sin(math.radians(longitude))
    cos_lon = math.cos(math.radians(longitude))
    sin_lat = math.sin(math.radians(latitude))
    cos_lat = math.cos(math.radians(latitude))
    prime_vertical = EQUATORIAL_RADIUS / math.sqrt(1 - ECCENTRICITY_SQUARED * sin_lat * sin_lat)
    z = prime_vertical * (1 - ECCENTRICITY_SQUARED) * sin_lat
    from_axis = prime_vertical * cos_lat
    return from_axis * cos_lon, from_axis * sin_lon, z, sin_lon, cos_lon, sin_lat, cos_lat


@kernel
def stepped(longitude: float, latitude: float, east: float, north: float) -> tuple[float, float]:
    """Longitude and latitude in degrees after a step in m, which is right to 0.7% of its length."""
    from_axis = EQUATORIAL_RADIUS * math.cos(math.radians(latitude))
    new_latitude = latitude + math.degrees(north / MEAN_RADIUS)
    return (
        (longitude + math.degrees(east / from_axis) + 180) % 360 - 180,
        min(max(new_latitude, -_MAX_LATITUDE_DEG), _MAX_LATITUDE_DEG),
    )


@lean_kernel
def bearing(sensors: Floats, sensor: int, epicenter: Epicenter) -> tuple[float, float, float]:
    """The epicentral distance to a sensor in m, and the sine and cosine of its azimuth.

    The distance is 2R asin(chord / 2R), for the chord between the two points on the ellipsoid and
    the Earth's mean radius R. ``sensors`` is ``Medium.sensors``.
    """
    x, y, z, sin_lon, cos_lon, sin_lat, cos_lat = epicenter
    dx = sensors[sensor, 0] - x
    dy = sensors[sensor, 1] - y
    dz = sensors[sensor, 2] - z
    east = cos_lon * dy - sin_lon * dx
    north = cos_lat * dz - sin_lat * (cos_lon * dx + sin_lon * dy)
    horizontal = math.sqrt(east * east + north * north)
    if horizontal < _SAME_PLACE_M:
        return 0.0, 0.0, 1.0
    sine = math.sqrt(dx * dx + dy * dy + dz * dz) / (2 * MEAN_RADIUS)
    half_angle = sine * (1 + sine * sine / 6) if sine < _SMALL_SINE else math.asin(min(sine, 1.0))
    return 2 * MEAN_RADIUS * half_angle, east / horizontal, north / horizontal


@lean_kernel
def ray(medium: Medium, sensor: int, phase: int, epicenter: Epicenter, elevation: float) -> Ray:
    """The first arrival of a phase at one sensor, from a source at an elevation in m."""
    distance, east, north = bearing(medium.sensors, sensor, epicenter)
    if len(medium.tables.sensors):
        time, east, north, up = _through_grid(medium.tables, sensor, phase, epicenter, elevation)
        return time + medium.sensors[sensor, _CORRECTION + phase], east, north, up, distance
    height = medium.sensors[sensor, SENSOR_ELEVATION]
    spherical = 0.0  # The weight of the spherical table against the flat layers.
    if len(medium.sphere.depth):
        beyond = math.hypot(distance, elevation) - _FLAT_WITHIN_M
        spherical = min(max(beyond / (_SPHERICAL_BEYOND_M - _FLAT_WITHIN_M), 0.0), 1.0)
    time = by_distance = by_elevation = 0.0
    if spherical < 1:
        time, by_distance, by_elevation = first_arrival(
            medium.layers, phase, distance, elevation, height
        )
    if spherical > 0:
        table_time, p, table_by_elevation = look_up(medium.sphere, phase, distance, -elevation)
        # The elevation correction: the sensor's height times the vertical slowness beneath it.
        slowness = medium.layers.slowness[phase, layer_at(medium.layers.top, height / 2)]
        table_time += height * math.sqrt(max(slowness * slowness - p * p, 0.0))
        time += spherical * (table_time - time)
        by_distance += spherical * (p - by_distance)
        by_elevation += spherical * (table_by_elevation - by_elevation)
    time += medium.sensors[sensor, _CORRECTION + phase]
    return time, -by_distance * east, -by_distance * north, by_elevation, distance


@lean_kernel
def _through_grid(
    tables: Tables, sensor: int, phase: int, epicenter: Epicenter, elevation: float
) -> tuple[float, float, float, float]:
    """The time, and its derivatives rotated from the grid's axes to true east, north and up."""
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
    """The slowness of the fastest of ``medium.layers``, s/m. Searches scale their steps by it."""
    least = math.inf
    for slowness in medium.layers.slowness[phase]:
        least = min(least, slowness)
    return least


@lean_kernel
def has_constant_vp_vs(medium: Medium) -> bool:
    """Whether S takes the path of P, so that ``s_ray_from_p`` can spare tracing it."""
    return medium.layers.ratio > 0


@lean_kernel
def s_ray_from_p(medium: Medium, sensor: int, p_ray: Ray) -> Ray:
    """The S ray between the same ends as a P ray: T_S = T_P Vp/Vs, where that ratio is constant."""
    ratio = medium.layers.ratio
    time, east, north, up, distance = p_ray
    travel_time = time - medium.sensors[sensor, _CORRECTION + P]
    time = travel_time * ratio + medium.sensors[sensor, _CORRECTION + S]
    return time, ratio * east, ratio * north, ratio * up, distance


@lean_kernel
def _trace(
    medium: Medium, places: Floats, ends: tuple[Integers, ...], begin: int, end: int, rays: Rays
) -> None:
    """Fill the rows of ``rays`` from ``begin`` up to ``end``."""
    event, sensor, phase = ends
    epicenter = epicenter_at(0.0, 0.0)
    last = (0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(begin, end):
        if i == begin or event[i] != event[i - 1]:
            epicenter = epicenter_at(places[event[i], 0], places[event[i], 1])
        if has_constant_vp_vs(medium) and phase[i] == S:
            its_p = (event[i], sensor[i], P)
            if i == begin or (event[i - 1], sensor[i - 1], phase[i - 1]) != its_p:
                last = ray(medium, sensor[i], P, epicenter, places[event[i], 2])
            last = s_ray_from_p(medium, sensor[i], last)
        else:
            last = ray(medium, sensor[i], phase[i], epicenter, places[event[i], 2])
        time, east, north, up, distance = last
        rays.time[i] = time
        rays.distance[i] = distance
        rays.gradient[i, 0] = east
        rays.gradient[i, 1] = north
        rays.gradient[i, 2] = up
        rays.gradient[i, 3] = 1.0
