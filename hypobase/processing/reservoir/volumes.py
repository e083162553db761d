"""A zone's volume, corrected for the bias that restoration tests show, and its range."""

import numpy as np
from scipy.special import stdtrit

from hypobase.core.table import Floats

_RANGE = 0.8
UNTESTED = 0.09
"""The relative standard error of a volume from what the tests cannot hold: rock and edges finer
than the nodes. It is what was left unexplained in simulations on a grid twice as fine."""


def corrected_volume(imaged: float, true: Floats, restored: Floats) -> tuple[float, float, float]:
    """The volume, and the ends of its 80% range, in the unit of the arguments.

    ``imaged`` is the zone's volume in the image. Test i had the volume ``true[i]``, and its image
    had ``restored[i]``. Each test then gives one estimate, √V = √imaged + √true − √restored. Square
    roots lie between a ratio, which fails for an empty zone, and a difference, which ignores that
    a larger body has more edge to lose. The range is the estimates' prediction interval,
    widened by ``UNTESTED``.

    An empty image says only that the zone is too faint to show, and no difference corrects that.
    Its high end is then at least that of the tests' own volumes, all of which the picks allow.
    """
    estimates = np.sqrt(imaged) + np.sqrt(true) - np.sqrt(restored)
    tests = len(estimates)
    error = np.hypot(estimates.std(ddof=1) * np.sqrt(1 + 1 / tests), UNTESTED / 2 * np.sqrt(imaged))
    reach = stdtrit(tests - 1, (1 + _RANGE) / 2) * error
    volume, low, high = np.maximum(estimates.mean() + np.array([0, -reach, reach]), 0) ** 2
    if not imaged:
        return 0.0, 0.0, float(max(high, np.quantile(true, (1 + _RANGE) / 2)))
    return float(volume), float(low), float(high)
