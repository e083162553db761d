"""Relocate a catalogue by double difference, automatically or under a user's schedule."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import Field

from hypobase.core.differences import Links
from hypobase.core.errors import MissingDataError
from hypobase.core.hypocenters import Hypocenters, Locations, ModelErrors
from hypobase.core.network import Network
from hypobase.core.picks import DEFAULT_UNCERTAINTY, Arrivals
from hypobase.core.schedule import PairRules, Schedule
from hypobase.core.settings import Settings
from hypobase.core.table import Array, Flags, Floats, Integers, rows_of, seconds
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.core.words import count
from hypobase.processing.location.locator import Locator
from hypobase.processing.relocation.automatic import Start, best_start, converge
from hypobase.processing.relocation.clusters import clusters_of
from hypobase.processing.relocation.pairs import Pairing
from hypobase.processing.relocation.pick_links import link_picks, travel_times
from hypobase.processing.relocation.scheduled import follow
from hypobase.processing.relocation.uncertainty import scheduled_covariance
from hypobase.processing.relocation.weighting import event_rms
from hypobase.processing.robust import group_medians
from hypobase.processing.scheduler import spread
from hypobase.processing.tomography.correlations import picks_of
from hypobase.processing.traveltime.rays import Medium, trace

_MOST_DRAWS = 24
FROM_CATALOGUE = (
    "The correlation times fit the imported catalogue's place for these events better than the "
    "place that their picks give. So each cluster keeps the catalogue's mean position."
)


class DoubleDifferenceSettings(Settings):
    neighbours: int = Field(10, ge=1, le=200)
    """The nearest events that each event is linked to."""
    max_separation_m: float | None = Field(None, gt=0)
    """The longest link. By default, half the median length of the rays."""
    min_links: int | None = Field(None, ge=1)
    """The times that a pair must share. By default half an event's usual picks, from 4 to 8."""
    correlation: bool = True
    """Use correlation times where there are any."""
    path_terms: bool = True
    """Where `tomography` has not run, first fit station terms and, if the residuals ask for one, a
    3-D model."""
    control: Path | None = None
    """A hypoDD control file whose schedule replaces the automatic one."""


@dataclass(frozen=True, eq=False)
class _Relocated:
    hypocenters: Hypocenters
    cluster: Integers
    covariance: Floats
    difference_rms: Floats
    left_out: dict[int, str]
    used: tuple[int, int]
    """The catalogue times, and the correlation times."""
    arrivals: Arrivals
    """Those of the relocated events, less what the method found of their paths' delays."""
    locator: Locator
    """With the model that it ended in."""
    remark: str = ""
    notes: tuple[str, ...] = ()
    depth_from_prior: Flags | None = None


def relocate(
    start: Hypocenters,
    arrivals: Arrivals,
    measured: Links,
    network: Network,
    settings: DoubleDifferenceSettings,
    schedule: Schedule | None = None,
    catalogue: tuple[Hypocenters, Network] | None = None,
    errors: ModelErrors | None = None,
    depth_error: Floats | None = None,
) -> Locations:
    """``measured`` holds the differential times that do not come from ``arrivals``.

    ``catalogue`` is another start for the same events, which correlation times may prefer.
    ``errors`` are those of the network's model. ``depth_error``, in metres, ties each event whose
    depth leans on a prior to that depth, and is infinite for the others.
    """
    locator, own = Locator(network), arrivals.of(start.event)
    measured = measured[(measured.weight > 0) & (settings.correlation | ~measured.correlated)]
    rules = _rules(locator.medium, start, own.where(own.usable), measured, settings)
    if schedule is None:
        tie = np.full(len(start), np.inf) if depth_error is None else depth_error
        begin = Start(locator, locator.grounded(start), tie)
        result = _automatic(begin, start, own, measured, rules, catalogue, errors)
    else:
        result = _scheduled(locator, start, own, measured, rules, schedule)

    at, locator = result.hypocenters, result.locator
    judged = locator.judge(at, result.arrivals, locator.noise_at(at, result.arrivals))
    used = [
        f"{number:,} {kind}"
        for number, kind in zip(result.used, ("catalogue", "correlation"), strict=True)
        if number
    ]
    account = (
        f"in {count(len(np.unique(result.cluster)), 'cluster')}, from {' and '.join(used)} "
        f"times{result.remark}"
    )
    notes = [*result.notes, *_reversed_signs(start, own, measured)]
    if held := int((at.elevation > network.ground(at.longitude, at.latitude) - 0.01).sum()):
        notes.append(f"{count(held, 'event')} ended at the ground, and would have risen above it.")
    return Locations(
        at,
        result.covariance,
        judged.fit,
        judged.residuals,
        result.left_out,
        notes,
        account,
        result.cluster,
        result.difference_rms,
        depth_from_prior=result.depth_from_prior,
    )


def _reversed_signs(start: Hypocenters, arrivals: Arrivals, measured: Links) -> list[str]:
    """A warning if, from station to station, correlation times run against the picks."""
    if not measured.correlated.any():
        return []
    links, arrivals = measured[measured.correlated][:200_000], arrivals.where(arrivals.usable)
    one, other = picks_of(links, arrivals)
    both = (one >= 0) & (other >= 0)
    time = seconds(arrivals.time - start.time[arrivals.event])
    pair = np.unique(links.pair_keys()[both], return_inverse=True)[1]
    picked, correlated = (
        np.sign(values - group_medians(values, pair, len(pair))[pair])
        for values in (time[one[both]] - time[other[both]], links.difference[both])
    )
    if (picked * correlated).sum() >= -max(4 * np.sqrt(len(pair)), 0.05 * len(pair)):
        return []
    return [
        "The correlation times run against the picks: their signs look reversed. A dt.cc holds "
        "T1 - T2, the first event's travel time less the second's."
    ]


def _rules(
    medium: Medium,
    start: Hypocenters,
    arrivals: Arrivals,
    measured: Links,
    settings: DoubleDifferenceSettings,
) -> PairRules:
    """Two rays share most of their path while their sources are close, compared with its length."""
    if len(arrivals):
        event, sensor, per_event = arrivals.event, arrivals.sensor, np.bincount(arrivals.event)
    elif len(measured):
        event, sensor = measured.first, measured.sensor
        per_event = np.unique(measured.pair_keys(), return_counts=True)[1]
    else:
        raise MissingDataError(
            "The events have no picks or differential times. Add them with: "
            "hypobase import picks FILE"
        )
    every = 1 + len(event) // 20_000
    event, sensor = event[::every], sensor[::every]
    distance = trace(medium, start, event, sensor, np.zeros_like(event)).distance
    length = np.hypot(distance, start.elevation[event] - medium.sensors[sensor, 3])
    links = settings.min_links or int(np.clip(np.median(per_event[per_event > 0]) // 2, 4, 8))
    reach = settings.max_separation_m or float(np.median(length)) / 2
    return PairRules(reach, settings.neighbours, strong_links=links, min_links=links)


def _automatic(
    begin: Start,
    start: Hypocenters,
    arrivals: Arrivals,
    measured: Links,
    rules: PairRules,
    catalogue: tuple[Hypocenters, Network] | None,
    errors: ModelErrors | None,
) -> _Relocated:
    locator = begin.locator
    usable, stations = arrivals.where(arrivals.usable), locator.network.stations
    # Imported catalogue times repeat the picks, where both events have any.
    picked = np.bincount(usable.event, minlength=len(start)) > 0
    measured = measured[measured.correlated | ~picked[measured.first] | ~picked[measured.second]]

    reason = f"no event within {rules.max_separation:,.0f} m shares {rules.min_links} times with it"
    picked_links = link_picks(begin.at, stations, usable, rules)
    cluster = clusters_of(measured, len(start), rules.min_links, also=picked_links.pairs)
    if not (linked := cluster > 0).any():
        raise MissingDataError(f"No event can be relocated: for each, {reason}.")
    rows = np.flatnonzero(linked)
    own, picked_links = usable.of(rows), picked_links.among(linked)
    measured = measured[cluster[measured.first] == cluster[measured.second]].among(linked)
    starts = [Start(locator, begin.at[linked], begin.depth_error[linked])]
    if catalogue:
        listed, untied = catalogue[0][linked], np.full(len(rows), np.inf)
        starts.append(Start(Locator(catalogue[1]), locator.grounded(listed), untied, listed))
    solve = partial(converge, start[linked], own, picked_links, measured, rules.max_separation)
    best = best_start(starts, solve) if len(starts) > 1 else starts[0]
    solution = solve(best, 25)
    at = solution.hypocenters

    everything, correlated = arrivals.of(rows), int(measured.correlated.sum())
    delay = np.zeros(len(everything))
    delay[everything.usable] = solution.delay
    drifts, noise_factor = None, 1.0
    if errors and best.anchor is None:
        drifts = errors.shifts[:, :_MOST_DRAWS][errors.nearest(at)].swapaxes(0, 1)
        noise_factor = errors.noise_factor
    covariance = solution.covariance(cluster[linked], drifts, noise_factor)
    from_prior = np.isfinite(best.depth_error)
    covariance[from_prior, 2, 2] = np.maximum(covariance[:, 2, 2], best.depth_error**2)[from_prior]
    return _Relocated(
        at,
        cluster[linked],
        covariance,
        solution.rms,
        dict.fromkeys(start.event[~linked].tolist(), reason),
        (len(picked_links) + len(measured) - correlated, correlated),
        everything.less(delay),
        best.locator,
        f", with links of up to {rules.max_separation:,.0f} m"
        + ", in the 3-D model" * isinstance(best.locator.network.model, VelocityGrid),
        (FROM_CATALOGUE,) if best.anchor else (),
        from_prior,
    )


def _scheduled(
    locator: Locator,
    start: Hypocenters,
    arrivals: Arrivals,
    measured: Links,
    rules: PairRules,
    schedule: Schedule,
) -> _Relocated:
    if measured.correlated.all():
        # hypoDD's weights run up to 1 for the best picks, and its schedule weighs P against S.
        usable = arrivals.where(arrivals.usable)
        weight = DEFAULT_UNCERTAINTY[usable.phase] / usable.uncertainty
        times = travel_times(start, usable, weight / max(weight.max(initial=0), 1e-9))
        pairing = Pairing(start, locator.network.stations, times, rules)
        rows = pairing.shared_picks(pairing.nearest())
        measured = Links.joined([measured, times.links(*rows, times.mean_weight(*rows))])
    ground = locator.network.ground(start.longitude, start.latitude)
    clusters, left_out = follow(schedule, locator.medium, start, measured, ground)
    if not clusters:
        raise MissingDataError(
            "The control file's limits leave no two events linked. Check DIST, OBSCC and OBSCT."
        )
    at = Hypocenters.joined([c.end for c in clusters])
    order = np.argsort(at.event)
    columns: tuple[list[Array], ...] = (
        [np.full(len(c.end), c.number) for c in clusters],
        spread([partial(scheduled_covariance, locator.medium, c) for c in clusters]),
        [event_rms(c.links, c.residual, c.weight**2, len(c.end)) for c in clusters],
    )
    number, covariance, rms = (np.concatenate(column)[order] for column in columns)
    kinds, at = np.concatenate([c.links.correlated for c in clusters]), locator.grounded(at[order])
    return _Relocated(
        at,
        number,
        covariance,
        rms,
        left_out,
        (int((~kinds).sum()), int(kinds.sum())),
        arrivals.of(rows_of(start.event, at.event)),
        locator,
    )
