"""From a time-lapse inversion to the change of each zone's volume, with its range.

    ΔV = V(m + d / 2g) − V(m − d / 2g)

V counts the voxels that meet the zone's rule, among those that both periods resolve. m is the mean
image and d the change. The prior, the robust weights and the fixed rays all shrink d. The gain g
undoes that: it is the share of a known growth that comes back at the zone's edge.

The range is ΔV ± 1.96 σ, where σ is the standard error of ΔV in rock that has not changed. That
alone decides whether a change is detected. Each end is then scaled outward, for the scatter of g
and the uncertainty of the zone's own size.
"""

from functools import partial

import numpy as np
from scipy.special import ndtri

from hypobase.core.changes import CONFIDENCE, Change
from hypobase.core.reservoir import MEASURED, VoxelGrid, Zone, poisson_ratio
from hypobase.core.table import Array, Flags, Floats
from hypobase.core.threads import side_by_side
from hypobase.core.words import percent
from hypobase.processing.changes.time_lapse import LEAST_RAYS, TimeLapse
from hypobase.processing.reservoir.bounds import Bounds, Surroundings, between
from hypobase.processing.reservoir.zone_rules import ZoneRule, ZoneSettings
from hypobase.processing.reservoir.zones import find_zones

_EDGE_WIDTH = 0.015
"""Of ln Vp/Vs: the standard deviation by which a threshold is blurred, to give V a derivative.
Empirical: a sharp edge then spans about a voxel."""
_BETWEEN = np.linspace(-0.4, 0.4, 5)
"""Shares of d, at which that derivative is averaged from one period's image to the other's."""
_NORMAL_QUANTILE = ndtri((1 + CONFIDENCE) / 2)
_FLUID = 0.5
"""The Poisson's ratio at which Vp/Vs is infinite."""
_LEAST_GAIN = 0.2
"""With less, the change would be mostly the correction."""
_LEAST_SHARED = 0.5
_NOTABLE_SHARED = 0.9
"""Of a zone's voxels, that both periods resolve: for a result, and for one with no caveat."""
_VOLUME_RANGE_SIGMAS = 2 * ndtri(0.9)
"""The width of a volume's 80% range."""


def zone_changes(
    grid: VoxelGrid, settings: ZoneSettings, around: Surroundings, lapse: TimeLapse
) -> dict[str, Change]:
    """Each zone's change, by its name.

    Args:
        grid: Vp/Vs of all periods, with its restoration tests.
        settings: the zones' rules.
        around: the events, wells and ground that bound the zones.
        lapse: the inversion of the two periods.
    """
    comparison = _Comparison(grid, lapse)
    bounds = Bounds(grid, around)
    zones = find_zones(grid.within(comparison.resolved), settings, around, tomographic=True)[0]
    tasks = (
        partial(comparison.of, zone, rule, bounds.of(rule))
        for zone, rule in zip(zones, settings.root.values(), strict=True)
    )
    return dict(zip(settings.root, side_by_side(*tasks), strict=True))


class _Comparison:
    """The inversion of two periods, on the voxels."""

    def __init__(self, grid: VoxelGrid, lapse: TimeLapse) -> None:
        self._grid = grid
        self._lapse = lapse
        self._interpolation = []
        """For each axis, (voxels, nodes)."""
        for nodes, first, size in zip(lapse.axes, grid.origin, grid.vp_vs.shape, strict=True):
            centres = first + grid.spacing * np.arange(size)
            columns = [np.interp(centres, nodes, unit) for unit in np.eye(len(nodes))]
            self._interpolation.append(np.column_stack(columns))
        self.resolved = np.isfinite(grid.vp_vs) & (self._on_voxels(lapse.rays) >= LEAST_RAYS)
        self._mean = np.log(grid.vp_vs) + self._on_voxels(lapse.shared)
        self._change = self._on_voxels(lapse.change)

    def _on_voxels(self, values: Array) -> Floats:
        return np.einsum("ia,jb,kc,abc->ijk", *self._interpolation, values, optimize=True)

    def _on_nodes(self, weights: Floats) -> Floats:
        """The adjoint of ``_on_voxels``."""
        return np.einsum("ia,jb,kc,ijk->abc", *self._interpolation, weights, optimize=True)

    def of(self, zone: Zone, rule: ZoneRule, allowed: Flags) -> Change:
        """``zone`` is measured in the rock that both periods resolve."""
        if zone.status != MEASURED or zone.volume is None or zone.volume_high is None:
            return Change(caveat=f"In the rock that both periods resolve: {zone.caveat}")
        tested = allowed & self.resolved
        inside = allowed & _meets(rule, np.log(self._grid.vp_vs))
        shared = float(tested[inside].mean()) if inside.any() else 1.0
        coverage = f"Both periods resolve {percent(shared)} of the zone"
        if shared < _LEAST_SHARED:
            return Change(caveat=f"{coverage}, and {percent(_LEAST_SHARED)} is needed.")
        error, gain, scatter = self._lapse.resolution(
            self._on_nodes(self._derivative(rule, tested))
        )
        if zone.volume_low and not gain >= _LEAST_GAIN:
            return Change(
                caveat="Too few rays cross the zone's edge in both periods to show a change."
            )
        # A zone that may be empty has no edge to give a gain, and would be made of magnified noise.
        gain = min(gain, 1.0) if zone.volume_low else 1.0
        before, after = (
            float((_meets(rule, self._mean + share * self._change / gain) & tested).sum())
            * self._grid.spacing**3
            for share in (-0.5, 0.5)
        )
        change = after - before
        margin = max(_NORMAL_QUANTILE * error / gain, self._grid.spacing**3)
        factor = 1.0
        if zone.volume_low:
            size_error = np.log(zone.volume_high / zone.volume_low) / _VOLUME_RANGE_SIGMAS
            factor = np.exp(_NORMAL_QUANTILE * np.hypot(scatter / gain, size_error))
        else:
            # The image is too faint to rule the zone out, and either period could hold all of it.
            margin = max(margin, 2 * zone.volume_high)
        low = min((change - margin) * np.array([factor, 1 / factor]))
        high = max((change + margin) * np.array([factor, 1 / factor]))
        before = max(zone.volume - change / 2, 0.0, -change)
        caveat = (
            f"{coverage}, and the volumes are of that part." if shared < _NOTABLE_SHARED else None
        )
        return Change(before, before + change, float(low), float(high), caveat)

    def _derivative(self, rule: ZoneRule, tested: Flags) -> Floats:
        """On the voxels: ∂V/∂ln(Vp/Vs), m³."""
        images = self._mean[tested] + _BETWEEN[:, None] * self._change[tested]
        derivative = np.zeros(tested.shape)
        for sign, limit in ((1, rule.poisson_min), (-1, rule.poisson_max)):
            if limit is not None and limit < _FLUID:
                threshold = np.log((1 - limit) / (_FLUID - limit)) / 2
                density = np.exp(-0.5 * ((images - threshold) / _EDGE_WIDTH) ** 2).mean(axis=0)
                derivative[tested] += sign * density / (np.sqrt(2 * np.pi) * _EDGE_WIDTH)
        return derivative * self._grid.spacing**3


def _meets(rule: ZoneRule, log_vp_vs: Floats) -> Flags:
    return between(poisson_ratio(np.exp(log_vp_vs)), rule.poisson_min, rule.poisson_max)
