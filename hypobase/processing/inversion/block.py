"""A block of the unknowns that all events share: station corrections, layers or a 3-D grid.

A block's unknowns x have independent Gaussian priors of mean zero, and so add Σ x² / variance to
the objective's ``prior_penalty``. They form groups, each with one prior standard deviation, its
``amplitude`` a. The data may adjust a by maximum marginal likelihood (MacKay 1992).
"""

from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, Integers, group_sums
from hypobase.processing.inversion.packed_paths import PackedPaths
from hypobase.processing.location.locator import Locator

_PRIOR_FREEDOM = 2.0
"""The expected amplitude counts as much as this many well-determined unknowns. Empirical: enough to
steady a group that the data hardly see, and little beside one that they do."""
_MAX_AMPLITUDE_CHANGE = 3.0
"""An amplitude changes by at most this factor in one iteration. Empirical, for stability."""


class Derivatives(NamedTuple):
    """∂T/∂x for a block's unknowns x, with one row for each pick."""

    columns: sp.csr_array | Floats
    """(picks, leading unknowns), s per unit of x. These are few, and are solved for directly."""
    paths: PackedPaths | None = None
    """(picks, 2 × nodes) ∂T/∂ln(slowness) in s, from which a grid forms its other derivatives."""
    reference_paths: PackedPaths | None = None
    """The same, along the rays of the block's reference model."""


class Unknowns:
    """All that a linear problem needs of them. ``values`` are (unknowns,), in their own units."""

    def __init__(self, group: Integers, expected: Floats) -> None:
        self.group = group
        """(unknowns,) the group of each, counted from 0."""
        self.expected = expected
        """(groups,) a₀, the amplitude that is expected before the data are seen."""
        self.amplitude = expected.copy()
        """(groups,) a: at first the expected amplitude, and then as the data show it."""
        self.variance = expected[group] ** 2
        """(unknowns,) their prior variances: the diagonal of C."""

    def times(self, derivatives: Derivatives, values: Floats) -> Floats:
        """A x: (picks,) the seconds that some values add to the travel times. A is ∂T/∂x."""
        return derivatives.columns @ values

    def transposed(self, derivatives: Derivatives, times: Floats) -> Floats:
        """Aᵀ d: (unknowns,), for (picks,) numbers d."""
        return derivatives.columns.T @ times

    def drawn(self, random: np.random.Generator) -> Floats:
        """Values drawn at random from the prior."""
        return np.sqrt(self.variance) * random.standard_normal(len(self.variance))


class Block(Unknowns, ABC):
    """One kind of shared unknown, which changes the network."""

    reference: Locator | None = None
    """For a block of very many unknowns: a smooth model that holds none of the noise that they fit.

    The events' derivatives are taken in it. Those of the fitted model are correlated with the
    residuals, and would stretch the whole cloud by several per cent, since larger anomalies cost
    less. The reference's derivatives are instrumental variables, and have no such bias.
    """

    @abstractmethod
    def applied(self, network: Network, values: Floats) -> Network:
        """The network with the model or the station corrections that these values give."""

    @abstractmethod
    def derivatives(self, locator: Locator, at: Hypocenters, arrivals: Arrivals) -> Derivatives:
        """∂T/∂x along the rays of the locator's model. ``arrivals.event`` is a row of ``at``."""

    def referred_to(self, network: Network, values: Floats) -> Self:
        """This block with the reference model that some values give."""
        return self

    def needs_new_derivatives(self, iteration: int) -> bool:
        """Whether an iteration, counted from 0, cannot use the last one's derivatives."""
        return True

    def constraints(self, locator: Locator, at: Hypocenters) -> Floats | None:
        """(constraints, leading unknowns): rows whose product with those unknowns must be zero."""
        return None

    def step_share(self, step: Floats) -> float:
        """The fraction of a step, up to 1, over which the travel times are nearly linear."""
        return 1.0

    def reweighted(self, values: Floats, determined: Floats) -> Self:
        """This block with each group's amplitude moved towards that of maximum marginal likelihood.

        a² = (Σx² + 2a₀²) / (γ + 2), after MacKay (1992). γ is the effective number of the group's
        unknowns that the data determine. So a group that they cannot see keeps the expected
        amplitude a₀, and its uncertainty is not lost.

        Args:
            values: (unknowns,) x.
            determined: (unknowns,) each one's part in γ: an estimate of its resolution.
        """
        groups = len(self.expected)
        # An unknown with a variance of its own is first scaled to its group's amplitude.
        scaled = values**2 * self.amplitude[self.group] ** 2 / self.variance
        squares = group_sums(self.group, scaled, groups) + _PRIOR_FREEDOM * self.expected**2
        freedom = np.maximum(group_sums(self.group, determined, groups), 0) + _PRIOR_FREEDOM
        change = np.sqrt(squares / freedom) / self.amplitude
        change = np.clip(change, 1 / _MAX_AMPLITUDE_CHANGE, _MAX_AMPLITUDE_CHANGE)
        other = copy(self)
        other.amplitude = self.amplitude * change
        other.variance = other.amplitude[self.group] ** 2
        return other
