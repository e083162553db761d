"""The stored tables. They are internal: users read the views. Metres, seconds, elevation up."""

from typing import Any

import sqlalchemy as sa
from geoalchemy2 import Geometry
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

SCHEMA = "hypobase_store"
metadata = sa.MetaData(schema=SCHEMA)

_Time = sa.DateTime(timezone=True)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _key(name: str, kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _serial(kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column("id", kind, sa.Identity(), primary_key=True)


def _doubles(names: str, nullable: bool = True) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double, nullable=nullable) for name in names.split()]


def _place() -> list[sa.Column[Any]]:
    """Easting and northing are NULL where the project's projection does not reach."""
    return [
        *_doubles("longitude latitude", nullable=False),
        *_doubles("easting northing elevation"),
    ]


def _shape(table: str, kind: str) -> list[Any]:
    """The SRID is declared once the project's CRS is known: see ``schema.declare_frame``."""
    column = sa.Column("geom", Geometry(kind, dimension=3, spatial_index=False))
    return [column, sa.Index(f"{table}_geom", "geom", postgresql_using="gist")]


def _imported(kind: Any = sa.Integer) -> list[sa.Column[Any]]:
    """A replaced row stays, for the runs that read it; ``retired_by`` is the run that ended it."""
    return [_serial(kind), _required("run_id", sa.Integer), sa.Column("retired_by", sa.Integer)]


# The bulk tables have no foreign keys, which would make COPY several times slower. All of a run's
# rows are written in the run's own transaction.

project = sa.Table("project", metadata, _key("id"), sa.Column("srid", sa.Integer))

run = sa.Table(
    "run",
    metadata,
    _key("id"),
    _required("step", sa.Text),
    _required("method", sa.Text),
    _required("settings", JSONB),
    _required("configured", JSONB),
    _required("inputs", ARRAY(sa.Integer)),
    _required("provides", ARRAY(sa.Text)),
    _required("depends_on", ARRAY(sa.Text)),
    _required("stale_inputs", sa.Boolean),
    sa.Column("selection", sa.Text),
    _required("spares", ARRAY(sa.Integer)),
    _required("version", sa.Text),
    _required("started", _Time),
    _required("duration", sa.Double),
    _required("summary", sa.Text),
    _required("warnings", ARRAY(sa.Text)),
)

left_out = sa.Table(
    "left_out",
    metadata,
    _serial(),
    _required("run_id", sa.Integer),
    _required("event", sa.Integer),
    _required("reason", sa.Text),
    sa.Index("left_out_run", "run_id"),
)

station = sa.Table(
    "station",
    metadata,
    *_imported(),
    _required("code", sa.Text),
    *_place(),
    sa.Column("start_time", _Time),
    sa.Column("end_time", _Time),
    *_shape("station", "POINTZ"),
)

event = sa.Table(
    "event",
    metadata,
    _key("id"),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("magnitude", sa.Double),
)

pick = sa.Table(
    "pick",
    metadata,
    *_imported(sa.BigInteger),
    _required("event", sa.Integer),
    _required("station", sa.Text),
    _required("phase", sa.Text),
    _required("time", _Time),
    *_doubles("uncertainty weight"),
    sa.Column("polarity", sa.Text),
    sa.Column("onset", sa.Text),
    sa.Index("pick_event", "event"),
)

layer = sa.Table(
    "layer",
    metadata,
    _serial(),
    _required("run_id", sa.Integer),
    *_doubles("top vp", nullable=False),
    *_doubles("vs"),
)

station_correction = sa.Table(
    "station_correction",
    metadata,
    _serial(),
    _required("run_id", sa.Integer),
    _required("station", sa.Integer),
    _required("phase", sa.SmallInteger),
    _required("correction", sa.Double),
    _required("picks", sa.Integer),
)

# In degrees, since a region may be wider than any projection.
region = sa.Table(
    "region",
    metadata,
    *_imported(),
    _required("name", sa.Text),
    sa.Column("geom", Geometry("MULTIPOLYGON", srid=4326, spatial_index=False)),
    sa.Index("region_geom", "geom", postgresql_using="gist"),
)

differential_time = sa.Table(
    "differential_time",
    metadata,
    *_imported(sa.BigInteger),
    _required("first", sa.Integer),
    _required("second", sa.Integer),
    _required("station", sa.Text),
    _required("phase", sa.SmallInteger),
    _required("correlated", sa.Boolean),
    *_doubles("difference weight", nullable=False),
)

well_point = sa.Table(
    "well_point",
    metadata,
    *_imported(),
    _required("well", sa.Text),
    _required("measured_depth", sa.Double),
    *_place(),
)

well = sa.Table(
    "well",
    metadata,
    _serial(),
    _required("name", sa.Text),
    *_doubles("top_depth bottom_depth", nullable=False),
    *_shape("well", "LINESTRINGZ"),
)

hypocenter = sa.Table(
    "hypocenter",
    metadata,
    _key("run_id"),
    _key("event"),
    _required("time", _Time),
    *_place(),
    *_doubles("rms gap nearest cov_ee cov_nn cov_uu cov_en cov_eu cov_nu difference_rms"),
    sa.Column("picks", sa.Integer),
    sa.Column("cluster", sa.Integer),
    *_shape("hypocenter", "POINTZ"),
)

# Which run holds each event's position at each stage of the chain.
position = sa.Table(
    "position",
    metadata,
    _key("event"),
    _key("stage", sa.SmallInteger),
    _required("run_id", sa.Integer),
)

# Each event's last row of the above, kept apart so that the planner can count on one row an event.
current_position = sa.Table(
    "current_position", metadata, _key("event"), _required("run_id", sa.Integer)
)

relocation = sa.Table(
    "relocation",
    metadata,
    _key("run_id"),
    _key("event"),
    _required("from_run", sa.Integer),
    *_doubles("east north up", nullable=False),
    *_shape("relocation", "LINESTRINGZ"),
)

residual = sa.Table(
    "residual",
    metadata,
    _key("run_id"),
    _key("pick", sa.BigInteger),
    _required("residual", sa.REAL),
    _required("weight", sa.REAL),
)

wadati = sa.Table(
    "wadati",
    metadata,
    _key("run_id"),
    _key("event"),
    *_doubles("vp_vs vp_vs_error poisson r2"),
    sa.Column("origin_time", _Time),
    _required("pairs", sa.Integer),
)

grid = sa.Table(
    "grid",
    metadata,
    _key("run_id"),
    *_doubles("easting northing elevation spacing", nullable=False),
    _required("shape", ARRAY(sa.Integer)),
)

voxel = sa.Table(
    "voxel",
    metadata,
    _key("run_id"),
    _key("cell"),
    *_doubles("easting northing elevation vp_vs poisson", nullable=False),
    *_shape("voxel", "POINTZ"),
)

zone = sa.Table(
    "zone",
    metadata,
    _serial(),
    _required("run_id", sa.Integer),
    _required("name", sa.Text),
    _required("rule", sa.Text),
    _required("volume", sa.Double),
    *_doubles("volume_low volume_high top base mean_poisson"),
    *_shape("zone", "POLYHEDRALSURFACEZ"),
)

polarity = sa.Table(
    "polarity",
    metadata,
    *_imported(),
    _required("event", sa.Integer),
    _required("station", sa.Text),
    _required("up", sa.SmallInteger),
    _required("weight", sa.Double),
    *_doubles("azimuth takeoff azimuth_error takeoff_error"),
    sa.Index("polarity_event", "event"),
)

station_polarity = sa.Table(
    "station_polarity",
    metadata,
    _serial(),
    _required("run_id", sa.Integer),
    _required("station", sa.Text),
    _required("agreeing", sa.Integer),
    _required("opposing", sa.Integer),
    _required("reversed", sa.Boolean),
)

mechanism = sa.Table(
    "mechanism",
    metadata,
    *_imported(),
    _required("source", sa.Text),
    sa.Column("event_id", sa.Text),
    sa.Column("time", _Time),
    *_doubles(
        "longitude latitude easting northing elevation magnitude uncertainty probability misfit"
    ),
    *_doubles("strike dip rake strike2 dip2 rake2 kaverina_x kaverina_y", nullable=False),
    *_doubles("p_azimuth p_plunge b_azimuth b_plunge t_azimuth t_plunge", nullable=False),
    _required("fault_class", sa.Text),
    _required("fault_type", sa.Text),
    sa.Column("quality", sa.Text),
    *(sa.Column(name, sa.Integer) for name in ("rank", "polarities", "faults_run", "fault")),
    *_shape("mechanism", "POINTZ"),
    sa.Index("mechanism_event", "event_id"),
)

fault = sa.Table(
    "fault",
    metadata,
    _serial(),
    _required("run_id", sa.Integer),
    _required("number", sa.Integer),
    _required("events", sa.Integer),
    *_doubles("strike dip strike_error dip_error length width thickness", nullable=False),
    *_place(),
    *_shape("fault", "POLYGONZ"),
)

fault_event = sa.Table(
    "fault_event", metadata, _key("run_id"), _key("event"), _required("number", sa.Integer)
)

fault_stress = sa.Table(
    "fault_stress",
    metadata,
    _key("faults_run"),
    _key("number"),
    _key("run_id"),
    sa.Column("region", sa.Text),
    *_doubles("instability slip_tendency"),
)

stress = sa.Table(
    "stress",
    metadata,
    _serial(),
    _required("run_id", sa.Integer),
    _required("region", sa.Text),
    _required("mechanisms", sa.Integer),
    *(sa.Column(name, sa.Text) for name in ("area", "reason", "regime")),
    _required("timeless", sa.Boolean),
    *_doubles(
        "base top longitude latitude friction working_friction shmax_azimuth shmax_error_deg"
    ),
    *_doubles(
        "shape_ratio shape_ratio_low shape_ratio_high shape_ratio_noise_low shape_ratio_noise_high"
    ),
    *(
        c
        for i in "123"
        for c in _doubles(f"s{i}_azimuth s{i}_plunge s{i}_error_deg s{i}_noise_deg")
    ),
    *(c for i in "12" for c in _doubles(f"optimal{i}_strike optimal{i}_dip optimal{i}_rake")),
    *_doubles("mean_misfit_deg mean_instability"),
    sa.Column("state", ARRAY(sa.Double)),
    sa.Column("bootstrap", ARRAY(sa.REAL)),
    *_shape("stress", "POINTZ"),
)

stress_plane = sa.Table(
    "stress_plane",
    metadata,
    _serial(),
    _required("run_id", sa.Integer),
    _required("region", sa.Text),
    _required("mechanism", sa.Integer),
    _required("plane", sa.SmallInteger),
    *_doubles("instability misfit", nullable=False),
)
