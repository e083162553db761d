"""The stress that makes many faults slip as they do (Michael 1984; Vavryčuk 2014)."""

from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from hypobase.core.errors import MissingDataError
from hypobase.core.orientation import axes_of, kagan_angle, mean_mechanism
from hypobase.core.table import Array, Floats
from hypobase.core.tectonics import ChosenPlanes, Stress, StressResult
from hypobase.core.words import count
from hypobase.processing.scheduler import spread
from hypobase.processing.tectonics.groups import GroupSettings

FRICTIONS = np.linspace(0.40, 0.95, 12)
USUAL_FRICTION = 0.6
LEAST_SPREAD_DEG = 15.0
"""The RMS Kagan angle of mechanisms from their mean, below which they show only their own fault."""
_ITERATIONS = 6
_BASIS = np.array(
    [
        [[1, 0, 0], [0, 0, 0], [0, 0, -1]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 1, 0], [0, 0, -1]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ],
    float,
)
"""The five unknowns of a tensor with no trace."""


class StressSettings(GroupSettings):
    min_mechanisms: int = Field(10, ge=4)
    """A group with fewer gets no result."""
    worst_quality: Literal["A", "B", "C", "D"] = "D"
    """Leave out computed mechanisms that are worse than this."""
    friction: float | None = Field(None, gt=0, le=2)
    """By default ``iterative`` searches 0.40 to 0.95, and ``michael`` assumes 0.6."""
    bootstraps: int = Field(500, ge=20, le=20_000)
    """Resamplings of the mechanisms."""
    realisations: int = Field(100, ge=20, le=20_000)
    """Repeats with every mechanism turned at random."""
    noise_deg: float = Field(10.0, ge=0, le=45)
    """The RMS angle of those turns."""
    seed: int = Field(0, ge=0)
    """Of the random numbers."""


class MichaelSettings(StressSettings):
    planes: Literal["random", "listed"] = "random"
    """Take either nodal plane by chance, or the listed one as the fault."""


class _Problem:
    """Michael's equations for both nodal planes of each mechanism, in one or in many data sets."""

    def __init__(self, normal: Floats, slip: Floats) -> None:
        self.planes = (normal, slip)
        self._sums = [_normal_equations(*plane) for plane in ((normal, slip), (slip, normal))]

    def solve(self, weight: Floats, second: Array) -> Stress:
        """Both arrays are (sets, n). ``second`` is the share of each weight on the other plane."""
        total = sum(
            (weight * share)[:, None] @ sums
            for share, sums in zip((1 - second, second), self._sums, strict=True)
        )
        system = np.reshape(total, (-1, 6, 5))
        unknowns = np.linalg.solve(system[:, :5] + 1e-9 * np.eye(5), system[:, 5, :, None])[..., 0]
        values, axes = np.linalg.eigh(np.tensordot(unknowns, _BASIS, 1))
        return Stress(
            axes, (values[:, 0] - values[:, 1]) / np.minimum(values[:, 0] - values[:, 2], -1e-12)
        )

    def instabilities(self, stress: Stress, friction: Floats | float) -> Floats:
        return np.array([stress.instability(plane, friction) for plane in self.planes])

    def iterate(self, weight: Floats, friction: Floats | float) -> Stress:
        """From both planes alike, take again and again the plane that is nearer to failure."""
        stress = self.solve(weight, np.full(weight.shape, 0.5))
        for _ in range(_ITERATIONS):
            first, second = self.instabilities(stress, friction)
            stress = self.solve(weight, 1.0 * (second > first))
        return stress


def _normal_equations(normal: Floats, slip: Floats) -> Floats:
    """(..., 30): AᵀA and Aᵀs for one fault, where A τ is its shear traction."""
    traction = (normal @ _BASIS.reshape(15, 3).T).reshape(*normal.shape[:-1], 5, 3)
    shear = traction - (traction @ normal[..., None]) * normal[..., None, :]
    rows = np.concatenate([shear, slip[..., None, :]], axis=-2)
    return (rows @ shear.swapaxes(-1, -2)).reshape(*normal.shape[:-1], 30)


def invert_stress(normal: Floats, slip: Floats, settings: StressSettings) -> StressResult:
    """Michael's method with ``MichaelSettings``, and otherwise the iterative one."""
    size = len(normal)
    if size < settings.min_mechanisms:
        raise MissingDataError(
            f"too few mechanisms: {size:,}, and {settings.min_mechanisms} are needed"
        )
    variety = np.sqrt(
        np.mean(kagan_angle(axes_of(normal, slip), axes_of(*mean_mechanism(normal, slip))) ** 2)
    )
    if variety < LEAST_SPREAD_DEG:
        raise MissingDataError(
            f"too uniform: the {count(size, 'mechanism')} differ from their mean by {variety:.0f}° "
            f"(RMS), and {LEAST_SPREAD_DEG:.0f}° are needed to tell the stress from the fault's "
            "own orientation"
        )
    problem, random = _Problem(normal, slip), np.random.default_rng(settings.seed)
    friction, found = settings.friction or USUAL_FRICTION, False
    if not isinstance(settings, MichaelSettings) and settings.friction is None:
        trials = problem.iterate(np.ones((len(FRICTIONS), size)), FRICTIONS[:, None])
        mean = problem.instabilities(trials, FRICTIONS[:, None]).max(axis=0).mean(axis=1)
        friction, found = round(float(FRICTIONS[mean.argmax()]), 2), True

    best = _solved(problem, np.ones((1, size)), friction, settings, random)
    resampled, turned = (
        _joined(
            spread(
                [
                    partial(repeat, normal, slip, friction, settings, sets, own)
                    for sets, own in _batches(total, size, random)
                ]
            )
        )
        for repeat, total in (
            (_resampled, settings.bootstraps),
            (_perturbed, settings.realisations),
        )
    )

    stress = Stress(best.axes[0], best.shape_ratio[0])
    planes = chosen_planes(normal, slip, stress, friction, settings)
    return StressResult(
        stress,
        friction,
        found,
        resampled,
        turned,
        size,
        float(planes.misfit.mean()),
        float(planes.instability.mean()),
    )


def chosen_planes(
    normal: Floats, slip: Floats, stress: Stress, friction: float, settings: GroupSettings
) -> ChosenPlanes:
    """The nodal planes that are nearer to failure, unless the settings take the listed ones."""
    second = stress.instability(slip, friction) > stress.instability(normal, friction)
    second &= getattr(settings, "planes", "") != "listed"
    plane, motion = np.where(second[:, None], slip, normal), np.where(second[:, None], normal, slip)
    cosine = np.clip((stress.shear_direction(plane) * motion).sum(axis=1), -1, 1)
    return ChosenPlanes(
        second.astype(int), stress.instability(plane, friction), np.degrees(np.arccos(cosine))
    )


def _solved(
    problem: _Problem, weight: Array, friction: float, settings: StressSettings, random: Generator
) -> Stress:
    if not isinstance(settings, MichaelSettings):
        return problem.iterate(weight, friction)
    chance = random.random(weight.shape) < 0.5 if len(weight) > 1 else np.full(weight.shape, 0.5)
    return problem.solve(weight, 1.0 * chance * (settings.planes == "random"))


def _batches(total: int, mechanisms: int, random: Generator) -> Iterator[tuple[int, Generator]]:
    """The data sets in each batch, and its own random numbers: the same wherever it runs."""
    batches = min(1 + total * mechanisms // 50_000, total // 2)
    return zip(map(len, np.array_split(range(total), batches)), random.spawn(batches), strict=True)


def _resampled(
    normal: Floats,
    slip: Floats,
    friction: float,
    settings: StressSettings,
    sets: int,
    random: Generator,
) -> Stress:
    weight = 1.0 * random.multinomial(len(normal), np.full(len(normal), 1 / len(normal)), sets)
    return _solved(_Problem(normal, slip), weight, friction, settings, random)


def _perturbed(
    normal: Floats,
    slip: Floats,
    friction: float,
    settings: StressSettings,
    sets: int,
    random: Generator,
) -> Stress:
    problem = _Problem(*_turned(normal, slip, settings.noise_deg, sets, random))
    return _solved(problem, np.ones((sets, len(normal))), friction, settings, random)


def optimal_faults(stress: Stress, friction: float) -> tuple[Floats, Floats]:
    """The normals and slips (2, 3) of the conjugate planes that fail first."""
    angle = np.pi / 4 + np.arctan(friction) / 2
    normal = (
        np.array([[np.cos(angle), 0, np.sin(angle)], [np.cos(angle), 0, -np.sin(angle)]])
        @ stress.axes.T
    )
    return normal, stress.shear_direction(normal)


def _turned(
    normal: Floats, slip: Floats, degrees: float, sets: int, random: Generator
) -> list[Floats]:
    """Rodrigues' rotation about a random axis."""
    turn = random.normal(0, np.radians(degrees) / np.sqrt(3), (sets, len(normal), 3))
    angle = np.maximum(np.linalg.norm(turn, axis=-1, keepdims=True), 1e-12)
    axis, sine, cosine = turn / angle, np.sin(angle), np.cos(angle)
    return [
        v * cosine
        + np.cross(axis, v) * sine
        + axis * (axis * v).sum(-1, keepdims=True) * (1 - cosine)
        for v in (normal, slip)
    ]


def _joined(parts: list[Stress]) -> Stress:
    return Stress(
        np.concatenate([p.axes for p in parts]), np.concatenate([p.shape_ratio for p in parts])
    )
