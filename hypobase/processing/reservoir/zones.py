"""Zones: the voxels that meet a rule, with their volume, bodies and place by the well."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label
from scipy.spatial import KDTree

from hypobase.core.errors import HypobaseError, unknown
from hypobase.core.frame import Frame
from hypobase.core.reservoir import APPARENT, MEASURED, Body, VoxelGrid, Zone, poisson_ratio
from hypobase.core.table import Flags, Floats
from hypobase.core.topography import Topography
from hypobase.core.wells import WellPaths
from hypobase.processing.reservoir.surface import enclosing_surface
from hypobase.processing.reservoir.volumes import corrected_volume
from hypobase.processing.reservoir.zone_rules import ZoneRule, ZoneSettings

_MOST_BODIES = 200


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What zones are bounded by, and measured from."""

    frame: Frame
    events: Floats | None = None
    """(n, 3), in the frame."""
    wells: WellPaths | None = None
    topography: Topography | None = None

    def open_hole(self, name: str) -> Floats:
        if self.wells is None or name not in self.wells.well:
            raise unknown(
                "well", name, [] if self.wells is None else dict.fromkeys(self.wells.well)
            )
        longitude, latitude, elevation = self.wells.open_hole(name).T
        return np.column_stack([*self.frame.project(longitude, latitude), elevation])


def find_zones(grid: VoxelGrid, settings: ZoneSettings, around: Surroundings) -> list[Zone]:
    filled = np.isfinite(grid.vp_vs)
    centres, values = grid.centres(np.argwhere(filled)), grid.vp_vs[filled]
    zones = []
    for name, rule in settings.root.items():
        allowed, limits = _bounded(rule, centres, around), (rule.poisson_min, rule.poisson_max)
        chosen = allowed & _between(poisson_ratio(values), *limits)
        volume, low, high = chosen.sum() * grid.spacing**3, None, None
        status = APPARENT if grid.restorations is None else MEASURED
        if grid.restorations is not None:
            tests = poisson_ratio(grid.restorations[..., filled][..., allowed].astype(np.float32))
            true, restored = _between(tests, *limits).sum(axis=-1).T * grid.spacing**3
            volume, low, high = corrected_volume(volume, true, restored)
        if not chosen.any():
            zones.append(Zone(name, str(rule), status, 0.0, low, high))
            continue
        inside = np.zeros(filled.shape, bool)
        inside[filled] = chosen
        numbers, points = label(inside)[0][inside], centres[chosen]
        sizes = np.bincount(numbers)[1:]
        bodies = [
            _body(points[numbers == n + 1], grid.spacing, rule, around)
            for n in np.argsort(-sizes, kind="stable")[:_MOST_BODIES]
        ]
        whole, mean = (
            _body(points, grid.spacing, rule, around),
            float(poisson_ratio(values[chosen]).mean()),
        )
        zones.append(
            Zone(
                name,
                str(rule),
                status,
                volume,
                low,
                high,
                whole,
                bodies,
                len(sizes),
                mean,
                enclosing_surface(grid, inside),
                np.flatnonzero(inside),
            )
        )
    return zones


def _between(values: Floats, low: float | None, high: float | None) -> Flags:
    return (values >= (-np.inf if low is None else low)) & (
        values <= (np.inf if high is None else high)
    )


def _bounded(rule: ZoneRule, centres: Floats, around: Surroundings) -> Flags:
    """The voxels that meet all of a rule but its Poisson's ratio."""
    elevation = centres[:, 2]
    allowed = _between(elevation, rule.elevation_min_m, rule.elevation_max_m)
    if (rule.below_ground_min_m, rule.below_ground_max_m) != (None, None):
        ground = (
            None
            if around.topography is None
            else around.topography.at(*around.frame.unproject(*centres[:, :2].T))
        )
        if ground is None or np.isnan(ground).any():
            raise HypobaseError(
                "A depth below ground needs topography over all the voxels: hypobase import "
                "topography FILE. Or use elevation_min_m and elevation_max_m."
            )
        allowed &= _between(ground - elevation, rule.below_ground_min_m, rule.below_ground_max_m)
    if rule.open_interval:
        levels = around.open_hole(rule.open_interval)[:, 2]
        if (
            around.wells is not None
            and np.isnan(around.wells.shoe[around.wells.well == rule.open_interval]).all()
        ):
            raise HypobaseError(
                f"Well {rule.open_interval} has no casing shoe. Import it again with --shoe-m MD "
                "--replace."
            )
        allowed &= _between(elevation, levels.min(), levels.max())
    if rule.near_events_m and around.events is not None:
        allowed &= (
            KDTree(around.events).query(centres, distance_upper_bound=rule.near_events_m)[0]
            < np.inf
        )
    return allowed


def _body(points: Floats, spacing: float, rule: ZoneRule, around: Surroundings) -> Body:
    """Direction and reach are from the open hole of the rule's well, or else of the nearest."""
    centroid = points.mean(axis=0)
    extent = (
        len(points) * spacing**3,
        points[:, 2].max() + spacing / 2,
        points[:, 2].min() - spacing / 2,
    )
    if around.wells is None or len(around.wells) == 0:
        return Body(*extent, centroid)
    holes = {
        name: around.open_hole(name)
        for name in (
            [rule.open_interval] if rule.open_interval else dict.fromkeys(around.wells.well)
        )
    }
    well = min(holes, key=lambda name: np.linalg.norm(holes[name] - centroid, axis=1).min())
    tree = KDTree(holes[well])
    east, north, _ = centroid - holes[well][tree.query(centroid)[1]]
    turn = around.frame.convergence(*around.frame.unproject(centroid[:1], centroid[1:2]))[0]
    distance = tree.query(points)[0]
    return Body(
        *extent,
        centroid,
        well,
        (np.degrees(np.arctan2(east, north)) + turn) % 360,
        max(distance.min() - spacing / 2, 0.0),
        distance.max() + spacing / 2,
    )
