"""The layered velocity model."""

from dataclasses import dataclass

from hypobase.core.table import Floats, Table


@dataclass(frozen=True, eq=False)
class VelocityModel(Table):
    """Uniform layers from the top down, in m/s. The first extends upward and the last downward."""

    top: Floats
    """The elevation of each layer's top."""
    vp: Floats
    vs: Floats
