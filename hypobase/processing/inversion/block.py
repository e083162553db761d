"""A block of the unknowns that all events share: station terms, layers or a 3-D grid."""

from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from hypobase.core.hypocenters import Hypocenters
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.table import Floats, Integers, group_sums
from hypobase.processing.location.locator import Locator

_PRIOR_FREEDOM = 2.0
"""How many well-determined unknowns count as much as the size expected beforehand."""
_FASTEST_CHANGE = 3.0


class Derivatives(NamedTuple):
    """∂T/∂x for a block's unknowns x, one row a pick."""

    columns: sp.csr_array | Floats
    """Those of the leading unknowns, which are few enough to be solved for directly."""
    paths: sp.csr_array | None = None
    """By the slowness at each node of a grid, from which the block forms the others."""
    reference_paths: sp.csr_array | None = None
    """The same, along the rays of the block's reference model."""


class Block(ABC):
    """Unknowns with a Gaussian prior of mean zero. Each group shares one standard deviation."""

    reference: Locator | None = None
    """For a block of very many unknowns: a smooth model that holds none of the noise that they fit.

    The events' derivatives are taken in it. Those of the fitted model are correlated with the
    residuals, and would stretch the whole cloud by several per cent, since larger anomalies cost
    less. The reference's derivatives are instrumental variables, and have no such bias.
    """

    def __init__(self, group: Integers, expected: Floats) -> None:
        self.group, self.expected = group, expected
        self.amplitude = expected.copy()
        """Each group's standard deviation: at first the expected one, then as the data show."""
        self.variance = expected[group] ** 2

    @abstractmethod
    def applied(self, network: Network, values: Floats) -> Network:
        """The network whose model or station terms these values of the unknowns give."""

    @abstractmethod
    def derivatives(self, locator: Locator, at: Hypocenters, arrivals: Arrivals) -> Derivatives:
        """Along the rays of the locator's model."""

    def referred_to(self, network: Network, values: Floats) -> Self:
        """With the reference that some values give."""
        return self

    def retraces(self, iteration: int) -> bool:
        """Whether an iteration needs fresh derivatives."""
        return True

    def constraints(self, locator: Locator, at: Hypocenters) -> Floats | None:
        """Rows whose product with the directly solved unknowns must be zero."""
        return None

    def step_share(self, step: Floats) -> float:
        """The share of a step over which the times are near enough linear."""
        return 1.0

    def times(self, derivatives: Derivatives, values: Floats) -> Floats:
        """The seconds that some values add to each pick."""
        return derivatives.columns @ values

    def transposed(self, derivatives: Derivatives, times: Floats) -> Floats:
        return derivatives.columns.T @ times

    def drawn(self, random: np.random.Generator) -> Floats:
        """Values drawn from the prior."""
        return np.sqrt(self.variance) * random.standard_normal(len(self.variance))

    def reweighted(self, values: Floats, determined: Floats) -> Self:
        """With each group's amplitude a moved to that of greatest marginal likelihood.

        a² = (Σx² + ν a₀²) / (γ + ν), after MacKay (1992). γ, the sum of ``determined``, is the
        number of the group's unknowns that the data fix. So a group that they cannot see keeps the
        expected amplitude a₀, and its uncertainty is not lost.
        """
        groups = len(self.expected)
        standard = values**2 * self.amplitude[self.group] ** 2 / self.variance
        squares = group_sums(self.group, standard, groups) + _PRIOR_FREEDOM * self.expected**2
        freedom = np.maximum(group_sums(self.group, determined, groups), 0) + _PRIOR_FREEDOM
        change = np.sqrt(squares / freedom) / self.amplitude
        other = copy(self)
        other.amplitude = self.amplitude * np.clip(change, 1 / _FASTEST_CHANGE, _FASTEST_CHANGE)
        other.variance = other.amplitude[self.group] ** 2
        return other
