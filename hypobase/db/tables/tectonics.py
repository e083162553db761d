"""Tables of faults, mechanisms and stress."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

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
    written_station,
)

station_polarity = sa.Table(
    "station_polarity",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("station", sa.Text),
    required("agreeing", sa.Integer),
    required("opposing", sa.Integer),
    required("reversed", sa.Boolean),
)

amplitude_ratio = sa.Table(
    "amplitude_ratio",
    metadata,
    *imported(),
    required("event", sa.Integer),
    required("station", sa.Text),
    required("ratio", sa.Double),
    *doubles("azimuth takeoff azimuth_error takeoff_error"),
    written_station(),
)

mechanism_ratio = sa.Table(
    "mechanism_ratio",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("event", sa.Integer),
    required("station", sa.Text),
    required("source", sa.Text),
    *doubles("ratio correction residual", nullable=False),
)

mechanism = sa.Table(
    "mechanism",
    metadata,
    *imported(),
    required("source", sa.Text),
    sa.Column("event_id", sa.Text),
    sa.Column("time", Time),
    *doubles(
        "longitude latitude easting northing elevation magnitude uncertainty probability misfit"
    ),
    # A tensor with no double couple has no planes, axes or class.
    *doubles("strike dip rake strike2 dip2 rake2 kaverina_x kaverina_y"),
    *doubles("p_azimuth p_plunge b_azimuth b_plunge t_azimuth t_plunge"),
    sa.Column("fault_class", sa.Text),
    sa.Column("fault_type", sa.Text),
    sa.Column("quality", sa.Text),
    *(sa.Column(name, sa.Integer) for name in ("rank", "polarities", "faults_run", "fault")),
    *shape("mechanism", "POINTZ"),
    *doubles("mrr mtt mpp mrt mrp mtp scalar_moment iso_share clvd_share dc_share"),
    sa.Column("ratios", sa.Integer),
    *doubles("ratio_misfit"),
    sa.Index("mechanism_event", "event_id"),
)

fault = sa.Table(
    "fault",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("number", sa.Integer),
    required("events", sa.Integer),
    *doubles("strike dip strike_error dip_error length width thickness", nullable=False),
    *place(),
    *shape("fault", "POLYGONZ"),
    *(sa.Column(name, sa.Integer) for name in ("total_events", "parent", "system")),
    *doubles("confidence"),
    sa.Column("caveat", sa.Text),
)

fault_trace = sa.Table(
    "fault_trace",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("number", sa.Integer),
    *shape("fault_trace", "LINESTRING"),
)

fault_event = sa.Table(
    "fault_event", metadata, key("run_id"), key("event"), required("number", sa.Integer)
)

fault_stress = sa.Table(
    "fault_stress",
    metadata,
    key("faults_run"),
    key("number"),
    key("run_id"),
    sa.Column("region", sa.Text),
    *doubles("instability slip_tendency"),
)

stress = sa.Table(
    "stress",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("region", sa.Text),
    required("mechanisms", sa.Integer),
    *(sa.Column(name, sa.Text) for name in ("area", "reason", "regime")),
    required("timeless", sa.Boolean),
    *doubles("base top longitude latitude friction working_friction shmax_azimuth shmax_error_deg"),
    *doubles(
        "shape_ratio shape_ratio_low shape_ratio_high shape_ratio_noise_low shape_ratio_noise_high"
    ),
    *(c for i in "123" for c in doubles(f"s{i}_azimuth s{i}_plunge s{i}_error_deg s{i}_noise_deg")),
    *(c for i in "12" for c in doubles(f"optimal{i}_strike optimal{i}_dip optimal{i}_rake")),
    *doubles("mean_misfit_deg mean_instability"),
    sa.Column("state", ARRAY(sa.Double)),
    sa.Column("bootstrap", ARRAY(sa.REAL)),
    *shape("stress", "POINTZ"),
    *(sa.Column(name, sa.Text) for name in ("method", "unresolved", "caveat")),
    *doubles("wrong_share"),
)

stress_plane = sa.Table(
    "stress_plane",
    metadata,
    serial(),
    required("run_id", sa.Integer),
    required("region", sa.Text),
    required("mechanism", sa.Integer),
    required("plane", sa.SmallInteger),
    *doubles("instability misfit", nullable=False),
)
