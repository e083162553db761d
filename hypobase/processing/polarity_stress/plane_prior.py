"""What a trial stress says of each candidate plane: how it would slip, and how likely it is to.

A plane with the normal n slips along its shear traction, which gives its ``rake`` λ(T, n). The
``plane_prior`` is the probability that an event lies on it:

    w(n) ∝ (exp(−κ (1 − I(n))^γ) + ρ) exp f(n).

I is the ``instability`` under the ``friction`` μ (Vavryčuk 2014). The ``sharpness`` κ and the
``power`` γ say how strongly unstable planes are preferred. The ``floor`` ρ lets any plane slip, as
under a high pore pressure. The ``fault_set_field`` f is a smooth Gaussian random field over the
orientations, which lets the rock have fault sets of its own, well oriented or not.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hypobase.core.table import Floats
from hypobase.processing.compiled import lean_kernel
from hypobase.processing.polarity_stress.parameters import (
    BASIS,
    COMPONENTS,
    FIELD,
    FIELD_MODES,
    FLOOR,
    FRICTION,
    POWER,
    POWER_LIMITS,
    SHARPNESS,
    TENSOR,
    bounded,
)
from hypobase.processing.polarity_stress.table import PLANES, RAKE_STEP, RAKES, planes

_BROAD_WIDTH_DEG = 20.0
"""The correlation angle of half of the variance of f. Empirical."""
_NARROW_WIDTH_DEG = 8.0
"""That of the other half, which is as narrow as a set of joints. Empirical."""
_LEAST_SHEAR = 1e-9
"""Keeps the rake finite on a principal plane."""
_LEAST_STABILITY = 1e-6
"""Keeps the logarithm of 1 − I finite on an optimally oriented plane."""
_LEAST_LOG_PRIOR = -40
"""Of a plane, relative to the likeliest. The floor keeps w from underflowing."""


class CandidatePlanes(NamedTuple):
    """The candidate planes under one value of the unknowns."""

    plane_prior: Floats
    """(planes,): w(n), which sums to 1."""
    rake: Floats
    """(planes,): λ(T, n), in steps of the table's rakes."""
    prior_derivatives: Floats
    """(planes, 9): of ln w before it is normalised, by the unknowns up to the floor."""
    rake_derivatives: Floats
    """(planes, 5): of the rake, by the components of T."""


class _Mohr(NamedTuple):
    """What all planes share of one stress."""

    tensor: Floats
    """(5,) T."""
    sigma1: float
    radius: float
    """Of Mohr's circle: half the difference between σ₁ and σ₃."""
    sigma1_derivatives: Floats
    """(5,) by T."""
    radius_derivatives: Floats
    """(5,) of the radius's logarithm."""


class _Preference(NamedTuple):
    """The parameters of the preference for unstable planes."""

    sharpness: float
    power: float
    d_log_power: float
    """By its unknown."""
    friction: float
    d_log_friction: float
    log_floor: float


def candidate_planes(
    unknowns: Floats, friction_limits: tuple[float, float], with_instability: bool
) -> CandidatePlanes:
    """Each plane's prior probability and rake, with their derivatives.

    Args:
        unknowns: (unknowns,) as ``parameters.py`` lays them out.
        friction_limits: the least and the greatest μ.
        with_instability: False sets κ to 0, so that w follows f alone.
    """
    preference = _Preference(
        float(np.exp(unknowns[SHARPNESS])) if with_instability else 0.0,
        *bounded(POWER_LIMITS, unknowns[POWER]),
        *bounded(friction_limits, unknowns[FRICTION]),
        float(unknowns[FLOOR]),
    )
    found = CandidatePlanes(
        plane_prior=np.empty(PLANES),
        rake=np.empty(PLANES),
        prior_derivatives=np.empty((PLANES, FLOOR + 1)),
        rake_derivatives=np.empty((PLANES, COMPONENTS)),
    )
    _fill(_basis_tractions(), _mohr(unknowns[TENSOR]), preference, found)
    log_weight = field_modes() @ unknowns[FIELD] + np.log(found.plane_prior)
    weight = np.exp(np.maximum(log_weight - log_weight.max(), _LEAST_LOG_PRIOR))
    return found._replace(plane_prior=weight / weight.sum())


@cache
def field_modes() -> Floats:
    """(planes, modes): the leading Karhunen–Loève modes of f, for a variance of 1."""
    cosine = planes()[0] @ planes()[0].T
    widths = np.radians([_BROAD_WIDTH_DEG, _NARROW_WIDTH_DEG])[:, None, None]
    covariance = np.exp((cosine**2 - 1) / (2 * widths**2)).mean(axis=0)
    variance, vectors = np.linalg.eigh(covariance)
    # The largest mode is a constant, which the normalisation of w takes out.
    modes = (vectors * np.sqrt(np.maximum(variance, 0)))[:, -FIELD_MODES - 1 : -1]
    return np.ascontiguousarray(modes * np.sign(modes[0]))


@cache
def _basis_tractions() -> Floats:
    """(3, planes, 5): each basis tensor's traction along the normal, the strike and up the dip."""
    return np.ascontiguousarray(np.einsum("api,kij,pj->apk", planes(), BASIS, planes()[0]))


def _mohr(tensor: Floats) -> _Mohr:
    # Tension is positive, so σ₁ is the lowest eigenvalue, which comes first.
    values, axes = np.linalg.eigh((tensor @ BASIS.reshape(COMPONENTS, 9)).reshape(3, 3))
    d_sigma1, _, d_sigma3 = (axes * (BASIS @ axes)).sum(axis=1).T.copy()
    radius = (values[2] - values[0]) / 2
    return _Mohr(tensor.copy(), values[0], radius, d_sigma1, (d_sigma3 - d_sigma1) / (2 * radius))


@lean_kernel
def _fill(basis: Floats, mohr: _Mohr, preference: _Preference, out: CandidatePlanes) -> None:
    """Fill ``out``, whose ``plane_prior`` gets exp(−κ (1 − I)^γ) + ρ."""
    sharpness, power, d_log_power, friction, d_log_friction, log_floor = preference
    secant = math.hypot(1, friction)
    greatest = mohr.radius * (friction + secant)
    floor = math.exp(log_floor)
    for plane in range(PLANES):
        normal = along_strike = up_dip = 0.0
        for k in range(COMPONENTS):
            normal += basis[0, plane, k] * mohr.tensor[k]
            along_strike += basis[1, plane, k] * mohr.tensor[k]
            up_dip += basis[2, plane, k] * mohr.tensor[k]
        shear = math.sqrt(along_strike**2 + up_dip**2) + _LEAST_SHEAR
        cosine = along_strike / shear
        sine = up_dip / shear
        out.rake[plane] = math.atan2(up_dip, along_strike) / RAKE_STEP % RAKES

        unclamping = normal - mohr.sigma1  # How much less compressive than σ₁ it is.
        instability = (shear + friction * unclamping) / greatest
        stability = max(1 - instability, _LEAST_STABILITY)
        log_stability = math.log(stability)
        penalty = sharpness * math.exp(power * log_stability)
        preferred = math.exp(-penalty)
        out.plane_prior[plane] = preferred + floor

        by_log_penalty = -penalty * preferred / (preferred + floor)
        by_instability = -by_log_penalty * power / stability
        for k in range(COMPONENTS):
            d_shear = cosine * basis[1, plane, k] + sine * basis[2, plane, k]
            d_coulomb = d_shear + friction * (basis[0, plane, k] - mohr.sigma1_derivatives[k])
            d_instability = d_coulomb / greatest - instability * mohr.radius_derivatives[k]
            out.prior_derivatives[plane, k] = by_instability * d_instability
            d_across = cosine * basis[2, plane, k] - sine * basis[1, plane, k]
            out.rake_derivatives[plane, k] = d_across / (RAKE_STEP * shear)
        by_friction = by_instability * (unclamping / greatest - instability / secant)
        out.prior_derivatives[plane, SHARPNESS] = by_log_penalty
        out.prior_derivatives[plane, POWER] = by_log_penalty * power * d_log_power * log_stability
        out.prior_derivatives[plane, FRICTION] = by_friction * friction * d_log_friction
        out.prior_derivatives[plane, FLOOR] = floor / (preferred + floor)
