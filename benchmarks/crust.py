"""A simulated aftershock sequence in a 3-D crust, after the recipe of Yu, Ellsworth and Beroza's
Ridgecrest experiment: 27 stations over 100 km, Laplace noise of 20 and 40 ms, and 1% and 4%
outliers.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Proj
from scipy.spatial import KDTree

from benchmarks.eikonal import Array, travel_times

MAP = Proj(proj="aeqd", lon_0=-117.6, lat_0=35.8, ellps="WGS84")
TOPS_KM = np.array([0.0, 1, 2.5, 4, 6, 8, 14])
VP, VS = (
    np.array([4.6, 4.9, 5.3, 5.8, 6.2, 6.5, 6.7]),
    np.array([2.5, 2.75, 3.05, 3.38, 3.62, 3.8, 3.9]),
)
_LOW, _HIGH = np.array([-56e3, -56e3, -20e3]), np.array([56e3, 56e3, 3e3])
_FAULTS = (
    # East and north of the centre, strike, dip, length, share of the events.
    (0, 0, 322, 88, 52e3, 0.5),
    (8e3, -14e3, 45, 85, 16e3, 0.17),
    (-14e3, 22e3, 340, 75, 14e3, 0.13),
    (-22e3, 31e3, 20, 70, 8e3, 0.1),
    (4e3, 3e3, 55, 80, 7e3, 0.1),
)


def write_sequence(
    folder: Path,
    events: int = 1000,
    seed: int = 0,
    spacing: float = 1000.0,
    roughness: float = 0.04,
) -> None:
    """stations.csv, velocity.csv, picks.csv and truth.csv. ``roughness`` is the RMS of the 3-D
    change.
    """
    random = np.random.default_rng(seed)
    turn, reach = (
        2.39996 * np.arange(27) + random.uniform(0, 7),
        52e3 * ((np.arange(27) + 0.7) / 27) ** 0.65,
    )
    sensors = np.column_stack(
        [reach * np.sin(turn), reach * np.cos(turn), random.uniform(600, 1800, 27)]
    )
    sources = _sources(events, random)
    slowness = _slowness(spacing, roughness, random)

    def to_sensor(sensor: Array, phase: int) -> Array:
        times = travel_times(slowness[phase], spacing, sensor - _LOW, sources - _LOW)
        # A coarse grid blurs the layers. That error is measured in a vertical plane, and taken off.
        plane = np.column_stack(
            [np.hypot(*(sources - sensor)[:, :2].T), np.zeros(events), sources[:, 2] - _LOW[2]]
        )
        for step, sign in ((spacing, -1), (80.0, 1)):
            layers = np.tile(_layers(step)[phase], (int(plane[:, 0].max() / step) + 3, 1, 1))
            times += sign * travel_times(layers, step, np.array([0, 0, sensor[2] - _LOW[2]]), plane)
        return times

    with ThreadPoolExecutor() as pool:
        times = list(pool.map(to_sensor, np.repeat(sensors, 2, axis=0), [0, 1] * 27))
    travel = np.array(times).T.ravel()
    event, sensor, phase = np.indices((events, 27, 2)).reshape(3, -1)
    travel += random.laplace(size=len(travel)) * np.where(phase, 0.04, 0.02)
    gross = random.choice([-1, 1], len(travel)) * random.uniform(0.4, 1.4, len(travel))
    travel += gross * (random.random(len(travel)) < np.where(phase, 0.04, 0.01))
    seen = random.random(len(travel)) < np.where(phase, 0.5, 0.67)

    origins = np.datetime64("2020-01-01", "ms") + (60_000 * np.arange(events)).astype("m8[ms]")
    codes = np.array([f"ST{i}" for i in range(27)])
    picks = {
        "event_id": event + 1,
        "station": codes[sensor],
        "phase": np.array(["P", "S"])[phase],
        "time": origins[event] + (10 * (100 * travel).round()).astype("m8[ms]"),
    }
    tables = {
        "stations": pd.DataFrame({"station": codes, **_place(sensors)}),
        "velocity": pd.DataFrame({"depth_km": TOPS_KM, "vp_km_s": VP, "vs_km_s": VS}),
        "picks": pd.DataFrame(picks)[seen],
        "truth": pd.DataFrame(
            {"event_id": np.arange(events) + 1, "time": origins, **_place(sources)}
        ),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


def positions(events: pd.DataFrame) -> Array:
    return np.column_stack([*MAP(events["longitude"], events["latitude"]), events["elevation_m"]])


def truth_of(events: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    return truth.set_index("event_id").loc[events["event_id"].astype(int)]


def errors(events: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Median errors in metres: of each event, and of the offsets between events within 2 km."""
    true, found = positions(truth_of(events, truth)), positions(events)
    error = found - true
    first, second = KDTree(true).query_pairs(2000, output_type="ndarray").T
    result = {"events": float(len(events))}
    for name, miss in (("", error), ("relative ", error[first] - error[second])):
        result[f"{name}horizontal"] = float(np.median(np.hypot(miss[:, 0], miss[:, 1])))
        result[f"{name}vertical"] = float(np.median(np.abs(miss[:, 2])))
    return result


def _place(points: Array) -> dict[str, Array]:
    longitude, latitude = MAP(points[:, 0], points[:, 1], inverse=True)
    return {"longitude": longitude, "latitude": latitude, "elevation_m": points[:, 2]}


def _sources(events: int, random: np.random.Generator) -> Array:
    east, north, strike, dip, length, _ = np.array(_FAULTS)[
        random.choice(len(_FAULTS), events, p=[f[-1] for f in _FAULTS])
    ].T
    strike, along = np.radians(strike), length * random.uniform(-0.5, 0.5, events)
    depth = 500 + 12_000 * random.beta(2.2, 2.6, events)
    aside = (depth - 6000) / np.tan(np.radians(dip)) + random.normal(0, 300, events)
    return np.column_stack(
        [
            east + along * np.sin(strike) + aside * np.cos(strike),
            north + along * np.cos(strike) - aside * np.sin(strike),
            -depth,
        ]
    )


def _slowness(spacing: float, roughness: float, random: np.random.Generator) -> list[Array]:
    """The layers, times a von Kármán field that is stronger near the top, and three slow basins."""
    shape = np.ceil((_HIGH - _LOW) / spacing).astype(int) + 1
    elevation = _LOW[2] + spacing * np.arange(shape[2])
    waves = np.meshgrid(
        *(2 * np.pi * np.fft.fftfreq(n, spacing) for n in shape), indexing="ij", sparse=True
    )
    spectrum = (1 + (10e3 * waves[0]) ** 2 + (10e3 * waves[1]) ** 2 + (4e3 * waves[2]) ** 2) ** -0.9

    def field() -> Array:
        values = np.fft.ifftn(spectrum * np.fft.fftn(random.normal(size=shape))).real
        return (
            (values - values.mean())
            / values.std()
            * roughness
            * (0.6 + 0.9 * np.exp(np.minimum(elevation, 0) / 4000))
        )

    east, north = np.meshgrid(
        *(_LOW[i] + spacing * np.arange(shape[i]) for i in (0, 1)), indexing="ij"
    )
    basins = sum(
        np.exp(-((east - x) ** 2 + (north - y) ** 2) / (2 * random.uniform(5e3, 10e3) ** 2))
        for x, y in random.uniform(-35e3, 35e3, (3, 2))
    )
    common = field() + 12 * roughness * basins[:, :, None] * np.exp(np.minimum(elevation, 0) / 1800)
    p, s = _layers(spacing)
    return [p * np.exp(common), s * np.exp(common + 0.4 * field())]


def _layers(spacing: float) -> list[Array]:
    """The mean slowness of P and of S around each level of a grid."""
    elevation = _LOW[2] + spacing * np.arange(np.ceil((_HIGH - _LOW)[2] / spacing) + 1)
    within = elevation[:, None] + spacing * np.linspace(-0.45, 0.45, 10)
    layer = np.maximum(np.searchsorted(1000 * TOPS_KM, -within) - 1, 0)
    return [(1e-3 / speeds[layer]).mean(axis=1) for speeds in (VP, VS)]
