"""One candidate fault: a rectangle of events, thin across, over a background of other events.

Across the plane the events' density is modelled as

    n(d) = N exp(−d² / 2t²) / (t √2π) + b,

with N events on the plane, its thickness t, and the background b of its flanks. The plane and t
are fitted by expectation–maximisation, and the edges by maximum likelihood. Lengths are metres.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hypobase.core.table import Flags, Floats, Integers
from hypobase.processing.compiled import kernel

REACH = 2.5
"""Thicknesses to either side within which an event lies on the plane."""
CORE = 2.0
"""Thicknesses to either side that hold 95% of its events."""
FLANK_START, FLANK_ENDS = 3.0, (6.0, 10.5)
"""In thicknesses. The narrow flank serves where another fault lies in the wide one."""
FLANK_PRIOR = 1.5
"""Events that are added to a flank's count, since an empty flank does not prove a density of 0."""
SCALE_RATIO = 2.5
"""A strand is at least this many times thinner than the zone that holds it."""
_ANGLES = np.radians(np.arange(0, 180, 5))
IN_PLANE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
"""Unit vectors all around a plane."""
_CROSSING_DEG = 35.0
_LEAST_EXCESS = 5
_LEAST_BACKGROUND = 0.01
"""Of the plane's density. Without it the edges would run out to any lone event."""
_END_CONTRAST, _END_DENSITY = 1.5, 0.1
"""A zone goes on while it is this many times as dense as its flanks, and has this share of its
mean density."""
_MOST_TURNS = 21
_LEAST_COSINE = 0.5
"""A fit that turns the plane farther in one round has lost it."""


@dataclass(frozen=True, eq=False)
class Cloud:
    points: Floats
    """(n, 3): east, north and up."""
    covariance: Floats
    """(n, 3, 3); zero where it is not known."""

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(self.points[rows], self.covariance[rows])

    def errors(self, direction: Floats) -> Floats:
        """Each event's standard error along a unit vector."""
        variance = self.covariance.reshape(-1, 9) @ np.outer(direction, direction).ravel()
        return np.sqrt(np.maximum(variance, 0))


@dataclass(frozen=True, eq=False)
class Slab:
    centre: Floats
    axes: Floats
    """Rows: two directions in the plane, then its normal."""
    bounds: Floats
    """(2, 2): from and to, along each of the two directions."""
    thickness: float
    """The standard deviation of its events' distances from it."""
    through_going: bool = False
    """A steep zone that takes in every depth. Its axes run along its strike and down its dip."""

    @classmethod
    def through(cls, points: Floats) -> Self:
        """The least-squares plane of some points (n, 3), and the rectangle around them."""
        variance, directions = np.linalg.eigh(np.cov(points.T))
        thickness = np.sqrt(max(variance[0], 1e-6 * variance[2], 1e-6))
        plane = cls(points.mean(axis=0), directions.T[::-1].copy(), np.zeros((2, 2)), thickness)
        return plane.around(points)

    @property
    def normal(self) -> Floats:
        return self.axes[2]

    @property
    def dip(self) -> float:
        return float(np.degrees(np.arccos(min(abs(self.normal[2]), 1))))

    def degrees_from(self, other: "Slab") -> float:
        return float(np.degrees(np.arccos(min(abs(float(self.normal @ other.normal)), 1))))

    def is_like(self, other: "Slab") -> bool:
        """Whether the two are of one scale."""
        return 1 / SCALE_RATIO < self.thickness / other.thickness < SCALE_RATIO

    def is_rival(self, other: "Slab") -> bool:
        """Whether the two compete for events: they are of one scale, and do not cross."""
        return self.is_like(other) and self.degrees_from(other) < _CROSSING_DEG

    def recentred(self, bounds: Floats) -> Self:
        """A part of it, with the centre in the middle of that part."""
        middle = bounds.mean(axis=1)
        centre = self.centre + middle @ self.axes[:2]
        return replace(self, centre=centre, bounds=bounds - middle[:, None])

    def local(self, points: Floats) -> Floats:
        return (points - self.centre) @ self.axes.T

    def near(self, cloud: Cloud, reach: float, bounded: bool = True) -> tuple[Integers, Floats]:
        """The rows and local coordinates of the events within so many thicknesses of the plane."""
        bounds = self.bounds if bounded else np.array([[-np.inf, np.inf]] * 2)
        return _within(cloud.points, self.centre, self.axes, bounds, reach * self.thickness)

    def members(self, cloud: Cloud) -> tuple[Integers, Floats]:
        """The rows of the events on it, and their distances in standard deviations.

        Those are up to three times as wide for a poorly located event.
        """
        rows, local = self.near(cloud, 3 * REACH)
        error = cloud[rows].errors(self.normal)
        usual = np.median(error) if len(rows) else 0.0
        wider = np.clip(error / usual, 1.0, 3.0) if usual > 0 else 1.0
        distance = np.abs(local[:, 2]) / (self.thickness * wider)
        return rows[distance <= REACH], distance[distance <= REACH]

    def holds(self, cloud: Cloud) -> Flags:
        inside = np.zeros(len(cloud), bool)
        inside[self.members(cloud)[0]] = True
        return inside

    def grown(self, cloud: Cloud) -> Self | None:
        """Fitted again and again until its events stay the same. None if it fades."""
        slab, size = self, 0
        for turn in range(_MOST_TURNS):
            if (fitted := slab.refitted(cloud)) is None:
                return None
            rows = fitted.near(cloud, REACH)[0]
            if len(rows) <= _LEAST_EXCESS:
                return None
            aligning = turn % 3 == 2 and not self.through_going
            slab = fitted.around(cloud.points[rows]) if aligning else fitted
            if turn > 2 and abs(len(rows) - size) <= size // 200:
                break
            size = len(rows)
        return slab

    def refitted(self, cloud: Cloud) -> Self | None:
        """One round of fitting: the plane and its thickness, then its edges. None if it fades."""
        if (slab := self.settled(cloud, rounds=3)) is None:
            return None
        across = slab.near(cloud, FLANK_ENDS[-1])[1][:, 2] / slab.thickness
        beside = 2 * REACH * background(across, FLANK_PRIOR)
        if (excess := float((np.abs(across) < REACH).sum()) - beside) < _LEAST_EXCESS:
            return None
        if self.through_going:
            return slab._with_ends(cloud, excess)
        return slab._with_edges(cloud, excess, max(beside, _LEAST_BACKGROUND * excess))

    def settled(self, cloud: Cloud, rounds: int = 6) -> Self | None:
        """The plane and its thickness fitted within the same edges. None if it fades."""
        slab = self
        for _ in range(rounds):
            rows, local = slab.near(cloud, FLANK_ENDS[-1])
            excess, mean, scatter, error = _weighted_moments(
                local, cloud.covariance, rows, slab.normal, slab.thickness
            )
            if excess < _LEAST_EXCESS:
                return None
            normal = slab._normal_of(scatter)
            if (turn := slab.axes @ normal)[2] < _LEAST_COSINE:
                return None
            # Three of the events go to place the plane. And no plane is far thinner than its
            # events' errors, except by chance.
            thickness = max(
                np.sqrt(max(float(turn @ scatter @ turn), 0) * excess / (excess - 3)),
                0.3 * error,
                1e-3 * np.sqrt(scatter.diagonal().max()),
                1e-3,
            )
            centre = slab.centre + normal * (mean @ slab.axes @ normal)
            slab = replace(slab, centre=centre, axes=slab._turned(normal), thickness=thickness)
        return slab

    def _normal_of(self, scatter: Floats) -> Floats:
        """From the covariance (3, 3) of its events, on its own axes: the direction of least spread.

        The top and base of the seismogenic layer cut a through-going zone off level, which would
        flatten that direction. So there the epicenters are regressed on depth first.
        """
        if self.through_going:
            moments = self.axes.T @ scatter @ self.axes
            slope = moments[:2, 2] / max(moments[2, 2], 1e-9)
            level = np.linalg.eigh(moments[:2, :2] - np.outer(slope, moments[:2, 2]))[1][:, 0]
            normal = np.append(level, -slope @ level) / np.hypot(1, slope @ level)
        else:
            normal = np.linalg.eigh(scatter)[1][:, 0] @ self.axes
        return normal if normal @ self.normal > 0 else -normal

    def _turned(self, normal: Floats) -> Floats:
        along = self.axes[0] - normal * (self.axes[0] @ normal)
        if self.through_going:
            along = np.array([-normal[1], normal[0], 0])
            along *= 1 if along @ self.axes[0] > 0 else -1
        along /= np.sqrt(along @ along)
        down = normal[[1, 2, 0]] * along[[2, 0, 1]] - normal[[2, 0, 1]] * along[[1, 2, 0]]
        return np.array([along, down * np.sign(down @ self.axes[1]), normal])

    def _with_edges(self, cloud: Cloud, excess: float, beside: float) -> Self:
        """Move each edge to where the events thin out towards the background.

        The likeliest edge between two Poisson densities lies where the events' own density falls
        to the logarithmic mean of the two.
        """
        local, bounds = self.near(cloud, REACH, bounded=False)[1], self.bounds.copy()
        area = np.prod(np.diff(bounds))
        threshold = excess / area / np.log1p(excess / beside)
        for axis in (0, 1):
            other, (start, end) = local[:, 1 - axis], bounds[1 - axis]
            place = np.sort(local[(other >= start) & (other <= end), axis])
            if len(place) < 3:
                break
            gain = np.arange(len(place)) - threshold * (end - start) * place
            middle = min(int(np.searchsorted(place, bounds[axis].mean())), len(place) - 2)
            low = place[gain[: middle + 1].argmin()]
            high = place[middle + 1 + gain[middle + 1 :].argmax()]
            margin = (high - low) / len(place) + 1e-3
            bounds[axis] = low - margin, high + margin
        return replace(self, bounds=bounds)

    def _with_ends(self, cloud: Cloud, excess: float) -> Self:
        """Move a zone's ends to where it stops being denser than its own flanks.

        Its density may change tenfold along its strike, as where it crosses another zone.
        """
        local = self.near(cloud, FLANK_ENDS[0], bounded=False)[1]
        place, _, across = local[np.argsort(local[:, 0])].T
        across = np.abs(across) / self.thickness
        flank = _END_CONTRAST * CORE / (FLANK_ENDS[0] - FLANK_START) * (across > FLANK_START)
        gain = np.cumsum((across < CORE) - flank)
        gain -= _END_DENSITY * excess / np.ptp(self.bounds[0]) * place
        middle = min(int(np.searchsorted(place, self.bounds[0].mean())), len(place) - 2)
        low = place[gain[: middle + 1].argmin()]
        high = place[middle + 1 + gain[middle + 1 :].argmax()]
        return replace(self, bounds=np.array([[low - 1e-3, high + 1e-3], self.bounds[1]]))

    def around(self, points: Floats) -> Self:
        """The least rectangle in this plane around some points, at any turn within it."""
        along = IN_PLANE @ self.local(points)[:, :2].T
        low, high = along.min(axis=1), along.max(axis=1)
        best = np.prod((high - low).reshape(2, -1), axis=0).argmin() + np.array(
            [0, len(IN_PLANE) // 2]
        )
        bounds = np.column_stack([low[best] - 1e-3, high[best] + 1e-3])
        axes = np.vstack([IN_PLANE[best] @ self.axes[:2], self.normal])
        return replace(self, axes=axes, bounds=bounds)


def plane_axes(normal: Floats) -> Floats:
    """Rows, on east, north and up: along the strike, down the dip, and the upward normal."""
    normal = normal / np.linalg.norm(normal) * (1 if normal[2] >= 0 else -1)
    strike = np.arctan2(-normal[1], normal[0])
    along = np.array([np.sin(strike), np.cos(strike), 0])
    return np.array([along, np.cross(along, normal), normal])


@kernel
def background(across: Floats, prior: float) -> float:
    """Events for each thickness across the rectangle, on its busier side.

    ``across`` are the events' signed distances, in thicknesses.
    """
    counts = np.full((2, 2), prior)
    for distance in across:
        for flank in range(2):
            if FLANK_START <= abs(distance) < FLANK_ENDS[flank]:
                counts[int(distance > 0), flank] += 1
    narrow, wide = FLANK_ENDS[0] - FLANK_START, FLANK_ENDS[1] - FLANK_START
    return max(
        min(counts[0, 0] / narrow, counts[0, 1] / wide),
        min(counts[1, 0] / narrow, counts[1, 1] / wide),
    )


@kernel
def _within(
    points: Floats, centre: Floats, axes: Floats, bounds: Floats, reach: float
) -> tuple[Integers, Floats]:
    rows, local, size = np.empty(len(points), np.int64), np.empty((len(points), 3)), 0
    for i in range(len(points)):
        x, y, z = points[i, 0] - centre[0], points[i, 1] - centre[1], points[i, 2] - centre[2]
        across = x * axes[2, 0] + y * axes[2, 1] + z * axes[2, 2]
        along = x * axes[0, 0] + y * axes[0, 1] + z * axes[0, 2]
        down = x * axes[1, 0] + y * axes[1, 1] + z * axes[1, 2]
        rows[size], local[size, 0], local[size, 1], local[size, 2] = i, along, down, across
        size += (
            (abs(across) <= reach)
            & (bounds[0, 0] <= along)
            & (along <= bounds[0, 1])
            & (bounds[1, 0] <= down)
            & (down <= bounds[1, 1])
        )
    return rows[:size], local[:size]


@kernel
def _weighted_moments(
    local: Floats, covariance: Floats, rows: Integers, normal: Floats, thickness: float
) -> tuple[float, Floats, Floats, float]:
    """N; the mean (3,) and covariance (3, 3) of the plane's events; their typical error.

    An event counts by its probability of being the plane's, and for less if poorly located.
    """
    across, variance = local[:, 2] / thickness, np.zeros(len(rows))
    beside, core, typical = background(across, FLANK_PRIOR), 0, 0.0
    for i, row in enumerate(rows):
        for a in range(3):
            for b in range(3):
                variance[i] += covariance[row, a, b] * normal[a] * normal[b]
        if abs(across[i]) < REACH:
            core += 1
            typical += max(variance[i], 0.0) ** 0.25
    typical = (typical / max(core, 1)) ** 2
    excess, total = core - 2 * REACH * beside, 1e-300
    mean, scatter = np.zeros(3), np.zeros((3, 3))
    for i in range(len(rows)):
        if abs(across[i]) < 2 * REACH and excess > 0:
            peak = excess * np.exp(-0.5 * across[i] ** 2) / np.sqrt(2 * np.pi)
            weight = peak / (peak + beside) / max(variance[i] / max(typical**2, 1e-18), 1.0)
            total += weight
            for a in range(3):
                mean[a] += weight * local[i, a]
                for b in range(3):
                    scatter[a, b] += weight * local[i, a] * local[i, b]
    for a in range(3):
        for b in range(3):
            scatter[a, b] = (scatter[a, b] - mean[a] * mean[b] / total) / total
    return excess, mean / total, scatter, typical
