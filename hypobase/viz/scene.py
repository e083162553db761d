"""The field in three dimensions: PyVista's meshes, drawn by plotly so that it works offline."""

from html import escape
from itertools import cycle

import numpy as np
import plotly.graph_objects as go
import shapely

from hypobase.core.layer import Layer
from hypobase.core.table import Floats
from hypobase.viz.meshes import line_mesh, point_mesh, surface_mesh

MOST_POINTS = 30_000
_ZONE_COLOURS = {"water": "#2b8cbe", "steam": "#e6550d"}
_OTHER_COLOURS = ("#31a354", "#756bb1", "#d6616b", "#8c6d31")


def field_scene(
    stations: Layer, wells: Layer, events: Layer, relocations: Layer, zones: Layer
) -> go.Figure:
    """Beyond ``MOST_POINTS`` events, every so many are drawn."""
    figure = go.Figure()
    spare = cycle(_OTHER_COLOURS)
    for zone, shape in zip(zones.table.itertuples(), zones.shapes, strict=True):
        if shape is not None:
            mesh = surface_mesh(shape)
            figure.add_mesh3d(
                **_axes(mesh.points), **dict(zip("ijk", mesh.regular_faces.T, strict=True)),
                name=f"Zone: {escape(zone.name)}", showlegend=True, hoverinfo="name", opacity=0.25,
                color=_ZONE_COLOURS.get(zone.name) or next(spare),
            )  # fmt: skip
    for well, shape in zip(wells.table["well"], wells.shapes, strict=True):
        line = {"color": "#222222", "width": 6}
        figure.add_scatter3d(
            **_axes(line_mesh(shape).points), mode="lines", line=line, name=f"Well {escape(well)}"
        )

    before = shapely.get_coordinates(relocations.shapes, include_z=True)[::2]
    if len(before):
        marker = {"size": 1.6, "color": "#9aa0a6", "symbol": "square", "opacity": 0.6}
        thinned = before[:: 1 + len(before) // MOST_POINTS]
        figure.add_scatter3d(
            **_axes(thinned), mode="markers", marker=marker, name="Events before relocation"
        )
    if (mesh := point_mesh(events)).n_points:
        every = 1 + mesh.n_points // MOST_POINTS
        points, table = mesh.points[::every], events.table.iloc[mesh["row"][::every]]
        bar = {"title": {"text": "Elevation (m)"}, "len": 0.5, "y": 0.3, "thickness": 14}
        marker = {
            "size": 1.7,
            "color": points[:, 2],
            "colorscale": "Viridis",
            "symbol": "square",
            "colorbar": bar,
        }
        figure.add_scatter3d(
            **_axes(points), mode="markers", marker=marker, name="Events",
            text=[f"Event {escape(name)}" for name in table["event_id"]],
        )  # fmt: skip
    if (mesh := point_mesh(stations)).n_points:
        figure.add_scatter3d(
            **_axes(mesh.points), mode="markers+text", name="Stations", textfont={"size": 10},
            marker={"size": 4, "color": "#c2185b", "symbol": "diamond"},
            text=[escape(name) for name in stations.table["station"].iloc[mesh["row"]]],
        )  # fmt: skip

    titles = {"xaxis": "Easting (m)", "yaxis": "Northing (m)", "zaxis": "Elevation (m)"}
    axes = {
        axis: {"title": title, "tickformat": ",d", "nticks": 6} for axis, title in titles.items()
    }
    camera = {"eye": {"x": 0.8, "y": -1.75, "z": 0.45}, "center": {"x": 0, "y": 0, "z": -0.15}}
    return figure.update_layout(
        scene={**axes, "aspectmode": "data", "camera": camera},
        margin={"l": 0, "r": 0, "t": 0, "b": 0},
        legend={"itemsizing": "constant", "y": 0.92},
        height=640,
    )


def _axes(points: Floats) -> dict[str, Floats]:
    return dict(zip("xyz", np.asarray(points).T, strict=True))
