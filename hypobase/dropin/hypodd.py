"""hypoDD: from differential times to ``hypoDD.loc``, ``.reloc``, ``.sta`` and ``.res``."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from hypobase.core.differences import DifferentialTimes, Links
from hypobase.core.errors import HypobaseError
from hypobase.core.hypocenters import Catalogue, Hypocenters
from hypobase.core.safe_write import write_lines
from hypobase.core.stations import Stations
from hypobase.core.table import Array, Floats, Integers, rows_of
from hypobase.core.velocity import VelocityModel
from hypobase.core.words import count, some
from hypobase.dropin.inputs import folder_for, log, read
from hypobase.formats.hypodd import differences, results
from hypobase.formats.hypodd import events as event_file
from hypobase.formats.hypodd import stations as station_file
from hypobase.formats.hypodd.control import Control, read_control
from hypobase.formats.source import Rows
from hypobase.processing.relocation.scheduled import Cluster, Iteration, follow
from hypobase.processing.relocation.uncertainty import scheduled_covariance
from hypobase.processing.traveltime.rays import Medium, medium_of


def hypodd(path: Path) -> str:
    """Run a control file, and return a summary."""
    control = read(path, read_control)
    folder, schedule = folder_for(path, control.files["events"]), control.schedule
    events = read(folder / control.files["events"], partial(event_file.read, fixing=True))[0].of(
        Catalogue
    )
    if schedule.event_ids:
        events = events[np.isin(events.event_id, schedule.event_ids)]
    stations = _stations(folder, control)
    links = _links(folder, control, events, stations)
    if len(links) == 0:
        raise HypobaseError(
            f"{path}: no differential time joins two of its events at one of its stations."
        )

    medium = medium_of(control.model.of(VelocityModel), stations)
    start = events.hypocenters(np.arange(len(events)))
    clusters, left_out = follow(schedule, medium, start, links, np.zeros(len(start)), _report)
    del links
    for reason in dict.fromkeys(left_out.values()):
        names = [events.event_id[key] for key, why in left_out.items() if why == reason]
        log.warning(f"Left out {count(len(names), 'event')} ({reason}): {some(names)}.")
    if not clusters:
        raise HypobaseError(f"{path}: no event could be relocated. Check DIST, OBSCC and OBSCT.")

    outputs: dict[str, Callable[[Cluster], Iterator[str]]] = {
        "loc": lambda c: results.start_lines(
            events[c.start.event], c.start, _offsets(c.start, c), c.number
        ),
        "reloc": lambda c: _relocation_lines(c, events, medium),
        "sta": lambda c: _station_lines(c, stations),
        "res": lambda c: _residual_lines(c, events, stations),
    }
    names_of = {"loc": "hypoDD.loc", "reloc": "hypoDD.reloc"} | {
        r: n for r, n in control.files.items() if n
    }
    for role, lines in outputs.items():
        if role in names_of:
            write_lines(folder / names_of[role], chain.from_iterable(map(lines, clusters)))
    if "src" in names_of:
        log.warning(f"{names_of['src']} (take-off angles) is not written.")
    return (
        f"Relocated {sum(len(c.end) for c in clusters):,} of {count(len(events), 'event')} in "
        f"{count(len(clusters), 'cluster')}. Wrote "
        f"{', '.join(names_of[r] for r in outputs if r in names_of)}."
    )


def _stations(folder: Path, control: Control) -> Stations:
    stations = read(folder / control.files["stations"], station_file.read)[0].of(Stations)
    if (sunk := stations.elevation < 0).any() and not control.sensors_below_datum:
        log.warning(
            f"Negative elevations are set to 0 unless IMOD is 5: {some(stations.code[sunk])}."
        )
        return replace(stations, elevation=np.where(sunk, 0.0, stations.elevation))
    return stations


def _links(folder: Path, control: Control, events: Catalogue, stations: Stations) -> Links:
    row_of = {name: row for row, name in enumerate(events.event_id)}

    def numbered(rows: Rows) -> tuple[Links, int]:
        times = rows.of(DifferentialTimes)
        new = np.ones(len(times), bool)
        new[1:] = np.diff(rows.lines) > 1  # A pair's own line lies between.
        first, second = (
            np.array([row_of.get(name, -1) for name in names[new]], np.int32)[np.cumsum(new) - 1]
            for names in (times.first_id, times.second_id)
        )
        sensor = rows_of(stations.code, times.station).astype(np.int32)
        known = (first >= 0) & (second >= 0) & (sensor >= 0)
        links = Links(
            first, second, sensor, times.phase, times.correlated, times.difference, times.weight
        )
        return links.where(known), int((~known).sum())

    parts = []
    for role, used in (
        ("cc", control.schedule.use_correlated),
        ("ct", control.schedule.use_picked),
    ):
        if not used or not control.files[role]:
            continue
        found = read(folder / control.files[role], partial(differences.read_parts, keep=numbered))
        if unknown := sum(lost for _, lost in found):
            log.warning(
                f"{control.files[role]}: not using {count(unknown, 'time')} of events or "
                "stations that are not listed."
            )
        parts += [links for links, _ in found]
    if not parts:
        raise HypobaseError("The control file names no file for the data that IDAT selects.")
    return Links.joined(parts)


def _report(state: Iteration) -> None:
    if state.number == 1:
        log.info(f"Cluster {state.cluster}\n  IT  EVENTS     TIMES  RMSCT ms  RMSCC ms   SHIFT m")
    picked, correlated = (
        f"{1000 * rms:.1f}".replace("nan", "-") for rms in (state.picked_rms, state.correlated_rms)
    )
    log.info(
        f"{state.number:4d} {state.events:7d} {state.links:9d} {picked:>9} {correlated:>9} "
        f"{state.shift:9.1f}"
    )


def _offsets(at: Hypocenters, cluster: Cluster) -> Floats:
    """From the centroid of the cluster's starting positions."""
    first = cluster.start[:1]
    origin = (first.longitude, first.latitude, first.elevation)
    return at.offsets_from(*origin) - cluster.start.offsets_from(*origin).mean(axis=0)


def _usage(cluster: Cluster, size: int, *groups: Integers) -> list[Array]:
    """For each event or station: its times of the four kinds, then its correlated and picked RMS.

    As in the original, the RMS is not weighted.
    """

    kind, times, squares = cluster.links.kind, np.zeros((size, 4)), np.zeros((size, 4))
    for group in groups:
        key = 4 * group.astype(np.int64) + kind
        times += np.bincount(key, minlength=4 * size).reshape(size, 4)
        squares += np.bincount(key, cluster.residual**2, 4 * size).reshape(size, 4)
    with np.errstate(invalid="ignore"):
        rms = np.sqrt(
            squares.reshape(size, 2, 2).sum(axis=2) / times.reshape(size, 2, 2).sum(axis=2)
        )
    return [*times.T, *rms.T]


def _relocation_lines(cluster: Cluster, events: Catalogue, medium: Medium) -> Iterator[str]:
    end, links = cluster.end, cluster.links
    errors = np.sqrt(np.einsum("nii->ni", scheduled_covariance(medium, cluster)))
    usage = _usage(cluster, len(end), links.first, links.second)
    return results.relocation_lines(
        events[end.event], end, _offsets(end, cluster), errors, usage, cluster.number
    )


def _station_lines(cluster: Cluster, stations: Stations) -> Iterator[str]:
    used, which = np.unique(cluster.links.sensor, return_inverse=True)
    return results.station_lines(stations[used], _usage(cluster, len(used), which), cluster.number)


def _residual_lines(cluster: Cluster, events: Catalogue, stations: Stations) -> Iterator[str]:
    links, points = cluster.links, cluster.end.points()
    separation = np.linalg.norm(points[links.first] - points[links.second], axis=1)
    names = events.event_id[cluster.end.event]
    return results.residual_lines(
        links, names, stations.code, cluster.residual, cluster.weight, separation
    )
