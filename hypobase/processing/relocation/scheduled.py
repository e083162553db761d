"""Double difference under a control file's schedule, as hypoDD does it (Waldhauser 2001).

For each cluster, each iteration finds the shifts δ that minimise

    Σ weight² (d − G δ)² + (DAMP² / n) δᵀ diag(GᵀWG) δ,

where d are the residuals of the n links in use, G their derivatives (see ``equations``), and W the
squares of the weights of ``tapers``. The second term is hypoDD's damping, which it adds after it
has scaled each column to unit RMS. With ISOLV 1 there is none, and the mean of δ is held at zero.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.errors import HypobaseError
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.progress import announce
from hypobase.core.schedule import Schedule
from hypobase.core.table import Floats, Integers, group_starts
from hypobase.core.words import count
from hypobase.processing.relocation.clusters import clusters_of
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.normal import TINY, Normal
from hypobase.processing.relocation.selection import selected_links
from hypobase.processing.relocation.tapers import rms_by_type, scheduled_weights
from hypobase.processing.scheduler import spread
from hypobase.processing.traveltime.rays import Medium

_MOST_UNDAMPED_EVENTS = 1500
"""The undamped solution is dense: each copy of the matrix of this many events takes 288 MB."""
_UNDAMPED_RIDGE = 1e-11
"""Added to that matrix's unit diagonal, so that an event with no links leaves it solvable."""
_LINEAR_MOVE = 1.0
"""Metres that an event may move before its rays are traced anew. On a ray of 100 m, the error of
the first-order time is then about 1 µs."""
_TOLERANCE = 1e-4
"""Of conjugate gradients, relative to the right side. Empirical: it trades time against error."""


@dataclass(frozen=True, eq=False)
class Cluster:
    """One relocated cluster."""

    number: int
    start: Hypocenters
    end: Hypocenters
    links: Links
    """Those still in use, between rows of its events."""
    residual: Floats
    """(links,) at the final positions, s."""
    weight: Floats
    """(links,) in the last iteration."""


@dataclass(frozen=True)
class Iteration:
    """The state of a cluster as an iteration begins, and the step that it then takes."""

    cluster: int
    number: int
    """Counted from 1."""
    events: int
    links: int
    picked_rms: float
    """The weighted RMS residual of the catalogue times, s. NaN if there are none."""
    correlated_rms: float
    """That of the correlation times, s."""
    shift: float
    """The mean distance that the events move, m."""


def follow(
    schedule: Schedule,
    medium: Medium,
    start: Hypocenters,
    links: Links,
    ground: Floats,
    report: Callable[[Iteration], None] | None = None,
) -> tuple[list[Cluster], dict[int, str]]:
    """Relocate each cluster under a schedule, by this module's equation.

    Args:
        schedule: the control file's limits, weights and damping.
        medium: the velocity model and the sensors.
        start: the events.
        links: differential times between their rows, s, counted from their origin times.
        ground: (events,) the elevation that each event may not rise above, m.
        report: called after each iteration. With it, the clusters are solved one at a time.

    Returns:
        The clusters, from the largest; and by its key, why each other event was not relocated.
    """
    links = links.where(selected_links(schedule, medium, start, links))
    cluster, left_out = _chosen_clusters(schedule, start, links)
    if cluster.min(initial=1) < cluster.max(initial=0):
        links = links[np.argsort(cluster[links.first], kind="stable")]
    starts = group_starts(cluster[links.first], cluster.max(initial=0) + 1)
    tasks = []
    for number in np.unique(cluster[cluster > 0]).tolist():
        member = cluster == number
        within = links[starts[number] : starts[number + 1]].among(member)
        data = (start[member], within, number, ground[member])
        tasks.append(partial(_relocate_cluster, schedule, medium, *data, report))
    solved = [task() for task in tasks] if report else spread(tasks)
    for _, lost in solved:
        left_out |= lost
    return [relocated for relocated, _ in solved if len(relocated.end)], left_out


def _chosen_clusters(
    schedule: Schedule, start: Hypocenters, links: Links
) -> tuple[Integers, dict[int, str]]:
    """Each event's cluster, or 0 if it is not to be relocated; and the reasons for those."""
    cluster = clusters_of(links, len(start), schedule.cluster_links)
    if schedule.cluster_links == 0:
        cluster = np.minimum(cluster, 1)
    if schedule.cluster > cluster.max(initial=0) > 0:
        raise HypobaseError(
            f"CID asks for cluster {schedule.cluster}, but the events form only "
            f"{count(cluster.max(), 'cluster')}. Set CID to 0 to relocate them all."
        )
    left_out = dict.fromkeys(start.event[cluster == 0].tolist(), "not linked to any cluster")
    if schedule.cluster:
        others = (cluster != schedule.cluster) & (cluster > 0)
        reason = f"not in cluster {schedule.cluster}, which CID selects"
        left_out |= dict.fromkeys(start.event[others].tolist(), reason)
        cluster[others] = 0
    return cluster, left_out


def _relocate_cluster(
    schedule: Schedule,
    medium: Medium,
    start: Hypocenters,
    links: Links,
    number: int,
    ground: Floats,
    report: Callable[[Iteration], None] | None,
) -> tuple[Cluster, dict[int, str]]:
    """An iteration that removes an airquake is made again without it, as in hypoDD."""
    equations = Equations(medium, start, links)
    normal = equations.empty_normal()
    current = _at_centroid(start) if schedule.from_centroid else start
    current = replace(current, elevation=np.minimum(current.elevation, ground))
    in_use = np.ones(len(links), bool)
    weight = links.weight
    airquake = np.zeros(len(start), bool)
    steps = [step for step in schedule.sets for _ in range(step.iterations)]
    shift = np.zeros((len(start), 4))
    rays = equations.linearize(current)[0]
    moved = np.zeros((len(start), 3))  # Since the event's rays were traced.
    done = 0
    while done < len(steps) and in_use.any():
        announce(f"iteration {done + 1} of {len(steps)}")
        far = np.linalg.norm(moved, axis=1) > _LINEAR_MOVE
        equations.retraced(rays, current, far)
        moved[far] = 0.0
        residual = equations.residuals(rays, current, moved)
        weight = scheduled_weights(steps[done], equations, residual, current, in_use)
        in_use = weight > 0
        used = int(np.count_nonzero(in_use))
        precision = weight * weight
        equations.normal(rays, precision, out=normal)
        right = equations.right_side(rays, precision * residual)
        if schedule.undamped:
            shift = _solve_undamped(normal, right)
        else:
            shift = _solve_damped(normal, right, steps[done].damping, used, shift)
        above = current.elevation + shift[:, 2] > ground
        if schedule.remove_airquakes and above.any():
            airquake |= above
            in_use &= ~above[links.first] & ~above[links.second]
            continue
        shift[above, 2] = 0.0
        current = current.moved(shift)
        moved += shift[:, :3]
        done += 1
        if report:
            rms = rms_by_type(links.correlated, residual, precision)
            report(_iteration(number, done, used, rms, shift))

    linked = np.zeros(len(start), bool)
    linked[links.first[in_use]] = True
    linked[links.second[in_use]] = True
    left_out = dict.fromkeys(start.event[~linked].tolist(), "lost all its links in reweighting")
    left_out |= dict.fromkeys(start.event[airquake].tolist(), "rose above the ground")
    residual = equations.linearize(current)[1][in_use]
    del equations, normal, rays  # Copying the links beside them would be the peak of memory.
    kept = links.where(in_use).among(linked)
    return Cluster(number, start[linked], current[linked], kept, residual, weight[in_use]), left_out


def _iteration(
    cluster: int, number: int, links: int, rms: tuple[float, float], shift: Floats
) -> Iteration:
    events = shift.any(axis=1).sum()
    mean_shift = np.linalg.norm(shift[:, :3], axis=1).sum() / max(events, 1)
    return Iteration(cluster, number, events, links, *rms, mean_shift)


def _at_centroid(start: Hypocenters) -> Hypocenters:
    """Every event at the mean position of them all, with its own origin time: ISTART 1."""
    offsets = start.offsets_from(start.longitude[:1], start.latitude[:1], start.elevation[:1])
    centroid = start[:1].moved(np.append(offsets.mean(axis=0), 0.0)[None])
    return replace(centroid[np.zeros(len(start), int)], event=start.event, time=start.time)


def _solve_damped(
    normal: Normal, right: Floats, damping: float, links: int, last: Floats
) -> Floats:
    """(events, 4): the shifts in m and s. The damping is added to ``normal`` itself.

    Each damped step goes much the way of the ``last``, so the solver starts from that.
    """
    normal.damp(damping**2 / max(links, 1) * normal.main_diagonal())
    linked = normal.main_diagonal() > 0
    return normal.solve(right, _TOLERANCE, guess=last * linked)


def _solve_undamped(normal: Normal, right: Floats) -> Floats:
    """(events, 4): the shifts in m and s, with a mean of zero over the linked events."""
    if len(right) > _MOST_UNDAMPED_EVENTS:
        raise HypobaseError(
            f"ISOLV 1 (SVD) takes clusters of up to {_MOST_UNDAMPED_EVENTS:,} events, and this one "
            f"has {len(right):,}. Set ISOLV to 2."
        )
    diagonal = normal.main_diagonal()
    linked = diagonal[:, 3] > 0
    # In units that give the matrix a diagonal near 1, with a Lagrange multiplier for each mean.
    scale = np.tile(1 / np.sqrt(np.maximum(diagonal.mean(axis=0), TINY)), len(right))
    matrix = normal.dense() * scale * scale[:, None] + _UNDAMPED_RIDGE * np.eye(len(scale))
    constraints = np.kron(linked, np.eye(4))
    system = np.block([[matrix, constraints.T], [constraints, TINY * np.eye(4)]])
    solution = np.linalg.solve(system, np.append(right.ravel() * scale, np.zeros(4)))
    return (solution[:-4] * scale).reshape(-1, 4)
