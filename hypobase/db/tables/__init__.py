"""The stored tables. They are internal: users read the views. Metres, seconds, elevation up.

They have no foreign keys, which would make COPY several times slower. All of a run's rows are
written in the run's own transaction.
"""

from hypobase.db.tables.columns import SCHEMA, metadata
from hypobase.db.tables.inputs import (
    differential_time,
    event,
    layer,
    pick,
    polarity,
    region,
    station,
)
from hypobase.db.tables.locations import (
    current_position,
    hypocenter,
    position,
    relocation,
    residual,
    station_correction,
)
from hypobase.db.tables.operations import (
    injection,
    stage,
    topography,
    well,
    well_distance,
    well_log,
    well_point,
)
from hypobase.db.tables.records import left_out, project, run
from hypobase.db.tables.reservoir import cloud, cluster_ratio, grid, voxel, wadati, zone, zone_body
from hypobase.db.tables.tectonics import (
    fault,
    fault_event,
    fault_stress,
    mechanism,
    station_polarity,
    stress,
    stress_plane,
)

__all__ = [
    "SCHEMA",
    "cloud",
    "cluster_ratio",
    "current_position",
    "differential_time",
    "event",
    "fault",
    "fault_event",
    "fault_stress",
    "grid",
    "hypocenter",
    "injection",
    "layer",
    "left_out",
    "mechanism",
    "metadata",
    "pick",
    "polarity",
    "position",
    "project",
    "region",
    "relocation",
    "residual",
    "run",
    "stage",
    "station",
    "station_correction",
    "station_polarity",
    "stress",
    "stress_plane",
    "topography",
    "voxel",
    "wadati",
    "well",
    "well_distance",
    "well_log",
    "well_point",
    "zone",
    "zone_body",
]
