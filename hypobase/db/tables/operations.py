"""Tables of wells, injection and the ground."""

import sqlalchemy as sa

from hypobase.db.tables.columns import (
    Time,
    doubles,
    imported,
    key,
    metadata,
    place,
    required,
    serial,
    shape,
)

well_point = sa.Table(
    "well_point",
    metadata,
    *imported(),
    required("well", sa.Text),
    required("measured_depth", sa.Double),
    *place(),
    sa.Column("role", sa.Text),
    *doubles("shoe"),
)

well = sa.Table(
    "well",
    metadata,
    serial(),
    required("name", sa.Text),
    *doubles("top_depth bottom_depth", nullable=False),
    sa.Column("role", sa.Text),
    *doubles("shoe"),
    *shape("well", "LINESTRINGZ"),
)

well_distance = sa.Table(
    "well_distance",
    metadata,
    key("run_id"),
    key("event"),
    required("well", sa.Text),
    *doubles("distance measured_depth", nullable=False),
)

well_log = sa.Table(
    "well_log",
    metadata,
    *imported(),
    required("well", sa.Text),
    required("curve", sa.Text),
    sa.Column("unit", sa.Text),
    *doubles("measured_depth value", nullable=False),
)

injection = sa.Table(
    "injection",
    metadata,
    *imported(),
    required("well", sa.Text),
    required("time", Time),
    *doubles("rate pressure"),
)

stage = sa.Table(
    "stage",
    metadata,
    *imported(),
    required("name", sa.Text),
    required("start_time", Time),
    sa.Column("end_time", Time),
)

topography = sa.Table(
    "topography",
    metadata,
    key("run_id"),
    *doubles("west south step_east step_north", nullable=False),
    required("columns", sa.Integer),
    required("heights", sa.LargeBinary),
)
