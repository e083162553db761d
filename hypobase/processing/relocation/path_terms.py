"""The model for a relocation whose events have not been through ``tomography``.

Double difference cancels what two nearby rays share, but not the slow drift over a whole cluster,
nor the rock between the two events. Station terms and a fitted model account for those.
"""

from contextlib import suppress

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
from hypobase.processing.robust import soundness
from hypobase.processing.tomography.fit import TomographySettings, fit_model
from hypobase.processing.tomography.layout import spread_sample
from hypobase.processing.tomography.restoration import error_draws
from hypobase.processing.tomography.results import located

_LEAST_SHARED, _SIGNIFICANT = 0.03, 6.0
"""The correlation of neighbours' residuals that calls for a 3-D model, and its standard errors."""


def fit_path_terms(
    start: Hypocenters, arrivals: Arrivals, links: Links, network: Network, frame: Frame
) -> tuple[Locations, Network] | None:
    """The steps that came before, as far as the picks allow. None if there is nothing to add.

    Those are ``joint`` where there are no station terms yet. Then, while neighbouring events share
    their residuals, come ``velocity`` and ``tomography``. ``links`` join rows of ``start``.
    """
    result, at = None, start
    for settings in (JointSettings(), VelocitySettings()) if network.corrections is None else ():
        with suppress(MissingDataError):
            if result is None or _shared_residuals(Locator(network), *locatable(at, arrivals)[:2]):
                result = joint(at, arrivals, network, settings, hurukawa=False)
                at, network = result[0].hypocenters, result[1]
    with suppress(MissingDataError):
        at, own, left_out = locatable(at, arrivals)
        if not network.model.spherical and _shared_residuals(Locator(network), at, own):
            fitted = fit_model(at, own, network, frame, TomographySettings(), (start, links))
            if fitted.validation.better:
                result = located(fitted, error_draws(fitted), at, own, network, left_out)
    return result


def _shared_residuals(locator: Locator, at: Hypocenters, arrivals: Arrivals) -> bool:
    """Whether neighbouring events share their residuals."""
    rows = spread_sample(at, arrivals)
    if len(rows) < 5:
        return False
    at, arrivals = at[rows], arrivals.where(arrivals.usable).of(rows)
    judged = locator.judge(at, arrivals, locator.noise_at(at, arrivals))
    misfit = np.nan_to_num(judged.surprise / judged.sigma)
    misfit *= soundness(misfit)
    channels = 2 * int(arrivals.sensor.max()) + 2
    channel, products = 2 * arrivals.sensor + arrivals.phase, []
    for neighbour in KDTree(at.points()).query(at.points(), [2, 3, 4, 5])[1].T:
        other = rows_of(
            arrivals.event * channels + channel, neighbour[arrivals.event] * channels + channel
        )
        products.append((misfit * misfit[other])[other >= 0])
    shared = np.concatenate(products) / (np.mean(misfit**2) + 1e-12)
    needed = max(_LEAST_SHARED, _SIGNIFICANT / np.sqrt(max(len(shared), 1)))
    return len(shared) > 0 and bool(shared.mean() > needed)
