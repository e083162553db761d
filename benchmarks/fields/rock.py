"""The rock of a simulated field: a hill, a gradient, random heterogeneity and two bodies.

Positions are metres east and north of the field's middle, and elevation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.eikonal import Array

LOW, HIGH = np.array([-4600.0, -4600, -3600]), np.array([4600.0, 4600, 1800])
SHAPES = ("ellipsoid", "sheet", "lobed")
ROCK_VP_VS = 1.73


@dataclass(frozen=True, eq=False)
class Body:
    """A union of ellipsoids, in which P and S are slower by these shares."""

    shape: str
    centres: Array
    axes: Array
    """(ellipsoids, 3, 3): each row is an axis' direction over its half length."""
    edge: float
    """Metres over which the change goes from 12% to 88% of the whole."""
    p_slowing: float
    s_slowing: float

    def share(self, points: Array) -> Array:
        """From 0 outside to 1 inside."""
        inside = np.zeros(points.shape[:-1])
        for centre, axes in zip(self.centres, self.axes, strict=True):
            scaled = (points - centre) @ axes.T
            radius = np.linalg.norm(scaled, axis=-1) + 1e-9
            depth = (1 - radius) * radius / (np.linalg.norm(scaled @ axes, axis=-1) + 1e-12)
            inside = np.maximum(inside, 0.5 + 0.5 * np.tanh(2 * depth / self.edge))
        return inside


@dataclass(frozen=True, eq=False)
class Rock:
    """Velocities in m/s on the nodes ``LOW + spacing × index``."""

    spacing: float
    vp: Array
    vs: Array

    @property
    def nodes(self) -> Array:
        return LOW + self.spacing * np.moveaxis(np.indices(self.vp.shape), 0, -1)


def ground(east: Array, north: Array) -> Array:
    """A hill of 600 m on a gentle slope."""
    hill = np.exp(-((east - 600) ** 2 + (north + 400) ** 2) / (2 * 1900.0**2))
    return 1000 + 600 * hill + 0.02 * east


def mean_vp(elevation: Array) -> Array:
    """From 2.8 km/s at the top to 5.8 km/s at the base, rising fastest near the top."""
    below = np.clip((HIGH[2] - elevation) / (HIGH[2] - LOW[2]), 0, 1)
    return 2800 + 3000 * (1 - np.exp(-1.4 * below)) / (1 - np.exp(-1.4))


def random_bodies(random: np.random.Generator) -> tuple[Body, Body]:
    """Water, which mainly slows S, and steam, which mainly slows P, on opposite sides."""
    turn = random.uniform(0, 2 * np.pi)
    side = np.array([np.sin(turn), np.cos(turn), 0])
    water, steam = (
        sign * random.uniform(950, 1150) * side + [0, 0, random.uniform(-1100, -500)]
        for sign in (1, -1)
    )
    wet, dry = random.uniform(0, 0.05), random.uniform(0, 0.03)
    # From just past the default thresholds, 1.87 and 1.63, to far beyond them.
    high, low = random.uniform(1.94, 2.10), random.uniform(1.47, 1.58)
    return (
        _body(random, water, turn, wet, 1 - (1 - wet) * ROCK_VP_VS / high),
        _body(random, steam, turn, 1 - (1 - dry) * low / ROCK_VP_VS, dry),
    )


def _body(
    random: np.random.Generator, centre: Array, turn: float, p_slowing: float, s_slowing: float
) -> Body:
    shape = SHAPES[random.integers(len(SHAPES))]
    if shape == "ellipsoid":
        centres, lengths = centre[None], random.uniform([750, 600, 500], [1050, 800, 700], (1, 3))
        angles = random.uniform([0, -0.4, -0.4], [np.pi, 0.4, 0.4], (1, 3))
    elif shape == "sheet":
        # It strikes across the line between the bodies, so that the two do not meet.
        centres, lengths = centre[None], random.uniform([1150, 850, 270], [1500, 1050, 360], (1, 3))
        dip = random.choice([-1, 1]) * np.radians(random.uniform(30, 75))
        angles = np.array([[random.normal(-turn, 0.25), dip, 0]])
    else:
        centres = centre + np.clip(random.normal(size=(4, 3)), -1.3, 1.3) * [330, 330, 260]
        lengths = random.uniform(400, 650, (4, 3))
        angles = random.uniform(0, np.pi, (4, 3))
    directions = Rotation.from_euler("ZXY", angles).as_matrix().transpose(0, 2, 1)
    edge = random.choice([30.0, random.uniform(150, 400)])
    return Body(shape, centres, directions / lengths[:, :, None], edge, p_slowing, s_slowing)


def rough_rock(random: np.random.Generator, bodies: tuple[Body, ...], spacing: float) -> Rock:
    """Vp varies at random by 3.5 to 5.5% RMS, and Vp/Vs by 1.2%."""
    shape = tuple(np.round((HIGH - LOW) / spacing).astype(int) + 1)
    nodes = Rock(spacing, np.empty(shape), np.empty(shape)).nodes
    roughness, length, hurst = random.uniform([0.035, 500, 0.3], [0.055, 1200, 1.2])
    vp = mean_vp(nodes[..., 2]) * np.exp(
        roughness * _von_karman(random, shape, spacing, length, hurst)
    )
    vs = vp / (ROCK_VP_VS * np.exp(0.012 * _von_karman(random, shape, spacing, length, hurst)))
    for body in bodies:
        share = body.share(nodes)
        vp *= 1 - body.p_slowing * share
        vs *= 1 - body.s_slowing * share
    return Rock(spacing, vp, vs)


def _von_karman(
    random: np.random.Generator, shape: tuple[int, ...], spacing: float, length: float, hurst: float
) -> Array:
    """A random field of unit variance, whose correlation length is half as great vertically."""
    east, north, up = np.meshgrid(
        *(2 * np.pi * np.fft.fftfreq(n, spacing) for n in shape), indexing="ij", sparse=True
    )
    amplitude = (1 + length**2 * (east**2 + north**2 + up**2 / 4)) ** (-(hurst + 1.5) / 2)
    values = np.fft.ifftn(amplitude * np.fft.fftn(random.normal(size=shape))).real
    return (values - values.mean()) / values.std()
