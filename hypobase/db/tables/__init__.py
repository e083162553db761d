"""The stored tables. They are internal: users read the views. Metres, seconds, elevation up.

They have no foreign keys, which would make COPY several times slower. All of a run's rows are
written in the run's own transaction.
"""

from hypobase.db.tables.columns import SCHEMA, metadata
from hypobase.db.tables.inputs import (
    differential_time,
    event,
    event_alias,
    layer,
    pick,
    polarity,
    region,
    station,
    station_alias,
)
from hypobase.db.tables.locations import (
    current_position,
    hypocenter,
    position,
    relocation,
    residual,
    station_correction,
)
from hypobase.db.tables.models import model_error, tomogram, velocity_grid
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
from hypobase.db.tables.reservoir import (
    cloud,
    cluster_ratio,
    grid,
    voxel,
    wadati,
    zone,
    zone_body,
    zone_voxel,
)
from hypobase.db.tables.tectonics import (
    fault,
    fault_event,
    fault_stress,
    mechanism,
    station_polarity,
    stress,
    stress_plane,
)
from hypobase.db.tables.waveforms import (
    amplitude,
    correlated_event,
    correlation,
    magnitude,
    recurrence,
    response,
    station_magnitude,
    waveform,
)

__all__ = [
    "SCHEMA",
    "amplitude",
    "cloud",
    "cluster_ratio",
    "correlated_event",
    "correlation",
    "current_position",
    "differential_time",
    "event",
    "event_alias",
    "fault",
    "fault_event",
    "fault_stress",
    "grid",
    "hypocenter",
    "injection",
    "layer",
    "left_out",
    "magnitude",
    "mechanism",
    "metadata",
    "model_error",
    "pick",
    "polarity",
    "position",
    "project",
    "recurrence",
    "region",
    "relocation",
    "residual",
    "response",
    "run",
    "stage",
    "station",
    "station_alias",
    "station_correction",
    "station_magnitude",
    "station_polarity",
    "stress",
    "stress_plane",
    "tomogram",
    "topography",
    "velocity_grid",
    "voxel",
    "wadati",
    "waveform",
    "well",
    "well_distance",
    "well_log",
    "well_point",
    "zone",
    "zone_body",
    "zone_voxel",
]
