"""The simulated field's velocities: its layers and bodies, on a grid finer than the inversion's."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hypobase.core.velocity_grid import VelocityGrid
from hypobase.demo import field
from hypobase.processing.traveltime.table_nodes import graded_axis

_SPACING, _LEVELS, _WIDENING = 70.0, 50.0, 0.08
"""Metres between the nodes near the bodies, in plan and in depth, and how fast cells then widen."""
_GRADATION = 150.0
"""Metres: the Gaussian by which the rock changes gradually, where its layered model has steps."""
_P_SLOWING = 0.03
"""Water slows P by this share, and S by as much more as gives a body its Vp/Vs."""


def true_model() -> VelocityGrid:
    """P and S each find their own first arrival through it, which bends around the bodies."""
    plan = graded_axis((-1200.0, 1400.0), (-4200.0, 4200.0), _SPACING, _WIDENING)
    levels = np.arange(-2600 + _LEVELS / 2, 1900, _LEVELS)
    nodes = np.stack(np.meshgrid(plan, plan, levels, indexing="ij"), axis=-1)
    layered = 1 / field.MODEL.vp[np.searchsorted(-field.MODEL.top[1:], -levels)]
    graded = 1 / gaussian_filter1d(layered, _GRADATION / _LEVELS, mode="nearest")
    vp = np.tile(graded, (len(plan), len(plan), 1))
    ratio = np.full(vp.shape, field.ROCK_VP_VS)
    for body in (field.RESERVOIR, field.LEAKED):
        inside = body.inside(nodes)
        vp[inside] *= 1 - _P_SLOWING
        ratio[inside] = body.vp_vs
    axes = (plan + field.WELLHEAD[0], plan + field.WELLHEAD[1], levels)
    return VelocityGrid(field.FRAME, axes, vp, vp / ratio, fitted=True)
