"""What a fitted 3-D model gives: every event's position, and an image with its tests."""

import numpy as np

from hypobase.core.hypocenters import Hypocenters, Locations, ModelErrors
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.reservoir import Tomogram
from hypobase.core.table import Floats
from hypobase.processing.inversion.driver import along_reference, unfitted_variance
from hypobase.processing.location.joint import located_in
from hypobase.processing.location.locator import Locator
from hypobase.processing.tomography.fit import Fitted
from hypobase.processing.tomography.resolution import CHECKER_NODES, checkerboard, coverage
from hypobase.processing.tomography.restoration import Restoration


def located(
    fitted: Fitted,
    shifts: list[Floats],
    start: Hypocenters,
    arrivals: Arrivals,
    earlier: Network,
    left_out: dict[int, str],
) -> tuple[Locations, Network]:
    """All the events in the 3-D model, or in the earlier one if that predicts picks as well.

    ``shifts`` are draws of how the model's errors move the fitted events. The fit's drift joins
    each, with either sign. The earlier model has those errors too, since it cannot see what the 3-D
    one could not, and its offset besides.
    """
    found, draws = fitted.inversion.at, np.stack(shifts, axis=1)
    draws += fitted.drift[:, None] * np.resize([1, -1], len(shifts))[:, None]
    if fitted.validation.better:
        network, start = fitted.network, start.updated(found)
        noise_factor = 1 / unfitted_variance(fitted.inversion.determined, arrivals, len(start))
    else:
        network, own = earlier, start[np.isin(start.event, found.event)]
        draws += own.offsets_from(found.longitude, found.latitude, found.elevation)[:, None]
        noise_factor = 1.0
    locator = Locator(network)
    noise = locator.noise_at(start, arrivals)
    for _ in range(2):
        start = locator.refine(start, arrivals, noise)
        noise = locator.noise_at(start, arrivals, noise)
    errors = ModelErrors(found.points(), draws, noise_factor)
    return located_in(locator, start, arrivals, noise, errors, left_out, "grid"), network


def tomogram(fitted: Fitted, tests: list[Restoration]) -> Tomogram:
    """Resolution is tested along unbent rays: first arrivals avoid a slow body, yet show it."""
    unbent, terms = along_reference(fitted.inversion, fitted.arrivals), fitted.terms
    model, layout = fitted.network.model, fitted.layout
    return Tomogram(
        *layout.axes,
        layout.fine,
        np.array([layout.spacing, CHECKER_NODES * layout.spacing]),
        model.vp.astype(np.float32),
        (model.vp / model.vs).astype(np.float32),
        coverage(unbent, terms, fitted.arrivals).astype(np.float32),
        checkerboard(unbent, terms).astype(np.float32),
        np.array([[test.true, test.restored] for test in tests], np.float16),
    )
