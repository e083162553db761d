"""Invert the first motions of a group of events for one uniform stress.

The objective is log_posterior = log_likelihood + log_prior, which ``posterior.py`` sets out.

1. Search for its maxima. Fit the ``Noise``: the share of wrong polarities, the errors of the rays
   and the scatter of the slip. Refuse if no stress explains the polarities better than chance.
2. Fit the strength of the fault sets, ``field_sd``. If the events lie on only one or two
   orientations, drop the preference for unstable planes: nothing then shows that those are well
   oriented, or which nodal plane slips.
3. Sample the posterior around every maximum that is nearly as high as the best. The reported axes
   are those of the samples' mean tensor, and the shape ratio is their median.
4. Give all of each station's rays one error, as a wrong velocity model would, and see how far the
   stress moves.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from pydantic import Field

from hypobase.core.errors import MissingDataError
from hypobase.core.orientation import axes_of, double_couple, kagan_angle
from hypobase.core.table import Floats, Integers
from hypobase.core.tectonics import Stress, StressResult
from hypobase.processing.polarity_stress.events import Events, select_events
from hypobase.processing.polarity_stress.parameters import TENSOR, outlier_share_of, stress_of
from hypobase.processing.polarity_stress.posterior import Posterior
from hypobase.processing.polarity_stress.sampling import (
    LEAST_FIELD_SD,
    fit_field_sd,
    local_maxima,
    maximise,
    starting_points,
)
from hypobase.processing.polarity_stress.table import Noise, planes
from hypobase.processing.polarity_stress.uncertainty import posterior_samples, ray_error_shifts
from hypobase.processing.tectonics.first_motions import Motions
from hypobase.processing.tectonics.groups import GroupSettings
from hypobase.processing.tectonics.stress import LEAST_SPREAD_DEG

_FIRST_NOISE = Noise(wrong_share=0.08, ray_factor=0.6, slip_deg=15.0)
"""Where the fit of the noise starts. Empirical."""
_NOISE_CHOICES = {
    "wrong_share": (0.015, 0.03, 0.055, 0.08, 0.12, 0.17, 0.23, 0.3),
    "ray_factor": (0.6, 1.0, 1.6),
    "slip_deg": (10.0, 15.0, 22.0, 32.0, 45.0, 60.0),
}
"""The values that are tried. Each needs a table of its own, so they are few. The slip scatters by
no less than the step between the table's rakes."""
_NO_FIELD_SD = 0.01
"""A ``field_sd`` that in effect allows no fault sets."""
_LEAST_EVIDENCE = 12.0
"""The log likelihood ratio that a stress needs over chance. Five unknowns gain that much from
random data about once in 5,000 times, by the χ² distribution."""
_MAXIMA_WITHIN = 4.0
"""A maximum whose log posterior is within this of the highest is sampled too: odds of 1 in 55."""
_FEWEST_PLANES = 30
"""The least effective number of the table's planes that the events must occupy: the inverse of the
probability that two events share one. Two sets that scatter by 5° occupy about 18, and conjugate
faults that are all near failure over 50."""
_FEW_PLANES_FIELD_SD = 4.0
"""On fewer planes the field must be able to make sharp peaks. Empirical."""
_FEW_PLANES_MAXIMA_WITHIN = 12.0
"""On fewer planes the height of a maximum says little, so more are sampled. Empirical."""
_OUTLIER_MISFIT_DEG = 90
"""The mean angle between the shear traction and a random slip."""


class PolaritySettings(GroupSettings):
    min_events: int = Field(10, ge=4)
    """A group with fewer events that have polarities is not inverted."""
    max_events: int = Field(2000, ge=100, le=50_000)
    """A larger group uses only this many events: those with most polarities. Each takes 0.4 MB."""
    friction: float | None = Field(None, gt=0, le=2)
    """The coefficient of friction. By default it is fitted."""
    bootstraps: int = Field(500, ge=20, le=20_000)
    """The number of samples of the posterior, which give the 90% limits."""
    realisations: int = Field(20, ge=20, le=20_000)
    """The number of fits in which all of a station's rays share one random error, for the noise
    columns."""
    seed: int = Field(0, ge=0)
    """The seed of the random numbers."""


@dataclass(frozen=True, eq=False)
class _Fit:
    """The fitted model, before it is sampled."""

    events: Events
    noise: Noise
    posterior: Posterior
    maxima: list[Floats]
    """Each (unknowns,), the highest first."""
    plane_probabilities: Floats
    """(planes, events), at the highest maximum with unstable planes preferred."""
    few_planes: bool


def invert_polarities(
    event: Integers, station: Integers, motions: Motions, settings: PolaritySettings
) -> StressResult:
    """The stress that explains many events' first motions, with its uncertainty.

    Args:
        event: (polarities,) a label of each one's event.
        station: (polarities,) a label of each one's station.
        motions: the polarities, with their rays.
        settings: the numbers of events and of samples, and any fixed friction.

    Raises:
        MissingDataError: if the events are too few, or no stress does better than chance.
    """
    available = len(np.unique(event))
    if available < settings.min_events:
        raise MissingDataError(
            f"too few events with polarities: {available:,} of the {settings.min_events} needed. "
            "Use a larger group, or lower min_events"
        )
    random = np.random.default_rng(settings.seed)
    events = select_events(event, station, motions, settings.max_events, settings.friction, random)
    try:
        fit = _fit(events, random)
    except MissingDataError as refusal:
        if available <= settings.max_events:
            raise
        raise MissingDataError(
            f"{refusal}. It used {settings.max_events:,} of the {available:,} events, and "
            "max_events sets how many"
        ) from None
    model = (fit.events, fit.noise, fit.posterior.field_sd)
    samples = posterior_samples(*model, fit.maxima, settings.bootstraps, random)
    shifts = ray_error_shifts(*model, fit.maxima[0], settings.realisations, random)
    return _result(fit, samples, shifts, settings.friction)


def _fit(events: Events, random: Generator) -> _Fit:
    """Stages 1 and 2."""
    without_sets, with_sets = _search(events, random)
    noise = _fit_noise(events.subset(), with_sets)
    posterior = events.posterior(noise, LEAST_FIELD_SD)
    _check_evidence(posterior, without_sets[0])

    posterior, best = fit_field_sd(posterior, with_sets)
    lesser = without_sets[1:]
    maxima = local_maxima(posterior, [best, *lesser], _MAXIMA_WITHIN)
    probabilities = posterior.plane_probabilities(maxima[0])
    few_planes = _on_few_planes(probabilities, stress_of(maxima[0][TENSOR]))
    if few_planes:
        starts = starting_points(events.subset().posterior(noise, LEAST_FIELD_SD), random)
        events = replace(events, with_instability=False)
        posterior = events.posterior(noise, _FEW_PLANES_FIELD_SD)
        maxima = local_maxima(posterior, [maxima[0], *lesser, *starts], _FEW_PLANES_MAXIMA_WITHIN)
    return _Fit(events, noise, posterior, maxima, probabilities, few_planes)


def _search(events: Events, random: Generator) -> tuple[list[Floats], Floats]:
    """The maxima with no fault sets, the highest first; and the highest again with fault sets."""
    starts = starting_points(events.subset().posterior(_FIRST_NOISE, _NO_FIELD_SD), random)
    posterior = events.posterior(_FIRST_NOISE, _NO_FIELD_SD)
    maxima = local_maxima(posterior, starts, within=np.inf)
    return maxima, fit_field_sd(posterior.with_field_sd(LEAST_FIELD_SD), maxima[0])[1]


def _fit_noise(events: Events, unknowns: Floats) -> Noise:
    """The noise of greatest likelihood under one stress, by moving each of its terms in turn."""
    tried: dict[Noise, float] = {}

    def log_likelihood(noise: Noise) -> float:
        if noise not in tried:
            tried[noise] = events.posterior(noise, LEAST_FIELD_SD).log_likelihood(unknowns)
        return tried[noise]

    best = _FIRST_NOISE
    before = None
    while best != before:
        before = best
        for name, choices in _NOISE_CHOICES.items():
            at = choices.index(getattr(best, name))
            adjacent = choices[max(at - 1, 0) : at + 2]
            best = max((replace(best, **{name: value}) for value in adjacent), key=log_likelihood)
    return best


def _check_evidence(posterior: Posterior, start: Floats) -> None:
    """The stress, with no fault sets, must beat both random mechanisms and random polarities."""
    without_sets = posterior.with_field_sd(_NO_FIELD_SD)
    by_chance = max(np.log(without_sets.outlier_likelihood).sum(), 0)
    evidence = without_sets.log_likelihood(maximise(without_sets, start)) - by_chance
    if evidence < _LEAST_EVIDENCE:
        raise MissingDataError(
            "not resolved: no stress explains the polarities better than chance does. The log "
            f"likelihood ratio is {max(int(evidence), 0)}, and {_LEAST_EVIDENCE:.0f} is needed. "
            "Use more events, and check the polarities"
        )


def _on_few_planes(probabilities: Floats, stress: Stress) -> bool:
    """Whether the events' mechanisms are nearly uniform, or lie on one or two orientations.

    ``probabilities`` (planes, events) are those of each event's plane.
    """
    normal = planes()[0]
    slip = stress.shear_direction(normal)
    share = probabilities.mean(axis=1)
    moment = (share * normal.T) @ slip
    angle = kagan_angle(axes_of(normal, slip), axes_of(*double_couple(moment + moment.T)))
    diversity = np.sqrt(share @ angle**2)
    events = probabilities.shape[1]
    pairs_on_one_plane = events**2 * share @ share - (probabilities**2).sum()
    sharing = pairs_on_one_plane / (events * (events - 1))
    return bool(diversity < LEAST_SPREAD_DEG or sharing > 1 / _FEWEST_PLANES)


def _result(
    fit: _Fit, samples: Floats, shifts: Floats, given_friction: float | None
) -> StressResult:
    """Summarise the samples (samples, unknowns), and the shifts (realisations, 5) of the tensor."""
    tensors = samples[:, TENSOR] / np.linalg.norm(samples[:, TENSOR], axis=1, keepdims=True)
    mean = tensors.mean(axis=0)
    sampled = stress_of(tensors)
    stress = Stress(stress_of(mean).axes, np.asarray(np.median(sampled.shape_ratio)))
    friction = float(np.median([fit.posterior.friction(sample) for sample in samples]))
    outlier_share = float(np.mean([outlier_share_of(sample) for sample in samples]))
    misfit = (1 - outlier_share) * fit.noise.mean_slip_deg() + _OUTLIER_MISFIT_DEG * outlier_share
    instability = stress.instability(planes()[0], friction) @ fit.plane_probabilities
    return StressResult(
        stress,
        friction=given_friction or round(friction, 2),
        friction_found=given_friction is None and not fit.few_planes,
        bootstrap=sampled,
        noisy=stress_of(mean + shifts),
        used=len(fit.events),
        mean_misfit=misfit,
        mean_instability=float(instability.mean()),
        wrong_share=fit.noise.wrong_share,
        few_planes=fit.few_planes,
    )
