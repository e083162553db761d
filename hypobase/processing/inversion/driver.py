"""Invert picks for all hypocenters together with some blocks of shared unknowns.

The objective is

    Φ = (1/D) Σ c² ln(1 + (r / cσ)²) + xᵀ C⁻¹ x,

where r is a pick's residual, σ its standard error, c the width of Cauchy's loss, x the shared
unknowns and C their prior covariance. D allows for correlated errors and for the freedom that x
takes. Each Gauss–Newton iteration traces the rays anew, measures σ, c, D and C from the data,
eliminates the events, solves for x, and locates the events in the new model.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, group_sums
from hypobase.core.threads import side_by_side
from hypobase.processing.inversion.anchor import Anchor
from hypobase.processing.inversion.block import Block, Derivatives
from hypobase.processing.inversion.system import System
from hypobase.processing.location.appraisal import Appraisal
from hypobase.processing.location.elimination import Elimination
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.noise import Noise
from hypobase.processing.traveltime.rays import trace

_SHARES = (1.0, 0.4, 0.1)
"""Of a step, tried in turn until one is accepted."""
_TOLERATED_RISE = 1.1
_LEAST_UNFITTED = 0.3
"""Of the noise's variance. It bounds an estimate that rests on one simulated inversion."""


@dataclass(frozen=True)
class Effort:
    iterations: int = 20
    """The most. They end sooner once Φ has settled."""
    steps: int = 0
    """Of conjugate gradients, in each iteration. Only a grid needs any."""
    held: int = 2
    """The first iterations, whose residuals say too little of the priors to reweight them."""


@dataclass(frozen=True, eq=False)
class Inversion:
    """A solution. In the arrivals that go with it, ``event`` is a row of ``at``."""

    blocks: Sequence[Block]
    values: Floats
    """The blocks' unknowns, one block after another."""
    locator: Locator
    at: Hypocenters
    noise: Noise
    anchor: Anchor
    probe: Floats | None = None
    """The solution, in prior standard deviations, for times simulated from the priors.

    Its squares sum to the number of unknowns that the data determine.
    """

    @property
    def reference(self) -> Locator | None:
        return next((block.reference for block in self.blocks if block.reference), None)

    @property
    def determined(self) -> float:
        return 0.0 if self.probe is None else float(np.square(self.probe).sum())

    def parts(self, values: Floats) -> list[Floats]:
        return np.split(values, np.cumsum([len(block.group) for block in self.blocks[:-1]]))

    @classmethod
    def starting(
        cls,
        blocks: Sequence[Block],
        values: Sequence[Floats],
        network: Network,
        at: Hypocenters,
        arrivals: Arrivals,
    ) -> "Inversion":
        locator = _locator(network, blocks, values)
        noise = locator.noise_at(at, arrivals)
        anchor = Anchor.at(at, locator.judge(at, arrivals, noise))
        at = locator.refine(at, arrivals, noise)
        return cls(blocks, np.concatenate(values), locator, at, noise, anchor)


def invert(
    state: Inversion, arrivals: Arrivals, effort: Effort, tick: Callable[[], None] = lambda: None
) -> tuple[Inversion, System]:
    """The solution, and the last iteration's linear problem. ``tick`` is called after each."""
    system = None
    for iteration in range(effort.iterations):
        state = _refreshed(state, arrivals)
        judged = state.locator.judge(state.at, arrivals, state.noise)
        adapting = iteration >= effort.held
        dispersion = _dispersion(state, arrivals, judged) if adapting else 1.0
        derivatives = _derivatives(state, arrivals, system, iteration)
        parts = zip(state.blocks, derivatives, state.parts(state.values), strict=True)
        predicted = np.sum([block.times(own, values) for block, own, values in parts], axis=0)
        blocks = _reweighted(state) if adapting else state.blocks
        system = _system(state, blocks, derivatives, arrivals, judged, dispersion)
        times = judged.residuals.residual + predicted
        if len(system.anchor):
            # Times that the events absorb whole, and that have moved them from their start.
            shifted = system.elimination.gradient[:, :3]
            offset = state.anchor.offset(state.at)
            times += shifted @ np.linalg.lstsq(system.anchor @ shifted, offset)[0]
        target, probe = _solved(state, system, times, effort.steps)
        moved = _stepped(state, system, target, predicted, arrivals, judged, dispersion)
        tick()
        if moved is None:
            system = system.under(state.blocks)
            break
        state = replace(moved, probe=probe)
        change = system.elimination.remainder(system.times(state.values) - predicted)
        settled = 0.02 * state.determined + 1e-5 * len(arrivals)
        if iteration > effort.held and system.elimination.precision @ change**2 < settled:
            break
    assert system is not None
    noise = state.locator.noise_at(state.at, arrivals, state.noise)
    return replace(state, noise=noise, at=state.locator.refine(state.at, arrivals, noise)), system


def along_reference(state: Inversion, arrivals: Arrivals) -> System:
    """The linear problem with the solution's weights, along the rays of its reference model."""
    assert state.reference is not None
    judged = state.locator.judge(state.at, arrivals, state.noise)
    derivatives = [block.derivatives(state.reference, state.at, arrivals) for block in state.blocks]
    dispersion = _dispersion(state, arrivals, judged)
    return _system(state, state.blocks, derivatives, arrivals, judged, dispersion)


def unfitted_variance(determined: float, arrivals: Arrivals, events: int) -> float:
    """The share of the variance of the picks' errors that their residuals show: 1 − γ / ν.

    ν is the number of picks beyond the four that place each event. The model has fitted some of
    their noise with the γ unknowns that they determine (Wahba 1983).
    """
    spare = arrivals.usable.sum() - 4 * events
    return float(np.clip(1 - determined / spare, _LEAST_UNFITTED, 1))


def _refreshed(state: Inversion, arrivals: Arrivals) -> Inversion:
    """With the noise and the reference model of the present solution."""
    parts = zip(state.blocks, state.parts(state.values), strict=True)
    blocks = [block.referred_to(state.locator.network, values) for block, values in parts]
    noise = state.locator.noise_at(state.at, arrivals, state.noise)
    return replace(state, blocks=blocks, noise=noise)


def _system(
    state: Inversion,
    blocks: Sequence[Block],
    derivatives: list[Derivatives],
    arrivals: Arrivals,
    judged: Appraisal,
    dispersion: float,
) -> System:
    elimination = _eliminated(state, arrivals, judged, dispersion)
    constraints = [block.constraints(state.locator, state.at) for block in blocks]
    anchor = state.anchor.rows(elimination, arrivals.event)
    return System(blocks, derivatives, elimination, arrivals.event, constraints, anchor)


def _derivatives(
    state: Inversion, arrivals: Arrivals, earlier: System | None, iteration: int
) -> list[Derivatives]:
    return [
        earlier.derivatives[number]
        if earlier and not block.retraces(iteration)
        else block.derivatives(state.locator, state.at, arrivals)
        for number, block in enumerate(state.blocks)
    ]


def _locator(network: Network, blocks: Sequence[Block], values: Sequence[Floats]) -> Locator:
    for block, own in zip(blocks, values, strict=True):
        network = block.applied(network, own)
    return Locator(network)


def _reweighted(state: Inversion) -> Sequence[Block]:
    if state.probe is None:
        return state.blocks
    parts = zip(state.blocks, state.parts(state.values), state.parts(state.probe**2), strict=True)
    return [block.reweighted(values, determined) for block, values, determined in parts]


def _solved(state: Inversion, system: System, times: Floats, steps: int) -> tuple[Floats, Floats]:
    """The solution for the times, and the new probe.

    The first solve starts from the priors' mean, and each later one from the last solution.
    """
    random, deviation = np.random.default_rng(7), np.sqrt(system.variance)
    simulated = system.times(system.drawn(random)) + system.noise(random)
    earlier = None if state.probe is None else state.probe * deviation
    target, probe = side_by_side(
        partial(system.solve, times, None if state.probe is None else state.values, steps),
        partial(system.solve, simulated, earlier, steps),
    )
    return target, probe / deviation


def _stepped(
    state: Inversion,
    system: System,
    target: Floats,
    predicted: Floats,
    arrivals: Arrivals,
    judged: Appraisal,
    dispersion: float,
) -> Inversion | None:
    """A step towards the target, or None if none is accepted.

    Velocity and distance trade off along a flat valley, so a step counts only if Φ really falls.
    The first need not, since it must meet the constraints. With a reference model the solution is
    not quite Φ's minimum, so there a step is refused only if it clearly spoils the fit.
    """
    noise = state.noise

    def objective(residual: Floats, values: Floats, at: Hypocenters) -> float:
        loss = np.log1p((residual / (noise.width * judged.sigma)) ** 2).sum()
        prior = values @ system.penalty(values) + np.square(state.anchor.offset(at)).sum()
        return float(noise.width**2 / dispersion * loss + (0.0 if state.reference else prior))

    start = system.constrained(state.values)
    step = target - start
    parts = zip(system.blocks, system.parts(step), strict=True)
    step *= min(block.step_share(own) for block, own in parts)
    limit = objective(judged.residuals.residual, state.values, state.at)
    if state.reference:
        limit *= _TOLERATED_RISE
    elif state.probe is None:
        limit = np.inf
    for share in _SHARES:
        values = start + share * step
        locator = _locator(state.locator.network, system.blocks, system.parts(values))
        shift = system.elimination.safe_shift(predicted - system.times(values))
        at = locator.refine(state.at.moved(shift), arrivals, noise)
        if objective(locator.residuals(at, arrivals), values, at) < limit:
            return replace(state, blocks=system.blocks, values=values, locator=locator, at=at)
    return None


def _eliminated(
    state: Inversion, arrivals: Arrivals, judged: Appraisal, dispersion: float
) -> Elimination:
    """An event that is located and would still move is stuck on the ground or on a layer's top.

    Its depth is held, or the step would count on a move that it cannot make.
    """
    event, events, residual = arrivals.event, len(state.at), judged.residuals.residual
    precision = judged.residuals.weight / (judged.sigma**2 * dispersion)
    rays = judged.rays
    fitted = residual - Elimination(event, events, rays.gradient, precision).remainder(residual)
    if state.reference:
        rays = trace(state.reference.medium, state.at, event, arrivals.sensor, arrivals.phase)
    stuck = group_sums(event, precision * fitted**2, events) > (1.0 if state.reference else 0.01)
    gradient = rays.gradient.copy()
    gradient[stuck[event], 2] = 0.0
    return Elimination(event, events, gradient, precision)


def _dispersion(state: Inversion, arrivals: Arrivals, judged: Appraisal) -> float:
    """D: the factor by which the residuals overstate what the picks can tell."""
    if state.reference is None:
        return _shared_path_errors(state.at, arrivals, judged)
    unfitted = unfitted_variance(state.determined, arrivals, len(state.at))
    return state.noise.mean_square * state.noise.inefficiency / unfitted


def _shared_path_errors(at: Hypocenters, arrivals: Arrivals, judged: Appraisal) -> float:
    """How many picks say no more than one, because neighbours share the error of their paths.

    It is the variance of the residuals' sums, over eight patches of events for each station and
    phase, to what independent errors would give. Without it, thousands of picks would bend the
    layers to fit what is lateral variation.
    """
    points, patch = at.points(), np.zeros(len(at), np.int64)
    for half in (4, 2, 1):
        for rows in [np.flatnonzero(patch == each) for each in np.unique(patch)]:
            own = points[rows, np.ptp(points[rows], axis=0).argmax()]
            patch[rows] += half * (own > np.median(own))
    weighted = judged.residuals.weight * judged.residuals.residual / judged.sigma
    sums = group_sums(8 * (2 * arrivals.sensor + arrivals.phase) + patch[arrivals.event], weighted)
    return max(float((sums**2).sum() / max((weighted**2).sum(), 1e-12)), 1.0)
