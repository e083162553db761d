"""A closed surface around chosen voxels."""

import numpy as np

from hypobase.core.reservoir import Surface, VoxelGrid
from hypobase.core.table import Flags, Floats, Integers


def enclosing_surface(grid: VoxelGrid, inside: Flags) -> Surface:
    """Triangles that hold the chosen voxels' centres, no others, and exactly their volume.

    The cubes' own faces would not do: where two cubes share only an edge, PostGIS does not call
    the surface closed. Marching cubes puts each vertex on the line from a centre inside to a centre
    outside, and all vertices slide along their lines until the volume is right.
    """
    from scipy.optimize import brentq

    padded = np.pad(inside, 1)
    halfway, triangles = _marching_cubes(padded)
    low, high = np.floor(halfway).astype(int), np.ceil(halfway).astype(int)
    outward = np.where(padded[tuple(low.T)][:, None], high - low, low - high)

    def volume(slide: float) -> float:
        return float(np.linalg.det((halfway + slide * outward)[triangles]).sum() / 6)

    if volume(0.0) < 0:
        triangles = triangles[:, ::-1]
    slide = brentq(lambda slide: volume(slide) - inside.sum(), -0.5, 0.5, xtol=1e-9)
    return Surface(grid.centres(halfway + slide * outward - 1).round(4), triangles)


def _marching_cubes(inside: Flags) -> tuple[Floats, Integers]:
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    image = vtkImageData()
    image.SetDimensions(*inside.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(inside.ravel("F").astype(np.float32), deep=True))
    contour = vtkFlyingEdges3D()
    contour.SetInputData(image)
    contour.SetValue(0, 0.5)
    contour.ComputeNormalsOff()
    contour.Update()
    mesh = contour.GetOutput()
    triangles = vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return vtk_to_numpy(mesh.GetPoints().GetData()).astype(float), triangles.copy()
