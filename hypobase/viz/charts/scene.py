"""The field in three dimensions: PyVista's meshes, drawn by plotly so that it works offline."""

from collections.abc import Container
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
import pyvista as pv

from hypobase.core.colours import INK, STATION, series_colour, zone_colours
from hypobase.core.table import Floats
from hypobase.viz.charts.style import event_groups, styled
from hypobase.viz.meshes import AXES, Field

LAYERS = ("Events", "Zones", "Faults", "Wells", "Stations", "Ground")


def field_scene(
    field: Field, layers: Container[str], colour: str, height: int = 680, distance: float = 1.0
) -> go.Figure:
    """In true proportions. ``colour`` is one of ``style.COLOURINGS``."""
    figure = go.Figure()
    if "Ground" in layers and field.ground:
        _surface(figure, field.ground, "Ground", "#b8a98a", 0.3)
    for (name, mesh), own in zip(
        field.zones.items(), zone_colours(field.zones).values(), strict=True
    ):
        if "Zones" in layers:
            _surface(figure, mesh, escape(field.zone_label(name)), own, 0.22)
    for number, mesh in field.faults.items() if "Faults" in layers else ():
        _surface(
            figure, mesh, f"Fault {number}", series_colour(number), 0.45, len(field.faults) <= 8
        )
    for name, mesh in field.wells.items() if "Wells" in layers else ():
        line = {"color": INK, "width": 7}
        figure.add_scatter3d(
            **_axes(mesh.points), mode="lines", line=line, name=f"Well {escape(name)}"
        )
    size = float(np.clip(40 / np.sqrt(len(field.events) + 1), 1.2, 3))
    for name, own, marker, hover in (
        event_groups(field.events, colour) if "Events" in layers else ()
    ):
        if "colorbar" in marker:
            marker["colorbar"] |= {"len": 0.45, "y": 0, "yanchor": "bottom"}
        figure.add_scatter3d(
            **_axes(own[AXES].to_numpy()),
            **hover,
            mode="markers",
            marker=marker | {"size": size, "symbol": "square"},
            name=name,
        )
    if "Stations" in layers and field.stations:
        figure.add_scatter3d(
            **_axes(np.array(list(field.stations.values()))),
            mode="markers+text" if len(field.stations) <= 30 else "markers",
            name="Stations",
            textfont={"size": 10},
            marker={"size": 4, "color": STATION, "symbol": "diamond"},
            text=[escape(name) for name in field.stations],
        )
    titles = {"xaxis": "Easting (m)", "yaxis": "Northing (m)", "zaxis": "Elevation (m)"}
    axes: dict[str, dict[str, Any]] = {
        axis: {"title": title, "tickformat": ",d", "nticks": 5, "tickfont": {"size": 11}}
        for axis, title in titles.items()
    }
    # Plotly's own true proportions keep the box's volume, so a flat field would leave the frame.
    drawn = [np.column_stack([trace.x, trace.y, trace.z]) for trace in figure.data]
    points = np.vstack(drawn) if drawn else np.zeros((1, 3))
    room = 0.03 * np.ptp(points, axis=0).max() + 1
    low, high = points.min(axis=0) - room, points.max(axis=0) + room
    for axis, *ends in zip(axes.values(), low, high, strict=True):
        axis["range"] = ends
    shape = dict(zip("xyz", 1.9 * (high - low) / np.linalg.norm(high - low), strict=True))
    eye = dict(zip("xyz", distance * np.array([0.85, -1.95, 0.55]), strict=True))
    camera = {"eye": eye, "center": {"x": 0, "y": 0, "z": -0.12}}
    return styled(figure, height).update_layout(
        scene={**axes, "aspectratio": shape, "camera": camera, "uirevision": "kept"},
        margin={"l": 0, "r": 0, "t": 0, "b": 0},
        legend={"orientation": "v", "x": 1, "xanchor": "left", "y": 1, "yanchor": "top"},
    )


def _surface(
    figure: go.Figure,
    mesh: pv.PolyData,
    name: str,
    colour: str,
    opacity: float,
    listed: bool = True,
) -> None:
    corners: dict[str, Any] = dict(zip("ijk", mesh.regular_faces.T, strict=True))
    figure.add_mesh3d(
        **_axes(mesh.points),
        **corners,
        name=name,
        showlegend=listed,
        hoverinfo="name",
        opacity=opacity,
        color=colour,
    )


def _axes(points: Floats) -> dict[str, Floats]:
    return dict(zip("xyz", np.asarray(points).T, strict=True))
