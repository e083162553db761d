"""Running tomoDD-SP on a simulated field, from the positions and layers that ``tomography`` gets.

It is written for regions, in degrees and in single precision. So lengths and times are both
multiplied by ``SCALE``, which changes no velocity and no ray.
"""

import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from benchmarks.eikonal import Array
from benchmarks.fields.simulate import AXES, ORIGIN
from benchmarks.speed.measure import PROGRAM, Cost, timed
from hypobase import Project
from hypobase.processing.tomography.layout import grid_around

SCALE = 20
_RADIUS_KM = 6371.0
_TOP = np.array([0, 0, 2400.0])
"""Metres: the point that is put at sea level, above which it reads no velocity."""
_LONGITUDE = 10.0
"""Of the field's middle, which is put on the equator."""

_OUTPUTS = "loc reloc sta initial initial_sp res res_sp".replace(" ", "\n")
_CONTROL = f"""

dt.ct
dt_sp.ct
event.dat
station.dat
{_OUTPUTS}

velocity.log
vp
vs
vp_vs
absolute.dat
absolute_sp.dat
2 3 8000
0 0 0
0 2 {{count}} 2 10.0 0.05
2 0 0 1.0
0 {_LONGITUDE} 0 1
1.5 8 0.8 5 1.3 2.4 0.4 0.3 0.15
{{smoothing}}
{{sets}}
0
"""


class Recipe(NamedTuple):
    smoothing: float
    damping: float
    rounds: int
    """Each is one joint iteration, and one for the positions alone."""


class Result(NamedTuple):
    cost: Cost
    vp_vs: list[RegularGridInterpolator]
    """Vp over Vs, and the ratio that it inverts for from S − P. They take ``on_sphere`` points."""
    error_m: float
    """The events' median distance from the truth."""


def on_sphere(points: Array) -> Array:
    """(n, 3) longitude, latitude and depth in km, of metres from the field's middle."""
    east, north, up = (SCALE * (points - _TOP) / 1000).T
    up = up + _RADIUS_KM
    radius = np.sqrt(east**2 + north**2 + up**2)
    angles = np.degrees([np.arctan2(east, up), np.arcsin(north / radius)])
    return np.column_stack([_LONGITUDE + angles[0], angles[1], _RADIUS_KM - radius])


def _in_metres(places: Array) -> Array:
    """The inverse of ``on_sphere``."""
    longitude, latitude = np.radians([places[:, 0] - _LONGITUDE, places[:, 1]])
    across = np.cos(latitude)
    direction = [across * np.sin(longitude), np.sin(latitude), across * np.cos(longitude)]
    points = (_RADIUS_KM - places[:, 2:]) * np.transpose(direction) - [0, 0, _RADIUS_KM]
    return 1000 * points / SCALE + _TOP


def median_error(event: Array, places: Array, truth: pd.DataFrame) -> float:
    """Metres, of the events with these IDs in the peer's files, at ``on_sphere`` places."""
    miss = _in_metres(places) + ORIGIN - truth.loc[event - 1, AXES].to_numpy()
    return float(np.median(np.linalg.norm(miss, axis=1)))


def write_inputs(project: Project, folder: Path) -> None:
    """From a project after ``velocity``. The picks are corrected by its station terms."""
    events = project.layer("events").astype({"event_id": int})
    stations = project.layer("stations")
    sources, sensors = (own[AXES].to_numpy(float) - ORIGIN for own in (events, stations))
    picks = project.sql(
        "SELECT event_id::int, station, phase, correction_s, "
        "extract(epoch FROM p.time - e.time)::float AS travel FROM picks p JOIN events e USING "
        "(event_id) JOIN station_corrections USING (station, phase) WHERE in_use ORDER BY 1, 2, 3"
    )
    picks["travel"] = SCALE * (picks["travel"] - picks["correction_s"])
    places = zip(stations["station"], on_sphere(sensors), strict=True)
    lines = (f"{code} {y:.6f} {x:.6f} {-1000 * z:.0f}\n" for code, (x, y, z) in places)
    (folder / "station.dat").write_text("".join(lines))
    _write_events(folder, dict(zip(events["event_id"] + 1, on_sphere(sources), strict=True)), picks)
    axes = grid_around(sources, sensors, len(picks), None).axes
    _write_model(folder, axes, project.layer("velocity"))


def _write_events(folder: Path, places: dict[int, Array], picks: pd.DataFrame) -> None:
    catalogue, phases, absolute = [], [], []
    for event, own in picks.groupby(picks["event_id"] + 1):
        x, y, z = places[event]
        rows = [
            f"{row.station} {row.travel:.4f} 1 {row.phase}\n" for row in own.itertuples(index=False)
        ]
        catalogue.append(f"20240101 0 {y:.6f} {x:.6f} {z:.4f} 1 0 0 0 {event} 0\n")
        phases += [f"# 2024 1 1 0 0 0 {y:.6f} {x:.6f} {z:.4f} 1 0 0 0 {event}\n", *rows]
        absolute += [f"# {event}\n", *rows]
    for name, lines in (("event.dat", catalogue), ("p.pha", phases), ("absolute.dat", absolute)):
        (folder / name).write_text("".join(lines))
    (folder / "pairs").mkdir()
    # Pairing needs no elevations, and ours refuses them at this scale.
    lines = (folder / "station.dat").read_text().splitlines()
    (folder / "pairs" / "sites").write_text("".join(f"{own.rpartition(' ')[0]}\n" for own in lines))
    (folder / "pairs" / "ph2dt.inp").write_text("sites\n../p.pha\n0 900 15 5 8 8 40\n")
    timed(PROGRAM, "ph2dt", "ph2dt.inp", cwd=folder / "pairs")
    shutil.move(folder / "pairs" / "dt.ct", folder)
    for source, target in (("absolute.dat", "absolute_sp.dat"), ("dt.ct", "dt_sp.ct")):
        (folder / target).write_text("".join(_s_minus_p((folder / source).read_text())))


def _s_minus_p(text: str) -> list[str]:
    """The lines of a file of S − P times, from one of absolute or of differential times."""
    lines = []
    for block in text.split("#")[1:]:
        header, *rows = block.splitlines()
        times: dict[str, dict[str, float]] = {"P": {}, "S": {}}
        for station, first, *second, _, phase in map(str.split, rows):
            times[phase][station] = float(first) - sum(map(float, second))
        both = sorted(times["P"].keys() & times["S"].keys())
        lines += [f"#{header}\n", *(f"{s} {times['S'][s] - times['P'][s]:.4f} 1\n" for s in both)]
    return lines


def _write_model(folder: Path, axes: tuple[Array, ...], layers: pd.DataFrame) -> None:
    """On our nodes, and one more on each side, which it holds fixed. The layers are smoothed."""
    nodes = []
    for number, axis in enumerate(axes):
        margin = (2000, 2000, 700)[number]
        axis = np.concatenate([[axis[0] - margin], axis, [axis[-1] + margin]])
        nodes.append(np.sort(on_sphere(axis[:, None] * np.eye(3)[number])[:, number]).round(3))
    middles = 1000 * (layers["depth_km"] + layers["depth_km"].diff(-1).abs().ffill() / 2)
    depth = 1000 * nodes[2] / SCALE - _TOP[2]
    vp = np.interp(depth, middles, layers["vp_km_s"])
    ratio = np.full(len(vp), (layers["vp_km_s"] / layers["vs_km_s"]).median())
    with (folder / "MOD").open("w") as file:
        print(0.001, *map(len, nodes), file=file)
        for axis in nodes:
            print(*axis, file=file)
        levels = np.repeat(np.append(vp, ratio), len(nodes[1]))
        np.savetxt(file, np.tile(levels[:, None], len(nodes[0])), "%.3f")


def run(programs: Path, folder: Path, recipe: Recipe, truth: pd.DataFrame) -> Result:
    """``programs`` has tomoDD_SP and the two tables of the Earth that it always reads."""
    for name in ("ak135.15.SKS", "layer-16.dat"):
        shutil.copy(programs / name, folder)
    sets = []
    for turn in range(recipe.rounds):
        # As its manual advises: the absolute times lead at first, and the differential ones later.
        weights = "0.1 0.05 8 -9 10" if turn < recipe.rounds / 2 else "1 0.5 6 -9 1"
        sets += [f"1 -9 -9 -9 -9 {weights} {recipe.damping} {own} 0.01 0.01" for own in (1, 0)]
    smoothing = " ".join([str(recipe.smoothing)] * 9)
    control = _CONTROL.format(count=len(sets), sets="\n".join(sets), smoothing=smoothing)
    (folder / "tomoDD.inp").write_text(control)
    script = 'ulimit -s unlimited; OMP_STACKSIZE=1G exec "$0" tomoDD.inp'
    cost = timed("sh", "-c", script, programs / "tomoDD_SP", cwd=folder)
    lines = (folder / "MOD").read_text().splitlines()[1:4]
    nodes = [np.array(line.split(), float) for line in lines]
    vp, vs, ratio = (
        np.array((folder / name).read_text().split(), float).reshape(*map(len, nodes[::-1])).T
        for name in ("vp", "vs", "vp_vs")
    )
    event, *places = np.loadtxt(folder / "reloc", usecols=(0, 2, 1, 3)).T
    images = [RegularGridInterpolator(nodes, own) for own in (vp / vs, ratio)]
    return Result(cost, images, median_error(event, np.transpose(places), truth))
