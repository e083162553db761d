"""How the simulated events slip: all under one state of stress."""

import numpy as np

from hypobase.core.orientation import direction_of, normal_of
from hypobase.core.table import Floats
from hypobase.core.tectonics import Stress
from hypobase.demo import field

_FIRST, _THIRD = direction_of(np.array([10.0, 100.0]), np.array([78.0, 0.0]))
STRESS = Stress(np.column_stack([_FIRST, np.cross(_THIRD, _FIRST), _THIRD]), np.array(0.4))
"""East–west extension."""
FRICTION, WRONG_POLARITIES, SCATTERED_S = 0.65, 0.03, 0.1


def mechanisms(events: field.Events, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Normals and slips. An event of the cloud breaks the weakest of a dozen random fractures."""
    fractures = random.normal(size=(len(events), 12, 3))
    fractures /= np.linalg.norm(fractures, axis=-1, keepdims=True)
    normal = fractures[
        np.arange(len(events)), STRESS.instability(fractures, FRICTION).argmax(axis=1)
    ]
    for number, fault in enumerate(field.FAULTS, 1):
        own = events.fault == number
        normal[own] = normal_of(*random.normal([fault.strike, fault.dip], 4, (own.sum(), 2)).T)
    return normal, STRESS.shear_direction(normal)


def radiation(normal: Floats, slip: Floats, gradient: Floats) -> Floats:
    """(n, 2): P's amplitude, from -1 to 1, and that of S, along rays with these gradients of
    travel time.
    """
    ray = gradient[:, [1, 0, 2]] * [-1, -1, 1]
    ray /= np.linalg.norm(ray, axis=1, keepdims=True)
    across, along = (ray * normal).sum(axis=1), (ray * slip).sum(axis=1)
    p = 2 * across * along
    return np.column_stack([p, np.sqrt(across**2 + along**2 - p**2 + SCATTERED_S**2)])


def polarities(amplitude: Floats, random: np.random.Generator) -> np.ndarray:
    """None is read near a nodal plane."""
    up = (amplitude > 0) != (random.random(len(amplitude)) < WRONG_POLARITIES)
    return np.where(np.abs(amplitude) < 0.04, "", np.where(up, "up", "down"))
