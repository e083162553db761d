"""The 3-D model as a block of unknowns, and their prior.

At each node the slowness of P and of S is the starting model's times 1 + perturbation, with

    perturbation = background + heterogeneity + bodies.

- The *background* depends on depth alone: see ``background``.
- The *heterogeneity* is a smooth random field of velocity and another of Vp/Vs: see
  ``smooth_fields``.
- The *bodies* are further such fields, of P and of S, times an envelope: see ``bodies``.

The unknowns are the coefficients of the basis functions. They are independent and normal, with
mean zero and one standard deviation, or *amplitude*, for each group.
"""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals, P, S
from hypobase.core.table import Array, Floats, Integers
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.processing.inversion.block import Block, Derivatives
from hypobase.processing.inversion.packed_paths import PackedPaths
from hypobase.processing.location.locator import Locator
from hypobase.processing.tomography import bodies
from hypobase.processing.tomography.background import INTERFACE_SHARE, background_of
from hypobase.processing.tomography.smooth_fields import BANDS, SmoothFields
from hypobase.processing.traveltime.paths import path_matrix
from hypobase.processing.traveltime.rays import medium_of, trace
from hypobase.processing.traveltime.tables import interface_tables

# The expected amplitudes at each scale. They are empirical, and the data revise them.
_VELOCITY_HETEROGENEITY = 0.02
"""Over four scales it makes 4%."""
_VP_VS_HETEROGENEITY = 0.007
"""Over four scales it makes 1.4%."""
_BODY_AMPLITUDE = 0.04
"""Over four scales it makes 8%, where the envelope is fully open."""
_MOST_OVER_EXPECTED = 4.0
"""The limit on an amplitude. Empirical: beyond it the model would be fitting errors of the picks.
"""

_BROAD_SCALES = 2
"""The heterogeneity's largest scales could stretch the cloud of events as the background could, so
their derivatives too are taken in the reference model."""
_REFERENCE_WIDTHS = (7.0, 7.0, 1.0)
"""Nodes east, north and up: the Gaussian that smooths the model into its reference. Empirical:
narrower would keep fitted noise, and wider would lose the broad structure."""
_LONGEST_STEP = 0.3
"""The most that one iteration may change the perturbation, for the times to be near linear."""
_STEP_QUANTILE = 0.999
"""The share of nodes that must keep to that limit. Both are empirical."""
_LEAST_SLOWNESS = 0.3
"""Over the starting slowness. It keeps velocities finite and positive."""
_WELL_SAMPLED_SHARE = 0.25
"""The nodes of least error, over which the usual Vp/Vs is taken. Empirical."""


class GridTerms(Block):
    """The unknowns are the background's, and then the coefficients of one field after another.

    The fields are the heterogeneity of velocity and of Vp/Vs, and then those of P and of S for the
    bodies of each sign. A method that changes the prior returns a copy.
    """

    def __init__(
        self,
        start: VelocityGrid,
        interfaces: Floats,
        widths: tuple[float, ...],
        focus: bool,
        network: Network,
    ) -> None:
        """Lay out the unknowns.

        Args:
            start: the starting model.
            interfaces: (levels,) the change of log slowness that was smoothed out of it.
            widths: the standard deviation of each scale's basis functions, in node spacings.
            focus: whether the model has bodies.
            network: the stations.
        """
        self.start = start
        self._fields = SmoothFields(start.axes, widths)
        self._broad_fields = SmoothFields(start.axes, widths[-_BROAD_SCALES:])
        self.reference = Locator(replace(network, model=start, corrections=None))
        self._interface_medium = None
        """Its times are the derivative of the travel-time tables by the interface share."""
        if start.interfaces:
            medium = medium_of(start.interfaces.layers, network.stations)
            tables = interface_tables(start, network.stations)
            self._interface_medium = medium._replace(tables=tables)

        self._background_basis, background_group, expected = background_of(interfaces)
        self._background_size = len(background_group)
        groups = [background_group]

        def add_field(group: Integers, count: int, amplitude: float) -> Integers:
            numbers = len(expected) + np.arange(count)
            groups.append(numbers[group])
            expected.extend([amplitude] * count)
            return numbers

        by_band = self._fields.group
        add_field(by_band, len(widths) * BANDS, _VELOCITY_HETEROGENEITY)
        self._vp_vs_groups = add_field(by_band, len(widths) * BANDS, _VP_VS_HETEROGENEITY)
        signs = len(bodies.SIGNS) if focus else 0
        for _ in range(2 * signs):
            add_field(by_band // BANDS, len(widths), _BODY_AMPLITUDE)
        super().__init__(np.concatenate(groups), np.array(expected))

        self.envelopes: Array = np.full((signs, *start.vp.shape), bodies.UNDECIDED, np.float32)
        """(signs, nx, ny, nz): the factor on the bodies' fields."""
        self.core_error: Array | None = None
        """(nx, ny, nz): the standard error of a small body's relative change of Vp/Vs. The
        envelopes do not change until it is known."""

    # The model that some values of the unknowns give.

    def first_values(self, interface_share: float) -> Floats:
        """(unknowns,) those of the starting model, with a share of its interfaces."""
        values = np.zeros(len(self.group))
        values[INTERFACE_SHARE] = interface_share
        return values

    def interface_share(self, values: Floats) -> float:
        """u: 1 for the starting layers' sharp interfaces, and 0 for a smooth gradient."""
        return float(values[INTERFACE_SHARE])

    def background(self, values: Floats) -> Array:
        """(2, 1, 1, nz): the background's relative change of slowness, of P and of S."""
        change = self._background_basis @ values[: self._background_size]
        return change.reshape(2, 1, 1, -1).astype(np.float32)

    def lateral(self, values: Floats) -> Array:
        """(2, nx, ny, nz): that of the heterogeneity and the bodies together."""
        fields = self._fields.values(self._coefficients(values))
        fields[S] += fields[P]  # S changes with velocity as well as with Vp/Vs.
        for number, envelope in enumerate(self.envelopes, 1):
            fields[:2] += envelope * fields[2 * number : 2 * number + 2]
        return fields[:2]

    def heterogeneity(self, values: Floats) -> Array:
        """(2, nx, ny, nz): that of the heterogeneity alone."""
        return self.lateral(self.without_bodies(values))

    def without_bodies(self, values: Floats) -> Floats:
        """(unknowns,) with the bodies' coefficients set to zero."""
        kept = self._background_size + 2 * len(self._fields.group)
        return np.where(np.arange(len(values)) < kept, values, 0.0)

    def model(self, values: Floats, lateral: Array) -> VelocityGrid:
        """The model with the background of some values, and a lateral change (2, nx, ny, nz).

        It is rounded as it is stored, so that the stored model gives the same times.
        """
        perturbation = self.background(values) + lateral
        speeds = [self.start.vp, self.start.vs] / np.maximum(1 + perturbation, _LEAST_SLOWNESS)
        vp, vs = speeds.astype(np.float32).astype(float)
        interfaces = self.start.interfaces
        if interfaces:
            interfaces = interfaces._replace(share=self.interface_share(values))
        return replace(self.start, vp=vp, vs=vs, interfaces=interfaces)

    def applied(self, network: Network, values: Floats) -> Network:
        return replace(network, model=self.model(values, self.lateral(values)))

    def referred_to(self, network: Network, values: Floats) -> Self:
        """The reference is the background and the smoothed heterogeneity, which fit no noise."""
        if not values.any():
            return self
        broad = gaussian_filter(
            self.heterogeneity(values), _REFERENCE_WIDTHS, mode="nearest", axes=(1, 2, 3)
        )
        model = self.model(values, broad)
        other = copy(self)
        other.reference = Locator(replace(network, model=model, corrections=None))
        return other

    def _coefficients(self, values: Floats) -> Floats:
        """(fields, coefficients): a view of the values that follow the background's."""
        return values[self._background_size :].reshape(-1, len(self._fields.group))

    def _broad_coefficients(self, values: Floats) -> Floats:
        """(2, n): a view of the heterogeneity's coefficients at its largest scales."""
        return self._coefficients(values)[:2, -len(self._broad_fields.group) :]

    # The linearized travel times.

    def derivatives(self, locator: Locator, at: Hypocenters, arrivals: Arrivals) -> Derivatives:
        """Those of the smooth parts are along the reference's rays: see ``Block.reference``."""
        assert self.reference is not None
        levels = len(self.start.axes[2])
        nodes = self.start.vp.size
        node = np.arange(2 * nodes)
        level = node // nodes * levels + node % levels
        sum_by_level = sp.csr_array((np.ones(2 * nodes, np.float32), (node, level)))
        matrix = self._paths(self.reference, at, arrivals)
        paths = reference_paths = PackedPaths(matrix, self.start.vp.shape)
        if locator is not self.reference:
            paths = PackedPaths(self._paths(locator, at, arrivals), self.start.vp.shape)
        columns = (matrix @ sum_by_level).toarray() @ self._background_basis
        if self._interface_medium:
            ends = (arrivals.event, arrivals.sensor, arrivals.phase)
            columns[:, INTERFACE_SHARE] += trace(self._interface_medium, at, *ends).time
        return Derivatives(columns, paths, reference_paths)

    def _paths(self, locator: Locator, at: Hypocenters, arrivals: Arrivals) -> sp.csr_array:
        """(picks, 2 × nodes), s: each ray's length near each node, times the starting slowness."""
        matrix = path_matrix(locator.medium, at, arrivals.event, arrivals.sensor, arrivals.phase)
        model = locator.network.model
        over_start = np.array([model.vp / self.start.vp, model.vs / self.start.vs], np.float32)
        matrix.data *= over_start.ravel()[matrix.indices]
        return matrix

    def times(self, derivatives: Derivatives, values: Floats) -> Floats:
        """A x: (picks,) the delays that some values cause, s."""
        background = derivatives.columns @ values[: self._background_size]
        broad = self._broad_fields.values(self._broad_coefficients(values))
        broad[S] += broad[P]
        rest = self.lateral(values) - broad
        assert derivatives.paths and derivatives.reference_paths
        return (
            background + derivatives.reference_paths.delays(broad) + derivatives.paths.delays(rest)
        )

    def transposed(self, derivatives: Derivatives, times: Floats) -> Floats:
        """Aᵀ y: (unknowns,), for a value at each pick. It is the adjoint of ``times``."""
        assert derivatives.paths and derivatives.reference_paths
        phases = derivatives.paths.back_projected(times)
        broad = derivatives.reference_paths.back_projected(times)
        fields = np.concatenate([phases, *(envelope * phases for envelope in self.envelopes)])
        fields[P] += fields[S]
        broad[P] += broad[S]
        product = np.concatenate(
            [times @ derivatives.columns, self._fields.transposed(fields).ravel()]
        )
        self._broad_coefficients(product)[:] = self._broad_fields.transposed(broad)
        return product

    def step_share(self, step: Floats) -> float:
        largest = np.quantile(np.abs(self.background(step) + self.lateral(step)), _STEP_QUANTILE)
        return min(1.0, _LONGEST_STEP / max(float(largest), 1e-9))

    # The prior.

    def reweighted(self, values: Floats, determined: Floats) -> Self:
        """The background has too few unknowns to show their amplitudes, and keeps the expected."""
        other = super().reweighted(values, determined)
        other.amplitude = np.minimum(other.amplitude, _MOST_OVER_EXPECTED * self.expected)
        background = self.group[: self._background_size]
        other.amplitude[background] = self.expected[background]
        other.variance = other.amplitude[self.group] ** 2
        return other.focused_on(values)

    def with_core_error(self, error: Array) -> Self:
        """With the result of ``resolution.core_error``, which lets the envelopes change."""
        other = copy(self)
        other.core_error = error
        return other

    def focused_on(self, values: Floats, edge_factor: float = 1.0) -> Self:
        """With the envelopes that the image of some values gives: see ``bodies.envelopes``."""
        other = copy(self)
        if len(self.envelopes) and self.core_error is not None:
            other.envelopes = bodies.envelopes(self._anomaly(values), self.core_error, edge_factor)
        return other

    def with_generous_envelopes(self, values: Floats) -> Self:
        """With envelopes that also admit what the image of some values may have missed."""
        other = copy(self)
        if len(self.envelopes) and self.core_error is not None:
            other.envelopes = bodies.generous_envelopes(self._anomaly(values), self.core_error)
        return other

    def with_envelopes_at_least(self, envelopes: Array) -> Self:
        """With the greater of its own envelopes and these (signs, nx, ny, nz) at each node."""
        other = copy(self)
        other.envelopes = np.maximum(self.envelopes, envelopes)
        return other

    def with_uniform_envelopes(self, envelope: float, factors: Floats | float = 1.0) -> Self:
        """With one value of the envelopes everywhere, and the amplitudes (groups,) scaled."""
        other = copy(self)
        other.envelopes = np.full_like(self.envelopes, envelope)
        other.amplitude = self.amplitude * factors
        other.variance = other.amplitude[self.group] ** 2
        return other

    def with_vp_vs_amplitude(self, least: float) -> Self:
        """With no bodies, and at least this amplitude of Vp/Vs heterogeneity at every scale."""
        factors = np.ones(len(self.amplitude))
        factors[self._vp_vs_groups] = np.maximum(least / self.amplitude[self._vp_vs_groups], 1)
        return self.with_uniform_envelopes(bodies.CLOSED, factors)

    def _anomaly(self, values: Floats) -> Array:
        """(nx, ny, nz): the lateral relative change of Vp/Vs, less its well-sampled median."""
        assert self.core_error is not None
        lateral = self.lateral(values)
        change = lateral[S] - lateral[P]
        well_sampled = self.core_error <= np.quantile(self.core_error, _WELL_SAMPLED_SHARE)
        return change - np.median(change[well_sampled])
