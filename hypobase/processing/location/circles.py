"""The method of circles: where spheres around the stations meet.

An S − P time gives the distance to a station, so three such spheres meet at the source. With P
alone, the source is the centre of the sphere that passes through the first station and touches
those of radius v (tᵢ − t₁) around the others. Neither needs the origin time. Each radius comes from
the layered model along its own ray, and the meeting point is the one of least robust misfit.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from hypobase.core.errors import MissingDataError
from hypobase.core.picks import Arrivals, P
from hypobase.core.table import Integers, duration, group_sums
from hypobase.core.words import count
from hypobase.processing.arrivals import phase_pairs
from hypobase.processing.location.descent import S_LESS_P
from hypobase.processing.location.elimination import Elimination
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.single import Found, LocateSettings
from hypobase.processing.robust import group_medians, soundness


class CirclesSettings(LocateSettings):
    times: Literal["auto", "s-p", "p"] = "auto"
    """What the circles are drawn from. ``auto`` takes S − P where three stations have it, else P.
    """


def circles(
    locator: Locator, events: Integers, arrivals: Arrivals, settings: CirclesSettings
) -> Found:
    noise = locator.first_noise(events, arrivals)
    sigma, size = noise.sigma(arrivals), len(events)
    p, s = phase_pairs(arrivals)
    paired = (np.bincount(arrivals.event[p], minlength=size) >= 3) & (settings.times != "p")
    if settings.times == "s-p" and not paired.any():
        raise MissingDataError("No event has S − P times at three stations.")
    p, s = p[paired[arrivals.event[p]]], s[paired[arrivals.event[p]]]

    # A P row stands for its station's S − P, counted from the time of the event's first row.
    drawn = arrivals.usable & (arrivals.phase == P) & ~paired[arrivals.event]
    drawn &= settings.times != "s-p"
    drawn[p] = True
    error, phase, time = sigma.copy(), arrivals.phase.copy(), arrivals.time.copy()
    reference = np.empty(size, time.dtype)
    reference[arrivals.event[::-1]] = time[::-1]
    error[p], phase[p] = np.hypot(sigma[p], sigma[s]), S_LESS_P
    time[p] = reference[arrivals.event[p]] + (arrivals.time[s] - arrivals.time[p])
    found = locator.search(events, arrivals, noise.width * sigma)
    able = np.flatnonzero(np.bincount(arrivals.event[drawn], minlength=size) >= 3)
    rows = drawn & np.isin(arrivals.event, able)
    own = replace(arrivals, phase=phase, time=time)[rows].of(able)
    met = locator.search(events[able], own, noise.width * error[rows], reference=reference[able])
    for name, column in found.columns().items():
        column[able] = getattr(met, name)

    residual = locator.judge(found, arrivals, noise).residuals.residual
    late = group_medians(residual[arrivals.usable], arrivals.event[arrivals.usable], size)
    found = replace(found, time=found.time + duration(np.where(paired, late, 0.0)))
    judged = locator.judge(found, arrivals, noise)

    gradient, residual = judged.rays.gradient.copy(), judged.residuals.residual.copy()
    error = judged.sigma.copy()
    gradient[p], residual[p], error[p] = (
        gradient[s] - gradient[p],
        residual[s] - residual[p],
        np.hypot(error[p], error[s]),
    )
    sound = soundness(residual / error) * rows
    covariance = Elimination(arrivals.event, size, gradient, sound / error**2).covariance()
    covariance[group_sums(arrivals.event, rows, size) == 0] = np.inf
    notes = [f"{count((~paired).sum(), 'event')} lack S − P at three stations, and had P alone."]
    alone = settings.times == "auto" and paired.any() and not paired.all()
    return Found(
        found, judged, covariance * noise.mean_square * noise.inefficiency, notes * bool(alone)
    )
