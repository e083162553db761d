"""Two sets of positions of the same events: how they differ, and which fits the picks better."""

import numpy as np

from hypobase.core.hypocenters import Comparison, Hypocenters, Residuals
from hypobase.core.picks import Arrivals
from hypobase.core.table import group_sums, rows_of


def compare(
    before: Hypocenters, after: Hypocenters, arrivals: Arrivals, old: Residuals, new: Residuals
) -> Comparison:
    """Both RMS are taken over the picks that both runs have, under the same weights.

    A pick's weight is the mean of its two robust weights, which favours neither run.
    """
    events = np.intersect1d(before.event, after.event)
    before, after = (at[rows_of(at.event, events)] for at in (before, after))
    arrivals = arrivals.of(events)
    first, second = rows_of(old.pick, arrivals.pick), rows_of(new.pick, arrivals.pick)
    both = (first >= 0) & (second >= 0) & arrivals.usable
    old, new, arrivals = old[first[both]], new[second[both]], arrivals[both]
    weight = (old.weight + new.weight) / 2 / arrivals.uncertainty**2
    total = group_sums(arrivals.event, weight, len(events))
    rms = [
        np.sqrt(
            group_sums(arrivals.event, weight * own.residual**2, len(events))
            / np.where(total > 0, total, np.nan)
        )
        for own in (old, new)
    ]
    shift = after.offsets_from(before.longitude, before.latitude, before.elevation)
    return Comparison(
        before, after, shift, rms[0], rms[1], np.bincount(arrivals.event, minlength=len(events))
    )
