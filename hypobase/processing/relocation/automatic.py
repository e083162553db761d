"""Double difference whose links, weights and damping all come from the data.

Over every event's position and origin time it minimises

    Φ = Σ wᵢⱼ (rᵢ − rⱼ)²       pick links       ``pick_links``, ``pick_errors``
      + Σ wₖ dₖ²               measured links   ``weighting``
      + Σ aᵢ rᵢ²               absolute times   ``pick_errors``
      + Σ δₑᵀ Pₑ δₑ            position prior   ``_position_prior``

rᵢ is the travel-time residual of pick i, so rᵢ − rⱼ is the double difference of Waldhauser and
Ellsworth (2000). dₖ is the observed less the calculated value of a measured differential time. δₑ
is the shift of event e from its start, in position and origin time, and Pₑ is its prior precision.

The weights w and a include Cauchy's weight against outliers, and are renewed in each Gauss–Newton
iteration: iteratively reweighted least squares (Holland and Welsch 1977). Each step has
Levenberg–Marquardt damping, which shortens it but is no part of Φ.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.progress import announce
from hypobase.core.table import Floats, Integers, group_sums, seconds
from hypobase.processing.location.locator import Locator
from hypobase.processing.relocation.damping import DampedSteps
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.normal import Normal
from hypobase.processing.relocation.pick_errors import PickErrors
from hypobase.processing.relocation.pick_links import PickLinks, PickLinkWeights
from hypobase.processing.relocation.uncertainty import NoisyPicks, relative_covariance
from hypobase.processing.relocation.weighting import (
    MeasuredLinkWeights,
    event_rms,
    unfitted_share,
    weigh_measured_links,
)
from hypobase.processing.robust import robust_sigma
from hypobase.processing.traveltime.rays import Rays

_NOMINAL_SPEED = 3000.0
"""m/s, a round crustal value. It only turns times into lengths, in the prior and the stopping
rule."""

_PICKS_TO_LOCATE = 4
"""One for each unknown. An event with fewer is held in place by the position prior."""
_PRIOR_OVER_SCATTER = 2
"""The prior standard deviation of such events, over the scatter of their shifts. Empirical: above
1, so that the prior does not shrink the shifts that it is measured from."""
_LEAST_PRIOR_DEVIATION = 1.0
"""Metres. It keeps the prior precision finite."""
_TIME_VARIANCE_FACTOR = 100
"""The origin time's prior is ten times as wide as the time to cross the position's. Empirical."""

_LEVERAGE_INTERVAL = 3
"""Iterations between updates of the links' leverage, which is costly and changes slowly."""
_LEAST_ITERATIONS = 5
"""Before convergence is tested, so that the weights can settle. Empirical."""
_BEST_DATA_QUANTILE = 0.1
"""Of the data's standard errors: the precision that the iterations must reach. Empirical."""
_CONVERGED_EVENTS = 0.9
"""The share of events whose steps must be small. The rest may oscillate at layer boundaries."""
_CONVERGED_STEP = 0.01
"""A small step, over the distance that the best data resolve. Empirical."""

_TRIAL_ITERATIONS = 10
"""From each candidate start, before they are compared. Empirical: more take longer."""
_LEAST_RESIDUAL_SCALE = 1e-5
"""Seconds. It keeps that comparison finite for times without noise."""
_CLEARLY_BETTER = 0.005
"""The fall in mean Cauchy loss by which another start must beat the first. Empirical."""


@dataclass(frozen=True, eq=False)
class Start:
    """Positions to begin from, with the model that belongs to them."""

    locator: Locator
    at: Hypocenters
    depth_error: Floats
    """(events,) the standard deviation, m, of a depth that rests on a prior; else infinite."""
    anchor: Hypocenters | None = None
    """If given, the position prior is centred on these, and the absolute times are not used."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The relocated events, with the equations of the last iteration."""

    hypocenters: Hypocenters
    equations: Equations
    rays: Rays
    normal: Normal
    residual: Floats
    """(measured links,) their residuals, s."""
    measured_link_weights: MeasuredLinkWeights
    picks: NoisyPicks
    path_delay: Floats
    """(picks,) the part of each residual that neighbouring events predict, s."""
    rms: Floats
    """(events,) the weighted RMS residual of each event's links, s."""

    def covariance(
        self, cluster: Integers, model_shifts: Floats | None, noise_factor: float
    ) -> Floats:
        """Each event's covariance about its cluster's mean position: see ``relative_covariance``.

        Args:
            cluster: (events,) each event's cluster.
            model_shifts: (draws, events, 3) shifts that the model's errors could cause, m.
            noise_factor: the picks' error variance over that of their residuals.

        Returns:
            (events, 3, 3): east, north and up, m².
        """
        return relative_covariance(
            self.equations,
            self.rays,
            self.normal,
            self.measured_link_weights.precision,
            (self.measured_link_weights.sigma, self.measured_link_weights.shared_fraction),
            cluster,
            self.picks._replace(error=self.picks.error * np.sqrt(noise_factor)),
            model_shifts,
        )


def best_start(starts: list[Start], solve: Callable[[Start, int], Solution]) -> Start:
    """The first start, unless another fits the correlation times clearly better.

    Picks may not fix a compact cluster's depth, but correlation times are precise enough to tell.
    ``solve`` makes a given number of iterations, and the winner keeps the positions that it gave.
    """
    trials = [solve(start, _TRIAL_ITERATIONS) for start in starts]
    residuals = [np.abs(trial.residual[trial.equations.links.correlated]) for trial in trials]
    scale = max(min(np.median(residual) for residual in residuals), _LEAST_RESIDUAL_SCALE)
    misfit = np.array([np.log1p((residual / scale) ** 2).mean() for residual in residuals])
    misfit[1:] += _CLEARLY_BETTER
    best = int(np.argmin(misfit))
    return replace(starts[best], at=trials[best].hypocenters)


def converge(
    start: Hypocenters,
    arrivals: Arrivals,
    pick_links: PickLinks,
    measured_links: Links,
    max_separation: float,
    begin: Start,
    iterations: int,
) -> Solution:
    """Minimise the Φ of this module's docstring.

    Args:
        start: the events. The measured links are counted from their origin times, and the position
            prior is centred on them unless ``begin`` has an anchor.
        arrivals: their usable picks, whose ``event`` is a row of ``start``.
        pick_links: the links between those picks.
        measured_links: the other differential times, between rows of ``start``.
        max_separation: the longest link allowed, m.
        begin: the positions and the model to iterate from.
        iterations: the most steps to take.
    """
    objective = _Objective(start, arrivals, pick_links, measured_links, max_separation, begin)
    steps = DampedSteps(begin.locator, len(start))
    current = begin.at
    converged = False
    steps_taken = 0
    while True:
        announce(f"iteration {steps_taken + 1}")
        linear = objective.linearize(current)
        if len(measured_links) and steps_taken % _LEVERAGE_INTERVAL == 0:
            objective.update_leverage(linear)
        if converged or steps_taken == iterations:
            return objective.solution(current, linear)
        current = steps.take(current, objective.normal, linear.right)
        steps_taken += 1
        sigma = linear.measured_link_weights.sigma if len(measured_links) else objective.picks.sigma
        converged = steps_taken >= _LEAST_ITERATIONS and _is_small(steps.last_shift, sigma)
        del linear, sigma  # Two iterations' weights at once would be the peak of memory.


def _is_small(shift: Floats, sigma: Floats) -> bool:
    """Whether shifts (events, 3), m, are far below what data of standard errors σ, s, resolve."""
    resolution = _NOMINAL_SPEED * np.quantile(sigma, _BEST_DATA_QUANTILE)
    length = np.quantile(np.linalg.norm(shift, axis=1), _CONVERGED_EVENTS)
    return bool(length < _CONVERGED_STEP * resolution)


class _Linearized(NamedTuple):
    """The terms of Φ at one set of hypocenters."""

    rays: Rays
    measured_link_residual: Floats
    """(measured links,) d, s."""
    measured_link_weights: MeasuredLinkWeights
    pick_link_weights: PickLinkWeights
    pick_link_sums: tuple[Floats, Floats]
    """Each (events,): Σ w and Σ w d² over the event's pick links."""
    absolute_time_weights: Floats
    """(picks,) a, 1/s²."""
    right: Floats
    """(events, 4): the right side of the normal equations, −½ ∇Φ."""


class _Objective:
    """Φ, and its normal matrix, which each linearization overwrites to save memory."""

    def __init__(
        self,
        start: Hypocenters,
        arrivals: Arrivals,
        pick_links: PickLinks,
        measured_links: Links,
        max_separation: float,
        begin: Start,
    ) -> None:
        self.arrivals = arrivals
        self.pick_links = pick_links
        self.measured_links = measured_links
        self.max_separation = max_separation
        self.depth_error = begin.depth_error
        self.equations = Equations(begin.locator.medium, start, measured_links, arrivals)
        self.normal = self.equations.empty_normal(pick_links.pairs)
        self.picks = PickErrors(begin.locator, begin.at, arrivals, pick_links)
        self.unfitted = np.ones(len(measured_links))
        """(measured links,) one less each link's leverage."""
        self.anchored = begin.anchor is not None
        self.prior_mean = begin.anchor or start
        picks_of_event = np.bincount(arrivals.event, minlength=len(start))
        self.held_by_prior = (picks_of_event < _PICKS_TO_LOCATE) | self.anchored
        """(events,) those whose absolute times do not place them."""

    def linearize(self, current: Hypocenters) -> _Linearized:
        """Trace the rays, renew the weights, and sum the four terms into the normal equations."""
        equations = self.equations
        arrivals = self.arrivals
        ray = equations.arrival_ray
        rays, link_residual = equations.linearize(current)
        residual = seconds(arrivals.time - current.time[arrivals.event]) - rays.time[ray]
        separation = equations.link_separations(current)

        measured = weigh_measured_links(equations, link_residual, separation, self.unfitted)
        pick_link_weights, absolute = self.picks.reweigh(residual)
        if self.anchored:
            absolute[:] = 0.0

        coupling = self.normal.coupling[len(equations.pairs) :]
        sums = self.pick_links.assemble(pick_link_weights, residual, rays.gradient, ray, coupling)
        on_ray = equations.by_ray(absolute + sums.precision)
        equations.normal(rays, measured.precision, on_ray, self.normal)
        on_ray = equations.by_ray(absolute * residual + sums.weighted_residual)
        right = equations.right_side(rays, measured.precision * link_residual, on_ray)

        shift, prior_precision = self._position_prior(current, separation)
        self.normal.damp(prior_precision)
        right -= prior_precision * shift
        by_event = (group_sums(arrivals.event, sums.precision, len(current)), sums.weighted_square)
        return _Linearized(
            rays, link_residual, measured, pick_link_weights, by_event, absolute, right
        )

    def _position_prior(self, current: Hypocenters, separation: Floats) -> tuple[Floats, Floats]:
        """δ and the diagonal of P: each (events, 4), in m and s, and in 1/m² and 1/s².

        The standard deviation is the longest link allowed, which barely restrains an event with
        picks. For the others it follows from how far they prove to move.
        """
        mean = self.prior_mean
        held = self.held_by_prior
        offset = current.offsets_from(mean.longitude, mean.latitude, mean.elevation)
        deviation = np.full(len(current), self.max_separation)
        if held.any() and len(self.measured_links):
            scatter = robust_sigma(offset[held] - np.median(offset[held], axis=0))
            deviation[held] = max(
                _PRIOR_OVER_SCATTER * scatter, float(np.median(separation)), _LEAST_PRIOR_DEVIATION
            )
        by_unknown = np.array([1, 1, 1, _NOMINAL_SPEED**2 / _TIME_VARIANCE_FACTOR])
        precision = by_unknown / deviation[:, None] ** 2
        precision[:, 2] += self.depth_error**-2.0
        return np.column_stack([offset, seconds(current.time - mean.time)]), precision

    def update_leverage(self, linear: _Linearized) -> None:
        """Measure anew how much of each measured link's error the fit absorbs."""
        weights = linear.measured_link_weights
        self.unfitted = unfitted_share(
            self.equations, linear.rays, self.normal, weights.precision * weights.redundancy
        )

    def solution(self, current: Hypocenters, linear: _Linearized) -> Solution:
        """The result, from the linearization at ``current``."""
        rms = event_rms(
            self.measured_links,
            linear.measured_link_residual,
            linear.measured_link_weights.precision,
            len(current),
            *linear.pick_link_sums,
        )
        picks = NoisyPicks(
            self.pick_links,
            linear.pick_link_weights,
            linear.absolute_time_weights,
            self.picks.independent_error(),
            self.picks.path_error,
        )
        return Solution(
            current,
            self.equations,
            linear.rays,
            self.normal,
            linear.measured_link_residual,
            linear.measured_link_weights,
            picks,
            self.picks.path_delay,
            rms,
        )
