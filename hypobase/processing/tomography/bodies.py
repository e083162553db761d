"""Where compact bodies of unusual Vp/Vs may lie.

A Gaussian prior that is the same everywhere blurs a strong body and gives it a false halo. So a
part of the model has a standard deviation that varies from node to node, and is learnt from the
image itself, as in minimum-support inversion (Portniaguine and Zhdanov 1999). It opens where Vp/Vs
departs from the usual value, and nowhere else.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter

from hypobase.core.table import Array

SIGNS = (1, -1)
"""High and low Vp/Vs each have their own prior, since water and steam slow different waves."""
UNDECIDED, CLOSED = 0.3, 0.05
"""The envelope before there is an image, and where the image shows no body."""
LEAST_CONTRAST = 0.045
"""In Vp/Vs, as a share. Ordinary rock varies by a third of this, and must not be sharpened."""
_EDGE_SHARE = 0.35
"""Of the strongest anomaly: where the envelope is half open."""
_EDGE_WIDTH, CORE_WIDTH = 0.7, 1.3
"""In nodes: the Gaussians that smooth an anomaly to find its edge, and to judge its core."""
_LEAST_CORE, _SIGNIFICANT = 0.04, 2.5
"""A body's core must reach this contrast, and this many of its formal standard errors."""
_FAINTER = 1.5
"""A smooth prior shows a body that it does not open for at about this fraction less."""


def envelopes(anomaly: Array, error: Array, tightness: float = 1.0) -> Array:
    """(signs, nx, ny, nz): from ``CLOSED`` to 1, the factor on the bodies' standard deviation.

    ``anomaly`` is the relative change of Vp/Vs from its usual value. ``error`` is the formal
    standard error of the anomaly of a core at each node. ``tightness`` scales the anomaly at which
    an edge is drawn.
    """
    edge, core = (gaussian_filter(anomaly, width) for width in (_EDGE_WIDTH, CORE_WIDTH))
    needed = np.maximum(_LEAST_CORE, _SIGNIFICANT * error)
    opened = []
    for sign in SIGNS:
        near_core = _switch(maximum_filter(sign * core / needed, 5), 6)
        half = max(_EDGE_SHARE * float((sign * edge * near_core).max()), LEAST_CONTRAST)
        opened.append(near_core * _switch(sign * edge / (tightness * half), 4))
    return np.sqrt(CLOSED**2 + np.array(opened, np.float32))


def possible(anomaly: Array, error: Array) -> Array:
    """Envelopes that reach a node beyond the image's bodies, and take in fainter ones too."""
    wider = maximum_filter(envelopes(_FAINTER * anomaly, error), 3, axes=(1, 2, 3))
    return gaussian_filter(wider, _EDGE_WIDTH, axes=(1, 2, 3))


def _switch(ratio: Array, steepness: int) -> Array:
    """Rises from 0 to 1, and is a half at a ratio of 1."""
    power = np.maximum(ratio, 0) ** steepness
    return power / (1 + power)
