"""Zone volumes against the truth of simulated bodies, through ``run`` with no settings.

    python -m benchmarks.reservoir [--seeds 0 1 2]

The times come from this file's own ray tracer, which shares no code with Hypobase.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from benchmarks.eikonal import Array
from hypobase import Project

ORIGIN, CRS, ROCK = np.array([500_000.0, 4_843_000.0, 0.0]), "EPSG:32610", 1.73
UNIFORM, LAYERED = {2000.0: 4700.0}, {2000.0: 3300.0, 900.0: 3900.0, 0.0: 4500.0, -1200.0: 4900.0}
"""Vp by the elevation of each layer's top."""


@dataclass(frozen=True, eq=False)
class Body:
    centre: Array
    semi_axes: Array
    vp_vs: float
    turn: float = 0.0

    def holds(self, points: Array) -> Array:
        axes = Rotation.from_euler("z", self.turn).as_matrix() / self.semi_axes
        return (((points - self.centre) @ axes) ** 2).sum(axis=-1) < 1

    @property
    def volume_km3(self) -> float:
        return 4 / 3 * np.pi * float(self.semi_axes.prod()) / 1e9


WATER = Body(np.array([0, 0, -1000.0]), np.array([900, 700, 600.0]), 2.05)
SIDE_BY_SIDE = (
    Body(np.array([-650, 0, -1000.0]), np.array([600, 900, 600.0]), 2.05),
    Body(np.array([700, 0, -900.0]), np.array([550, 850, 550.0]), 1.52),
)


def varied(seed: int) -> Body:
    """Seed 0 is the standard body. The others differ in size, shape, place and contrast."""
    random = np.random.default_rng(seed)
    centre, semi_axes = (
        WATER.centre + random.uniform(-200, 200, 3),
        random.uniform([600, 500, 400], [1100, 900, 700]),
    )
    return (
        Body(centre, semi_axes, random.uniform(1.98, 2.12), random.uniform(0, np.pi))
        if seed
        else WATER
    )


def write_field(
    folder: Path,
    bodies: tuple[Body, ...],
    layers: dict[float, float],
    seed: int = 0,
    events: int = 2500,
) -> None:
    """Evenly spread events, 15 stations, and errors of 5 and 10 ms. S is delayed along P's upgoing
    ray.
    """
    random = np.random.default_rng(seed)
    turn, reach = 2.39996 * np.arange(15) + seed, 4200 * np.sqrt((np.arange(15) + 0.3) / 15)
    sensors = np.column_stack(
        [reach * np.sin(turn), reach * np.cos(turn), random.uniform(1300, 1800, 15)]
    )
    sources = random.uniform([-1500, -1500, -2100], [1500, 1500, 100], (events, 3))
    tops, speeds, codes = (
        np.array(list(layers)),
        np.array(list(layers.values())),
        [f"S{i}" for i in range(15)],
    )
    origins, picks = (
        np.datetime64("2024-01-01", "us") + (600e6 * np.arange(events)).astype("m8[us]"),
        [],
    )
    for code, sensor in zip(codes, sensors, strict=True):
        for phase, travel, error in zip(
            "PS", _times(sources, sensor, tops, speeds, bodies), (0.005, 0.01), strict=True
        ):
            time = origins + (1e6 * (travel + random.normal(0, error, events))).astype("m8[us]")
            picks.append(
                pd.DataFrame(
                    {"event_id": np.arange(events), "station": code, "phase": phase, "time": time}
                )
            )
    stations = pd.DataFrame(
        sensors + ORIGIN, columns=["easting_m", "northing_m", "elevation_m"]
    ).assign(station=codes)
    model = pd.DataFrame(
        {"depth_km": -tops / 1000, "vp_km_s": speeds / 1000, "vs_km_s": speeds / ROCK / 1000}
    )
    for name, table in (("stations", stations), ("velocity", model), ("picks", pd.concat(picks))):
        table.to_csv(folder / f"{name}.csv", index=False)


def _times(
    sources: Array, sensor: Array, tops: Array, speeds: Array, bodies: tuple[Body, ...]
) -> tuple[Array, Array]:
    """P and S. The ray parameter is found by bisection; a head wave is taken where it is first."""
    bases = np.append(tops[1:], -np.inf)
    legs = np.maximum(np.minimum(tops, sensor[2]) - np.maximum(bases, sources[:, 2:]), 0)
    offset = sensor[:2] - sources[:, :2]
    distance = np.hypot(*offset.T)
    low, high = np.zeros(len(sources)), 1 / np.where(legs > 0, speeds, 0).max(axis=1)
    for _ in range(50):
        sine = np.where(legs > 0, (low + high)[:, None] / 2 * speeds, 0)
        reach = legs * sine / np.sqrt(np.maximum(1 - sine**2, 1e-24))
        short = reach.sum(axis=1) < distance
        low, high = np.where(short, (low + high) / 2, low), np.where(short, high, (low + high) / 2)
    duration = np.hypot(legs, reach) / speeds
    p, delay = duration.sum(axis=1), np.zeros(len(sources))
    start, along = sources.copy(), (np.arange(120) + 0.5)[:, None, None] / 120
    for layer in range(len(tops) - 1, -1, -1):
        step = np.column_stack([offset * (reach[:, layer] / distance)[:, None], legs[:, layer]])
        for body in bodies:
            delay += (
                body.holds(start + along * step).mean(axis=0)
                * duration[:, layer]
                * (body.vp_vs - ROCK)
            )
        start += step
    for k in range(1, len(tops)):
        both = sum(
            np.maximum(np.minimum(tops[:k], end) - bases[:k], 0)
            for end in (sources[:, 2:], sensor[2])
        )
        vertical = np.sqrt(speeds[:k] ** -2 - speeds[k] ** -2)
        exists = (sources[:, 2] > tops[k]) & (both @ (1 / speeds[k] / vertical) < distance)
        p = np.where(exists, np.minimum(p, distance / speeds[k] + both @ vertical), p)
    return p, ROCK * p + delay


def score(project: Project, zone: str, body: Body) -> dict[str, float]:
    """A zone's volumes, and its overlap with the true body."""
    voxels, found = project.layer("voxels"), project.layer("zones").set_index("name").loc[zone]
    own = voxels[voxels["poisson"] >= 0.3 if zone == "water" else voxels["poisson"] <= 0.2]
    inside = body.holds(own[["easting_m", "northing_m", "elevation_m"]].to_numpy() - ORIGIN)
    dice = 2 * (own["size_m"][inside] ** 3).sum() / 1e9 / (found["volume_km3"] + body.volume_km3)
    return {
        "true": body.volume_km3,
        "found": found["volume_km3"],
        "low": found["volume_low_km3"],
        "high": found["volume_high_km3"],
        "dice": dice,
    }


def fill(
    project: Project,
    bodies: tuple[Body, ...],
    layers: dict[float, float],
    seed: int = 0,
    events: int = 2500,
) -> None:
    write_field(project.folder, bodies, layers, seed, events)
    for kind in ("stations", "velocity", "picks"):
        project.import_(kind, project.folder / f"{kind}.csv")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seeds", type=int, nargs="*", default=list(range(10)))
    parser.add_argument("--short", action="store_true", help="run locate, vpvs and zones only")
    parser.add_argument(
        "--shapes-only", action="store_true", help="leave out the layered and the uniform case"
    )
    options = parser.parse_args()
    cases = {f"seed {seed}": ((varied(seed),), UNIFORM, seed) for seed in options.seeds}
    if not options.shapes_only:
        cases |= {"layered": (SIDE_BY_SIDE, LAYERED, 0), "uniform rock": ((), UNIFORM, 0)}
    for name, (bodies, layers, seed) in cases.items():
        with tempfile.TemporaryDirectory() as folder, Project.init(folder, crs=CRS) as project:
            fill(project, bodies, layers, seed)
            for step in ("locate", "vpvs", "zones") if options.short else ():
                project.step(step)
            if not options.short:
                project.run()
            for zone, body in zip(("water", "steam"), bodies, strict=False):
                print(
                    name,
                    zone,
                    *(f"{key} {value:.3f}" for key, value in score(project, zone, body).items()),
                    sep=", ",
                    flush=True,
                )
            print(f"  {project.status().set_index('item').loc['zones', 'detail']}", flush=True)


if __name__ == "__main__":
    main()
