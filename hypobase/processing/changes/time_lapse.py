"""Invert two periods' picks together, for a change of the rock between them.

The residuals r in the model of all periods are fitted, with the events free, by minimising

    (r − A c ∓ A d / 2)ᵀ W̃ (r − A c ∓ A d / 2) + cᵀ C⁻¹ c + dᵀ D⁻¹ d,

where the upper sign is for the later period. A, W̃ and the rays are those of ``inversion.system``.
c corrects the model and the station terms that both periods share, and d is their change. c has the
far wider prior, so rock that only one period's rays cross is put down to c. A change of the rays is
thus not taken for a change of the rock.

Both are smooth random fields of P and S slowness, and are widest around the image's bodies: that is
where the image errs most, and where a zone can grow.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter, maximum_filter

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals, P, S
from hypobase.core.table import Array, Flags, Floats, Integers, group_sums
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.processing.inversion.block import Derivatives, Unknowns
from hypobase.processing.inversion.packed_paths import PackedPaths
from hypobase.processing.inversion.system import System
from hypobase.processing.location.elimination import Elimination
from hypobase.processing.location.locator import Locator
from hypobase.processing.tomography.smooth_fields import WIDTHS, SmoothFields
from hypobase.processing.traveltime.paths import path_matrix

_STEPS = 150
"""Of conjugate gradients. Empirical: more change a volume by about a hundredth."""

# The priors' standard deviations at each scale, as shares of the slowness. They are empirical.
_SHARED_VELOCITY = 0.015
_SHARED_VP_VS = 0.006
_SHARED_BODY = 0.025
_CHANGE_AT_BODIES = 0.025
_CHANGE_ELSEWHERE = 0.1
"""As a share of that at the bodies."""
_SHARED_DELAY_S = 0.01
_CHANGED_DELAY_S = 0.004
"""Of a station: a new sensor, a drifting clock, or a wet season."""

_LEAST_CONTRAST = 0.035
"""The relative change of Vp/Vs from which rock is taken for part of a body. Ordinary rock varies by
under half of that, and a body that only one period has shows half of its own."""
_BODY_WINDOW = 5
"""Nodes across the cube by which a body's envelope is widened: two on each side."""
_PATCH_NODES = 4
"""The events in a cube of so many nodes may share their errors at a station."""
_NEGLIGIBLE_WEIGHT = 0.05
"""Of the greatest. Rock two nodes beyond the greater weights is elsewhere."""
LEAST_RAYS = 2.0
"""That must cross a node's cell in each period, of P and of S, for both to resolve it."""


class Resolution(NamedTuple):
    """Of a weighted sum of the change, Σ h d."""

    error: float
    """Its standard error where the rock under h has not changed."""
    gain: float
    """The share of it that comes back, of a growth of the bodies by one node."""
    gain_scatter: float
    """The standard deviation of that share, between growths on each of the bodies' six sides."""


class _Terms(Unknowns):
    """The stations' shared delays and their changes; then two shared fields, of velocity and of
    Vp/Vs; two of the bodies' P and S; and two of the change of P and S.
    """

    def __init__(
        self, model: VelocityGrid, envelope: Array, sites: int, paths: list[PackedPaths]
    ) -> None:
        self._fields = SmoothFields(model.axes, WIDTHS)
        self._leading = 2 * sites
        self._envelope = envelope
        self._change_envelope = np.maximum(envelope, np.float32(_CHANGE_ELSEWHERE))
        self._paths = paths
        of_fields = [_SHARED_VELOCITY, _SHARED_VP_VS, *[_SHARED_BODY] * 2, *[_CHANGE_AT_BODIES] * 2]
        sizes = [sites, sites, *[len(self._fields.group)] * len(of_fields)]
        expected = np.array([_SHARED_DELAY_S, _CHANGED_DELAY_S, *of_fields])
        super().__init__(np.repeat(np.arange(len(sizes)), sizes), expected)

    def fields(self, values: Floats) -> tuple[Array, Array]:
        """c and d: each (2, nx, ny, nz), of the slowness of P and of S."""
        fields = self._fields.values(values[self._leading :].reshape(-1, len(self._fields.group)))
        fields[S] += fields[P]
        return fields[:2] + self._envelope * fields[2:4], self._change_envelope * fields[4:]

    @property
    def of_change(self) -> Flags:
        """(unknowns,) those of the rock's change."""
        return self.group >= len(self.expected) - 2

    def summing(self, weights: Array) -> Floats:
        """(unknowns,) ∂/∂x of Σ h d, for weights h (nx, ny, nz) on the change of ln Vp/Vs."""
        own = self._change_envelope * weights
        derivatives = np.zeros(len(self.group))
        derivatives[self.of_change] = self._fields.transposed(np.array([-own, own])).ravel()
        return derivatives

    def delays_by(self, shared: Array, change: Array) -> Floats:
        earlier, later = self._paths
        return np.append(earlier.delays(shared - change / 2), later.delays(shared + change / 2))

    def times(self, derivatives: Derivatives, values: Floats) -> Floats:
        return derivatives.columns @ values[: self._leading] + self.delays_by(*self.fields(values))

    def transposed(self, derivatives: Derivatives, times: Floats) -> Floats:
        parts = zip(self._paths, np.split(times, [self._paths[0].rays]), strict=True)
        earlier, later = (paths.back_projected(own) for paths, own in parts)
        shared = earlier + later
        change = self._change_envelope * (later - earlier) / 2
        fields = np.concatenate([shared, self._envelope * shared, change])
        fields[P] += fields[S]
        return np.append(derivatives.columns.T @ times, self._fields.transposed(fields))


class TimeLapse:
    """The solution. Its arrays are on the model's nodes (nx, ny, nz)."""

    def __init__(
        self,
        locator: Locator,
        at: Hypocenters,
        arrivals: Arrivals,
        later: Flags,
        noise_factor: float,
    ) -> None:
        """Solve for the change.

        Args:
            locator: with a fitted 3-D model, whose tables have its own nodes.
            at: the events of both periods, the earlier period's first.
            arrivals: their usable picks, whose ``event`` is a row of ``at``.
            later: (events,) those of the later period.
            noise_factor: the variance of the picks' errors over that which their residuals show.
        """
        model = locator.network.model
        assert isinstance(model, VelocityGrid)
        self.axes = model.axes
        appraisal = locator.appraise(at, arrivals, locator.noise_at(at, arrivals))
        residual = appraisal.residuals.residual
        self._errors = np.sqrt(noise_factor) * residual
        weight = appraisal.residuals.weight
        precision = weight / (noise_factor * appraisal.sigma**2)
        self._robust_gain = float(np.average(2 * weight - 1, weights=precision))
        """E[ψ′] / E[w]. A pick that a change delays also loses weight, so one solve under fixed
        weights w returns only this share of the change (Huber 1964). Cauchy's ψ′ is w (2w − 1)."""
        elimination = Elimination(arrivals.event, len(at), appraisal.rays.gradient, precision)
        matrix = path_matrix(locator.medium, at, arrivals.event, arrivals.sensor, arrivals.phase)
        split = np.count_nonzero(~later[arrivals.event])
        paths = [PackedPaths(own, model.vp.shape) for own in (matrix[:split], matrix[split:])]
        self.rays: Array = np.minimum(_crossings(model, paths[0]), _crossings(model, paths[1]))
        """How many cross each node's cell, in the period and the phase that have fewest."""
        self._anomaly = _anomaly(model, self.rays)
        self._rays_of = (locator, at, arrivals)
        self._later = later[arrivals.event]
        site = np.unique(2 * arrivals.sensor + arrivals.phase, return_inverse=True)[1]
        self._terms = _Terms(model, _envelope(self._anomaly), site.max() + 1, paths)
        derivatives = Derivatives(_station_columns(site, later[arrivals.event]))
        no_anchor = np.zeros((0, len(arrivals)))
        self._system = System(
            [self._terms], [derivatives], elimination, arrivals.event, [None], no_anchor
        )
        patch = _patches(model, at)[arrivals.event] * len(locator.network.stations)
        self._patch = np.unique(patch + arrivals.sensor, return_inverse=True)[1]
        shared, self._slowness = self._terms.fields(self._system.solve(residual, None, _STEPS))
        self.shared: Array = shared[S] - shared[P]
        """c, as a relative change of Vp/Vs: the correction for the mean of these two periods."""
        self.change: Array = self._slowness[S] - self._slowness[P]
        """d, likewise: from the earlier period to the later."""

    @cached_property
    def _growth_delays(self) -> Floats:
        """(picks,) s, of a growth by one node between the periods, about the mean image."""
        return _delays_by_growth(*self._rays_of, self._anomaly) * (self._later - 0.5)

    def resolution(self, weights: Array) -> Resolution:
        """How well Σ h d is known, for weights h on the nodes.

        That sum is wᵀ r, for some weights w on the picks. So one more solve gives its response to
        any error. Three are summed: the picks' own, which a patch of events may share at a station;
        those of the shared model and of the stations, as their priors allow; and what leaks in from
        changes elsewhere.
        """
        system = self._system
        terms = self._terms
        times = system.times(terms.variance * terms.summing(weights))
        times -= system.times(system.solve(times, None, _STEPS))
        on_picks = system.weighted(times)
        errors = on_picks * self._errors
        of_picks = max(np.square(errors).sum(), np.square(group_sums(self._patch, errors)).sum())
        of_model = (terms.variance * system.back_projected(times) ** 2)[~terms.of_change].sum()

        def response(slowness: Array) -> float:
            return float(on_picks @ terms.delays_by(0 * slowness, slowness))

        near = np.abs(weights) > _NEGLIGIBLE_WEIGHT * np.abs(weights).max()
        elsewhere = response(self._slowness * ~maximum_filter(near, _BODY_WINDOW))
        gains = []
        for side in _sides(self._anomaly):
            true = _growth(self._anomaly) * side
            gains.append(response(_slowness_of(true)) / (float((weights * true).sum()) or np.inf))
        whole = float((weights * _growth(self._anomaly)).sum()) or np.inf
        return Resolution(
            float(np.sqrt(of_picks + of_model + elsewhere**2)),
            self._robust_gain * float(on_picks @ self._growth_delays) / whole,
            self._robust_gain * float(np.std(gains, ddof=1)),
        )


def _station_columns(site: Integers, later: Flags) -> sp.csr_array:
    """(picks, 2 × sites): ∂T by each station and phase's shared delay, and then by its change."""
    shared = sp.csr_array((np.ones(len(site)), (np.arange(len(site)), site)))
    return sp.hstack([shared, shared.multiply(later[:, None] - 0.5)], "csr")


def _crossings(model: VelocityGrid, paths: PackedPaths) -> Array:
    """(nx, ny, nz): the length of the rarer phase's rays in each cell, over the cell's size."""
    seconds = paths.back_projected(np.ones(paths.rays))
    east, north, up = np.meshgrid(*map(np.gradient, model.axes), indexing="ij", sparse=True)
    metres = np.minimum(seconds[P] * model.vp, seconds[S] * model.vs)
    return gaussian_filter(metres / np.cbrt(east * north * up), 1.0)


def _anomaly(model: VelocityGrid, rays: Array) -> Array:
    """(nx, ny, nz): ln Vp/Vs, less its median where there are most rays."""
    logarithm = np.log(model.vp / model.vs)
    usual = np.median(logarithm[rays >= min(LEAST_RAYS, rays.max())])
    return (logarithm - usual).astype(np.float32)


def _envelope(anomaly: Array) -> Array:
    """(nx, ny, nz): 1 in and around the bodies, and 0 far from them."""
    in_body = np.abs(gaussian_filter(anomaly, 1.0)) > _LEAST_CONTRAST
    return gaussian_filter(maximum_filter(in_body, _BODY_WINDOW).astype(np.float32), 1.0)


def _growth(anomaly: Array) -> Array:
    """(nx, ny, nz): the change of the anomaly when every edge moves outward by one node."""
    return np.sign(anomaly) * np.linalg.norm(np.gradient(anomaly), axis=0)


def _slowness_of(change: Array) -> Array:
    """(2, nx, ny, nz) of P and S, for a change of ln Vp/Vs. Water slows S, and steam slows P."""
    return np.array([np.maximum(-change, 0), np.maximum(change, 0)])


def _delays_by_growth(
    locator: Locator, at: Hypocenters, arrivals: Arrivals, anomaly: Array
) -> Floats:
    """(picks,) s: times with every edge half a node farther out, less those with it as far in.

    The rays are traced anew. They bend around a body as it grows, so fixed ones overstate this.
    """
    model = locator.network.model
    slowness = _slowness_of(_growth(anomaly))

    def residuals(share: float) -> Floats:
        vp, vs = np.array([model.vp, model.vs]) * np.exp(-share * slowness)
        network = replace(locator.network, model=replace(model, vp=vp, vs=vs))
        return Locator(network).residuals(at, arrivals)

    return residuals(-0.5) - residuals(0.5)


def _sides(anomaly: Array) -> list[Flags]:
    """The nodes whose edges face each of the six directions."""
    outward = -np.sign(anomaly) * np.array(np.gradient(gaussian_filter(anomaly, 1.0)))
    return [sign * own > 0 for own in outward for sign in (1, -1)]


def _patches(model: VelocityGrid, at: Hypocenters) -> Integers:
    points = at.projected(model.frame).T
    cube = [np.searchsorted(*own) // _PATCH_NODES for own in zip(model.axes, points, strict=True)]
    return np.ravel_multi_index(cube, [len(axis) + 1 for axis in model.axes])
