"""Double difference with nothing to tune: links, weights and damping all come from the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, Integers, group_sums, seconds
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.noise import Noise
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.relocation.pick_links import PickLinks, PickWeights
from hypobase.processing.relocation.uncertainty import NoisyPicks, relative_covariance
from hypobase.processing.relocation.weighting import LinkWeights, event_rms, unfitted_share, weigh
from hypobase.processing.robust import robust_sigma
from hypobase.processing.traveltime.rays import Rays

_CLEARLY_BETTER = 0.005
_SPEED = 3000.0
"""m/s. Only weighs seconds against metres in the damping."""


class _Picked:
    """The equations of the picks: their links, and their absolute times."""

    def __init__(
        self, locator: Locator, at: Hypocenters, arrivals: Arrivals, links: PickLinks
    ) -> None:
        self.arrivals, self.links = arrivals, links
        noise = locator.noise_at(at, arrivals)
        judged = locator.judge(at, arrivals, noise)
        shared = links.shared(judged.surprise / judged.sigma) / noise.mean_square
        # The noise proper is what is left once the neighbours have predicted their part.
        self._nearest = float(shared[0] / max(1 - shared[0], 0.02))
        self.local = links.local_delay(
            judged.residuals.residual, judged.residuals.weight, self._nearest
        )
        # A residual understates its error, since the event has moved to fit it.
        self.path_error = links.local_delay(
            np.nan_to_num(judged.surprise), judged.residuals.weight, self._nearest
        )
        self.noise: Noise = locator.noise_at(at, arrivals.less(self.local), noise)
        self.sigma = self.noise.sigma(arrivals, judged.rays.time)
        self._worth, self._absolute_share = links.shares(shared / max(1 - shared[0], 0.02))
        self.weight = self.noise.weight((judged.residuals.residual - self.local) / self.sigma)

    def reweigh(self, residual: Floats) -> tuple[PickWeights, Floats]:
        """The weights of the links, and the precision of each absolute time."""
        self.local = self.links.local_delay(residual, self.weight, self._nearest)
        self.weight = self.noise.weight((residual - self.local) / self.sigma)
        precision = self.weight / self.sigma**2
        usual = self.weight.sum() / max(len(residual), 1) / self.sigma**2
        return PickWeights(
            self._worth, self.links.degree, precision, usual
        ), self._absolute_share * precision


@dataclass(frozen=True, eq=False)
class Solution:
    hypocenters: Hypocenters
    equations: Equations
    rays: Rays
    normal: Normal
    residual: Floats
    """Of each measured link."""
    weights: LinkWeights
    picks: NoisyPicks
    delay: Floats
    """Of each arrival, as its neighbours predict it."""
    rms: Floats
    """Of each event's links, weighted."""

    def covariance(self, cluster: Integers, drifts: Floats | None, noise_factor: float) -> Floats:
        """``noise_factor`` is on the variance of the picks: see ``ModelErrors``."""
        return relative_covariance(
            self.equations,
            self.rays,
            self.normal,
            self.weights.precision,
            (self.weights.sigma, self.weights.at_ends),
            cluster,
            self.picks._replace(error=self.picks.error * np.sqrt(noise_factor)),
            drifts,
        )


@dataclass(frozen=True, eq=False)
class Start:
    """Positions to begin from, with the model that belongs to them."""

    locator: Locator
    at: Hypocenters
    depth_error: Floats
    """Metres, for an event whose depth leans on a prior. Infinite for the others."""
    anchor: Hypocenters | None = None
    """Positions that hold the events in place, rather than their picks' absolute times."""


def best_start(starts: list[Start], solve: Callable[[Start, int], Solution]) -> Start:
    """The first start, unless another fits the correlation times better; some iterations on.

    Picks may not fix a compact cluster's depth. Correlation times are sharp enough to tell.
    """
    trials = [solve(start, 10) for start in starts]
    misses = [np.abs(trial.residual[trial.equations.links.correlated]) for trial in trials]
    scale = max(min(np.median(miss) for miss in misses), 1e-5)
    misfit = [
        np.log1p((miss / scale) ** 2).mean() + _CLEARLY_BETTER * (i > 0)
        for i, miss in enumerate(misses)
    ]
    best = int(np.argmin(misfit))
    return replace(starts[best], at=trials[best].hypocenters)


def converge(
    start: Hypocenters,
    arrivals: Arrivals,
    picked_links: PickLinks,
    measured: Links,
    reach: float,
    begin: Start,
    iterations: int,
) -> Solution:
    """Iterate until the events settle. ``reach`` is the longest link allowed.

    The measured differences are counted from the origin times of ``start``.
    """
    locator, current = begin.locator, begin.at
    equations = Equations(locator.medium, start, measured, arrivals)
    normal = equations.blank(picked_links.pairs)
    ray, size = equations.of_arrival, len(equations.event)
    picked = _Picked(locator, current, arrivals, picked_links)
    tied = (np.bincount(arrivals.event, minlength=len(start)) < 4) | (begin.anchor is not None)
    anchor = begin.anchor or start
    free, damping = np.ones(len(measured)), np.full(len(start), 1e-4)
    previous, settled = np.zeros((len(start), 3)), False
    for iteration in range(iterations + 1):
        rays, residual = equations.linearize(current)
        misses = seconds(arrivals.time - current.time[arrivals.event]) - rays.time[ray]
        separation = equations.separations(current)
        weights = weigh(equations, residual, separation, free)
        linked, absolute = picked.reweigh(misses)
        absolute *= begin.anchor is None
        sums = picked_links.assemble(
            linked, misses, rays.gradient, ray, normal.coupling[len(equations.pairs) :]
        )
        on_ray, pull = np.zeros((2, size))
        on_ray[ray], pull[ray] = absolute + sums.precision, absolute * misses + sums.pull
        equations.normal(rays, weights.precision, on_ray, normal)
        right = equations.right_side(rays, weights.precision * residual, pull)

        # An event without picks is tied to its start, as loosely as such events prove to move.
        moved = current.offsets_from(anchor.longitude, anchor.latitude, anchor.elevation)
        slack = np.full(len(start), reach)
        if tied.any() and len(measured):
            scatter = robust_sigma(moved[tied] - np.median(moved[tied], axis=0))
            slack[tied] = max(2 * scatter, float(np.median(separation)), 1.0)
        tie = np.array([1, 1, 1, _SPEED**2 / 100]) / slack[:, None] ** 2
        tie[:, 2] += begin.depth_error**-2.0
        normal.damp(tie)
        right -= tie * np.column_stack([moved, seconds(current.time - anchor.time)])
        if len(measured) and iteration % 3 == 0:
            free = unfitted_share(equations, rays, normal, weights.precision * weights.company)
        if settled or iteration == iterations:
            break

        headroom = locator.network.ground(current.longitude, current.latitude) - current.elevation
        shift = _damped_step(normal, right, damping, headroom)
        current = locator.grounded(current.moved(shift))
        # An event that turns back is astride a kink in the travel times: damp it harder.
        turned = (shift[:, :3] * previous).sum(axis=1) < -0.3 * (previous**2).sum(axis=1)
        damping = np.where(turned, np.maximum(10 * damping, 1e-2), np.maximum(damping / 3, 1e-6))
        previous = shift[:, :3]
        resolution = _SPEED * np.quantile(weights.sigma if len(measured) else picked.sigma, 0.1)
        settled = (
            iteration >= 4
            and np.quantile(np.linalg.norm(previous, axis=1), 0.9) < 0.01 * resolution
        )

    error = picked.sigma * np.sqrt(picked.noise.mean_square * min(picked.noise.inefficiency, 1.0))
    of_picks = [
        group_sums(arrivals.event, own, len(start)) for own in (sums.precision, sums.square)
    ]
    return Solution(
        current,
        equations,
        rays,
        normal,
        residual,
        weights,
        NoisyPicks(picked_links, linked, absolute, error, picked.path_error),
        picked.local,
        event_rms(measured, residual, weights.precision, len(start), *of_picks),
    )


def _damped_step(normal: Normal, right: Floats, damping: Floats, headroom: Floats) -> Floats:
    damped = normal._replace(diagonal=normal.diagonal.copy())
    brake = np.outer(damping * np.einsum("nii->n", normal.diagonal[:, :3, :3]), [1, 1, 1, 0])
    brake[(headroom <= 0) & (right[:, 2] > 0), 2] += 1.0
    damped.damp(brake)
    shift = damped.solve(right, tolerance=1e-3)
    shift[:, 2] = np.minimum(shift[:, 2], headroom)
    return shift
