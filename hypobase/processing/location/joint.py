"""``joint`` and ``velocity``: all hypocenters with station corrections, and with the layers.

``joint`` is joint hypocenter determination, JHD (Douglas 1967), or its modified form, MJHD
(Hurukawa and Imoto 1992). ``velocity`` is the coupled hypocenter–velocity problem (Kissling et al.
1994). Both minimise the Φ of ``inversion.driver``, with different blocks of unknowns.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from hypobase.core.errors import MissingDataError
from hypobase.core.hypocenters import Hypocenters, Locations, ModelErrors
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.settings import Settings
from hypobase.core.table import Integers, rows_of
from hypobase.core.velocity import VelocityModel
from hypobase.processing.inversion.block import Block
from hypobase.processing.inversion.driver import Effort, Inversion, invert
from hypobase.processing.inversion.layer_terms import LayerTerms
from hypobase.processing.inversion.station_terms import StationTerms
from hypobase.processing.inversion.system import System
from hypobase.processing.location.appraisal import UNKNOWNS_PER_EVENT
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.noise import Noise
from hypobase.processing.location.single import Found, final_locations, well_recorded
from hypobase.processing.location.unmodelled import Fitted
from hypobase.processing.robust import robust_sigma

_MIN_STATIONS = 3
"""Two stations leave a hypocenter anywhere on a circle."""

# The least amounts of data are empirical. With less, the result would be mostly the prior.
_MIN_EVENTS = 5
"""For station corrections."""
_MIN_EVENTS_FOR_LAYERS = 20
_REDUNDANT_PICKS_FOR_LAYERS = 100
"""The layers need this many picks beyond the four that locate each event."""
_REDUNDANT_PICKS_PER_CORRECTION = 3
"""And this many more for each station correction."""

_LOCAL_FRACTION = 0.3
"""The part of a simpler model's station corrections that is expected to come from the ground under
the stations. The rest stood for structure that a richer model can fit. Empirical."""

# These trade the precision of the layers and of their errors against time.
_MAX_SAMPLE_EVENTS = 5000
"""The layers are fitted to at most this many events, and the model's errors are kept for as many.
"""
_MAX_STATION_PICKS = 20_000
"""A correction is fitted to about this many picks at most. Its error is then under 1% of theirs."""
_MAX_DRAWS = 48
"""Simulated inversions for the model's errors. They give a standard error to 1 / √96, or 10%."""
_MIN_DRAWS = 8
_MAX_SIMULATED_PICKS = 2e7
"""Between those limits, there are as many draws as have this many picks in all."""


class JointSettings(Settings):
    min_station_picks: int = Field(3, ge=1)
    """A station gets a correction for a phase only if it has at least this many picks of it."""


class VelocitySettings(JointSettings):
    uncertainty_share: float = Field(0.08, gt=0, le=0.5)
    """The prior standard deviation of the layers' velocities, as a fraction of their starting
    values. A smaller one damps the inversion more."""


def joint(
    start: Hypocenters,
    arrivals: Arrivals,
    network: Network,
    settings: JointSettings,
    hurukawa: bool,
) -> tuple[Locations, Network]:
    """Solve for all hypocenters together with station corrections, and perhaps with the layers.

    Args:
        start: the starting locations.
        arrivals: the picks, whose ``event`` is a key.
        network: the stations, with the model and corrections to start from.
        settings: with ``VelocitySettings``, the layers' velocities are fitted too.
        hurukawa: whether the corrections take the constraints of MJHD, rather than that of JHD.

    Returns:
        The locations, and the network with its fitted corrections and model. If a sample of the
        events was fitted, the locations' ``account`` says so.
    """
    at, picks, left_out = locatable(start, arrivals)
    if len(at) < _MIN_EVENTS:
        raise MissingDataError(
            f"Station corrections need {_MIN_EVENTS} located events with {UNKNOWNS_PER_EVENT} "
            f"picks at {_MIN_STATIONS} stations, and there are {len(at)}. Import more picks, or "
            "keep the single-event locations."
        )
    constraint = "mjhd" if hurukawa else "jhd"
    subsets = []
    if not isinstance(settings, VelocitySettings):
        found, errors, used = _fit(network, at, picks, settings, constraint)
    else:
        rows = _sample(at)
        found, errors, used = _fit(network, at[rows], picks.of(rows), settings, constraint)
        if len(rows) < len(at):
            subsets.append(f"the layers to {len(rows):,} of the events")
            corrections_alone = JointSettings(min_station_picks=settings.min_station_picks)
            found, _, used = _fit(found.locator.network, at, picks, corrections_alone, constraint)
    if used < len(at):
        subsets.append(f"the corrections to {used:,} of the events")
    fitted: Fitted = "layers" if isinstance(settings, VelocitySettings) else "nothing"
    located = located_in(found.locator, found.at, picks, found.noise, errors, left_out, fitted)
    account = f"fitted {' and '.join(subsets)}" if subsets else ""
    return replace(located, account=account), found.locator.network


def locatable(
    start: Hypocenters, arrivals: Arrivals
) -> tuple[Hypocenters, Arrivals, dict[int, str]]:
    """Choose the events that have enough picks to be located.

    Returns:
        Those events; their picks, whose ``event`` is now a row of them; and the reason for each of
        the other events, by its key.
    """
    of_start = arrivals.where(rows_of(start.event, arrivals.event) >= 0)
    events, left_out = well_recorded(of_start, UNKNOWNS_PER_EVENT, _MIN_STATIONS)
    unpicked = np.setdiff1d(start.event, np.append(events, list(left_out))).tolist()
    left_out |= dict.fromkeys(unpicked, "it has no usable picks")
    return start[rows_of(start.event, events)], arrivals.of(events), left_out


def located_in(
    locator: Locator,
    at: Hypocenters,
    arrivals: Arrivals,
    noise: Noise,
    errors: ModelErrors | None,
    left_out: dict[int, str],
    fitted: Fitted,
) -> Locations:
    """The result of a joint inversion, whose covariances include the errors of its model.

    ``at`` are the locations in the locator's model, and ``noise`` is the picks' error model. The
    other arguments are those of ``single.final_locations``.
    """
    appraisal = locator.appraise(at, arrivals, noise)
    found = Found(at, appraisal, appraisal.covariance, noise=noise)
    return final_locations(locator, found, arrivals, left_out, errors, fitted)


def station_terms(
    network: Network, at: Hypocenters, arrivals: Arrivals, least_picks: int, constraint: str | None
) -> StationTerms:
    """The block of station corrections, with its expected amplitude.

    That is the median standard error of a pick, or 0.3 of the scatter of the network's present
    corrections if that is more.

    Args:
        network: the stations, with the present model and corrections.
        at: the present locations.
        arrivals: their picks, whose ``event`` is a row of ``at``.
        least_picks: of one phase at one station, for it to get a correction.
        constraint: ``jhd``, ``mjhd`` or None.
    """
    sigma = Locator(network).noise_at(at, arrivals).sigma(arrivals)[arrivals.usable]
    expected = float(np.median(sigma))
    if network.corrections is not None:
        known = network.corrections[np.isfinite(network.corrections)]
        expected = max(expected, _LOCAL_FRACTION * robust_sigma(known))
    return StationTerms(arrivals, least_picks, expected, constraint)


def _sample(at: Hypocenters) -> Integers:
    """The rows of an even sample of the events."""
    return np.arange(0, len(at), 1 + len(at) // _MAX_SAMPLE_EVENTS)


def _fit(
    network: Network, at: Hypocenters, arrivals: Arrivals, settings: JointSettings, constraint: str
) -> tuple[Inversion, ModelErrors, int]:
    """The solution with every event, its model's errors, and how many events it was fitted to."""
    stations = station_terms(network, at, arrivals, settings.min_station_picks, constraint)
    blocks: list[Block] = [stations]
    values = [stations.values_of(network)]
    if isinstance(settings, VelocitySettings):
        if not isinstance(network.model, VelocityModel):
            raise MissingDataError(
                "The velocity model is a 3-D grid, and has no layers to fit. To refine it, run: "
                "hypobase tomography"
            )
        _check_enough_for_layers(arrivals, len(at), len(stations.sites))
        blocks.append(LayerTerms(network.model, settings.uncertainty_share))
        values.append(np.zeros(len(blocks[-1].group)))
    rows = _enough_for_corrections(arrivals, len(at))
    sample = arrivals.of(rows)
    start = Inversion.starting(blocks, values, network, at[rows], sample)
    found, system = invert(start, sample, Effort())
    errors = _model_errors(system, found.at)
    if len(rows) < len(at):
        found = replace(found, at=found.locator.refine(at.updated(found.at), arrivals, found.noise))
    if constraint == "mjhd":
        # The events' centre has moved a little since the constraints were formed. Meet them anew.
        held = stations.constraints(found.locator, found.at)
        assert held is not None
        delays = found.parts(found.values)[0]
        delays = delays - np.linalg.lstsq(held, held @ delays)[0]
        found = replace(found, locator=Locator(stations.applied(found.locator.network, delays)))
    return found, errors, len(rows)


def _enough_for_corrections(arrivals: Arrivals, events: int) -> Integers:
    """The rows of a random sample of the events. It keeps every pick of a seldom picked station."""
    usable = arrivals.where(arrivals.usable)
    site = 2 * usable.sensor + usable.phase
    share = _MAX_STATION_PICKS / np.maximum(np.bincount(site), 1)
    # One number an event, so that the stations choose the same events as far as they can.
    chosen = np.random.default_rng(0).random(events)[usable.event] < share[site]
    return np.flatnonzero(np.bincount(usable.event[chosen], minlength=events))


def _check_enough_for_layers(arrivals: Arrivals, events: int, corrections: int) -> None:
    redundant = int(arrivals.usable.sum()) - UNKNOWNS_PER_EVENT * events
    needed = _REDUNDANT_PICKS_PER_CORRECTION * corrections + _REDUNDANT_PICKS_FOR_LAYERS
    if events < _MIN_EVENTS_FOR_LAYERS or redundant < needed:
        raise MissingDataError(
            f"Too few picks to fit a velocity model. It needs {_MIN_EVENTS_FOR_LAYERS} events "
            f"(there are {events:,}), and {needed:,} picks beyond the four that locate each event "
            f"(there are {redundant:,}). Import more picks, or keep the present model."
        )


def _model_errors(system: System, at: Hypocenters) -> ModelErrors:
    """How the errors of the fitted unknowns move the events, by Monte Carlo simulation.

    Each draw takes true values from the priors, inverts their noisy times, and shifts the events by
    the error. What the constraints set to zero is thus as uncertain as the corrections are large.
    """
    random = np.random.default_rng(0)
    rows = _sample(at)
    picks = len(system.elimination.precision)
    shifts = []
    for _ in range(int(np.clip(_MAX_SIMULATED_PICKS / picks, _MIN_DRAWS, _MAX_DRAWS))):
        time_error = system.times(system.error(random, Effort.steps))
        shifts.append(system.elimination.shift(time_error)[rows, :3])
    return ModelErrors(at[rows].points(), np.stack(shifts, axis=1))
