"""Choose the magnitudes that one law can be fitted to, fit it, and say what to beware of."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from hypobase.core.errors import unknown
from hypobase.core.magnitudes import CATALOGUE, Recurrence, Sizes, scale_name
from hypobase.core.table import Flags, Floats, Texts
from hypobase.core.words import count, some
from hypobase.processing.magnitudes.completeness import LEAST_EVENTS
from hypobase.processing.magnitudes.goodness import SIGNIFICANCE
from hypobase.processing.magnitudes.placeholders import placeholders
from hypobase.processing.magnitudes.recurrence import recurrence

ALL = "all"
_LEAST_SPAN = 1.0
"""In magnitude. With b = 1, the largest of 30 events lies 1.7 above completeness."""
_MANY = 20 * LEAST_EVENTS
"""Events among which a law should find enough that are complete."""
_LEAST_STRAIGHT = 0.15
"""With b = 1, completeness then lies 0.8 above the peak, where 0.2 to 0.5 is usual."""
_VARYING = 0.3
"""The range of completeness that is worth telling."""
_DISAGREEING = 2.0
"""In errors of b-positive, which shares its events with b."""


@dataclass(frozen=True, eq=False)
class Survey:
    kind: str
    scale: str | None
    name: str
    """Of the type that was fitted, for a sentence."""
    magnitudes: Floats
    """Those that were fitted."""
    placeholders: int
    other_types: int
    law: Recurrence | None
    warnings: list[str]
    remarks: list[str]

    @property
    def caveat(self) -> str:
        return " ".join(self.warnings + self.remarks)


def survey(sizes: Sizes, completeness: float | None = None, scale: str | None = None) -> Survey:
    """Fit the commonest type, the one of a ``scale``, or ``all`` together."""
    types = _type_names(sizes)
    blank = np.zeros(len(sizes), bool)
    for name in set(types):
        blank[types == name] = placeholders(sizes.magnitude[types == name])
    wanted = np.ones(len(sizes), bool)
    if scale not in (None, ALL):
        wanted = sizes.scale == scale_name(scale)
    tally = Counter(types[wanted & ~blank]) or Counter(types[wanted]) or Counter(types)
    name = tally.most_common(1)[0][0]
    row = int(np.argmax(types == name))
    mixed = scale == ALL and len(tally) > 1
    fitted = wanted & ~blank & ((types == name) | mixed)
    others = ~blank & ~fitted

    law = recurrence(sizes.magnitude[fitted], completeness)
    warnings = []
    if blank.any():
        values = some(f"{value:zg}" for value in sizes.magnitude[blank])
        warnings.append(
            f"Left out of the b-value: {count(blank.sum(), 'event')} of magnitude {values}, which "
            "looks like a placeholder for an unknown one."
        )
    if others.any():
        warnings.append(_other_types(sizes.magnitude, types, fitted, others, name))
    if mixed:
        warnings.append(f"The b-value mixes magnitude types: {_listed(types[fitted])}.")
    if law:
        warnings += _misfits(law, int(fitted.sum()))
    return Survey(
        kind=sizes.kind[row],
        scale=ALL if mixed else sizes.scale[row],
        name="magnitude" if mixed else name,
        magnitudes=sizes.magnitude[fitted],
        placeholders=int(blank.sum()),
        other_types=int(others.sum()),
        law=law,
        warnings=warnings,
        remarks=_remarks(law) if law else [],
    )


def check_scale(sizes: Sizes, scale: str | None) -> None:
    """Refuse a scale that no event has."""
    present = [*sorted(filter(None, set(sizes.scale))), ALL]
    if scale not in (None, ALL) and scale_name(scale) not in present:
        raise unknown("magnitude scale", scale, present)


def _type_names(sizes: Sizes) -> Texts:
    """A catalogue's ML need not follow the law of ours, so it is a type of its own."""
    pairs = list(zip(sizes.kind, sizes.scale, strict=True))
    names = {
        (kind, scale): f"the catalogue's {scale or 'magnitude'}" if kind == CATALOGUE else kind
        for kind, scale in set(pairs)
    }
    return np.array([names[pair] for pair in pairs], object)


def _listed(types: Texts) -> str:
    return some(f"{number:,} with {name}" for name, number in Counter(types).most_common())


def _other_types(magnitude: Floats, types: Texts, fitted: Flags, others: Flags, name: str) -> str:
    said = f"The b-value is of {name} alone. Other types were left out: {_listed(types[others])}."
    if others[np.argsort(np.where(fitted | others, -magnitude, np.inf))[:10]].mean() > 0.5:
        said += " They hold most of the largest events, so b may read high."
    return f"{said} To fit another, or all as one: --set scale=NAME, or scale={ALL}."


def _misfits(law: Recurrence, events: int) -> list[str]:
    denial = "The magnitudes do not follow a Gutenberg–Richter law"
    if law.fit_p_value < SIGNIFICANCE:
        return [f"{denial} (p = {law.fit_p_value:.3f}), so no one b describes them."]
    if not law.levels_off and events >= _MANY:
        return [f"{denial}: their slope steepens up to the largest, so no one b describes them."]
    if law.span < _LEAST_SPAN:
        return [
            f"The complete magnitudes span only {law.span:.1f}, too little to show a "
            "Gutenberg–Richter law."
        ]
    if not law.levels_off:
        return ["There are too few events to reach completeness, so b may read low."]
    if law.straight_share < _LEAST_STRAIGHT:
        return [
            f"The magnitudes bend away from a Gutenberg–Richter law below {law.completeness:.1f}: "
            "events are missed up to there, or b is lower among the smaller ones."
        ]
    return []


def _remarks(law: Recurrence) -> list[str]:
    remarks = []
    least, most = law.completeness_range
    if round(most - least, 2) >= _VARYING:
        remarks.append(
            f"Completeness varies in time from {least:.1f} to {most:.1f}, and each event is "
            "counted from that of its time."
        )
    if abs(law.b_positive - law.b_value) > _DISAGREEING * law.b_positive_error:
        remarks.append(
            "b and b-positive disagree, as when events hide each other or b changes. Take the "
            "difference as part of the doubt."
        )
    return remarks
