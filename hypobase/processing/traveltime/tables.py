"""Travel-time tables of a 3-D model: one for each sensor and phase.

By reciprocity, the time from any source to a sensor is the time from the sensor to that source. So
``eikonal`` is solved once from each sensor, and a source's time is interpolated in the result. A
table holds the mean slowness τ = T / r, for the straight distance r, since that is smoother than T.
"""

import hashlib
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hypobase.core.errors import HypobaseError
from hypobase.core.frame import earth_centred
from hypobase.core.picks import P, S
from hypobase.core.safe_write import replacing
from hypobase.core.stations import Stations
from hypobase.core.table import Array, Floats
from hypobase.core.velocity_grid import Axes, VelocityGrid
from hypobase.processing.compiled import KERNELS_DIGEST, lean_kernel
from hypobase.processing.scheduler import spread_with
from hypobase.processing.traveltime.eikonal import mean_slowness
from hypobase.processing.traveltime.interfaces import interface_correction
from hypobase.processing.traveltime.table_nodes import table_axes

_CACHED_FILES = 4
"""Sets of tables that a project keeps: of its imported and its fitted model, and for picking."""
_FRAME_STEP_M = 100.0
"""The step of the central differences that give the directions and scale of the frame's axes."""
_MIN_DISTANCE_M = 1e-6
"""Keeps the derivatives defined for a source at the sensor."""


class Tables(NamedTuple):
    """The tables of all sensors, on one set of nodes.

    The horizontal coordinates are true metres in the plane that touches the Earth at the grid's
    middle. The third coordinate is elevation.
    """

    plane: Floats
    """(2, 4): the matrix that gives the horizontal coordinates from Earth-centred x, y, z and 1."""
    nodes: Floats
    """(3, nodes of the longest axis): the coordinates along each axis, m, padded with zeros."""
    sensors: Floats
    """(sensors, 3) their coordinates, m."""
    slowness: Array
    """(sensors, phases, nx, ny, nz): τ at each node, s/m. Empty for a layered model."""


NO_TABLES = Tables(
    np.zeros((2, 4)), np.zeros((3, 0)), np.zeros((0, 3)), np.zeros((0, 2, 0, 0, 0), np.float32)
)


def tables_of(model: VelocityGrid, stations: Stations, folder: Path | None = None) -> Tables:
    """Solve for every sensor's P and S, unless ``folder`` holds these very tables already."""
    empty, frame_axes, plane_axes = _geometry(model, stations)
    solve = partial(_solve, model, frame_axes, plane_axes, empty.sensors)
    inputs = [empty.nodes, empty.sensors, *model.axes, model.vp, model.vs]
    if model.interfaces:
        inputs += [*model.interfaces.layers.columns().values(), np.array(model.interfaces.share)]
    return empty._replace(slowness=_cached(folder, inputs, solve) if folder else solve())


def interface_tables(model: VelocityGrid, stations: Stations) -> Tables:
    """Tables of ∂T/∂u, where u is the share of the model's interfaces: see ``interfaces``."""
    assert model.interfaces is not None
    empty, _, plane_axes = _geometry(model, stations)
    correction = interface_correction(model.interfaces.layers, plane_axes, empty.sensors)
    return empty._replace(slowness=correction)


def _solve(model: VelocityGrid, frame_axes: Axes, plane_axes: Axes, sensors: Floats) -> Array:
    """τ for every sensor and phase, corrected for the model's sharp interfaces if it has any."""
    rock = model.without_air().on(frame_axes)
    slowness = (1 / rock.vp, 1 / rock.vs)
    tasks = [partial(_table, plane_axes, sensor, phase) for sensor in sensors for phase in (P, S)]
    tables = np.reshape(spread_with(slowness, tasks), (len(sensors), 2, *rock.vp.shape))
    if model.interfaces and model.interfaces.share:
        layers, share = model.interfaces
        tables += np.float32(share) * interface_correction(layers, plane_axes, sensors)
    return tables


def _table(axes: Axes, sensor: Floats, phase: int, slowness: tuple[Floats, Floats]) -> Array:
    return mean_slowness(axes, slowness[phase], sensor)


def _geometry(model: VelocityGrid, stations: Stations) -> tuple[Tables, Axes, Axes]:
    """Tables with no times yet; and their axes, in the model's frame and in the tangent plane."""
    middle = np.array([np.median(axis) for axis in model.axes[:2]])
    plane, scale = _tangent_plane(model, middle)
    points = earth_centred(stations.longitude, stations.latitude)
    sensors = np.column_stack([points @ plane[:, :3].T + plane[:, 3], stations.working_elevation])
    origin = np.append(middle, 0.0)
    axes = table_axes(model, origin + sensors / scale)
    x, y, z = ((axes[i] - origin[i]) * scale[i] for i in range(3))
    nodes = np.zeros((3, max(map(len, axes))))
    for row, axis in zip(nodes, (x, y, z), strict=True):
        row[: len(axis)] = axis
    return Tables(plane, nodes, sensors, NO_TABLES.slowness), axes, (x, y, z)


def _tangent_plane(model: VelocityGrid, middle: Floats) -> tuple[Floats, Floats]:
    """``Tables.plane``, with its axes along the frame's; and (3,) true metres per frame metre."""
    places = middle + _FRAME_STEP_M * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    points = earth_centred(*model.frame.unproject(places[:, 0], places[:, 1]))
    east, north = (points[1::2] - points[2::2]) / (2 * _FRAME_STEP_M)
    scale = np.array([np.linalg.norm(east), np.linalg.norm(north), 1.0])
    east /= scale[0]
    north -= (north @ east) * east
    directions = np.array([east, north / np.linalg.norm(north)])
    return np.column_stack([directions, -directions @ points[0]]), scale


def _cached(folder: Path, inputs: list[Floats], solve: Callable[[], Array]) -> Array:
    """Read the tables from their file, or else solve for them and write it.

    A file is named by a hash of all that went into it, so it is never stale. It only saves time, so
    a file that cannot be read or written is no error.
    """
    digest = hashlib.sha256(KERNELS_DIGEST.encode())
    for values in inputs:
        digest.update(values.tobytes())
    path = folder / f"{digest.hexdigest()[:32]}.npy"
    with suppress(OSError, ValueError, EOFError):
        tables = np.load(path)
        path.touch()
        return tables
    tables = solve()
    with suppress(OSError, HypobaseError):
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.save(file, tables)
        by_age = sorted(folder.glob("*.npy"), key=lambda cached: cached.stat().st_mtime)
        for old in by_age[:-_CACHED_FILES]:
            old.unlink()
    return tables


@lean_kernel
def cell_of(nodes: Floats, axis: int, count: int, place: float) -> tuple[int, float, float]:
    """Find a coordinate along one axis, by bisection. Beyond the grid it counts as on the face.

    Args:
        nodes: ``Tables.nodes``.
        axis: 0, 1 or 2.
        count: the number of nodes along that axis.
        place: the coordinate, m.

    Returns:
        The cell's lower node; the fraction of the way across the cell; and that fraction's
        derivative in 1/m, which is 0 beyond the grid.
    """
    if place <= nodes[axis, 0]:
        return 0, 0.0, 0.0
    if place >= nodes[axis, count - 1]:
        return count - 2, 1.0, 0.0
    low = 0
    size = count - 1
    while size > 1:
        half = size >> 1
        low += half * (nodes[axis, low + half] <= place)
        size -= half
    slope = 1 / (nodes[axis, low + 1] - nodes[axis, low])
    return low, (place - nodes[axis, low]) * slope, slope


@lean_kernel
def time_at(
    tables: Tables, sensor: int, phase: int, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """The travel time T = r τ from a point, and its derivatives along the grid's three axes.

    ∇T = τ ∇r + r ∇τ. τ is trilinear, and beyond the grid it is that of the nearest face.

    Args:
        tables: those of the model.
        sensor: a row of the stations.
        phase: P or S.
        x: the source's first coordinate in the tables' plane, m.
        y: its second, m.
        z: its elevation, m.

    Returns:
        T in s; then ∂T/∂x, ∂T/∂y and ∂T/∂z in s/m.
    """
    tau = tables.slowness[sensor, phase]
    i, u, by_x = cell_of(tables.nodes, 0, tau.shape[0], x)
    j, v, by_y = cell_of(tables.nodes, 1, tau.shape[1], y)
    k, w, by_z = cell_of(tables.nodes, 2, tau.shape[2], z)
    value = along_x = along_y = along_z = 0.0
    for a in range(2):
        for b in range(2):
            below = float(tau[i + a, j + b, k])
            rise = float(tau[i + a, j + b, k + 1]) - below
            column = below + w * rise
            weight_x = u if a else 1 - u
            weight_y = v if b else 1 - v
            value += weight_x * weight_y * column
            along_x += (2 * a - 1) * weight_y * column
            along_y += weight_x * (2 * b - 1) * column
            along_z += weight_x * weight_y * rise
    x -= tables.sensors[sensor, 0]
    y -= tables.sensors[sensor, 1]
    z -= tables.sensors[sensor, 2]
    distance = max(math.sqrt(x * x + y * y + z * z), _MIN_DISTANCE_M)
    outward = value / distance
    return (
        distance * value,
        outward * x + distance * along_x * by_x,
        outward * y + distance * along_y * by_y,
        outward * z + distance * along_z * by_z,
    )
