"""The field as PyVista meshes, in the project's frame."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyvista as pv
import shapely

from hypobase.core.layer import Layer
from hypobase.core.reservoir import APPARENT, MEASURED, UNRESOLVED
from hypobase.core.table import Floats
from hypobase.core.topography import Topography

AXES = ["easting_m", "northing_m", "elevation_m"]
_GROUND_NODES = 60


@dataclass(frozen=True, eq=False)
class Field:
    events: pd.DataFrame
    """Those that have a place on the map."""
    stations: dict[str, Floats]
    wells: dict[str, pv.PolyData]
    faults: dict[int, pv.PolyData]
    zones: dict[str, pv.PolyData]
    ground: pv.PolyData | None
    statuses: dict[str, str] = field(default_factory=dict)
    """Of every zone, also those with no surface."""

    def zone_label(self, name: str) -> str:
        remark = {APPARENT: " (apparent)", UNRESOLVED: " (not resolved)"}
        return f"Zone: {name}{remark.get(self.statuses.get(name, MEASURED), '')}"


def field_of(
    events: pd.DataFrame,
    all_events: pd.DataFrame,
    stations: Layer,
    wells: Layer,
    faults: Layer,
    zones: dict[str, pv.PolyData],
    ground: Topography | None,
    whole_network: bool,
) -> Field:
    """Stations far from the events are left out, since they would shrink the field to a dot."""
    shown = np.vstack([all_events[AXES].dropna().to_numpy(), _points(wells.shapes)])
    places = stations.table[AXES].fillna({"elevation_m": 0}).to_numpy()
    near = np.isfinite(places).all(axis=1)
    if len(shown) and near.any():
        reach = np.linalg.norm((places - np.median(shown, axis=0))[:, :2], axis=1)
        size = max(np.ptp(shown, axis=0).max(), 1.5 * np.nanmin(reach))
        near &= reach < (10 if whole_network else 0.7) * size
    shown = np.vstack([shown, places[near]])
    return Field(
        events.dropna(subset=AXES),
        dict(zip(stations.table["station"][near], places[near], strict=True)),
        {
            name: pv.lines_from_points(_points(shape))
            for name, shape in zip(wells.table["well"], wells.shapes, strict=True)
        },
        {
            number: pv.PolyData.from_regular_faces(_points(shape)[:4], [[0, 1, 2], [0, 2, 3]])
            for number, shape in zip(faults.table["fault_id"], faults.shapes, strict=True)
        },
        zones,
        _ground_mesh(ground, stations, shown) if ground and len(shown) else None,
    )


def surface_mesh(shape: shapely.MultiPolygon) -> pv.PolyData:
    """From closed triangles."""
    corners = _points(shape).reshape(-1, 4, 3)[:, :3].reshape(-1, 3)
    points, index = np.unique(corners, axis=0, return_inverse=True)
    return pv.PolyData.from_regular_faces(points, index.reshape(-1, 3).astype(int))


def _points(shape: Any) -> Floats:
    return shapely.get_coordinates(shape, include_z=True)


def _ground_mesh(ground: Topography, layer: Layer, points: Floats) -> pv.PolyData | None:
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    margin = 0.05 * (high - low).max() + 100
    east, north = np.meshgrid(*np.linspace(low - margin, high + margin, _GROUND_NODES).T)
    if layer.frame is None:
        return None
    height = ground.at(*layer.frame.unproject(east.ravel(), north.ravel()))
    first = np.arange(east.size).reshape(east.shape)[:-1, :-1].reshape(-1, 1)
    faces = (
        first + np.array([0, 1, _GROUND_NODES + 1, 0, _GROUND_NODES + 1, _GROUND_NODES])
    ).reshape(-1, 3)
    if not len(faces := faces[np.isfinite(height[faces]).all(axis=1)]):
        return None
    nodes = np.column_stack(
        [east.ravel(), north.ravel(), np.nan_to_num(height, nan=float(np.nanmean(height)))]
    )
    return pv.PolyData.from_regular_faces(nodes, faces)
