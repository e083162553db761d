"""Double difference with nothing to tune: links, weights and damping all come from the data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.schedule import PairRules
from hypobase.core.stations import Stations
from hypobase.core.table import Floats, Integers, seconds
from hypobase.processing.relocation.equations import Equations
from hypobase.processing.relocation.pairs import Pairing, TravelTimes
from hypobase.processing.relocation.uncertainty import relative_covariance
from hypobase.processing.relocation.weighting import LinkWeights, unfitted_share, weigh
from hypobase.processing.robust import cauchy_weight, robust_sigma, sound_rms
from hypobase.processing.traveltime.rays import Medium

_FAR_NEIGHBOURS = 2
_SPEED = 3000.0
"""m/s. Only weighs seconds against metres in the damping."""


@dataclass(frozen=True, eq=False)
class Solution:
    hypocenters: Hypocenters
    residual: Floats
    weights: LinkWeights
    covariance: Floats | None


def picked_links(
    at: Hypocenters, stations: Stations, times: TravelTimes, rules: PairRules
) -> Links:
    """Link each event to its nearest neighbours, and to a few at ever greater distances.

    Short links sharpen a cluster and long ones hold its shape. The long ones join neighbours
    within random groups of a sixteenth of the events, then of a 64th, and so on.
    """
    pairing = Pairing(at, stations, times, rules, screened=False)
    pairs, points = [pairing.nearest()], at.points()
    random, groups = np.random.default_rng(0), 16
    while len(at) >= 3 * groups:
        apart = 2 * rules.max_separation * random.integers(groups, size=len(at))
        pairs.append(pairing.nearest(np.column_stack([points, apart]), _FAR_NEIGHBOURS))
        groups *= 4
    first, second = pairing.shared_picks(np.concatenate(pairs))
    return times.links(
        first, second, 1 / np.hypot(1 / times.weight[first], 1 / times.weight[second])
    )


def converge(
    medium: Medium,
    start: Hypocenters,
    current: Hypocenters,
    links: Links,
    arrivals: Arrivals,
    ground: float,
    reach: float,
    cluster: Integers | None,
) -> Solution:
    """Iterate from ``current`` until the events settle. With ``cluster``, also find their errors.

    ``arrivals`` hold the events' absolute positions, and ``reach`` is the longest link allowed.
    """
    equations = Equations(medium, start, links, arrivals)
    company = _company(current, reach)[arrivals.event]
    unpicked = np.bincount(arrivals.event, minlength=len(start)) < 4
    free, damping = np.ones(len(links)), np.full(len(start), 1e-4)
    previous, settled = np.zeros((len(start), 3)), False
    for iteration in range(30 if cluster is not None else 6):
        rays, residual = equations.linearize(current)
        separation = equations.separations(current)
        weights = weigh(equations, residual, separation, free)
        misses = (
            seconds(arrivals.time - current.time[arrivals.event]) - rays.time[equations.of_arrival]
        )
        precision, pull, pick_error = _absolute(equations, arrivals, misses, weights, company)
        normal = equations.normal(rays, weights.precision, precision)
        right = equations.right_side(rays, weights.precision * residual, pull)

        # An event without picks is tied to its start, as loosely as such events prove to move.
        moved = current.offsets_from(start.longitude, start.latitude, start.elevation)
        slack = np.full(len(start), reach)
        if unpicked.any():
            slack[unpicked] = max(
                2 * robust_sigma(moved[unpicked]), float(np.median(separation)), 1.0
            )
        tie = np.array([1, 1, 1, _SPEED**2 / 100]) / slack[:, None] ** 2
        normal.damp(tie)
        right -= tie * np.column_stack([moved, seconds(current.time - start.time)])
        if iteration % 3 == 0:
            free = unfitted_share(equations, rays, normal, weights.precision)
        if settled:
            break

        damped = normal._replace(diagonal=normal.diagonal.copy())
        brake = np.outer(damping * np.einsum("nii->n", normal.diagonal[:, :3, :3]), [1, 1, 1, 0])
        brake[(current.elevation >= ground) & (right[:, 2] > 0), 2] += 1.0
        damped.damp(brake)
        shift = damped.solve(right, tolerance=1e-3)
        shift[:, 2] = np.minimum(shift[:, 2], ground - current.elevation)
        current = current.moved(shift)
        current = replace(current, elevation=np.minimum(current.elevation, ground))

        # An event that turns back is astride a kink in the travel times: damp it harder.
        length = np.linalg.norm(shift[:, :3], axis=1)
        turned = (shift[:, :3] * previous).sum(axis=1) < -0.3 * (previous**2).sum(axis=1)
        damping = np.where(turned, np.maximum(10 * damping, 1e-2), np.maximum(damping / 3, 1e-6))
        previous = shift[:, :3]
        resolution = np.quantile(weights.noise, 0.1) * _SPEED
        settled = iteration >= 4 and np.quantile(length, 0.9) < 0.01 * resolution

    covariance = None
    if cluster is not None:
        absolute = (precision, pick_error)
        covariance = relative_covariance(
            equations, rays, residual, weights, normal, cluster, absolute
        )
    return Solution(current, residual, weights, covariance)


def _company(at: Hypocenters, reach: float) -> Floats:
    """About how many events lie within reach of each, itself included."""
    points, every = at.points(), 1 + len(at) // 500
    found = KDTree(points[::every]).query_ball_point(points, reach, return_length=True)
    return np.maximum(every * found, 1.0)


def _absolute(
    equations: Equations,
    arrivals: Arrivals,
    residual: Floats,
    weights: LinkWeights,
    company: Floats,
) -> Floats:
    """For each ray: the precision of its absolute time, its weighted residual, and its noise.

    What the residuals scatter beyond the noise of the links is error of the model. Neighbours
    share that error, so it counts once for all of them.
    """
    links, on_ray = equations.links, np.zeros((3, len(equations.event)))
    for phase in (0, 1):
        rows, picked = arrivals.phase == phase, links.kind == 2 + phase
        if not rows.any():
            continue
        unit = arrivals.uncertainty[rows]
        total = max(sound_rms(residual[rows] / unit), 1e-3)
        noise = float(np.median((weights.noise * links.weight)[picked])) if picked.any() else total
        model = max(total**2 - noise**2, 0.0)
        robust = cauchy_weight(residual[rows] / (2.4 * max(total, noise) * unit))
        precision = robust / (unit**2 * (noise**2 + company[rows] * model))
        on_ray[:, equations.of_arrival[rows]] = precision, precision * residual[rows], noise * unit
    return on_ray
