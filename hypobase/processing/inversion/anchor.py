"""A prior that holds the mean position of events outside the network.

There, a move of all the events trades off against velocities and station terms, and what the picks
seem to say of it comes from rock too fine for the model. Left free, the events drift by several
times their stated error. So Φ gains |m / s|², where m is the mean shift from where they started.
"""

from typing import NamedTuple, Self

import numpy as np

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.table import Floats, Integers
from hypobase.processing.location.appraisal import Appraisal
from hypobase.processing.location.elimination import Elimination
from hypobase.processing.location.unmodelled import outside

_SLACK = 0.25
"""s, as a share of one event's usual error. A wide cloud that fixes its own place overrules it."""
_POORLY_LOCATED = 2.0
"""An event with this many times the usual error does not count in the mean."""


class Anchor(NamedTuple):
    start: Hypocenters
    weight: Floats
    """Each event's share of the mean, over s in metres. All zero inside the network."""

    @classmethod
    def at(cls, start: Hypocenters, judged: Appraisal) -> Self:
        error = np.sqrt(np.einsum("nii->n", judged.covariance))
        counted = error <= _POORLY_LOCATED * np.median(error)
        firmness = outside(np.median(judged.fit.gap)) / (_SLACK * np.median(error))
        return cls(start, firmness * counted / counted.sum())

    def offset(self, at: Hypocenters) -> Floats:
        """m / s: east, north and up."""
        start = self.start
        return self.weight @ at.offsets_from(start.longitude, start.latitude, start.elevation)

    def rows(self, elimination: Elimination, event: Integers) -> Floats:
        """(3, picks): the change of m / s with each pick's time. None inside the network."""
        if not self.weight.any():
            return np.zeros((0, len(event)))
        shifts = np.einsum("nab,nb->an", elimination.root[event, :3], elimination.basis)
        return shifts * elimination.precision * self.weight[event]
