"""Bring correlation times into an inversion of picks, by adjusting the picks to agree with them.

The adjustments e minimise Σ (eᵢ / σᵢ)² + Σ ((eᵢ − eⱼ − mᵢⱼ) / σ_cc)², where mᵢⱼ is a correlation
time less the difference of its two picks (Shearer 1997). Both sums are reweighted against gross
errors. A family of similar records then has the differences of its correlations and the mean of
its picks. Each pick keeps its weight, which is right for that mean.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from hypobase.core.differences import Links
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.picks import Arrivals
from hypobase.core.table import Integers, rows_of, seconds
from hypobase.processing.location.noise import SMALLEST_ERROR
from hypobase.processing.robust import cauchy_weight, robust_sigma

_ROUNDS, _WIDTH = 5, 2.4


def picks_of(links: Links, arrivals: Arrivals) -> tuple[Integers, Integers]:
    """The rows of the arrivals at each link's two ends, or -1 where there is none."""
    channels = 2 * int(max(arrivals.sensor.max(initial=0), links.sensor.max(initial=0))) + 2
    keys = arrivals.event * channels + 2 * arrivals.sensor + arrivals.phase
    one, other = (
        rows_of(keys, event * np.int64(channels) + 2 * links.sensor + links.phase)
        for event in (links.first, links.second)
    )
    return one, other


def adjusted(arrivals: Arrivals, at: Hypocenters, links: Links) -> tuple[Arrivals, int]:
    """The usable arrivals, adjusted; and how many correlation times had a pick at both ends.

    The links join rows of ``at``, and are counted from its origin times.
    """
    one, other = picks_of(links, arrivals)
    used = links.correlated & (links.weight > 0) & (one >= 0) & (other >= 0)
    if not used.any():
        return arrivals, 0
    one, other, links = one[used], other[used], links[used]
    travel = seconds(arrivals.time - at.time[arrivals.event])
    mismatch = links.difference - (travel[one] - travel[other])
    unit = sp.eye_array(len(arrivals), format="csr")
    difference = unit[one] - unit[other]
    relative = arrivals.uncertainty / np.median(arrivals.uncertainty[one])
    sigma = relative * max(robust_sigma(mismatch) / np.sqrt(2), SMALLEST_ERROR)
    scale = np.median(links.weight) / links.weight
    change, misfit = np.zeros(len(arrivals)), mismatch
    for _ in range(_ROUNDS):
        error = scale * max(robust_sigma(misfit / scale), SMALLEST_ERROR)
        of_links = cauchy_weight(misfit / (_WIDTH * error)) / error**2
        of_picks = cauchy_weight(change / (_WIDTH * sigma)) / sigma**2
        normal = difference.T @ sp.diags_array(of_links) @ difference + sp.diags_array(of_picks)
        right, scaling = difference.T @ (of_links * mismatch), sp.diags_array(1 / normal.diagonal())
        change = cg(normal, right, change, maxiter=200, M=scaling)[0]
        misfit = mismatch - difference @ change
    return arrivals.less(-change), int(used.sum())
