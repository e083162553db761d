"""The simulated field's velocities: its layers and bodies, on a grid finer than the inversion's."""

import numpy as np

from hypobase.core.velocity_grid import VelocityGrid
from hypobase.demo import field
from hypobase.processing.traveltime.table_nodes import graded_axis

_SPACING, _LEVELS, _WIDENING = 70.0, 50.0, 0.08
"""Metres between the nodes near the bodies, in plan and in depth, and how fast cells then widen."""
_P_SLOWING = 0.03
"""Water slows P by this share, and S by as much more as gives a body its Vp/Vs."""


def true_model() -> VelocityGrid:
    """P and S each find their own first arrival through it, which bends around the bodies."""
    plan = graded_axis((-1200.0, 1400.0), (-4200.0, 4200.0), _SPACING, _WIDENING)
    levels = np.arange(-2600 + _LEVELS / 2, 1900, _LEVELS)
    nodes = np.stack(np.meshgrid(plan, plan, levels, indexing="ij"), axis=-1)
    layer = np.searchsorted(-field.MODEL.top[1:], -nodes[..., 2])
    vp, ratio = field.MODEL.vp[layer], np.full(layer.shape, field.ROCK_VP_VS)
    for body in (field.RESERVOIR, field.LEAKED):
        inside = body.inside(nodes)
        vp[inside] *= 1 - _P_SLOWING
        ratio[inside] = body.vp_vs
    axes = (plan + field.WELLHEAD[0], plan + field.WELLHEAD[1], levels)
    return VelocityGrid(field.FRAME, axes, vp, vp / ratio, fitted=True)
