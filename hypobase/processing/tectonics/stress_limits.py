"""The 90% limits of a stress, and what they leave unresolved."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hypobase.core.orientation import angle_between, azimuth_plunge
from hypobase.core.table import Floats
from hypobase.core.tectonics import Stress
from hypobase.processing.tectonics.classification import regime

_WIDEST_AXIS_DEG, _WIDEST_SHMAX_DEG, _WIDEST_SHAPE_RATIO = 40.0, 40.0, 0.45
"""Half of the limits that no data at all would give: 84°, 81° and 0.9."""
_SAME_REGIME = 0.8


@dataclass(frozen=True, eq=False)
class Limits:
    axes: Floats
    """(3,): degrees from σ₁, σ₂ and σ₃ within which 90% of some other states' axes lie."""
    shmax: float
    shape_ratio: Floats
    """The 5th and the 95th percentile."""

    @classmethod
    def around(cls, stress: Stress, others: Stress) -> Self:
        angles = angle_between(others.axes.swapaxes(1, 2), stress.axes.T)
        turns = np.abs((others.shmax() - stress.shmax() + 90) % 180 - 90)
        return cls(
            np.quantile(angles, 0.9, axis=0),
            float(np.quantile(turns, 0.9)),
            np.quantile(others.shape_ratio, [0.05, 0.95]),
        )

    def unresolved(self) -> list[str]:
        """Of s1, s2, s3, shape_ratio and shmax."""
        wide = {f"s{i}": error > _WIDEST_AXIS_DEG for i, error in enumerate(self.axes, 1)}
        wide["shape_ratio"] = np.ptp(self.shape_ratio) > _WIDEST_SHAPE_RATIO
        wide["shmax"] = self.shmax > _WIDEST_SHMAX_DEG
        return [name for name, holds in wide.items() if holds]


def regime_of(stress: Stress, others: Stress, limits: Limits) -> str:
    """Unknown where an axis is not resolved, unless most of the other states share the regime."""
    found = regime(*azimuth_plunge(stress.axes.T)[1])
    if limits.axes.max() <= _WIDEST_AXIS_DEG:
        return found
    plunges = azimuth_plunge(others.axes.swapaxes(1, 2))[1]
    return (
        found if np.mean([regime(*own) == found for own in plunges]) >= _SAME_REGIME else "unknown"
    )
