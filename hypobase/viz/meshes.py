"""Layers as PyVista meshes, in the project's frame."""

import numpy as np
import pyvista as pv
import shapely

from hypobase.core.layer import Layer


def point_mesh(layer: Layer) -> pv.PolyData:
    """A layer's points. ``row`` gives each one's row in the layer's table."""
    points, row = shapely.get_coordinates(layer.shapes, include_z=True, return_index=True)
    mesh = pv.PolyData(points) if len(points) else pv.PolyData()
    mesh.point_data["row"] = row
    return mesh


def line_mesh(shape: shapely.LineString) -> pv.PolyData:
    return pv.lines_from_points(shapely.get_coordinates(shape, include_z=True))


def surface_mesh(shape: shapely.MultiPolygon) -> pv.PolyData:
    """From closed triangles."""
    corners = shapely.get_coordinates(shape, include_z=True).reshape(-1, 4, 3)[:, :3].reshape(-1, 3)
    points, index = np.unique(corners, axis=0, return_inverse=True)
    return pv.PolyData.from_regular_faces(points, index.reshape(-1, 3).astype(int))
