"""Relocate a catalogue by double difference, automatically or under a user's schedule."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import Field

from hypobase.core.differences import Links
from hypobase.core.errors import MissingDataError
from hypobase.core.hypocenters import Hypocenters, Locations
from hypobase.core.picks import DEFAULT_UNCERTAINTY, Arrivals
from hypobase.core.schedule import PairRules, Schedule
from hypobase.core.settings import Settings
from hypobase.core.stations import Stations
from hypobase.core.table import Array, Floats, Integers, rows_of, seconds
from hypobase.core.velocity import VelocityModel
from hypobase.core.words import count
from hypobase.processing.location.appraisal import appraise
from hypobase.processing.location.noise import Noise, measure_noise
from hypobase.processing.relocation.automatic import converge, picked_links
from hypobase.processing.relocation.clusters import clusters_of
from hypobase.processing.relocation.pairs import Pairing, TravelTimes
from hypobase.processing.relocation.scheduled import follow
from hypobase.processing.relocation.uncertainty import scheduled_covariance
from hypobase.processing.traveltime.rays import Medium, medium_of, trace


class DoubleDifferenceSettings(Settings):
    neighbours: int = Field(10, ge=1, le=200)
    """The nearest events that each event is linked to."""
    max_separation_m: float | None = Field(None, gt=0)
    """The longest link. By default, half the median length of the rays."""
    min_links: int | None = Field(None, ge=1)
    """The times that a pair must share. By default half an event's usual picks, from 4 to 8."""
    correlation: bool = True
    """Use correlation times where there are any."""
    control: Path | None = None
    """A hypoDD control file whose schedule replaces the automatic one."""


@dataclass(frozen=True, eq=False)
class _Relocated:
    hypocenters: Hypocenters
    cluster: Integers
    covariance: Floats
    difference_rms: Floats
    left_out: dict[int, str]
    links: Links


def relocate(
    start: Hypocenters,
    arrivals: Arrivals,
    measured: Links,
    stations: Stations,
    model: VelocityModel,
    ground: float,
    settings: DoubleDifferenceSettings,
    schedule: Schedule | None = None,
) -> Locations:
    """``measured`` holds the differential times that do not come from ``arrivals``."""
    medium = medium_of(model, stations)
    own = arrivals.of(start.event)
    own = own[own.usable]
    measured = measured[(measured.weight > 0) & (settings.correlation | ~measured.correlated)]
    rules = _rules(medium, start, own, measured, settings)
    if schedule is None:
        result = _automatic(medium, stations, start, own, measured, ground, rules)
    else:
        result = _scheduled(medium, stations, start, own, measured, ground, rules, schedule)

    own = arrivals.of(result.hypocenters.event)
    judged = appraise(medium, result.hypocenters, own, _noise(medium, result.hypocenters, own))
    correlated = int(result.links.correlated.sum())
    account = (
        f"in {count(len(np.unique(result.cluster)), 'cluster')}, from "
        f"{len(result.links) - correlated:,} catalogue and {correlated:,} correlation times"
    )
    return Locations(
        result.hypocenters,
        result.covariance,
        judged.fit,
        judged.residuals,
        result.left_out,
        [],
        account + ("" if schedule else f", with links of up to {rules.max_separation:,.0f} m"),
        result.cluster,
        result.difference_rms,
    )


def _noise(medium: Medium, at: Hypocenters, arrivals: Arrivals) -> Noise:
    noise = Noise()
    for _ in range(3):
        judged = appraise(medium, at, arrivals, noise)
        noise = measure_noise(arrivals, judged.rays.time, judged.surprise)
    return noise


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


def _travel_times(start: Hypocenters, arrivals: Arrivals, weight: Floats) -> TravelTimes:
    time = seconds(arrivals.time - start.time[arrivals.event])
    return TravelTimes(arrivals.event, arrivals.sensor, arrivals.phase, time, weight)


def _automatic(
    medium: Medium,
    stations: Stations,
    start: Hypocenters,
    arrivals: Arrivals,
    measured: Links,
    ground: float,
    rules: PairRules,
) -> _Relocated:
    noise = _noise(medium, start, arrivals)
    sigma = noise.sigma(arrivals, seconds(arrivals.time - start.time[arrivals.event]))
    arrivals = replace(arrivals, uncertainty=sigma)
    times = _travel_times(start, arrivals, 1 / sigma)
    # Imported catalogue times repeat the picks, where both events have any.
    picked = np.bincount(arrivals.event, minlength=len(start)) > 0
    measured = measured[measured.correlated | ~picked[measured.first] | ~picked[measured.second]]
    unit = np.where(measured.correlated, 1.0, np.sqrt(2) * DEFAULT_UNCERTAINTY[measured.phase])
    measured = replace(measured, weight=measured.weight / unit)

    current = replace(start, elevation=np.minimum(start.elevation, ground))
    # Neighbours are chosen twice, since the first positions may be too rough to tell them.
    for final in (False, True):
        links = Links.joined([picked_links(current, stations, times, rules), measured])
        cluster = clusters_of(links, len(start), rules.min_links)
        linked = cluster > 0
        reason = (
            f"no event within {rules.max_separation:,.0f} m shares {rules.min_links} times with it"
        )
        if not linked.any():
            raise MissingDataError(f"No event can be relocated: for each, {reason}.")
        links = links[cluster[links.first] == cluster[links.second]].among(linked)
        solution = converge(
            medium,
            start[linked],
            current[linked],
            links,
            arrivals.of(np.flatnonzero(linked)),
            ground,
            rules.max_separation,
            cluster[linked] if final else None,
        )
        merged = Hypocenters.joined([solution.hypocenters, current[~linked]])
        current = merged[rows_of(merged.event, start.event)]

    assert solution.covariance is not None
    return _Relocated(
        solution.hypocenters,
        cluster[linked],
        solution.covariance,
        links.event_rms(solution.residual, solution.weights.precision, int(linked.sum())),
        dict.fromkeys(start.event[~linked].tolist(), reason),
        links,
    )


def _scheduled(
    medium: Medium,
    stations: Stations,
    start: Hypocenters,
    arrivals: Arrivals,
    measured: Links,
    ground: float,
    rules: PairRules,
    schedule: Schedule,
) -> _Relocated:
    if measured.correlated.all():
        # hypoDD's weights run up to 1 for the best picks, and its schedule weighs P against S.
        weight = DEFAULT_UNCERTAINTY[arrivals.phase] / arrivals.uncertainty
        times = _travel_times(start, arrivals, weight / max(weight.max(initial=0), 1e-9))
        pairing = Pairing(start, stations, times, rules)
        rows = pairing.shared_picks(pairing.nearest())
        measured = Links.joined([measured, times.links(*rows, times.mean_weight(*rows))])
    clusters, left_out = follow(schedule, medium, start, measured, ground)
    if not clusters:
        raise MissingDataError(
            "The control file's limits leave no two events linked. Check DIST, OBSCC and OBSCT."
        )
    hypocenters = Hypocenters.joined([c.end for c in clusters])
    order = np.argsort(hypocenters.event)
    columns: tuple[list[Array], ...] = (
        [np.full(len(c.end), c.number) for c in clusters],
        [scheduled_covariance(medium, c) for c in clusters],
        [c.links.event_rms(c.residual, c.weight**2, len(c.end)) for c in clusters],
    )
    number, covariance, rms = (np.concatenate(column)[order] for column in columns)
    links = Links.joined([c.links for c in clusters])
    return _Relocated(hypocenters[order], number, covariance, rms, left_out, links)
