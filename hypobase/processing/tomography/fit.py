"""Fit a 3-D model of Vp and Vp/Vs, with station terms and hypocenters, and test it on picks that
it has not seen.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from hypobase.core.differences import Links
from hypobase.core.errors import MissingDataError
from hypobase.core.frame import Frame
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals, P, S
from hypobase.core.settings import Settings
from hypobase.core.table import Flags, Floats, group_sums
from hypobase.processing.inversion.driver import Effort, Inversion, along_reference, invert
from hypobase.processing.inversion.station_terms import StationTerms
from hypobase.processing.inversion.system import System
from hypobase.processing.location.joint import station_terms
from hypobase.processing.location.locator import Locator
from hypobase.processing.robust import sound_rms
from hypobase.processing.tomography.correlations import adjusted
from hypobase.processing.tomography.grid_terms import GridTerms
from hypobase.processing.tomography.layout import Layout, grid_around, spread_sample, starting_model
from hypobase.processing.tomography.resolution import core_error
from hypobase.processing.tomography.smooth_fields import WIDTHS
from hypobase.processing.traveltime.rays import trace

_LEAST_EVENTS, _LEAST_SPARE_PICKS = 30, 300
_LEFT_OUT = 0.1
"""The share of the picks that test the model. They join the last iterations."""
_KEPT_PICKS = 6
"""An event gives up picks for the test only while it keeps this many, or all but one."""
_SIGNIFICANT = 2.0
"""Standard errors by which the 3-D model must predict the left-out picks better."""
_FIRST = Effort(1, 35, held=1)
_SECOND = Effort(1, 30, held=0)
_MAIN = Effort(4, 30, held=0)
_LAST = Effort(2, 30, held=0)
_START_ITERATIONS = _FIRST.iterations + _SECOND.iterations
ITERATIONS = 2 * _START_ITERATIONS + _MAIN.iterations + _LAST.iterations
"""Ticks of a fit's progress. They count a second start, whether or not it is needed."""
_SHARP_START, _GRADIENT_BELOW = 0.75, 0.5
"""The first share of the interfaces, and that below which the layers stand for a gradient."""


class TomographySettings(Settings):
    spacing_m: float | None = Field(None, gt=0)
    """Between the nodes around the events; voxels are half as wide. By default, it is
    finer the more picks there are."""
    smoothing_m: float | None = Field(None, gt=0)
    """No feature is narrower than this. By default the data choose how much of each size there is.
    """
    focus: bool = True
    """Allow compact bodies with edges, beside the smooth variation."""


@dataclass(frozen=True)
class Validation:
    """How well the left-out picks are predicted: RMS seconds, without gross errors."""

    picks: int
    before: float
    after: float
    better: bool


@dataclass(frozen=True, eq=False)
class Fitted:
    inversion: Inversion
    """With the stations that have picks alone."""
    system: System
    arrivals: Arrivals
    layout: Layout
    terms: GridTerms
    network: Network
    """With all the stations."""
    validation: Validation
    correlations: int
    drift: Floats
    """(events, 3): metres by which the cloud has shifted and stretched since its second iteration.
    """


def fit_model(
    at: Hypocenters,
    arrivals: Arrivals,
    network: Network,
    frame: Frame,
    settings: TomographySettings,
    correlated: tuple[Hypocenters, Links] | None = None,
    tick: Callable[[], None] = lambda: None,
) -> Fitted:
    """``arrivals.event`` is a row of ``at``. ``network`` has the model to start from and to beat.

    ``correlated`` is some differential times, with the events whose rows they join.
    """
    at, arrivals = _chosen(at, arrivals, network, frame)
    correlations = 0
    if correlated:
        events, links = correlated
        chosen = np.isin(events.event, at.event)
        arrivals, correlations = adjusted(arrivals, events[chosen], links.among(chosen))
    used, sensor = np.unique(arrivals.sensor, return_inverse=True)
    arrivals = replace(arrivals, sensor=sensor)
    corrections = None if network.corrections is None else network.corrections[used]
    own = Network(network.stations[used], network.model, corrections, network.topography)

    stations = own.stations
    sensors = np.column_stack(
        [*frame.project(stations.longitude, stations.latitude), stations.working_elevation]
    )
    layout = grid_around(at.projected(frame), sensors, len(arrivals), settings.spacing_m)
    earlier = Locator(own)
    ratio = _mean_ratio(earlier, at, arrivals)
    widening = max((settings.smoothing_m or 0) / (2 * WIDTHS[0] * layout.spacing), 1.0)
    terms = GridTerms(
        *starting_model(own.model, frame, layout.axes, ratio),
        tuple(widening * width for width in WIDTHS),
        settings.focus and widening == 1,
        own,
    )

    left_out = _left_out(arrivals)
    fitting = replace(arrivals, uncertainty=np.where(left_out, np.inf, arrivals.uncertainty))
    delays = station_terms(own, at, arrivals, 1, "jhd")
    early = _started(delays, terms, own, at, fitting, tick)
    found, _ = invert(early, fitting, _MAIN, tick)
    validation = _validated(earlier, at, found, arrivals, fitting)
    found, system = invert(found, arrivals, _LAST, tick)

    corrections = np.full((len(network.stations), 2), np.nan)
    corrections[used] = found.locator.network.corrections
    whole = replace(network, model=found.locator.network.model, corrections=corrections)
    terms = _grid_terms(found)
    drift = _drift(early.at, found.at, frame)
    return Fitted(found, system, arrivals, layout, terms, whole, validation, correlations, drift)


def _started(
    delays: StationTerms,
    terms: GridTerms,
    network: Network,
    at: Hypocenters,
    arrivals: Arrivals,
    tick: Callable[[], None],
) -> Inversion:
    """Two iterations, from sharp interfaces or from none, whichever the picks favour.

    Depths settle to suit the share of the interfaces, so the fit is slow to forget its start. The
    share falls more readily than it rises, so sharp interfaces are tried first.
    """

    def begun(share: float) -> Inversion:
        values = [delays.values_of(network), terms.first_values(share)]
        found = Inversion.starting([delays, terms], values, network, at, arrivals)
        found, _ = invert(found, arrivals, _FIRST, tick)
        error = core_error(along_reference(found, arrivals), _grid_terms(found))
        found = replace(found, blocks=[found.blocks[0], _grid_terms(found).with_core_error(error)])
        return invert(found, arrivals, _SECOND, tick)[0]

    found = begun(_SHARP_START if terms.start.interfaces else 0.0)
    if terms.start.interfaces and terms.share(found.parts(found.values)[-1]) < _GRADIENT_BELOW:
        return begun(0.0)
    for _ in range(_START_ITERATIONS):
        tick()
    return found


def _drift(before: Hypocenters, after: Hypocenters, frame: Frame) -> Floats:
    """The linear function of position that best fits the events' moves: metres east, north and up.

    The cloud's size and common depth trade off against velocities and station terms, and go on
    changing long after the residuals have settled. More iterations do not bring them nearer the
    truth, so how far they have wandered counts as an error.
    """
    moves = after.offsets_from(before.longitude, before.latitude, before.elevation)
    points = after.projected(frame)
    design = np.column_stack([points - points.mean(axis=0), np.ones(len(points))])
    length = np.linalg.norm(moves - np.median(moves, axis=0), axis=1)
    usual = length <= np.quantile(length, 0.9)
    return design @ np.linalg.lstsq(design[usual], moves[usual])[0]


def _grid_terms(found: Inversion) -> GridTerms:
    """Each iteration leaves a copy of the block, with its own reference and priors."""
    terms = found.blocks[1]
    assert isinstance(terms, GridTerms)
    return terms


def _chosen(
    at: Hypocenters, arrivals: Arrivals, network: Network, frame: Frame
) -> tuple[Hypocenters, Arrivals]:
    if network.model.spherical:
        raise MissingDataError(
            "Tomography is for a local network, and the model is one of the whole Earth."
        )
    placed = np.isfinite(at.projected(frame)[:, 0])
    arrivals = arrivals.where(arrivals.usable & placed[arrivals.event])
    rows = spread_sample(at, arrivals)
    at, arrivals = at[rows], arrivals.of(rows)
    spare = len(arrivals) - 4 * len(at)
    if len(at) < _LEAST_EVENTS or spare < _LEAST_SPARE_PICKS:
        raise MissingDataError(
            f"Tomography needs {_LEAST_EVENTS} well-picked events, with {_LEAST_SPARE_PICKS} picks "
            f"beyond the four that place each; there are {len(at):,} with {spare:,}."
        )
    return at, arrivals


def _mean_ratio(earlier: Locator, at: Hypocenters, arrivals: Arrivals) -> float:
    """The Vp/Vs of the earlier model along the rays."""
    corrections = np.zeros(2)
    if earlier.network.corrections is not None:
        corrections = np.nansum(earlier.network.corrections[arrivals.sensor], axis=0)
    p, s = (
        trace(earlier.medium, at, arrivals.event, arrivals.sensor, np.full(len(arrivals), phase))
        for phase in (P, S)
    )
    return float((s.time.sum() - corrections[S]) / (p.time.sum() - corrections[P]))


def _left_out(arrivals: Arrivals) -> Flags:
    chosen = np.random.default_rng(1).random(len(arrivals)) < _LEFT_OUT
    needed = np.minimum(_KEPT_PICKS, np.bincount(arrivals.event) - 1)
    return chosen & (group_sums(arrivals.event, ~chosen) >= needed)[arrivals.event]


def _validated(
    earlier: Locator, at: Hypocenters, found: Inversion, arrivals: Arrivals, fitting: Arrivals
) -> Validation:
    """Under each model the events are located without the left-out picks, which then compare the
    two by Cauchy's loss, pick by pick.
    """
    left_out = ~fitting.usable
    at = earlier.refine(at, fitting, earlier.noise_at(at, fitting))
    before = earlier.residuals(at, arrivals)[left_out]
    after = found.locator.residuals(found.at, arrivals)[left_out]
    width = found.noise.width * found.noise.sigma(arrivals[left_out])
    gain: Floats = np.log1p((before / width) ** 2) - np.log1p((after / width) ** 2)
    better = gain.sum() > _SIGNIFICANT * np.sqrt(np.square(gain).sum())
    return Validation(len(gain), sound_rms(before), sound_rms(after), bool(better))
