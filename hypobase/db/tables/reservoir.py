"""Tables of Vp/Vs and zones."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from hypobase.db.tables.columns import (
    Time,
    body,
    doubles,
    key,
    metadata,
    place,
    required,
    serial,
    shape,
)

wadati = sa.Table(
    "wadati",
    metadata,
    key("run_id"),
    key("event"),
    *doubles("vp_vs vp_vs_error poisson r2"),
    sa.Column("origin_time", Time),
    required("pairs", sa.Integer),
)

grid = sa.Table(
    "grid",
    metadata,
    key("run_id"),
    *doubles("easting northing elevation spacing", nullable=False),
    required("shape", ARRAY(sa.Integer)),
    # Images under other noise and smoothing, which only grids of format 0001 have.
    sa.Column("alternatives", sa.LargeBinary),
    sa.Column("restorations", sa.LargeBinary),
    *doubles("resolved_share"),
)

voxel = sa.Table(
    "voxel",
    metadata,
    key("run_id"),
    key("cell"),
    *doubles("easting northing elevation vp_vs poisson", nullable=False),
    *doubles("coverage resolution vp poisson_error"),
    *shape("voxel", "POINTZ"),
)

zone = sa.Table(
    "zone",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("name", sa.Text),
    required("rule", sa.Text),
    *doubles("volume volume_low volume_high mean_poisson resolved_share"),
    required("status", sa.Text),
    sa.Column("caveat", sa.Text),
    required("bodies", sa.Integer),
    *body(),
    *shape("zone", "POLYHEDRALSURFACEZ"),
)

zone_body = sa.Table(
    "zone_body",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("zone", sa.Text),
    required("number", sa.Integer),
    required("volume", sa.Double),
    *body(),
    *shape("zone_body", "POINTZ"),
)

zone_voxel = sa.Table(
    "zone_voxel",
    metadata,
    serial(),
    *(required(name, sa.Integer) for name in ("run_id", "grid_run", "cell")),
    required("zone", sa.Text),
    sa.Index("zone_voxel_cell", "run_id", "cell"),
)

# The row with no elevation is the footprint.
zone_outline = sa.Table(
    "zone_outline",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("zone", sa.Text),
    *doubles("elevation thickness"),
    *shape("zone_outline", "MULTIPOLYGON"),
)

cloud = sa.Table(
    "cloud",
    metadata,
    key("run_id"),
    key("events"),
    required("time", Time),
    *doubles("volume top base", nullable=False),
)

zone_change = sa.Table(
    "zone_change",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("name", sa.Text),
    *(required(name, Time) for name in ("start_time", "end_time")),
    required("events", sa.Integer),
    *doubles("volume change change_low change_high"),
    *(sa.Column(name, sa.Text) for name in ("stage", "finding", "caveat")),
)

cluster_ratio = sa.Table(
    "cluster_ratio",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("events", sa.Integer),
    *place(),
    *doubles("radius vp_vs vp_vs_error poisson"),
    *shape("cluster_ratio", "POINTZ"),
)
