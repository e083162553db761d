"""Picks as files give them, and arrivals as the methods use them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hypobase.core.table import Flags, Floats, Integers, Table, Texts, Times, duration, rows_of

P, S = 0, 1
PHASE_NAMES = ("P", "S")
FIRST_ARRIVALS = {name + branch: phase for phase, name in enumerate(PHASE_NAMES) for branch in
                  ("", "g", "b", "n")}  # fmt: skip
"""Phase names that are taken as the first P or S wave. Other phases are kept, and not used."""

POLARITIES: dict[str, str | None] = {
    **dict.fromkeys(("up", "u", "+", "1", "+1", "c", "positive", "compression", "naik"), "up"),
    **dict.fromkeys(("down", "d", "-", "-1", "negative", "dilatation", "turun"), "down"),
    **dict.fromkeys(("0", ".", "x", "unknown", "undecidable"), None),
}
ONSETS: dict[str, str | None] = {
    **dict.fromkeys(("impulsive", "i"), "impulsive"),
    **dict.fromkeys(("emergent", "e"), "emergent"),
    **dict.fromkeys(("questionable", "q"), "questionable"),
}

OWN_PICKER = "hypobase"
UNNAMED_PICKER = "automatic"
"""Of the automatic picks in a bulletin. They belong with its analysts', and yield to those."""
UNASSOCIATED = ("phasenet", "seisbench", "eqtransformer")
"""The pickers that name no events."""
PROGRAMS = (OWN_PICKER, UNNAMED_PICKER, *UNASSOCIATED, "gamma", "pyocto", "quakemigrate")
"""The automatic pickers."""

DEFAULT_UNCERTAINTY = np.array([0.02, 0.04])
"""Seconds, for a P and an S pick that state none."""


@dataclass(frozen=True, eq=False)
class Picks(Table):
    """Picks under the user's own names for events and stations."""

    event_id: Texts
    station: Texts
    phase: Texts
    time: Times
    uncertainty: Floats
    weight: Floats
    polarity: Texts
    onset: Texts


@dataclass(frozen=True, eq=False)
class AutomaticPicks(Picks):
    """Picks that a program may have made. One that belongs to no event yet has no event's name."""

    picker: Texts
    """None for an analyst."""
    snr: Floats


class TravelTimes(Picks):
    """Picks that count from their events' origin times, which the file does not give."""

    ZERO = np.datetime64(0, "us")
    """What stands in for those origin times."""


@dataclass(frozen=True, eq=False)
class KeyedPicks(Table):
    """Stored picks, under the keys that the project gave them and their events."""

    pick: Integers
    event: Integers
    station: Texts
    phase: Texts
    time: Times
    uncertainty: Floats
    weight: Floats


@dataclass(frozen=True, eq=False)
class Arrivals(Table):
    """First P and S waves at known sensors, sorted by event, sensor and phase."""

    pick: Integers
    """The key of the pick."""
    event: Integers
    """The key of the event; after ``of``, its row among the events given."""
    sensor: Integers
    """A row of the stations."""
    phase: Integers
    time: Times
    uncertainty: Floats
    """Seconds. Infinite for a pick that gets a residual and has no say in the result."""
    stated: Flags
    """Whether the uncertainty is the user's own rather than the default."""

    @property
    def usable(self) -> Flags:
        return np.isfinite(self.uncertainty)

    def less(self, delay: Floats) -> Self:
        """The arrivals with a delay in seconds taken off each."""
        return replace(self, time=self.time - duration(delay))

    def of(self, events: Integers) -> Self:
        """The arrivals of some events, with ``event`` as a row of that ascending list."""
        row = rows_of(events, self.event)
        renumbered = self if np.array_equal(row, self.event) else replace(self, event=row)
        return renumbered.where(row >= 0)


def phase_name(written: str) -> str:
    """The usual spelling of a first arrival, such as ``Pn`` for ``PN``. Others stay as written."""
    return written.capitalize() if written.capitalize() in FIRST_ARRIVALS else written
