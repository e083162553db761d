"""Vp/Vs of events and of voxels, and the zones drawn from it."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.table import Floats, Integers, Table, Times

MOST_VOXELS = 20_000_000
LOWEST_VP_VS = float(np.sqrt(4 / 3))
"""No elastic solid has a lower ratio: Poisson's ratio is -1 there."""


def round_length(length: float) -> float:
    """The next of 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6 or 8 times a power of ten."""
    steps = 10 ** np.floor(np.log10(length)) * np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
    return float(steps[np.searchsorted(steps, length * (1 - 1e-9))])


def poisson_ratio(vp_vs: Floats) -> Floats:
    """ν = (k² − 2) / (2 (k² − 1)), and NaN for a ratio k that no solid can have."""
    squared = np.where(vp_vs > LOWEST_VP_VS, vp_vs, np.nan) ** 2
    return (squared - 2) / (2 * (squared - 1))


@dataclass(frozen=True, eq=False)
class WadatiFits(Table):
    """Each event's apparent Vp/Vs: a mean over its whole ray paths."""

    event: Integers
    vp_vs: Floats
    vp_vs_error: Floats
    origin_time: Times
    r2: Floats
    pairs: Integers


@dataclass(frozen=True, eq=False)
class VoxelGrid:
    """Cubes in the project's frame, indexed east, north, up. NaN marks a blank voxel."""

    origin: Floats
    """Easting, northing and elevation of the centre of the first voxel."""
    spacing: float
    vp_vs: Floats

    def centres(self, index: Integers) -> Floats:
        """Positions (n, 3) of voxels given by their indices (n, 3)."""
        return self.origin + self.spacing * index


@dataclass(frozen=True, eq=False)
class Surface:
    """Triangles that face outward."""

    vertices: Floats
    triangles: Integers


@dataclass(frozen=True, eq=False)
class Zone:
    """The voxels that meet one named rule. An empty zone has no top, base or surface."""

    name: str
    rule: str
    volume: float
    top: float | None = None
    base: float | None = None
    mean_poisson: float | None = None
    surface: Surface | None = None
