"""Compile the later steps' kernels in another process, while the first demo picks its records.

numba compiles a kernel when it is first called, on one core, and keeps it on disk. So this runs
each method on a toy field, and throws the results away.
"""

import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from hypobase import methods
from hypobase.core.errors import HypobaseError
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.stations import Stations
from hypobase.core.table import TIME, Floats, duration
from hypobase.core.threads import cores
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.demo.field import FRAME
from hypobase.processing.compiled import CACHE
from hypobase.processing.inversion.packed_paths import PackedPaths
from hypobase.processing.traveltime.paths import path_matrix
from hypobase.processing.traveltime.rays import medium_of
from hypobase.processing.waveforms.correlation import correlate_windows

_DONE = Path(CACHE) / "demo-compiled"
_EVENTS = 40
_STATIONS = 12
_SPEEDS_KM_S = (5.0, 2.9)
_MIDDLE = np.array([635_000.0, 4_843_000.0, 0.0])


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """If that process fails, the steps compile their kernels as usual."""
    if _DONE.exists() or cores() == 1:
        yield
        return
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as helper:
        try:
            yield
        finally:
            helper.terminate()


def _toy_field() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Stations, layers and picks, of events on a vertical plane in uniform rock."""
    random = np.random.default_rng(0)
    sensors = random.uniform([-3000, -3000, 0], [3000, 3000, 0], (_STATIONS, 3))
    rays = sensors - random.uniform([-500, 0, -2500], [500, 10, -1500], (_EVENTS, 1, 3))
    travel = np.linalg.norm(rays, axis=2)[..., None] / (1000 * np.array(_SPEEDS_KM_S))
    event, station, phase = np.indices(travel.shape).reshape(3, -1)
    up = (rays[..., 0] * rays[..., 1] > 0)[event, station]
    seconds = 100 * event + travel.ravel() + random.normal(0, 0.005, len(event))
    stations = pd.DataFrame(sensors + _MIDDLE, columns=["easting_m", "northing_m", "elevation_m"])
    picks = {
        "event_id": event,
        "station": station,
        "phase": np.array(["P", "S"])[phase],
        "time": np.datetime64("2024-01-01") + duration(seconds),
        "polarity": pd.Series(np.where(up, "up", "down")).where(phase == 0),
    }
    layers = pd.DataFrame([(0, *_SPEEDS_KM_S)], columns=["depth_km", "vp_km_s", "vs_km_s"])
    return stations.assign(station=range(_STATIONS)), layers, pd.DataFrame(picks)


def _call_kernels() -> None:
    """In the order of the steps."""
    stations, velocity, picks = _toy_field()
    events = methods.locate(picks, stations, velocity, crs=FRAME.srid)
    windows = np.sin(np.arange(120.0) / 4 + np.arange(2)[:, None, None])
    correlate_windows(windows, np.array([0]), np.array([1]), 10, 25.0)
    _trace_through_grid(_MIDDLE)
    methods.relocate(events, picks, stations, velocity, crs=FRAME.srid, path_terms=False)
    motions = (picks.dropna(subset="polarity"), events, stations, velocity)
    with suppress(HypobaseError):
        methods.faults(events, crs=FRAME.srid)
    methods.mechanisms(*motions, crs=FRAME.srid)
    with suppress(HypobaseError):
        methods.stress_from_polarities(*motions, crs=FRAME.srid, bootstraps=20)


def _trace_through_grid(corner: Floats) -> None:
    """One ray in uniform rock, near an easting and a northing."""
    nodes = np.linspace(0, 400, 5, dtype=float)
    speed = np.full((5, 5, 5), 5000.0)
    model = VelocityGrid(FRAME, (corner[0] + nodes, corner[1] + nodes, nodes), speed, speed, True)
    longitude, latitude = FRAME.unproject(corner[:1] + 150, corner[1:2] + 150)
    sensor = Stations.undated(np.array(["A"], object), longitude, latitude, nodes[3:4])
    first = np.zeros(1, np.int64)
    source = Hypocenters(first, np.zeros(1, TIME), longitude, latitude, nodes[1:2])
    matrix = path_matrix(medium_of(model, sensor), source, first, first, first)
    paths = PackedPaths(matrix, speed.shape)
    paths.back_projected(paths.delays(np.array([speed, speed])))


if __name__ == "__main__":
    logging.disable()
    _call_kernels()
    _DONE.touch()
