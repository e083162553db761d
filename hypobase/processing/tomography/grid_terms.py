"""The 3-D model as a block of unknowns.

The slowness of P and of S is s₀ (1 + m), where s₀ is the starting model's, and m has three parts:

- a background that depends on depth alone: smooth, but for a share of the starting layers' steps;
- smooth random fields of velocity and of Vp/Vs, of several sizes, whose amplitudes the data choose;
- compact bodies: further such fields of P and of S, times an envelope (see ``bodies``).
"""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.table import Array, Floats, Integers
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.processing.inversion.block import Block, Derivatives
from hypobase.processing.location.locator import Locator
from hypobase.processing.tomography import bodies
from hypobase.processing.tomography.products import delays, summed_along_rays
from hypobase.processing.tomography.smooth_fields import BANDS, SmoothFields, gaussians
from hypobase.processing.traveltime.paths import path_matrix
from hypobase.processing.traveltime.rays import medium_of, trace
from hypobase.processing.traveltime.tables import interface_tables

_VELOCITY, _RATIO = np.array([1.0, 1.0]), np.array([0.0, 1.0])
"""The change of slowness of P and of S when velocity alone changes, and when Vp/Vs alone does."""
_ROUGH_VELOCITY, _ROUGH_RATIO, _BODY = 0.02, 0.007, 0.04
"""Standard deviations expected at each size. Over four sizes they make 4% in velocity, 1.4% in
Vp/Vs, and 8% within a body."""
_MOST_OVER_EXPECTED = 4.0
"""More than this is no rock, but an error of the picks that the model would be bent to fit."""
_BROAD_SIZES = 2
"""The rough rock's largest sizes could stretch the cloud as the background could, so their
derivatives too are taken in the reference."""
_REFERENCE_WIDTHS = (7.0, 7.0, 1.0)
"""Nodes east, north and up: the Gaussian that smooths the model into its reference."""
_LONGEST_STEP, _LEAST_SLOWNESS = 0.3, 0.3
"""As shares of the starting slowness."""
_INTERFACES = 0
"""The unknown that is the share of the starting layers' interfaces."""


class GridTerms(Block):
    """The unknowns are the background's, and then the coefficients of one field after another."""

    def __init__(
        self,
        start: VelocityGrid,
        interfaces: Floats,
        widths: tuple[float, ...],
        focus: bool,
        network: Network,
    ) -> None:
        """``interfaces`` is the change of slowness, by level, that the start has smoothed away."""
        self.start, self._smooth = start, SmoothFields(start.axes, widths)
        self._broad = SmoothFields(start.axes, widths[-_BROAD_SIZES:])
        self.reference = Locator(replace(network, model=start, corrections=None))
        self._sharpened = None
        """Its times are the change of the tables with the share of the interfaces."""
        if start.interfaces:
            medium = medium_of(start.interfaces.layers, network.stations)
            self._sharpened = medium._replace(tables=interface_tables(start, network.stations))
        self._background, group, expected = _background(interfaces)
        self._direct, groups = len(group), [group]
        for amplitude in (_ROUGH_VELOCITY, _ROUGH_RATIO):
            self._ratio_groups = len(expected) + np.arange(len(widths) * BANDS)
            groups.append(len(expected) + self._smooth.group)
            expected += [amplitude] * len(widths) * BANDS
        signs = len(bodies.SIGNS) * focus
        for _ in range(2 * signs):
            groups.append(len(expected) + self._smooth.group // BANDS)
            expected += [_BODY] * len(widths)
        super().__init__(np.concatenate(groups), np.array(expected))
        self.envelopes: Array = np.full((signs, *start.vp.shape), bodies.UNDECIDED, np.float32)
        self.core_error: Array | None = None
        """At each node, the formal error of a small body's Vp/Vs. The envelopes wait for it."""

    def first_values(self, share: float) -> Floats:
        """The starting model, with a share of its interfaces."""
        values = np.zeros(len(self.group))
        values[_INTERFACES] = share
        return values

    def share(self, values: Floats) -> float:
        """Of the starting layers' interfaces."""
        return float(values[_INTERFACES])

    def with_core_error(self, error: Array) -> Self:
        other = copy(self)
        other.core_error = error
        return other

    def background(self, values: Floats) -> Array:
        """(2, 1, 1, nz): its part of m, for P and for S."""
        return (self._background @ values[: self._direct]).reshape(2, 1, 1, -1).astype(np.float32)

    def lateral(self, values: Floats) -> Array:
        """(2, nx, ny, nz): the rest of m."""
        fields = self._smooth.values(values[self._direct :].reshape(-1, len(self._smooth.group)))
        fields[1] += fields[0]
        for number, envelope in enumerate(self.envelopes, 1):
            fields[:2] += envelope * fields[2 * number : 2 * number + 2]
        return fields[:2]

    def without_bodies(self, values: Floats) -> Floats:
        kept = self._direct + 2 * len(self._smooth.group)
        return np.where(np.arange(len(values)) < kept, values, 0.0)

    def model(self, values: Floats, lateral: Array) -> VelocityGrid:
        """With the background of some values, and the rest of m.

        It is rounded as it is stored, so that the stored model gives the same times.
        """
        change = self.background(values) + lateral
        speeds = [self.start.vp, self.start.vs] / np.maximum(1 + change, _LEAST_SLOWNESS)
        vp, vs = speeds.astype(np.float32).astype(float)
        interfaces = self.start.interfaces
        if interfaces:
            interfaces = interfaces._replace(share=self.share(values))
        return replace(self.start, vp=vp, vs=vs, interfaces=interfaces)

    def applied(self, network: Network, values: Floats) -> Network:
        return replace(network, model=self.model(values, self.lateral(values)))

    def referred_to(self, network: Network, values: Floats) -> Self:
        """The background and the broad variation, which have too few unknowns to fit noise."""
        if not values.any():
            return self
        rock = self.lateral(self.without_bodies(values))
        broad = gaussian_filter(rock, _REFERENCE_WIDTHS, mode="nearest", axes=(1, 2, 3))
        model = self.model(values, broad)
        other = copy(self)
        other.reference = Locator(replace(network, model=model, corrections=None))
        return other

    def derivatives(self, locator: Locator, at: Hypocenters, arrivals: Arrivals) -> Derivatives:
        """Those of the smooth parts are along the reference's rays: see ``Block.reference``."""
        assert self.reference is not None
        levels, nodes = len(self.start.axes[2]), self.start.vp.size
        node = np.arange(2 * nodes)
        level = node // nodes * levels + node % levels
        by_level = sp.csr_array((np.ones(2 * nodes, np.float32), (node, level)))
        unbent = self._paths(self.reference, at, arrivals)
        paths = unbent if locator is self.reference else self._paths(locator, at, arrivals)
        columns = (unbent @ by_level).toarray() @ self._background
        if self._sharpened:
            rays = trace(self._sharpened, at, arrivals.event, arrivals.sensor, arrivals.phase)
            columns[:, _INTERFACES] += rays.time
        return Derivatives(columns, paths, unbent)

    def _paths(self, locator: Locator, at: Hypocenters, arrivals: Arrivals) -> sp.csr_array:
        """∂T/∂m: each ray's length near each node, times the starting slowness there."""
        matrix = path_matrix(locator.medium, at, arrivals.event, arrivals.sensor, arrivals.phase)
        model = locator.network.model
        faster = np.array([model.vp / self.start.vp, model.vs / self.start.vs], np.float32)
        matrix.data *= faster.ravel()[matrix.indices]
        return matrix

    def times(self, derivatives: Derivatives, values: Floats) -> Floats:
        background = derivatives.columns @ values[: self._direct]
        broad = self._broad.values(self._broad_part(values))
        broad[1] += broad[0]
        rest = self.lateral(values) - broad
        return (
            background
            + delays(derivatives.reference_paths, broad)
            + delays(derivatives.paths, rest)
        )

    def transposed(self, derivatives: Derivatives, times: Floats) -> Floats:
        phases, broad = (
            summed_along_rays(paths, times).reshape(2, *self.start.vp.shape)
            for paths in (derivatives.paths, derivatives.reference_paths)
        )
        fields = np.concatenate([phases, *(envelope * phases for envelope in self.envelopes)])
        fields[0] += fields[1]
        broad[0] += broad[1]
        product = np.concatenate(
            [times @ derivatives.columns, self._smooth.transposed(fields).ravel()]
        )
        self._broad_part(product)[:] = self._broad.transposed(broad)
        return product

    def _broad_part(self, values: Floats) -> Floats:
        """(2, n): a view of the rough rock's coefficients at its largest sizes."""
        fields = values[self._direct :].reshape(-1, len(self._smooth.group))
        return fields[:2, -len(self._broad.group) :]

    def step_share(self, step: Floats) -> float:
        largest = np.quantile(np.abs(self.background(step) + self.lateral(step)), 0.999)
        return min(1.0, _LONGEST_STEP / max(float(largest), 1e-9))

    def reweighted(self, values: Floats, determined: Floats) -> Self:
        """The background has too few unknowns to show their amplitudes, and keeps the expected."""
        other = super().reweighted(values, determined)
        other.amplitude = np.minimum(other.amplitude, _MOST_OVER_EXPECTED * self.expected)
        background = self.group[: self._direct]
        other.amplitude[background] = self.expected[background]
        other.variance = other.amplitude[self.group] ** 2
        return other.focused_on(values)

    def anomaly(self, lateral: Array) -> Array:
        """The relative change of Vp/Vs, less its median over the best sampled rock."""
        assert self.core_error is not None
        change = lateral[1] - lateral[0]
        return change - np.median(change[self.core_error <= np.quantile(self.core_error, 0.25)])

    def focused_on(self, values: Floats, tightness: float = 1.0) -> Self:
        """With the envelopes that the image of some values gives."""
        other = copy(self)
        if len(self.envelopes) and self.core_error is not None:
            anomaly = self.anomaly(self.lateral(values))
            other.envelopes = bodies.envelopes(anomaly, self.core_error, tightness)
        return other

    def loosened(self, values: Floats) -> Self:
        """With envelopes that also admit what the image of some values may have missed."""
        other = copy(self)
        if len(self.envelopes) and self.core_error is not None:
            other.envelopes = bodies.possible(self.anomaly(self.lateral(values)), self.core_error)
        return other

    def opened(self, envelopes: Array) -> Self:
        """With envelopes that are at least these."""
        other = copy(self)
        other.envelopes = np.maximum(self.envelopes, envelopes)
        return other

    def unfocused(self, envelope: float, factors: Floats | float = 1.0) -> Self:
        """With one envelope everywhere, and each group's amplitude times a factor."""
        other = copy(self)
        other.envelopes = np.full_like(self.envelopes, envelope)
        other.amplitude = self.amplitude * factors
        other.variance = other.amplitude[self.group] ** 2
        return other

    def free_in_ratio(self, amplitude: float) -> Self:
        """With no body, and with at least this amplitude of Vp/Vs at every size."""
        factors = np.ones(len(self.amplitude))
        factors[self._ratio_groups] = np.maximum(amplitude / self.amplitude[self._ratio_groups], 1)
        return self.unfocused(bodies.CLOSED, factors)


def _background(interfaces: Floats) -> tuple[Floats, Integers, list[float]]:
    """The basis (2 × levels, unknowns), each unknown's group, and the groups' amplitudes."""
    levels = len(interfaces)
    kinds = (
        # Whether the starting model's interfaces are real is for the data to say.
        (_VELOCITY, interfaces[:, None], 0.7),
        (_VELOCITY, np.ones((levels, 1)), 0.1),
        (_VELOCITY, gaussians(levels, levels / 6), 0.06),
        (_VELOCITY, gaussians(levels, 1.5), 0.02),
        (_RATIO, np.ones((levels, 1)), 0.05),
        (_RATIO, gaussians(levels, levels / 3), 0.015),
    )
    basis = np.hstack([np.kron(phases[:, None], shapes) for phases, shapes, _ in kinds])
    group = np.repeat(np.arange(len(kinds)), [shapes.shape[1] for _, shapes, _ in kinds])
    return basis, group, [expected for *_, expected in kinds]
