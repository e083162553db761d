"""First motions, focal mechanisms, fault planes and states of stress."""

from dataclasses import dataclass

import numpy as np

from hypobase.core.orientation import normal_of, slip_of
from hypobase.core.table import Floats, Integers, Table, Texts, Times
from hypobase.core.words import count


@dataclass(frozen=True, eq=False)
class Polarities(Table):
    """P first motions. The ray's angles and their errors are NaN unless a file gave them."""

    event_id: Texts
    station: Texts
    up: Integers
    """1 for up, and -1 for down."""
    weight: Floats
    azimuth: Floats
    takeoff: Floats
    azimuth_error: Floats
    takeoff_error: Floats


@dataclass(frozen=True, eq=False)
class Mechanisms(Table):
    """One nodal plane each. Everything else may be unknown."""

    strike: Floats
    dip: Floats
    rake: Floats
    event_id: Texts
    time: Times
    longitude: Floats
    latitude: Floats
    elevation: Floats
    magnitude: Floats

    def vectors(self) -> tuple[Floats, Floats]:
        """The plane's normal and its slip."""
        return normal_of(self.strike, self.dip), slip_of(self.strike, self.dip, self.rake)


@dataclass(frozen=True, eq=False)
class FocalSolution:
    """A mechanism from first motions."""

    normal: Floats
    slip: Floats
    uncertainty: float
    """The RMS angle, in degrees, from its two planes to those of the other mechanisms that fit."""
    probability: float
    """The share of the mechanisms that fit which lie within 45° of it."""
    misfit: float
    """The share of the polarities that it gets wrong, weighted by their amplitude."""
    polarities: int
    quality: str
    ratios: int = 0
    ratio_misfit: float = np.nan
    """The mean absolute residual of its S/P amplitude ratios, in log₁₀."""


@dataclass(frozen=True, eq=False)
class FaultPlane:
    """In the frame of the points that it was found in, with the strike from that frame's north."""

    corners: Floats
    """(4, 3): east, north and up."""
    strike: float
    dip: float
    strike_error: float
    dip_error: float
    length: float
    width: float
    thickness: float
    """The standard deviation of its events' distances from it."""
    members: Integers
    """The rows of the events that are on it, and on none of its strands."""
    total_events: int
    """With those of its strands."""
    confidence: float
    """The share of the perturbed catalogues in which it is found again."""
    parent: int
    """The row of the zone that it is a strand of, or -1."""
    system: int
    """The row of the first of the segments that it is connected with."""


@dataclass(frozen=True, eq=False)
class Stress:
    """A stress tensor without its size or its mean. Tension is positive."""

    axes: Floats
    """(..., 3, 3): σ₁, σ₂ and σ₃ as columns, on north, east and down."""
    shape_ratio: Floats
    """(σ₁ − σ₂) / (σ₁ − σ₃)."""

    def tractions(self, normal: Floats) -> tuple[Floats, Floats]:
        """Normal and shear stress on planes (..., n, 3), where σ₁ is 1 and σ₃ is -1."""
        square = np.square(normal @ self.axes)
        middle = (1 - 2 * np.asarray(self.shape_ratio))[..., None]
        pressure = square[..., 0] + middle * square[..., 1] - square[..., 2]
        return pressure, np.sqrt(np.maximum(1 - (1 - middle**2) * square[..., 1] - pressure**2, 0))

    def shear_direction(self, normal: Floats) -> Floats:
        """The way that the rock on the side of each normal (n, 3) would slip."""
        traction = normal @ (self.axes * [-1, 2 * float(self.shape_ratio) - 1, 1]) @ self.axes.T
        shear = traction - (traction * normal).sum(axis=-1, keepdims=True) * normal
        return shear / np.maximum(np.linalg.norm(shear, axis=-1, keepdims=True), 1e-12)

    def instability(self, normal: Floats, friction: Floats | float) -> Floats:
        """From 0 for the most stable plane to 1 for the first to fail (Vavryčuk 2014)."""
        pressure, shear = self.tractions(normal)
        return (shear - friction * (pressure - 1)) / (friction + np.hypot(1, friction))

    def slip_tendency(self, normal: Floats, friction: float) -> Floats:
        """Shear over effective normal stress, if the best-oriented planes are about to slip."""
        pressure, shear = self.tractions(normal)
        return shear / (pressure + np.hypot(1, friction) / friction)

    def shmax(self) -> Floats:
        """The azimuth of the greatest horizontal compression (Lund and Townend 2007)."""
        weight = np.stack([np.ones_like(self.shape_ratio), 1 - np.asarray(self.shape_ratio)], -1)
        north, east = self.axes[..., 0, :2], self.axes[..., 1, :2]
        sine, cosine = (2 * weight * north * east).sum(-1), (weight * (north**2 - east**2)).sum(-1)
        return np.degrees(np.arctan2(sine, cosine)) / 2 % 180


@dataclass(frozen=True, eq=False)
class StressResult:
    stress: Stress
    friction: float
    """As found, or else as assumed."""
    friction_found: bool
    bootstrap: Stress
    noisy: Stress
    """Many states each: resampled, or from the posterior; and from data that were turned."""
    used: int
    """The mechanisms or events that gave it."""
    mean_misfit: float
    """Degrees between the slip and the shear traction."""
    mean_instability: float
    wrong_share: float | None = None
    """Of the polarities, where it was fitted to those."""
    few_planes: bool = False
    """Whether the events slip on only one or two orientations of plane."""


@dataclass(frozen=True, eq=False)
class ChosenPlanes:
    """Each mechanism's fault under a stress."""

    second: Integers
    """1 if its other nodal plane is the fault."""
    instability: Floats
    misfit: Floats
    """Degrees between the fault's slip and its shear traction."""


def is_unresolved(listed: object, name: str) -> bool:
    """Whether a value of ``stress_results.unresolved``, which may be missing, has a name."""
    return isinstance(listed, str) and name in listed.split(",")


def source_of(method: str, size: int) -> str:
    """What a stress was found from, such as: 116 mechanisms."""
    if method == "polarities":
        return f"the polarities of {count(size, 'event')}"
    return count(size, "mechanism")
