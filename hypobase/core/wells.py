"""Well paths."""

from dataclasses import dataclass

from hypobase.core.table import Floats, Table, Texts


@dataclass(frozen=True, eq=False)
class WellPaths(Table):
    """One row a point on a well's path."""

    well: Texts
    measured_depth: Floats
    longitude: Floats
    latitude: Floats
    elevation: Floats
