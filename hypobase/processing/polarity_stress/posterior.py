"""The probability of a stress, given the first motions of many events.

A fault slips along its shear traction, so a stress T gives each plane n a rake λ(T, n). The plane
of an event is not known, and its likelihood is summed over them all (Abers and Gephart 2001):

    L = (1 − η) Σₙ w(n) L(n, λ(T, n)) + η L₀.

L₀ is the mean over all mechanisms, for the share η of events that do not follow the stress. The
planes that slip have the distribution

    w(n) ∝ (exp(−κ (1 − I(n))^γ) + ρ) exp f(n),

with I the instability under a friction μ (Vavryčuk 2014). With ρ any plane may slip, as under a
high pore pressure. The smooth field f lets the rock have fault sets of its own, well oriented or
not. T, κ, γ, μ, ρ, η and f are all unknown.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from hypobase.core.table import Array, Floats, Integers
from hypobase.core.tectonics import Stress
from hypobase.processing.compiled import fast_kernel
from hypobase.processing.polarity_stress.table import RAKES, planes

_DIAGONALS = (np.diag([1, -1, 0]) / np.sqrt(2), np.diag([1, 1, -2]) / np.sqrt(6))
_SHEARS = (np.abs(np.cross(np.eye(3), axis)) / np.sqrt(2) for axis in np.eye(3))
BASIS = np.array([*_DIAGONALS, *_SHEARS])
"""(5, 3, 3): orthonormal tensors with no trace."""

TENSOR, SHAPE, STRAY, FIELD = slice(0, 5), slice(5, 9), 9, slice(10, None)
"""Where the unknowns stand: T on ``BASIS``; the shape of w; logit η; and f on its modes."""
_SHARPNESS, _POWER, _FRICTION, _FLOOR = range(SHAPE.start, SHAPE.stop)
"""ln κ; the logits of ln γ and of ln μ between their limits; and ln ρ."""
_MODES, _FIELD_WIDTHS_DEG = 160, (20.0, 8.0)
"""f has a broad part, and one as narrow as a set of joints."""
_PRIOR_MEAN = np.array([0, 0, 0, 0, 0, np.log(10), 0, 0, -4.5, -3, *np.zeros(_MODES)])
_PRIOR_SD = np.array([1.3, 1.0, 1.0, 2.0, 1.5])
"""Of the shape and η. They span all from planes alike to the best-oriented alone."""
_POWERS = (0.7, 2.4)
FRICTIONS = (0.33, 1.1)
"""The limits of μ: Byerlee's 0.6 to 0.85, and weaker faults too."""
_SIZE_SD = 0.2
"""First motions do not show the size of T, so its norm is held near 1."""


@cache
def _tractions() -> Floats:
    """(3, planes, 5): the normal traction of each basis tensor, and its shear at 0° and 90°."""
    return np.einsum("api,kij,pj->apk", planes(), BASIS, planes()[0])


@cache
def _modes() -> Floats:
    """(planes, modes): the leading eigenvectors of a Gaussian field of unit variance."""
    cosine = planes()[0] @ planes()[0].T
    widths = np.radians(_FIELD_WIDTHS_DEG)[:, None, None]
    kernel = np.exp((cosine**2 - 1) / (2 * widths**2)).mean(axis=0)
    variance, vectors = np.linalg.eigh(kernel)
    # The first is a constant, which the normalisation of w takes out.
    modes = (vectors * np.sqrt(np.maximum(variance, 0)))[:, -_MODES - 1 : -1]
    return np.ascontiguousarray(modes * np.sign(modes[0]))


def start_at(tensor: Floats) -> Floats:
    return np.concatenate([tensor, _PRIOR_MEAN[TENSOR.stop :]])


def stress_of(tensor: Floats) -> Stress:
    """From (..., 5) on ``BASIS``."""
    values, axes = np.linalg.eigh(np.tensordot(tensor, BASIS, 1))
    return Stress(axes, (values[..., 0] - values[..., 1]) / (values[..., 0] - values[..., 2]))


class Faults(NamedTuple):
    """What some unknowns say of each plane."""

    weight: Floats
    rake: Floats
    """In steps of the table."""
    weight_slopes: Floats
    """(planes, 9): of ln w before it is normalised, by the tensor and the shape."""
    rake_slopes: Floats
    """(planes, 5)."""


def _between(limits: tuple[float, float], logit: float) -> tuple[float, float]:
    """A value within its limits, and the slope of its logarithm."""
    share, span = 1 / (1 + np.exp(-logit)), np.log(limits[1] / limits[0])
    return limits[0] * np.exp(span * share), span * share * (1 - share)


def faults_of(unknowns: Floats, frictions: tuple[float, float], with_law: bool) -> Faults:
    tensor, sharpness = unknowns[TENSOR], with_law * np.exp(unknowns[_SHARPNESS])
    power, power_slope = _between(_POWERS, unknowns[_POWER])
    friction, friction_slope = _between(frictions, unknowns[_FRICTION])
    values, axes = np.linalg.eigh((tensor @ BASIS.reshape(5, 9)).reshape(3, 3))
    first, _, third = (axes * (BASIS @ axes)).sum(axis=1).T
    of_normal, of_along, of_up = _tractions()
    normal, along, up = _tractions() @ tensor
    shear = np.sqrt(along**2 + up**2) + 1e-9
    radius, hypotenuse = (values[2] - values[0]) / 2, np.hypot(1, friction)
    scale = radius * (friction + hypotenuse)
    relief = normal - values[0]
    instability = (shear + friction * relief) / scale
    stability = np.maximum(1 - instability, 1e-6)
    penalty = sharpness * stability**power
    rate = power * penalty / stability

    cosine, sine = (along / shear)[:, None], (up / shear)[:, None]
    slopes = np.empty((len(shear), SHAPE.stop))
    slopes[:, TENSOR] = (rate / scale)[:, None] * (
        cosine * of_along + sine * of_up + friction * (of_normal - first)
    ) - np.outer(rate * instability, (third - first) / (2 * radius))
    slopes[:, _SHARPNESS] = -penalty
    slopes[:, _POWER] = -penalty * power * power_slope * np.log(stability)
    slopes[:, _FRICTION] = (
        rate * friction * friction_slope * (relief / scale - instability / hypotenuse)
    )
    law = np.logaddexp(-penalty, unknowns[_FLOOR])
    of_floor = np.exp(unknowns[_FLOOR] - law)
    slopes[:, :_FLOOR] *= 1 - of_floor[:, None]
    slopes[:, _FLOOR] = of_floor
    exponent = _modes() @ unknowns[FIELD] + law
    weight = np.exp(np.maximum(exponent - exponent.max(), -40))
    step = 2 * np.pi / RAKES
    return Faults(
        weight / weight.sum(),
        np.arctan2(up, along) / step % RAKES,
        slopes,
        (cosine * of_up - sine * of_along) / (step * shear[:, None]),
    )


@dataclass(frozen=True, eq=False)
class Posterior:
    table: Array
    """(planes, rakes, events), from ``tabulate``."""
    field_sd: float
    """The prior standard deviation of f."""
    frictions: tuple[float, float] = FRICTIONS
    """The limits of μ."""
    with_law: bool = True
    """False leaves out the law of instability, so that w follows f alone."""

    @cached_property
    def of_any_mechanism(self) -> Floats:
        """L₀ of each event."""
        return self.table.mean(axis=(0, 1)).astype(float)

    def with_field_sd(self, field_sd: float) -> Self:
        other = replace(self, field_sd=field_sd)
        vars(other)["of_any_mechanism"] = self.of_any_mechanism
        return other

    def friction(self, unknowns: Floats) -> float:
        return _between(self.frictions, unknowns[_FRICTION])[0]

    def likelihoods(self, unknowns: Floats, faults: Faults | None = None) -> Floats:
        """L of each event."""
        faults, stray = faults or self._faults(unknowns), stray_share(unknowns)
        following = _summed(self.table, faults.weight, faults.rake)
        return (1 - stray) * following + stray * self.of_any_mechanism

    def log_likelihood(self, unknowns: Floats) -> float:
        return float(np.log(self.likelihoods(unknowns)).sum())

    def log_density(self, unknowns: Floats) -> tuple[float, Floats]:
        """The log posterior but for a constant, and its gradient."""
        faults, stray = self._faults(unknowns), stray_share(unknowns)
        likelihood = self.likelihoods(unknowns, faults)
        inverse = ((1 - stray) / likelihood).astype(np.float32)
        share, turning = faults.weight * _by_plane(self.table, faults.rake, inverse)
        excess = share - faults.weight * share.sum()
        prior, gradient = self._prior(unknowns)
        gradient[: SHAPE.stop] += excess @ faults.weight_slopes
        gradient[TENSOR] += turning @ faults.rake_slopes
        gradient[STRAY] += stray * (self.of_any_mechanism / likelihood - 1).sum()
        gradient[FIELD] += excess @ _modes()
        return float(np.log(likelihood).sum() + prior), gradient

    def precision(self, unknowns: Floats) -> Floats:
        """The prior's, plus the outer products of the events' gradients (Fisher's information)."""
        faults, stray = self._faults(unknowns), stray_share(unknowns)
        likelihood = self.likelihoods(unknowns, faults)
        value, slope = self._at(faults)
        slopes = np.column_stack([faults.weight_slopes, 0 * faults.weight, _modes()])
        slopes = faults.weight[:, None] * (slopes - faults.weight @ slopes)
        scores = (value.T @ slopes.astype(np.float32)).astype(float)
        turning = faults.weight[:, None] * faults.rake_slopes
        scores[:, TENSOR] += slope.T @ turning.astype(np.float32)
        scores *= ((1 - stray) / likelihood)[:, None]
        scores[:, STRAY] = stray * (self.of_any_mechanism / likelihood - 1)
        prior = np.diag(self._prior_precision)
        direction = unknowns[TENSOR] / np.linalg.norm(unknowns[TENSOR])
        prior[TENSOR, TENSOR] = np.outer(direction, direction) / _SIZE_SD**2 + 4 * np.eye(5)
        return scores.T @ scores + prior

    def plane_chances(self, unknowns: Floats) -> Floats:
        """(planes, events): each event's probability of each plane, if it follows the stress."""
        faults = self._faults(unknowns)
        joint = faults.weight[:, None] * self._at(faults)[0]
        return joint / joint.sum(axis=0)

    def _faults(self, unknowns: Floats) -> Faults:
        return faults_of(unknowns, self.frictions, self.with_law)

    def _at(self, faults: Faults) -> tuple[Array, Array]:
        """(planes, events): the likelihood at each plane's rake, and its slope."""
        rows, below = np.arange(len(faults.rake)), faults.rake.astype(int)
        low = self.table[rows, below % RAKES]
        slope = self.table[rows, (below + 1) % RAKES] - low
        return low + slope * (faults.rake - below).astype(np.float32)[:, None], slope

    @cached_property
    def _prior_precision(self) -> Floats:
        return np.concatenate([np.zeros(5), _PRIOR_SD**-2, np.full(_MODES, self.field_sd**-2)])

    def _prior(self, unknowns: Floats) -> tuple[float, Floats]:
        offset, size = unknowns - _PRIOR_MEAN, np.sqrt(unknowns[TENSOR] @ unknowns[TENSOR])
        gradient = -self._prior_precision * offset
        value = (gradient @ offset - ((size - 1) / _SIZE_SD) ** 2) / 2
        gradient[TENSOR] = (1 / size - 1) / _SIZE_SD**2 * unknowns[TENSOR]
        return value, gradient


def stray_share(unknowns: Floats) -> float:
    """η."""
    return float(1 / (1 + np.exp(-unknowns[STRAY])))


@fast_kernel
def _summed(table: Array, weight: Floats, rake: Floats) -> Floats:
    """For each event, the weighted sum over the planes, linear between the table's rakes."""
    total = np.zeros(table.shape[2], np.float32)
    for plane in _counting(weight):
        below = int(rake[plane])
        low, high = table[plane, below % RAKES], table[plane, (below + 1) % RAKES]
        upper = np.float32(weight[plane] * (rake[plane] - below))
        lower = np.float32(weight[plane]) - upper
        for event in range(len(total)):
            total[event] += lower * low[event] + upper * high[event]
    return total.astype(np.float64)


@fast_kernel
def _counting(weight: Floats) -> Integers:
    """The planes whose weight is not negligible."""
    return np.flatnonzero(weight > 1e-7)


@fast_kernel
def _by_plane(table: Array, rake: Floats, factor: Array) -> Floats:
    """(2, planes): the sums over events of a factor times the likelihood, and times its slope."""
    sums = np.empty((2, len(rake)))
    for plane in range(len(rake) - 1, -1, -1):
        below = int(rake[plane])
        low, high = table[plane, below % RAKES], table[plane, (below + 1) % RAKES]
        of_low = of_high = np.float32(0)
        for event in range(len(factor)):
            of_low += factor[event] * low[event]
            of_high += factor[event] * high[event]
        sums[1, plane] = of_high - of_low
        sums[0, plane] = of_low + (rake[plane] - below) * (of_high - of_low)
    return sums
