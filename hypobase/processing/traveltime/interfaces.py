"""Sharp interfaces in a 3-D model, by defect correction (Stetter 1978).

A grid blurs an interface over the distance between its levels, so a head wave along it comes late:
by 50 ms or more on levels 800 m apart. That error can be measured in flat layers, whose exact times
are known. A model that departs from them by a few per cent has nearly the same error, so

    T = T_grid(model) + u [T_exact(layers) − T_grid(layers)],

where u is the share of the layers' steps that the model has.
"""

import math
from functools import lru_cache, partial

import numpy as np

from hypobase.core.table import Array, Floats
from hypobase.core.threads import side_by_side
from hypobase.core.velocity import VelocityModel
from hypobase.core.velocity_grid import Axes
from hypobase.processing.compiled import kernel
from hypobase.processing.traveltime.eikonal import mean_slowness
from hypobase.processing.traveltime.layers import Layers, first_arrival, layers_of


def interface_correction(layers: VelocityModel, axes: Axes, sensors: Floats) -> Array:
    """(sensor, phase, nx, ny, nz): T_exact − T_grid over the straight distance, in s/m.

    The layers have one Vp/Vs. ``axes`` and ``sensors`` (n, 3) are in metres, with elevation last.
    The last result is kept, since an inversion needs the same one for every model that it tries.
    """
    inputs = (layers.top, layers.vp, layers.vs, *axes, sensors)
    return _correction(*(np.asarray(own, float).tobytes() for own in inputs))


@lru_cache(maxsize=1)
def _correction(*inputs: bytes) -> Array:
    top, vp, vs, x, y, z, places = (np.frombuffer(own).copy() for own in inputs)
    layers, axes, sensors = VelocityModel(top, vp, vs), (x, y, z), places.reshape(-1, 3)
    slowness = np.tile(layers.mean_slowness(axes[2]), (len(axes[0]), len(axes[1]), 1))
    flat = layers_of(layers)

    def correction(sensor: Floats) -> Array:
        p = _exact(flat, *axes, sensor) - mean_slowness(axes, slowness, sensor)
        return np.array([p, p * np.float32(vp[0] / vs[0])])

    return np.array(side_by_side(*(partial(correction, sensor) for sensor in sensors)))


@kernel
def _exact(layers: Layers, x: Floats, y: Floats, z: Floats, sensor: Floats) -> Array:
    """At each node, the first P arrival's time over the straight distance to the sensor."""
    tau = np.empty((len(x), len(y), len(z)), np.float32)
    for i, j in np.ndindex(len(x), len(y)):
        # A millimetre keeps the ratio defined at a node that holds the sensor.
        distance = max(math.hypot(x[i] - sensor[0], y[j] - sensor[1]), 1e-3)
        for k in range(len(z)):
            time = first_arrival(layers, 0, distance, z[k], sensor[2])[0]
            tau[i, j, k] = time / math.hypot(distance, z[k] - sensor[2])
    return tau
