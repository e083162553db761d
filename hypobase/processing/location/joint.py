"""``joint`` and ``velocity``: all hypocenters with station corrections, and with the layers.

Both are the joint inversion of ``inversion.driver``, with different blocks of unknowns.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from hypobase.core.errors import MissingDataError
from hypobase.core.hypocenters import Hypocenters, Locations, ModelErrors
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.settings import Settings
from hypobase.core.table import rows_of
from hypobase.core.velocity import VelocityModel
from hypobase.processing.inversion.block import Block
from hypobase.processing.inversion.driver import Effort, Inversion, invert
from hypobase.processing.inversion.layer_terms import LayerTerms
from hypobase.processing.inversion.station_terms import StationTerms
from hypobase.processing.inversion.system import System
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.noise import Noise
from hypobase.processing.location.single import Found, accepted, well_recorded
from hypobase.processing.location.unmodelled import Fitted
from hypobase.processing.robust import robust_sigma

_LEAST_EVENTS, _LEAST_FOR_LAYERS, _MOST_FITTING_EVENTS = 5, 20, 5000
_DRAWS = 48
_OWN_SHARE = 0.3
"""Of the station terms that a simpler model needed: the part expected to be the stations' own."""


class JointSettings(Settings):
    min_station_picks: int = Field(3, ge=1)
    """A station gets a correction for a phase that it has this many picks of."""


class VelocitySettings(JointSettings):
    uncertainty_share: float = Field(0.08, gt=0, le=0.5)
    """How far the starting model's velocities may be off, as a share: the damping."""


def joint(
    start: Hypocenters,
    arrivals: Arrivals,
    network: Network,
    settings: JointSettings,
    hurukawa: bool,
) -> tuple[Locations, Network]:
    """MJHD with ``hurukawa``, else JHD. With ``VelocitySettings``, the layers are fitted too."""
    at, own, left_out = locatable(start, arrivals)
    if len(at) < _LEAST_EVENTS:
        raise MissingDataError(
            f"Station corrections need {_LEAST_EVENTS} well-picked events, and there are {len(at)}."
        )
    constraint = "mjhd" if hurukawa else "jhd"
    if not isinstance(settings, VelocitySettings):
        found, errors = _fit(network, at, own, settings, constraint)
    else:
        rows = np.arange(0, len(at), 1 + len(at) // _MOST_FITTING_EVENTS)
        found, errors = _fit(network, at[rows], own.of(rows), settings, constraint)
        if len(rows) < len(at):
            corrections_alone = JointSettings(min_station_picks=settings.min_station_picks)
            found, _ = _fit(found.locator.network, at, own, corrections_alone, constraint)
    fitted: Fitted = "layers" if isinstance(settings, VelocitySettings) else "nothing"
    located = located_in(found.locator, found.at, own, found.noise, errors, left_out, fitted)
    return located, found.locator.network


def locatable(
    start: Hypocenters, arrivals: Arrivals
) -> tuple[Hypocenters, Arrivals, dict[int, str]]:
    """The events that have enough picks, their arrivals, and the reason for each of the others."""
    events, left_out = well_recorded(arrivals[rows_of(start.event, arrivals.event) >= 0], 4, 3)
    unpicked = np.setdiff1d(start.event, [*events, *left_out]).tolist()
    left_out |= dict.fromkeys(unpicked, "it has no usable picks")
    return start[rows_of(start.event, events)], arrivals.of(events), left_out


def located_in(
    locator: Locator,
    at: Hypocenters,
    arrivals: Arrivals,
    noise: Noise,
    errors: ModelErrors,
    left_out: dict[int, str],
    fitted: Fitted,
) -> Locations:
    """The result of a joint inversion, whose covariances include the errors of its model."""
    judged = locator.judge(at, arrivals, noise)
    found = Found(at, judged, judged.covariance, noise=noise)
    return accepted(locator, found, arrivals, left_out, errors, fitted)


def station_terms(
    network: Network, at: Hypocenters, arrivals: Arrivals, least_picks: int, constraint: str | None
) -> StationTerms:
    """The delay that is expected beforehand is at least a pick's standard error."""
    sigma = Locator(network).noise_at(at, arrivals).sigma(arrivals)[arrivals.usable]
    expected = float(np.median(sigma))
    if network.corrections is not None:
        known = network.corrections[np.isfinite(network.corrections)]
        expected = max(expected, _OWN_SHARE * robust_sigma(known))
    return StationTerms(arrivals, least_picks, expected, constraint)


def _fit(
    network: Network, at: Hypocenters, arrivals: Arrivals, settings: JointSettings, constraint: str
) -> tuple[Inversion, ModelErrors]:
    stations = station_terms(network, at, arrivals, settings.min_station_picks, constraint)
    blocks: list[Block] = [stations]
    values = [stations.values_of(network)]
    if isinstance(settings, VelocitySettings):
        if not isinstance(network.model, VelocityModel):
            raise MissingDataError(
                "The model is a 3-D grid, and has no layers to fit. The step tomography refines it."
            )
        _check_enough(arrivals, len(at), len(stations.sites))
        blocks.append(LayerTerms(network.model, settings.uncertainty_share))
        values.append(np.zeros(len(blocks[-1].group)))
    start = Inversion.starting(blocks, values, network, at, arrivals)
    found, system = invert(start, arrivals, Effort())
    if constraint == "mjhd":
        # The events have moved their centre a little since the constraints were last written.
        rows = stations.constraints(found.locator, found.at)
        assert rows is not None
        delays = found.parts(found.values)[0]
        delays = delays - np.linalg.lstsq(rows, rows @ delays)[0]
        found = replace(found, locator=Locator(stations.applied(found.locator.network, delays)))
    return found, _model_errors(system, found.at)


def _check_enough(arrivals: Arrivals, events: int, corrections: int) -> None:
    spare, needed = int(arrivals.usable.sum()) - 4 * events, 3 * corrections + 100
    if events < _LEAST_FOR_LAYERS or spare < needed:
        raise MissingDataError(
            f"Too few picks to fit a velocity model. That takes {_LEAST_FOR_LAYERS} events, and "
            f"{needed:,} picks beyond the four that place each event; there are {events:,} and "
            f"{spare:,}."
        )


def _model_errors(system: System, at: Hypocenters) -> ModelErrors:
    """Draw true terms from the priors, invert their noisy times, and see the events move.

    What the constraints set to zero is thus as uncertain as the corrections are large.
    """
    random, shifts = np.random.default_rng(0), []
    rows = np.arange(0, len(at), 1 + len(at) // _MOST_FITTING_EVENTS)
    for _ in range(int(np.clip(2e7 / len(system.elimination.precision), 8, _DRAWS))):
        error = system.times(system.error(random, Effort.steps))
        shifts.append(system.elimination.shift(error)[rows, :3])
    return ModelErrors(at[rows].points(), np.stack(shifts, axis=1))
