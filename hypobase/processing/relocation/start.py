"""The start of a relocation: the events and their errors, before and after a model is fitted."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypobase.core.differences import Links
from hypobase.core.frame import Frame
from hypobase.core.hypocenters import Hypocenters, Locations, ModelErrors
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.progress import announce
from hypobase.core.schedule import Schedule
from hypobase.core.table import Floats, rows_of
from hypobase.processing.location.unmodelled import allowing_for_shifts, squared_shifts
from hypobase.processing.relocation.double_difference import (
    FROM_CATALOGUE,
    DoubleDifferenceSettings,
    relocate,
)
from hypobase.processing.relocation.path_terms import fit_path_terms


class StartingEvents(NamedTuple):
    """The events as the relocation begins, and what is known of their errors."""

    at: Hypocenters
    measured: Links
    """Differential times between their rows, counted from their origin times."""
    network: Network
    model_errors: ModelErrors | None
    absolute: Floats
    """(events, 2): the horizontal and vertical standard error of each absolute position, m."""
    depth_error: Floats
    """(events,) the standard deviation, m, of a depth that rests on a prior; else infinite."""
    sampled: str = ""
    """What was fitted to only a sample of the events, if anything was."""


def with_path_terms(
    start: StartingEvents,
    arrivals: Arrivals,
    settings: DoubleDifferenceSettings,
    frame: Frame,
    unfitted: Callable[[], Hypocenters],
) -> StartingEvents | None:
    """The start, with station corrections and a model fitted to its picks. None if none is.

    Args:
        start: the events.
        arrivals: their picks, whose ``event`` is a key.
        settings: whether correlation times may be used.
        frame: the map projection in which a 3-D model is laid out.
        unfitted: gives the positions from before anything was fitted. It is called only if needed.
    """
    announce("fitting station corrections and a model")
    allowed = start.measured if settings.correlation else start.measured[:0]
    fitted = fit_path_terms(start.at, arrivals, allowed, start.network, frame)
    if fitted is None:
        return None
    located, network = fitted
    located = allowing_for_shifts(located, unfitted())
    at = start.at.updated(located.hypocenters)
    row = rows_of(at.event, located.hypocenters.event)
    absolute = start.absolute.copy()
    absolute[row] = located.absolute
    depth_error = start.depth_error.copy()
    depth_error[row] = located.depth_errors()
    measured = start.measured.counted_from(start.at, at)
    errors = located.model_errors
    return StartingEvents(at, measured, network, errors, absolute, depth_error, located.account)


def relocate_from(
    start: StartingEvents,
    arrivals: Arrivals,
    settings: DoubleDifferenceSettings,
    schedule: Schedule | None = None,
    catalogue: tuple[Hypocenters, Network] | None = None,
) -> Locations:
    """``relocate``, whose arguments these are. The events keep the absolute errors of the start.

    If they end at the catalogue's position instead, either may be the right one. A shift d between
    the two then adds d² / 2 to the variance.
    """
    announce("linking events")
    found = relocate(
        start.at,
        arrivals,
        start.measured,
        start.network,
        settings,
        schedule,
        catalogue,
        start.model_errors,
        start.depth_error,
    )
    row = rows_of(start.at.event, found.hypocenters.event)
    absolute = start.absolute[row]
    if FROM_CATALOGUE in found.notes:
        absolute = np.sqrt(absolute**2 + squared_shifts(found.hypocenters, start.at[row]) / 2)
    account = found.account + (f". First it {start.sampled}" if start.sampled else "")
    return replace(found, absolute=absolute, account=account)
