"""Tabulate the ``polarity_likelihood`` Lᵢ(n, λ) of each event, for every plane n and rake λ.

Along a ray r, a double couple with the normal n and the slip s has the P amplitude
A = 2 (n·r)(s·r). The first motion is up with the probability

    p = ε + (1 − 2ε) F(A / a).

ε is the ``wrong_share`` of the polarities, divided by this one's weight. a is the error of A that
follows from the errors of the ray's azimuth and take-off angle, times the ``ray_factor``. F is the
cumulative Student's distribution with four degrees of freedom.

An event's likelihood is the product of 2p over its upward polarities and 2(1 − p) over the others,
so that a coin would score 1. That is then averaged over slip directions that scatter by
``slip_deg`` about λ, which is the direction of the shear traction.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from hypobase.core.orientation import direction_of, normal_of, slip_of
from hypobase.core.table import Array, Floats, Integers
from hypobase.core.threads import in_parts
from hypobase.processing.compiled import fast_kernel, lean_kernel
from hypobase.processing.tectonics.first_motions import Motions

PLANES = 704
"""The number of candidate planes, which then lie 5.4° apart. Time and memory grow with it."""
RAKES = 36
"""The number of rakes on each plane, which then lie 10° apart."""
RAKE_STEP = 2 * np.pi / RAKES
"""Radians."""
MOST_POLARITIES = 100
"""Of one event. With more, their product could overflow single precision."""
_NODAL_AMPLITUDE = 0.04
"""The error of A that remains for an exact ray: about what half the planes' spacing gives."""
_STUDENT_DEGREES = 4
"""Of F. The closed form of F in ``_products`` holds for this number only."""
_LEAST_LIKELIHOOD = 1e-20
"""Keeps a product from underflowing single precision."""
_LEAST_SLIP_PROBABILITY = 1e-9
"""Smaller ones are set to 0, so that their products do not underflow either."""
_BLOCK = 16
"""The events that are tabulated at one time, which bounds the working memory."""
_LEAST_PART = 4 * _BLOCK
"""Fewer events are not worth a thread of their own."""


@dataclass(frozen=True)
class Noise:
    """The three sources of error in the polarities."""

    wrong_share: float
    """The probability that a polarity of full weight is wrong."""
    ray_factor: float
    """Multiplies the stated errors of the rays' azimuths and take-off angles."""
    slip_deg: float
    """The standard deviation of the slip's direction about the shear traction, degrees."""

    def scaled(self, factor: float) -> Self:
        """With the errors of the rays and the scatter of the slip multiplied by a factor."""
        return type(self)(self.wrong_share, factor * self.ray_factor, factor * self.slip_deg)

    def mean_slip_deg(self) -> float:
        """The mean angle between the slip and the shear traction, degrees."""
        rake = 360 * np.arange(RAKES) / RAKES
        return float(_slip_distribution(self.slip_deg)[0] @ np.minimum(rake, 360 - rake))


@cache
def planes() -> Floats:
    """The candidate planes, whose normals cover the hemisphere evenly on a Fibonacci lattice.

    Returns:
        (3, planes, 3) unit vectors on north, east and down: the normal, the direction along the
        strike (a rake of 0°), and that up the dip (a rake of 90°).
    """
    index = np.arange(PLANES)
    strike = index * 180 * (3 - np.sqrt(5)) % 360  # Steps of the golden angle.
    dip = np.degrees(np.arccos((index + 0.5) / PLANES))
    along_strike = slip_of(strike, dip, np.full(PLANES, 0))
    up_dip = slip_of(strike, dip, np.full(PLANES, 90))
    return np.array([normal_of(strike, dip), along_strike, up_dip])


def tabulate(motions: Motions, starts: Integers, noise: Noise) -> Array:
    """The likelihood of each event's polarities, for each plane and rake of the shear traction.

    Args:
        motions: the polarities, in order of their events, with weights of at most 1.
        starts: (events + 1,) event i has the rows from ``starts[i]`` up to ``starts[i + 1]``.
        noise: the errors to allow for.

    Returns:
        (planes, rakes, events) in single precision: Lᵢ(n, λ).
    """
    rays = _rays_with_errors(motions, noise.ray_factor)
    reliability = motions.up * np.maximum(1 - 2 * noise.wrong_share / motions.weight, 0)
    reliability = reliability.astype(np.float32)
    vectors = np.ascontiguousarray(planes().swapaxes(1, 2), np.float32)
    scatter = _slip_distribution(noise.slip_deg)
    scatter = np.where(scatter > _LEAST_SLIP_PROBABILITY, scatter, 0).astype(np.float32)
    polarity_likelihood = np.empty((PLANES, RAKES, len(starts) - 1), np.float32)

    def fill(begin: int, end: int) -> None:
        for first in range(begin, end, _BLOCK):
            block_starts = starts[first : min(first + _BLOCK, end) + 1]
            block = scatter @ _products(vectors, rays, reliability, block_starts)
            _store(block, first, polarity_likelihood)

    in_parts(fill, len(starts) - 1, _LEAST_PART)
    return polarity_likelihood


def _slip_distribution(slip_deg: float) -> Floats:
    """(rakes, rakes): von Mises' probability of each rake, for each rake of the shear traction."""
    rake = 2 * np.pi * np.arange(RAKES) / RAKES
    density = np.exp((np.cos(rake[:, None] - rake) - 1) / np.radians(slip_deg) ** 2)
    return density / density.sum(axis=1, keepdims=True)


def _rays_with_errors(motions: Motions, ray_factor: float) -> Array:
    """(polarities, 3, 3): each ray, and how one error of take-off and one of azimuth move it."""
    takeoff_error = ray_factor * np.radians(motions.takeoff_error)
    sideways_error = ray_factor * np.radians(motions.azimuth_error)
    sideways_error *= np.sin(np.radians(motions.takeoff))
    by_takeoff = takeoff_error[:, None] * direction_of(motions.azimuth, -motions.takeoff)
    by_azimuth = sideways_error[:, None] * direction_of(motions.azimuth + 90, 0 * motions.azimuth)
    return np.stack([motions.rays(), by_takeoff, by_azimuth], axis=1).astype(np.float32)


@fast_kernel
def _products(vectors: Array, rays: Array, reliability: Array, starts: Integers) -> Array:
    """(events, rakes, planes): the product over each event's polarities, for slip at each rake.

    ``vectors`` (3, 3, planes) are those of ``planes``, and ``reliability`` is ±(1 − 2ε).
    """
    one = np.float32(1)
    half = np.float32(0.5)
    nodal_variance = np.float32((_NODAL_AMPLITUDE / 2) ** 2)
    degrees = np.float32(_STUDENT_DEGREES)
    least = np.float32(_LEAST_LIKELIHOOD)
    products = np.ones((len(starts) - 1, RAKES, PLANES), np.float32)
    cosines = np.empty((3, 3, PLANES), np.float32)
    terms = np.empty((6, PLANES), np.float32)
    for event in range(len(products)):
        for row in range(starts[event], starts[event + 1]):
            _amplitude_terms(vectors, rays, row, cosines, terms)
            signed = reliability[row]
            # The opposite rake has the opposite amplitude, so half of the rakes are enough.
            for k in range(RAKES // 2):
                c = np.float32(np.cos(2 * np.pi * k / RAKES))
                s = np.float32(np.sin(2 * np.pi * k / RAKES))
                at_rake = products[event, k]
                opposite = products[event, k + RAKES // 2]
                for j in range(PLANES):
                    amplitude = c * terms[0, j] + s * terms[1, j]
                    by_takeoff = c * terms[2, j] + s * terms[3, j]
                    by_azimuth = c * terms[4, j] + s * terms[5, j]
                    variance = nodal_variance + by_takeoff * by_takeoff + by_azimuth * by_azimuth
                    # 2 F(t) − 1 = u (3 − u²) / 2, where u = t / √(t² + 4).
                    u = amplitude / np.sqrt(amplitude * amplitude + degrees * variance)
                    gain = signed * u * (one + half - half * u * u)
                    at_rake[j] = max(at_rake[j] * (one + gain), least)
                    opposite[j] = max(opposite[j] * (one - gain), least)
    return products


@lean_kernel
def _store(block: Array, first: int, table: Array) -> None:
    """Write (events, rakes, planes) into the table from the event ``first`` on."""
    for plane in range(PLANES):
        for rake in range(RAKES):
            row = table[plane, rake, first:]
            for event in range(len(block)):
                row[event] = block[event, rake, plane]


@fast_kernel
def _amplitude_terms(vectors: Array, rays: Array, row: int, cosines: Array, terms: Array) -> None:
    """Fill ``terms`` (6, planes) for one ray: A / 2, and its errors from take-off and azimuth.

    Each of the three has two rows, for slip along the strike and up the dip. ``cosines`` is work
    space, for the products of the ray's three vectors with each plane's three.
    """
    for a in range(3):
        north = rays[row, a, 0]
        east = rays[row, a, 1]
        down = rays[row, a, 2]
        for b in range(3):
            x = vectors[b, 0]
            y = vectors[b, 1]
            z = vectors[b, 2]
            cosine = cosines[a, b]
            for j in range(PLANES):
                cosine[j] = north * x[j] + east * y[j] + down * z[j]
    for b in range(2):
        for j in range(PLANES):
            terms[b, j] = cosines[0, 0, j] * cosines[0, b + 1, j]
        for a in range(1, 3):
            for j in range(PLANES):
                terms[2 * a + b, j] = (
                    cosines[a, 0, j] * cosines[0, b + 1, j]
                    + cosines[0, 0, j] * cosines[a, b + 1, j]
                )
