"""How well each plane and rake explains each event's first motions.

A ray r of a double couple with normal n and slip s has the P amplitude A = 2 (n·r)(s·r). Its
first motion is up with the probability

    P = ε + (1 − 2ε) F(A / a),

where ε is the share of wrong polarities, a is the error of A that the errors of the ray's azimuth
and take-off give, and F is Student's distribution with four degrees of freedom. An event's
likelihood is the product of 2P over its polarities, so that a coin would score 1.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hypobase.core.orientation import direction_of, normal_of, slip_of
from hypobase.core.table import Array, Floats, Integers
from hypobase.core.threads import in_parts
from hypobase.processing.compiled import fast_kernel
from hypobase.processing.tectonics.first_motions import Motions

PLANES, RAKES = 704, 36
"""The planes lie 5.4° apart, and the rakes 10°."""
MOST_POLARITIES = 100
"""Of one event. With more, their product could overflow single precision."""
_NODAL_AMPLITUDE = 0.04
"""The error of A that remains for an exact ray: about what half the planes' spacing gives."""
_BLOCK = 16


@dataclass(frozen=True)
class Noise:
    wrong_share: float
    """ε, for a polarity of full weight."""
    ray_factor: float
    """On the stated errors of the rays."""
    slip_deg: float
    """The standard deviation of the slip about the shear traction."""

    def scaled(self, factor: float) -> "Noise":
        return Noise(self.wrong_share, factor * self.ray_factor, factor * self.slip_deg)

    def mean_slip_deg(self) -> float:
        """The mean angle between the slip and the shear traction."""
        rake = 360 * np.arange(RAKES) / RAKES
        return float(_slip_kernel(self.slip_deg)[0] @ np.minimum(rake, 360 - rake))


@cache
def planes() -> Floats:
    """(3, planes, 3): normals on a Fibonacci lattice, and the slips at rakes of 0° and 90°."""
    index = np.arange(PLANES)
    strike = index * 180 * (3 - np.sqrt(5)) % 360
    dip = np.degrees(np.arccos((index + 0.5) / PLANES))
    slips = (slip_of(strike, dip, np.full(PLANES, rake)) for rake in (0, 90))
    return np.array([normal_of(strike, dip), *slips])


def _slip_kernel(slip_deg: float) -> Floats:
    """(rakes, rakes): the chance of each rake, for each direction of the shear traction."""
    rake = 2 * np.pi * np.arange(RAKES) / RAKES
    density = np.exp((np.cos(rake[:, None] - rake) - 1) / np.radians(slip_deg) ** 2)
    return density / density.sum(axis=1, keepdims=True)


def tabulate(motions: Motions, starts: Integers, noise: Noise) -> Array:
    """(planes, rakes, events): the likelihood, for shear tractions at each rake.

    Event i has the rows ``starts[i]`` up to ``starts[i + 1]``, and weights are at most 1.
    """
    turn = noise.ray_factor * np.radians([motions.takeoff_error, motions.azimuth_error])
    turn[1] *= np.sin(np.radians(motions.takeoff))
    rays = np.stack(
        [
            motions.rays(),
            turn[0, :, None] * direction_of(motions.azimuth, -motions.takeoff),
            turn[1, :, None] * direction_of(motions.azimuth + 90, 0 * motions.azimuth),
        ],
        axis=1,
    ).astype(np.float32)
    trust = motions.up * np.maximum(1 - 2 * noise.wrong_share / motions.weight, 0)
    trust = trust.astype(np.float32)
    vectors = np.ascontiguousarray(planes().swapaxes(1, 2), np.float32)
    smoothing = _slip_kernel(noise.slip_deg)
    smoothing = np.where(smoothing > 1e-9, smoothing, 0).astype(np.float32)
    table = np.empty((PLANES, RAKES, len(starts) - 1), np.float32)

    def fill(begin: int, end: int) -> None:
        for first in range(begin, end, _BLOCK):
            own = starts[first : min(first + _BLOCK, end) + 1]
            block = smoothing @ _likelihoods(vectors, rays, trust, own)
            table[:, :, first : first + len(block)] = block.T

    in_parts(fill, len(starts) - 1, 4 * _BLOCK)
    return table


@fast_kernel
def _likelihoods(vectors: Array, rays: Array, trust: Array, starts: Integers) -> Array:
    """(events, rakes, planes). ``rays`` has each ray, and its two errors as vectors."""
    one, half = np.float32(1), np.float32(0.5)
    nodal, least = np.float32((_NODAL_AMPLITUDE / 2) ** 2), np.float32(1e-20)
    found = np.ones((len(starts) - 1, RAKES, PLANES), np.float32)
    cosines, parts = np.empty((3, 3, PLANES), np.float32), np.empty((6, PLANES), np.float32)
    for event in range(len(found)):
        for row in range(starts[event], starts[event + 1]):
            for a in range(3):
                north, east, down = rays[row, a, 0], rays[row, a, 1], rays[row, a, 2]
                for b in range(3):
                    x, y, z, into = vectors[b, 0], vectors[b, 1], vectors[b, 2], cosines[a, b]
                    for j in range(PLANES):
                        into[j] = north * x[j] + east * y[j] + down * z[j]
            # A / 2 and its two errors, for the slips at 0° and at 90°.
            for b in range(2):
                for j in range(PLANES):
                    parts[b, j] = cosines[0, 0, j] * cosines[0, b + 1, j]
                for a in range(1, 3):
                    for j in range(PLANES):
                        parts[2 * a + b, j] = (
                            cosines[a, 0, j] * cosines[0, b + 1, j]
                            + cosines[0, 0, j] * cosines[a, b + 1, j]
                        )
            sign = trust[row]
            for k in range(RAKES // 2):
                c = np.float32(np.cos(2 * np.pi * k / RAKES))
                s = np.float32(np.sin(2 * np.pi * k / RAKES))
                own, opposite = found[event, k], found[event, k + RAKES // 2]
                for j in range(PLANES):
                    amplitude = c * parts[0, j] + s * parts[1, j]
                    tilted = c * parts[2, j] + s * parts[3, j]
                    turned = c * parts[4, j] + s * parts[5, j]
                    variance = nodal + tilted * tilted + turned * turned
                    u = amplitude / np.sqrt(amplitude * amplitude + np.float32(4) * variance)
                    gain = sign * u * (one + half - half * u * u)
                    own[j] = max(own[j] * (one + gain), least)
                    opposite[j] = max(opposite[j] * (one - gain), least)
    return found
