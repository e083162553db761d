"""Fit station corrections and a velocity model for events that ``tomography`` has not located.

Double difference cancels the errors that two nearby rays share. It does not cancel their slow
change across a whole cluster, nor a wrong velocity between the two events.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from hypobase.core.differences import Links
from hypobase.core.errors import MissingDataError
from hypobase.core.frame import Frame
from hypobase.core.hypocenters import Hypocenters, Locations
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.table import rows_of
from hypobase.processing.location.joint import JointSettings, VelocitySettings, joint, locatable
from hypobase.processing.location.locator import Locator
from hypobase.processing.robust import outlier_weight
from hypobase.processing.tomography.fit import TomographySettings, fit_model
from hypobase.processing.tomography.layout import spread_sample
from hypobase.processing.tomography.restoration import error_draws
from hypobase.processing.tomography.results import located

_NEIGHBOURS = 4
"""The nearest events whose residuals are compared with each event's. Empirical."""
_LEAST_CORRELATION = 0.03
"""Of neighbours' residuals, for a better model to be worth its time and its errors. Empirical."""
_SIGNIFICANT = 6.0
"""Standard errors, of 1/√n for n products, that the correlation must also reach. Empirical: it is
high because products that share a residual are not independent."""


def fit_path_terms(
    start: Hypocenters, arrivals: Arrivals, links: Links, network: Network, frame: Frame
) -> tuple[Locations, Network] | None:
    """Run the joint inversions that come before a relocation, as far as the picks allow.

    A network without station corrections gets those of ``joint``, and then the layers of
    ``velocity`` if neighbouring events have correlated residuals. If the residuals are still
    correlated, ``tomography`` follows, and its model is kept if it passes its validation.

    Args:
        start: the events.
        arrivals: their picks, whose ``event`` is a key of ``start``.
        links: differential times between rows of ``start``, s.
        network: the stations, with the model and any corrections to start from.
        frame: the map projection in which a 3-D grid is laid out.

    Returns:
        The events located in the new network, and that network. None if nothing was fitted.
    """
    result = None
    at = start
    if network.corrections is None:
        for settings in (JointSettings(), VelocitySettings()):
            with suppress(MissingDataError):
                if result is None or _residuals_correlate(network, *locatable(at, arrivals)[:2]):
                    result = joint(at, arrivals, network, settings, hurukawa=False)
                    at = result[0].hypocenters
                    network = result[1]
    with suppress(MissingDataError):
        at, picks, left_out = locatable(at, arrivals)
        if not network.model.spherical and _residuals_correlate(network, at, picks):
            fitted = fit_model(at, picks, network, frame, TomographySettings(), (start, links))
            if fitted.validation.better:
                found, network = located(fitted, error_draws(fitted), at, picks, network, left_out)
                if (used := len(fitted.inversion.at)) < len(at):
                    found = replace(found, account=f"fitted a 3-D model to {used:,} of the events")
                result = found, network
    return result


def _residuals_correlate(network: Network, at: Hypocenters, arrivals: Arrivals) -> bool:
    """Whether neighbouring events have correlated residuals at the same sensor and phase."""
    rows = spread_sample(at, arrivals)
    if len(rows) <= _NEIGHBOURS:
        return False
    at = at[rows]
    arrivals = arrivals.where(arrivals.usable).of(rows)
    locator = Locator(network)
    appraisal = locator.appraise(at, arrivals, locator.noise_at(at, arrivals))
    residual = np.nan_to_num(appraisal.leave_one_out / appraisal.sigma)
    residual *= outlier_weight(residual)

    channels = 2 * int(arrivals.sensor.max()) + 2
    channel = 2 * arrivals.sensor + arrivals.phase
    keys = arrivals.event * channels + channel
    ranks = list(range(2, _NEIGHBOURS + 2))  # The nearest event to each one is itself.
    products = []
    for neighbour in KDTree(at.points()).query(at.points(), ranks)[1].T:
        other = rows_of(keys, neighbour[arrivals.event] * channels + channel)
        products.append((residual * residual[other])[other >= 0])
    normalised = np.concatenate(products) / (np.mean(residual**2) + 1e-12)
    needed = max(_LEAST_CORRELATION, _SIGNIFICANT / np.sqrt(max(len(normalised), 1)))
    return len(normalised) > 0 and bool(normalised.mean() > needed)
