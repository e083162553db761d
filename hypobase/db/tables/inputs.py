"""Tables of what was imported."""

import sqlalchemy as sa

from hypobase.db.tables.columns import (
    Geometry,
    Time,
    doubles,
    imported,
    key,
    metadata,
    place,
    required,
    serial,
    shape,
    written_station,
)

station = sa.Table(
    "station",
    metadata,
    *imported(),
    required("code", sa.Text),
    *place(),
    sa.Column("start_time", Time),
    sa.Column("end_time", Time),
    *shape("station", "POINTZ"),
    sa.Column("seed_id", sa.Text),
)

station_alias = sa.Table(
    "station_alias", metadata, *imported(), required("alias", sa.Text), required("station", sa.Text)
)

# The ID that a file gave to an earthquake which the project had under another name.
event_alias = sa.Table(
    "event_alias", metadata, *imported(), required("alias", sa.Text), required("name", sa.Text)
)

event = sa.Table(
    "event",
    metadata,
    key("id"),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    # The magnitude that it shows, and the last run of magnitudes that gave or took one.
    sa.Column("magnitude", sa.Double),
    sa.Column("magnitude_type", sa.Text),
    sa.Column("measured_by", sa.Integer),
    sa.Column("catalogue_scale", sa.Text),
)

pick = sa.Table(
    "pick",
    metadata,
    *imported(sa.BigInteger),
    required("event", sa.Integer),
    required("station", sa.Text),
    required("phase", sa.Text),
    required("time", Time),
    *doubles("uncertainty weight"),
    sa.Column("polarity", sa.Text),
    sa.Column("onset", sa.Text),
    # NULL for an analyst. A pick is on standby while its event uses another picker's.
    sa.Column("picker", sa.Text),
    sa.Column("standby", sa.Boolean, nullable=False, server_default="false"),
    *doubles("snr"),
    written_station(),
    sa.Index("pick_event", "event"),
    sa.Index("pick_automatic", "event", postgresql_where=sa.text("picker IS NOT NULL")),
)

layer = sa.Table(
    "layer",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    *doubles("top vp", nullable=False),
    *doubles("vs"),
)

# In degrees, since a region may be wider than any projection.
region = sa.Table(
    "region",
    metadata,
    *imported(),
    required("name", sa.Text),
    sa.Column("geom", Geometry("MULTIPOLYGON")),
    sa.Index("region_geom", "geom", postgresql_using="gist"),
)

differential_time = sa.Table(
    "differential_time",
    metadata,
    *imported(sa.BigInteger),
    required("first", sa.Integer),
    required("second", sa.Integer),
    required("station", sa.Text),
    required("phase", sa.SmallInteger),
    required("correlated", sa.Boolean),
    *doubles("difference weight", nullable=False),
    written_station(),
)

polarity = sa.Table(
    "polarity",
    metadata,
    *imported(),
    required("event", sa.Integer),
    required("station", sa.Text),
    required("up", sa.SmallInteger),
    required("weight", sa.Double),
    *doubles("azimuth takeoff azimuth_error takeoff_error"),
    written_station(),
    sa.Index("polarity_event", "event"),
)

review = sa.Table(
    "review",
    metadata,
    *imported(),
    required("event", sa.Integer),
    required("event_type", sa.Text),
    required("reviewed", sa.Boolean),
    sa.Index("review_event", "event"),
)
