"""A project's zones and events against the truth of its simulated field."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates

from benchmarks.eikonal import Array
from benchmarks.fields.rock import LOW, Rock
from benchmarks.fields.simulate import AXES, FILES, ORIGIN, read_rock
from hypobase import Project

CHI_SQUARED_90 = 6.2514
"""With three degrees of freedom."""
_THRESHOLDS = {"water": (np.sqrt(3.5), 1), "steam": (np.sqrt(8 / 3), -1)}
"""Vp/Vs at the default Poisson's ratios of 0.30 and 0.20, and the side that the zone is on."""


def import_field(project: Project, folder: Path) -> None:
    for kind, name in FILES.items():
        project.import_(kind, folder / name)


def in_zone(true: Rock, name: str, points: Array) -> Array:
    ratio = map_coordinates(
        true.vp / true.vs, ((points - LOW) / true.spacing).T, order=1, cval=1.73
    )
    threshold, side = _THRESHOLDS[name]
    return side * (ratio - threshold) >= 0


def true_volume_km3(true: Rock, name: str) -> float:
    threshold, side = _THRESHOLDS[name]
    return float((side * (true.vp / true.vs - threshold) >= 0).sum() * true.spacing**3 / 1e9)


def zone_scores(project: Project, folder: Path) -> pd.DataFrame:
    """For water and steam: volumes in km³, and the overlap of the zone's voxels with the truth."""
    true, zones = read_rock(folder), project.layer("zones").set_index("name")
    voxels, rows = project.layer("zone-voxels"), {}
    for name in _THRESHOLDS:
        own, volume = voxels[voxels["name"] == name], true_volume_km3(true, name)
        cubes = own["size_m"].to_numpy(float) ** 3 / 1e9
        shared = cubes[in_zone(true, name, own[AXES].to_numpy(float) - ORIGIN)].sum()
        rows[name] = {
            "true": volume,
            "found": zones.loc[name, "volume_km3"],
            "low": zones.loc[name, "volume_low_km3"],
            "high": zones.loc[name, "volume_high_km3"],
            "voxels": cubes.sum(),
            "dice": 2 * shared / (volume + cubes.sum()) if volume else np.nan,
        }
    return pd.DataFrame(rows).T.astype(float)


def event_scores(events: pd.DataFrame, folder: Path) -> dict[str, float]:
    """Median errors in metres, and the shares of events that the stated errors hold.

    "Held" is by the 90% ellipsoid, with each cluster's mean shift removed. "Held absolutely" is by
    the 90% spheroid of the two absolute errors, with nothing removed.
    """
    truth = pd.read_csv(folder / "truth.csv", index_col="event_id")
    error = events[AXES].to_numpy() - truth.loc[events["event_id"].astype(int), AXES].to_numpy()
    common = pd.DataFrame(error).groupby(events["cluster"].fillna(0).to_numpy()).transform("mean")
    relative = error - common.to_numpy()
    names = [f"cov_{pair}" for pair in ("ee", "en", "eu", "en", "nn", "nu", "eu", "nu", "uu")]
    inverse = np.linalg.inv(events[names].to_numpy().reshape(-1, 3, 3))
    horizontal, vertical = np.hypot(error[:, 0], error[:, 1]), np.abs(error[:, 2])
    distance = np.einsum("ni,nij,nj->n", relative, inverse, relative)
    return {
        "horizontal": float(np.median(horizontal)),
        "vertical": float(np.median(vertical)),
        "distance": float(np.median(np.hypot(horizontal, vertical))),
        "held": float(np.mean(distance < CHI_SQUARED_90)),
        "held absolutely": held_absolutely(events, error),
    }


def held_absolutely(events: pd.DataFrame, error: Array) -> float:
    """The share of errors (events, 3) inside the 90% spheroid of the two absolute errors."""
    horizontal = np.hypot(error[:, 0], error[:, 1]) / events["absolute_horizontal_error_m"]
    vertical = error[:, 2] / events["absolute_vertical_error_m"]
    return float(np.mean(2 * horizontal**2 + vertical**2 < CHI_SQUARED_90))
