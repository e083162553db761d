"""The three-dimensional velocity model."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from hypobase.core.frame import Frame
from hypobase.core.table import Array, Floats, Integers
from hypobase.core.velocity import VelocityModel

Axes: TypeAlias = tuple[Floats, Floats, Floats]
"""Eastings, northings and elevations of a rectilinear grid's nodes: metres, in ascending order."""

MOST_NODES = 20_000_000
AIR_VP = 400.0
"""m/s. Models mark the air with a velocity below this, which is just over the speed of sound."""


class Interfaces(NamedTuple):
    """The sharp steps of velocity in a fitted model, which its nodes can only blur."""

    layers: VelocityModel
    """Those that the model was fitted from, with one Vp/Vs."""
    share: float
    """How much of each of their steps the model has: 0 for a smooth gradient, 1 for all of it."""


@dataclass(frozen=True, eq=False)
class VelocityGrid:
    """Velocities in m/s at the nodes of a rectilinear grid in the project's frame.

    They are trilinear between the nodes, and beyond the grid they are those of its nearest face.
    Each axis has two nodes or more, at any spacing.
    """

    frame: Frame
    axes: Axes
    vp: Floats
    """Indexed east, north, up."""
    vs: Floats
    """NaN in a model that gives Vp alone."""
    fitted: bool = False
    """Travel times are to be solved on these same nodes, as ``tomography`` solved them."""
    interfaces: Interfaces | None = None
    spherical: ClassVar[bool] = False

    def with_ratio(self, vp_vs: float) -> Self:
        """With Vs from a ratio, wherever it is not known."""
        return replace(self, vs=np.where(np.isnan(self.vs), self.vp / vp_vs, self.vs))

    def on(self, axes: Axes) -> Self:
        """The same model on other nodes."""
        vp, vs = (resampled(speed, self.axes, axes) for speed in (self.vp, self.vs))
        return replace(self, axes=axes, vp=vp, vs=vs)

    def without_air(self) -> Self:
        """With the rock continued upward, since a sensor may stand above the model's ground."""
        rock = rock_levels(self.vp)
        vp, vs = (np.take_along_axis(speed, rock, axis=2) for speed in (self.vp, self.vs))
        return replace(self, vp=vp, vs=vs)

    def mean_layers(self) -> VelocityModel:
        """One layer around each level of nodes, with the mean slowness of that level's rock."""
        rock, elevation = self.without_air(), self.axes[2][::-1]
        top = np.append(elevation[0], (elevation[:-1] + elevation[1:]) / 2)
        vp, vs = (1 / (1 / speed).mean(axis=(0, 1))[::-1] for speed in (rock.vp, rock.vs))
        return VelocityModel(top, vp, vs)


Model: TypeAlias = VelocityModel | VelocityGrid
"""Flat layers, the shells of a spherical Earth, or a grid."""


def rock_levels(vp: Floats) -> Integers:
    """For each node its own level, or for one in the air that of the rock beneath it."""
    levels = np.arange(vp.shape[2])
    return np.maximum.accumulate(np.where(vp >= AIR_VP, levels, 0), axis=2)


def resampled(values: Array, axes: Axes, onto: Axes) -> Array:
    """Trilinear values on other nodes. The last three axes of ``values`` are the grid's."""
    for axis, old, new in zip((-3, -2, -1), axes, onto, strict=True):
        place = np.interp(new, old, np.arange(len(old)))
        below = np.minimum(place.astype(int), len(old) - 2)
        share = (place - below).astype(values.dtype).reshape(-1, *[1] * (-1 - axis))
        low = np.take(values, below, axis)
        values = low + share * (np.take(values, below + 1, axis) - low)
    return values
