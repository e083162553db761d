"""Ray paths. A ray runs from its source down the gradient of the time to its sensor."""

import math

import numpy as np
import scipy.sparse as sp

from hypobase.core.frame import earth_centred
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.table import Array, Floats, Integers
from hypobase.core.threads import in_parts
from hypobase.processing.compiled import kernel, lean_kernel
from hypobase.processing.traveltime.rays import Medium, epicenter_at, ray, stepped
from hypobase.processing.traveltime.tables import Tables, cell_of, time_at

_STEP_CELLS = 0.8
"""A step along a ray crosses at most this much of a cell, on any axis."""


def ray_path(medium: Medium, source: Floats, sensor: int, phase: int, steps: int = 200) -> Floats:
    """(steps + 1, 3): longitude, latitude and elevation along a first arrival, in any model.

    ``source`` is in the same terms. The points are evenly spaced in travel time.
    """
    points = np.empty((steps + 1, 3))
    points[0], points[-1] = source, medium.sensors[sensor, [4, 5, 3]]

    def advanced(point: Floats, by: Floats, share: float) -> Floats:
        time, *slowness, _ = ray(medium, sensor, phase, epicenter_at(by[0], by[1]), by[2])
        time -= medium.sensors[sensor, 6 + phase]
        east, north, up = -share * time * np.array(slowness) / np.square(slowness).sum()
        return np.array([*stepped(point[0], point[1], east, north), point[2] + up])

    for step, point in enumerate(points[:-2]):
        left = steps - step
        points[step + 1] = advanced(point, advanced(point, point, 0.5 / left), 1 / (left - 0.5))
    return points


def path_matrix(
    medium: Medium, sources: Hypocenters, event: Integers, sensor: Integers, phase: Integers
) -> sp.csr_array:
    """∂T/∂ln s in seconds, for a 3-D model: the time that each ray spends near each node.

    One row a ray. The columns are the nodes of the tables, first for P and then for S. By Fermat's
    principle, a row times a small relative change of slowness is the ray's delay.
    """
    tables = medium.tables
    plan = earth_centred(sources.longitude, sources.latitude) @ tables.plane[:, :3].T
    points = np.column_stack([plan + tables.plane[:, 3], sources.elevation])
    ends = np.column_stack([points[event], sensor, phase])
    shape = tables.slowness.shape[2:]

    def work(begin: int, end: int) -> sp.csr_array:
        starts = np.zeros(end - begin + 1, np.int32)
        index = np.empty((end - begin) * 8 * _most_steps(tables), np.int32)
        time: Array = np.empty(len(index), np.float32)
        _integrate(tables, ends[begin:end], starts, index, time)
        rows = (time[: starts[-1]].copy(), index[: starts[-1]].copy(), starts)
        return sp.csr_array(rows, (end - begin, 2 * math.prod(shape)))

    return sp.vstack(in_parts(work, len(ends), smallest=32), "csr")


@lean_kernel
def _most_steps(tables: Tables) -> int:
    _, _, nx, ny, nz = tables.slowness.shape
    return 2 * (nx + ny + nz)


@kernel
def _integrate(
    tables: Tables, ends: Floats, starts: Integers, index: Integers, time: Floats
) -> None:
    """Step by the midpoint rule, and share each step's time among the corners of its cell."""
    _, _, nx, ny, nz = tables.slowness.shape
    slot, used = np.full(nx * ny * nz, -1, np.int32), 0
    for row in range(len(ends)):
        x, y, z = ends[row, 0], ends[row, 1], ends[row, 2]
        sensor, phase, first = int(ends[row, 3]), int(ends[row, 4]), used
        goal = tables.sensors[sensor]
        whole, east, north, up = time_at(tables, sensor, phase, x, y, z)
        spent, cells = 0.0, (0.0, 0.0, cell_of(tables.nodes, 2, nz, z)[2] + 1e-4)
        for _ in range(_most_steps(tables)):
            left = math.sqrt((goal[0] - x) ** 2 + (goal[1] - y) ** 2 + (goal[2] - z) ** 2)
            slowness = math.sqrt(east * east + north * north + up * up) + 1e-12
            crossing = max(abs(east) * cells[0], abs(north) * cells[1], abs(up) * cells[2])
            if spent == 0:
                crossing = slowness * cells[2]
            length = min(_STEP_CELLS * slowness / (crossing + 1e-12), left)
            half = 0.5 * length / slowness
            middle = (x - half * east, y - half * north, z - half * up)
            _, east, north, up = time_at(tables, sensor, phase, *middle)
            slowness = math.sqrt(east * east + north * north + up * up) + 1e-12
            i, u, by_x = cell_of(tables.nodes, 0, nx, middle[0])
            j, v, by_y = cell_of(tables.nodes, 1, ny, middle[1])
            k, w, by_z = cell_of(tables.nodes, 2, nz, middle[2])
            cells = (by_x, by_y, by_z)
            for corner in range(8):
                a, b, c = corner >> 2, corner >> 1 & 1, corner & 1
                share = (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)
                node = ((i + a) * ny + j + b) * nz + k + c
                if slot[node] < first:
                    slot[node], index[used], time[used] = used, node + phase * len(slot), 0.0
                    used += 1
                time[slot[node]] += share * length * slowness
            spent += length * slowness
            if length == left:
                break
            x -= length * east / slowness
            y -= length * north / slowness
            z -= length * up / slowness
        time[first:used] *= whole / (spent + 1e-12)
        starts[row + 1] = used
