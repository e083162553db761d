"""Invert a group of events' first motions for one stress, in stages.

1. Search for the stresses that fit. Fit the share of wrong polarities, the errors of the rays and
   the scatter of the slip. Refuse if no stress beats chance.
2. Fit how uneven the fault sets are. If the events lie on only one or two orientations, drop the
   law of instability: nothing then shows that these are well oriented, or which nodal plane slips.
3. Sample the posterior around every peak that fits about as well as the best. First motions hardly
   tell noise from a variety of faults, so pool samples with less and more of each.
4. Turn each station's rays together, as an error of the velocity model would, and see the stress
   move.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle
from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import Field

from hypobase.core.errors import MissingDataError
from hypobase.core.orientation import axes_of, double_couple, kagan_angle
from hypobase.core.table import Floats, Integers, group_starts
from hypobase.core.tectonics import Stress, StressResult
from hypobase.core.threads import side_by_side
from hypobase.processing.polarity_stress import sampling
from hypobase.processing.polarity_stress.posterior import (
    FRICTIONS,
    TENSOR,
    Posterior,
    stray_share,
    stress_of,
)
from hypobase.processing.polarity_stress.table import MOST_POLARITIES, Noise, planes, tabulate
from hypobase.processing.scheduler import spread
from hypobase.processing.tectonics.first_motions import Motions
from hypobase.processing.tectonics.groups import GroupSettings
from hypobase.processing.tectonics.stress import LEAST_SPREAD_DEG

_FIRST_NOISE = Noise(wrong_share=0.08, ray_factor=0.6, slip_deg=15.0)
_NOISE_CHOICES = {
    "wrong_share": (0.015, 0.03, 0.055, 0.08, 0.12, 0.17, 0.23, 0.3),
    "ray_factor": (0.6, 1.0, 1.6),
    "slip_deg": (10.0, 15.0, 22.0, 32.0, 45.0, 60.0),
}
"""Slip scatters by no less than the table's step."""
_RIVAL_MODELS = ((1, 1), (1 / 1.5, 1), (1, 3), (1.5, 2))
"""Each chain's factors: on the errors of the rays and the scatter of the slip; and on the standard
deviation of the fault sets' field."""
_NO_FIELD = 0.01
_LEAST_EVIDENCE = 12.0
"""The log likelihood ratio over random mechanisms, which five unknowns gain once in 5,000."""
_RIVAL = 4.0
"""A peak whose log posterior lies no farther below the best one's is sampled too."""
_SAME_PEAK = np.cos(np.radians(8))
_FEWEST_PLANES = 30
"""Of the table's, as the inverse of the chance that two events share one. Two sets that scatter by
5° fill about 18, and conjugate faults that are all near failure over 50."""
_FEW_PLANES_SD, _FEW_PLANES_RIVAL, _MOST_FIELD_SD = 4.0, 12.0, 6.0
"""On so few planes the field must make sharp peaks, and a peak's height says little."""
_SAMPLED_EVENTS, _LEAST_CHAIN = 400, 50


class PolaritySettings(GroupSettings):
    min_events: int = Field(10, ge=4)
    """A group with fewer gets no result."""
    max_events: int = Field(2000, ge=100, le=50_000)
    """A larger group uses so many, those with most polarities. Each takes 0.4 MB."""
    friction: float | None = Field(None, gt=0, le=2)
    """By default it is fitted."""
    bootstraps: int = Field(500, ge=20, le=20_000)
    """Samples of the posterior."""
    realisations: int = Field(20, ge=20, le=20_000)
    """Repeats with each station's rays turned together, by their errors."""
    seed: int = Field(0, ge=0)
    """Of the random numbers."""


@dataclass(frozen=True, eq=False)
class _Events:
    motions: Motions
    station: Integers
    starts: Integers
    frictions: tuple[float, float]
    with_law: bool = True

    def __len__(self) -> int:
        return len(self.starts) - 1

    def first(self, size: int) -> Self:
        starts = self.starts[: size + 1]
        rows = slice(starts[-1])
        return replace(self, motions=self.motions[rows], station=self.station[rows], starts=starts)

    def posterior(self, noise: Noise, field_sd: float) -> Posterior:
        return Posterior(
            tabulate(self.motions, self.starts, noise), field_sd, self.frictions, self.with_law
        )


def invert_polarities(
    event: Integers, station: Integers, motions: Motions, settings: PolaritySettings
) -> StressResult:
    """``event`` and ``station`` label each first motion. Raises if they resolve no stress."""
    random = np.random.default_rng(settings.seed)
    events = _chosen(event, station, motions, settings, random)
    noise, best, (plain, *rivals) = _search(events, random)
    posterior = events.posterior(noise, 1.0)
    _check_evidence(posterior, plain)
    posterior, best = sampling.with_fitted_field(posterior, best)
    peaks = _peaks(posterior, [best, *rivals])
    chances = posterior.plane_chances(peaks[0])
    if few_planes := _on_few_planes(chances, stress_of(peaks[0][TENSOR])):
        starts = sampling.starts(events.first(_SAMPLED_EVENTS).posterior(noise, 1.0), random)
        events = replace(events, with_law=False)
        posterior = events.posterior(noise, _FEW_PLANES_SD)
        peaks = _peaks(posterior, [peaks[0], *rivals, *starts], _FEW_PLANES_RIVAL)

    samples = _samples(events, noise, posterior.field_sd, peaks, settings, random)
    tensors = samples[:, TENSOR] / np.linalg.norm(samples[:, TENSOR], axis=1, keepdims=True)
    mean, states = tensors.mean(axis=0), stress_of(tensors)
    stress = Stress(stress_of(mean).axes, np.asarray(np.median(states.shape_ratio)))
    shifts = _ray_shifts(events, noise, posterior.field_sd, peaks[0], settings.realisations, random)
    friction = float(np.median([posterior.friction(own) for own in samples]))
    stray = float(np.mean([stray_share(own) for own in samples]))
    return StressResult(
        stress,
        settings.friction or round(friction, 2),
        settings.friction is None and not few_planes,
        states,
        stress_of(mean + shifts),
        len(events),
        mean_misfit=(1 - stray) * noise.mean_slip_deg() + 90 * stray,
        mean_instability=float((stress.instability(planes()[0], friction) @ chances).mean()),
        wrong_share=noise.wrong_share,
        few_planes=few_planes,
    )


def _chosen(
    event: Integers,
    station: Integers,
    motions: Motions,
    settings: PolaritySettings,
    random: Generator,
) -> _Events:
    """The events with most polarities, in random order, so that the first few are a sample."""
    _, which, size = np.unique(event, return_inverse=True, return_counts=True)
    if len(size) < settings.min_events:
        raise MissingDataError(
            f"too few events with polarities: {len(size):,}, and {settings.min_events} are needed"
        )
    taken = np.argsort(random.random(len(size)) - size)[: settings.max_events]
    place = np.full(len(size), -1)
    place[random.permutation(taken)] = np.arange(len(taken))
    rows = np.lexsort((random.random(len(which)), -motions.weight, place[which]))
    rows = rows[place[which[rows]] >= 0]
    own = place[which[rows]]
    rows = rows[np.arange(len(rows)) - group_starts(own, len(taken))[own] < MOST_POLARITIES]
    weight = np.minimum(motions.weight[rows] / np.quantile(motions.weight[rows], 0.9), 1)
    return _Events(
        replace(motions[rows], weight=weight),
        np.unique(station[rows], return_inverse=True)[1],
        group_starts(place[which[rows]], len(taken)),
        (settings.friction, settings.friction) if settings.friction else FRICTIONS,
    )


def _search(events: _Events, random: Generator) -> tuple[Noise, Floats, list[Floats]]:
    """The noise; the best peak with fault sets; and the peaks with none, the best first."""
    starts = sampling.starts(
        events.first(_SAMPLED_EVENTS).posterior(_FIRST_NOISE, _NO_FIELD), random
    )
    posterior = events.posterior(_FIRST_NOISE, _NO_FIELD)
    peaks = _peaks(posterior, starts, within=np.inf)
    with_sets = sampling.with_fitted_field(posterior.with_field_sd(1.0), peaks[0])[1]
    return _fitted_noise(events.first(_SAMPLED_EVENTS), with_sets), with_sets, peaks


def _check_evidence(posterior: Posterior, start: Floats) -> None:
    """The stress, with no fault sets, must beat both random mechanisms and a coin."""
    plain = posterior.with_field_sd(_NO_FIELD)
    chance = max(np.log(plain.of_any_mechanism).sum(), 0)
    evidence = plain.log_likelihood(sampling.peak(plain, start)) - chance
    if evidence < _LEAST_EVIDENCE:
        raise MissingDataError(
            "not resolved, since no stress explains the polarities better than chance does (log "
            f"likelihood ratio {max(int(evidence), 0)}, and {_LEAST_EVIDENCE:.0f} is needed)"
        )


def _peaks(posterior: Posterior, starts: list[Floats], within: float = _RIVAL) -> list[Floats]:
    """The distinct maxima that some starts lead to, the highest first."""
    peaks = side_by_side(*(partial(sampling.peak, posterior, start) for start in starts))
    height = np.array([posterior.log_density(own)[0] for own in peaks])
    ranked = [peaks[i] for i in np.argsort(-height) if height[i] >= height.max() - within]
    return sampling.distinct(ranked, _SAME_PEAK)


def _fitted_noise(events: _Events, unknowns: Floats) -> Noise:
    """By maximum likelihood at one stress: each term in turn moves while the fit improves."""
    fits: dict[Noise, float] = {}

    def fit(noise: Noise) -> float:
        if noise not in fits:
            fits[noise] = events.posterior(noise, 1.0).log_likelihood(unknowns)
        return fits[noise]

    best, before = _FIRST_NOISE, None
    while best != before:
        before = best
        for name, choices in _NOISE_CHOICES.items():
            at = choices.index(getattr(best, name))
            near = (replace(best, **{name: own}) for own in choices[max(at - 1, 0) : at + 2])
            best = max(near, key=fit)
    return best


def _on_few_planes(chances: Floats, stress: Stress) -> bool:
    """``chances`` (planes, events) are those of each event's plane."""
    normal, share, size = planes()[0], chances.mean(axis=1), chances.shape[1]
    on_one_plane = (size**2 * share @ share - (chances**2).sum()) / (size * (size - 1))
    slip = stress.shear_direction(normal)
    moment = (share * normal.T) @ slip
    angle = kagan_angle(axes_of(normal, slip), axes_of(*double_couple(moment + moment.T)))
    return bool(np.sqrt(share @ angle**2) < LEAST_SPREAD_DEG or on_one_plane > 1 / _FEWEST_PLANES)


def _samples(
    events: _Events,
    noise: Noise,
    field_sd: float,
    peaks: list[Floats],
    settings: PolaritySettings,
    random: Generator,
) -> Floats:
    """(bootstraps, unknowns), pooled over the peaks and the rival models."""
    chains = max(len(_RIVAL_MODELS), len(peaks))
    size = max(-(-settings.bootstraps // chains), _LEAST_CHAIN)
    tasks = [
        partial(
            _chain,
            events,
            noise.scaled(of_noise),
            min(of_field * field_sd, _MOST_FIELD_SD),
            peak,
            size,
            own,
        )
        for (of_noise, of_field), peak, own in zip(
            cycle(_RIVAL_MODELS), cycle(peaks), random.spawn(chains)
        )
    ]
    samples = np.concatenate(spread(tasks))
    # The prior is even over tensors, and so goes as R (1 − R). Resample for one that is even in R.
    ratio = stress_of(samples[:, TENSOR]).shape_ratio
    total = np.cumsum(1 / (ratio * (1 - ratio) + 0.02))
    steps = (np.arange(settings.bootstraps) + random.random()) / settings.bootstraps
    return samples[np.searchsorted(total, steps * total[-1])]


def _chain(
    events: _Events, noise: Noise, field_sd: float, start: Floats, size: int, random: Generator
) -> Floats:
    posterior = events.posterior(noise, field_sd)
    return sampling.chain(posterior, sampling.peak(posterior, start), size, random)


def _ray_shifts(
    events: _Events, noise: Noise, field_sd: float, best: Floats, size: int, random: Generator
) -> Floats:
    """(size, 5): the unit tensor's shifts, from fitting a sample of the events again.

    Half the difference between opposite turns leaves out what any turn adds to the noise.
    """
    sample = events.first(_SAMPLED_EVENTS)
    turns = random.standard_normal((-(-size // 2), 2, events.station.max() + 1))
    tasks = [partial(_turned, sample, own, noise, field_sd, best) for own in (*turns, *-turns)]
    shifts = np.subtract(*np.split(np.array(spread(tasks)), 2)) / 2
    return np.concatenate([shifts, -shifts])[:size]


def _turned(events: _Events, turns: Floats, noise: Noise, field_sd: float, start: Floats) -> Floats:
    """The unit tensor, with each station's rays off by so many of their errors."""
    own = events.motions
    turned = replace(
        own,
        azimuth=own.azimuth + turns[0, events.station] * own.azimuth_error,
        takeoff=own.takeoff + turns[1, events.station] * own.takeoff_error,
    )
    tensor = sampling.peak(replace(events, motions=turned).posterior(noise, field_sd), start)[
        TENSOR
    ]
    return tensor / np.linalg.norm(tensor)
