"""First arrivals in a 3-D model: by reciprocity, one table of times for each sensor and phase."""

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
from hypobase.core.safe_write import replacing
from hypobase.core.stations import Stations
from hypobase.core.table import Array, Floats
from hypobase.core.threads import side_by_side
from hypobase.core.velocity_grid import Axes, VelocityGrid
from hypobase.processing.compiled import KERNELS_DIGEST, lean_kernel
from hypobase.processing.traveltime.eikonal import mean_slowness
from hypobase.processing.traveltime.interfaces import interface_correction
from hypobase.processing.traveltime.table_nodes import table_axes

_KEPT_FILES = 4
"""Sets of tables that a project keeps: of its imported and its fitted model, and for picking."""


class Tables(NamedTuple):
    """Coordinates are true metres in the plane that touches the Earth at the grid's middle."""

    plane: Floats
    """(2, 4): the first two coordinates, from Earth-centred x, y, z and 1."""
    nodes: Floats
    """(3, most): the coordinates along each axis. The third is elevation."""
    sensors: Floats
    """(n, 3)."""
    slowness: Array
    """(sensor, phase, nx, ny, nz): each node's time over its distance, in s/m. Empty for layers."""


NO_TABLES = Tables(
    np.zeros((2, 4)), np.zeros((3, 0)), np.zeros((0, 3)), np.zeros((0, 2, 0, 0, 0), np.float32)
)


def tables_of(model: VelocityGrid, stations: Stations, folder: Path | None = None) -> Tables:
    """Solve for every sensor's P and S, unless ``folder`` holds these very tables already."""
    empty, axes, local = _laid_out(model, stations)
    sensors = empty.sensors

    def solve() -> Array:
        rock = model.without_air().on(axes)
        slowness = (1 / rock.vp, 1 / rock.vs)
        tables = np.empty((len(sensors), 2, *rock.vp.shape), np.float32)

        def fill(sensor: int, phase: int) -> None:
            tables[sensor, phase] = mean_slowness(local, slowness[phase], sensors[sensor])

        side_by_side(*(partial(fill, *each) for each in np.ndindex(len(sensors), 2)))
        if model.interfaces and model.interfaces.share:
            layers, share = model.interfaces
            tables += np.float32(share) * interface_correction(layers, local, sensors)
        return tables

    inputs = [empty.nodes, sensors, *model.axes, model.vp, model.vs]
    if model.interfaces:
        inputs += [*model.interfaces.layers.columns().values(), np.array(model.interfaces.share)]
    return empty._replace(slowness=_kept(folder, inputs, solve) if folder else solve())


def interface_tables(model: VelocityGrid, stations: Stations) -> Tables:
    """The change of a model's tables with the share of its interfaces."""
    assert model.interfaces is not None
    empty, _, local = _laid_out(model, stations)
    correction = interface_correction(model.interfaces.layers, local, empty.sensors)
    return empty._replace(slowness=correction)


def _laid_out(model: VelocityGrid, stations: Stations) -> tuple[Tables, Axes, Axes]:
    """Tables with no times yet; and their axes, in the model's frame and in their own plane."""
    middle = np.array([np.median(axis) for axis in model.axes[:2]])
    plane, scale = _tangent_plane(model, middle)
    points = earth_centred(stations.longitude, stations.latitude)
    sensors = np.column_stack([points @ plane[:, :3].T + plane[:, 3], stations.working_elevation])
    origin = np.append(middle, 0.0)
    axes = table_axes(model, origin + sensors / scale)
    x, y, z = ((axis - at) * by for axis, at, by in zip(axes, origin, scale, strict=True))
    nodes = np.zeros((3, max(map(len, axes))))
    for row, axis in zip(nodes, (x, y, z), strict=True):
        row[: len(axis)] = axis
    return Tables(plane, nodes, sensors, NO_TABLES.slowness), axes, (x, y, z)


def _tangent_plane(model: VelocityGrid, middle: Floats) -> tuple[Floats, Floats]:
    """The plane, with its axes along the frame's; and the true metres in one of the frame's."""
    step = 100.0
    places = middle + step * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    points = earth_centred(*model.frame.unproject(places[:, 0], places[:, 1]))
    east, north = (points[1::2] - points[2::2]) / (2 * step)
    scale = np.array([np.linalg.norm(east), np.linalg.norm(north), 1.0])
    east /= scale[0]
    north -= (north @ east) * east
    directions = np.array([east, north / np.linalg.norm(north)])
    return np.column_stack([directions, -directions @ points[0]]), scale


def _kept(folder: Path, inputs: list[Floats], solve: Callable[[], Array]) -> Array:
    """A file is named by all that went into it, so it is never stale. It only saves time."""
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
        for old in sorted(folder.glob("*.npy"), key=lambda own: own.stat().st_mtime)[:-_KEPT_FILES]:
            old.unlink()
    return tables


@lean_kernel
def cell_of(nodes: Floats, axis: int, count: int, place: float) -> tuple[int, float, float]:
    """The cell that holds a place, the share of the way across it, and that share's slope in 1/m.

    A place beyond the grid counts as on its face.
    """
    if place <= nodes[axis, 0]:
        return 0, 0.0, 0.0
    if place >= nodes[axis, count - 1]:
        return count - 2, 1.0, 0.0
    low, size = 0, count - 1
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

    τ is trilinear, and beyond the grid it is that of the nearest face.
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
            share_x, share_y = u if a else 1 - u, v if b else 1 - v
            value += share_x * share_y * column
            along_x += (2 * a - 1) * share_y * column
            along_y += share_x * (2 * b - 1) * column
            along_z += share_x * share_y * rise
    x -= tables.sensors[sensor, 0]
    y -= tables.sensors[sensor, 1]
    z -= tables.sensors[sensor, 2]
    reach = max(math.sqrt(x * x + y * y + z * z), 1e-6)
    outward = value / reach
    return (
        reach * value,
        outward * x + reach * along_x * by_x,
        outward * y + reach * along_y * by_y,
        outward * z + reach * along_z * by_z,
    )
