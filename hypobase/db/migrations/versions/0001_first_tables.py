"""The first tables."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None

SCHEMA = "hypobase_store"


def _geometry(kind: str) -> Geometry:
    return Geometry(kind, dimension=3, spatial_index=False)


def upgrade() -> None:
    op.create_table(
        "current_position",
        sa.Column("event", sa.Integer(), autoincrement=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("event"),
        schema=SCHEMA,
    )
    op.create_table(
        "differential_time",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("retired_by", sa.Integer()),
        sa.Column("first", sa.Integer(), nullable=False),
        sa.Column("second", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("phase", sa.SmallInteger(), nullable=False),
        sa.Column("correlated", sa.Boolean(), nullable=False),
        sa.Column("difference", sa.Double(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_table(
        "event",
        sa.Column("id", sa.Integer(), autoincrement=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("magnitude", sa.Double()),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
        schema=SCHEMA,
    )
    op.create_table(
        "fault",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("events", sa.Integer(), nullable=False),
        sa.Column("strike", sa.Double(), nullable=False),
        sa.Column("dip", sa.Double(), nullable=False),
        sa.Column("strike_error", sa.Double(), nullable=False),
        sa.Column("dip_error", sa.Double(), nullable=False),
        sa.Column("length", sa.Double(), nullable=False),
        sa.Column("width", sa.Double(), nullable=False),
        sa.Column("thickness", sa.Double(), nullable=False),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("easting", sa.Double()),
        sa.Column("northing", sa.Double()),
        sa.Column("elevation", sa.Double()),
        sa.Column("geom", _geometry("POLYGONZ")),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("fault_geom", "fault", ["geom"], schema=SCHEMA, postgresql_using="gist")
    op.create_table(
        "fault_event",
        sa.Column("run_id", sa.Integer(), autoincrement=False),
        sa.Column("event", sa.Integer(), autoincrement=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "event"),
        schema=SCHEMA,
    )
    op.create_table(
        "fault_stress",
        sa.Column("faults_run", sa.Integer(), autoincrement=False),
        sa.Column("number", sa.Integer(), autoincrement=False),
        sa.Column("run_id", sa.Integer(), autoincrement=False),
        sa.Column("region", sa.Text()),
        sa.Column("instability", sa.Double()),
        sa.Column("slip_tendency", sa.Double()),
        sa.PrimaryKeyConstraint("faults_run", "number", "run_id"),
        schema=SCHEMA,
    )
    op.create_table(
        "grid",
        sa.Column("run_id", sa.Integer(), autoincrement=False),
        sa.Column("easting", sa.Double(), nullable=False),
        sa.Column("northing", sa.Double(), nullable=False),
        sa.Column("elevation", sa.Double(), nullable=False),
        sa.Column("spacing", sa.Double(), nullable=False),
        sa.Column("shape", postgresql.ARRAY(sa.Integer()), nullable=False),
        sa.PrimaryKeyConstraint("run_id"),
        schema=SCHEMA,
    )
    op.create_table(
        "hypocenter",
        sa.Column("run_id", sa.Integer(), autoincrement=False),
        sa.Column("event", sa.Integer(), autoincrement=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("easting", sa.Double()),
        sa.Column("northing", sa.Double()),
        sa.Column("elevation", sa.Double()),
        sa.Column("rms", sa.Double()),
        sa.Column("gap", sa.Double()),
        sa.Column("nearest", sa.Double()),
        sa.Column("cov_ee", sa.Double()),
        sa.Column("cov_nn", sa.Double()),
        sa.Column("cov_uu", sa.Double()),
        sa.Column("cov_en", sa.Double()),
        sa.Column("cov_eu", sa.Double()),
        sa.Column("cov_nu", sa.Double()),
        sa.Column("difference_rms", sa.Double()),
        sa.Column("picks", sa.Integer()),
        sa.Column("cluster", sa.Integer()),
        sa.Column("geom", _geometry("POINTZ")),
        sa.PrimaryKeyConstraint("run_id", "event"),
        schema=SCHEMA,
    )
    op.create_index(
        "hypocenter_geom", "hypocenter", ["geom"], schema=SCHEMA, postgresql_using="gist"
    )
    op.create_table(
        "layer",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("top", sa.Double(), nullable=False),
        sa.Column("vp", sa.Double(), nullable=False),
        sa.Column("vs", sa.Double()),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_table(
        "left_out",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("event", sa.Integer(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("left_out_run", "left_out", ["run_id"], schema=SCHEMA)
    op.create_table(
        "mechanism",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("retired_by", sa.Integer()),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("event_id", sa.Text()),
        sa.Column("time", sa.DateTime(timezone=True)),
        sa.Column("longitude", sa.Double()),
        sa.Column("latitude", sa.Double()),
        sa.Column("easting", sa.Double()),
        sa.Column("northing", sa.Double()),
        sa.Column("elevation", sa.Double()),
        sa.Column("magnitude", sa.Double()),
        sa.Column("uncertainty", sa.Double()),
        sa.Column("probability", sa.Double()),
        sa.Column("misfit", sa.Double()),
        sa.Column("strike", sa.Double(), nullable=False),
        sa.Column("dip", sa.Double(), nullable=False),
        sa.Column("rake", sa.Double(), nullable=False),
        sa.Column("strike2", sa.Double(), nullable=False),
        sa.Column("dip2", sa.Double(), nullable=False),
        sa.Column("rake2", sa.Double(), nullable=False),
        sa.Column("kaverina_x", sa.Double(), nullable=False),
        sa.Column("kaverina_y", sa.Double(), nullable=False),
        sa.Column("p_azimuth", sa.Double(), nullable=False),
        sa.Column("p_plunge", sa.Double(), nullable=False),
        sa.Column("b_azimuth", sa.Double(), nullable=False),
        sa.Column("b_plunge", sa.Double(), nullable=False),
        sa.Column("t_azimuth", sa.Double(), nullable=False),
        sa.Column("t_plunge", sa.Double(), nullable=False),
        sa.Column("fault_class", sa.Text(), nullable=False),
        sa.Column("fault_type", sa.Text(), nullable=False),
        sa.Column("quality", sa.Text()),
        sa.Column("rank", sa.Integer()),
        sa.Column("polarities", sa.Integer()),
        sa.Column("faults_run", sa.Integer()),
        sa.Column("fault", sa.Integer()),
        sa.Column("geom", _geometry("POINTZ")),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("mechanism_event", "mechanism", ["event_id"], schema=SCHEMA)
    op.create_index("mechanism_geom", "mechanism", ["geom"], schema=SCHEMA, postgresql_using="gist")
    op.create_table(
        "pick",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("retired_by", sa.Integer()),
        sa.Column("event", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("phase", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("uncertainty", sa.Double()),
        sa.Column("weight", sa.Double()),
        sa.Column("polarity", sa.Text()),
        sa.Column("onset", sa.Text()),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("pick_event", "pick", ["event"], schema=SCHEMA)
    op.create_table(
        "polarity",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("retired_by", sa.Integer()),
        sa.Column("event", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("up", sa.SmallInteger(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.Column("azimuth", sa.Double()),
        sa.Column("takeoff", sa.Double()),
        sa.Column("azimuth_error", sa.Double()),
        sa.Column("takeoff_error", sa.Double()),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("polarity_event", "polarity", ["event"], schema=SCHEMA)
    op.create_table(
        "position",
        sa.Column("event", sa.Integer(), autoincrement=False),
        sa.Column("stage", sa.SmallInteger(), autoincrement=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("event", "stage"),
        schema=SCHEMA,
    )
    op.create_table(
        "project",
        sa.Column("id", sa.Integer(), autoincrement=False),
        sa.Column("srid", sa.Integer()),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_table(
        "region",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("retired_by", sa.Integer()),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("geom", Geometry("MULTIPOLYGON", srid=4326, spatial_index=False)),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("region_geom", "region", ["geom"], schema=SCHEMA, postgresql_using="gist")
    op.create_table(
        "relocation",
        sa.Column("run_id", sa.Integer(), autoincrement=False),
        sa.Column("event", sa.Integer(), autoincrement=False),
        sa.Column("from_run", sa.Integer(), nullable=False),
        sa.Column("east", sa.Double(), nullable=False),
        sa.Column("north", sa.Double(), nullable=False),
        sa.Column("up", sa.Double(), nullable=False),
        sa.Column("geom", _geometry("LINESTRINGZ")),
        sa.PrimaryKeyConstraint("run_id", "event"),
        schema=SCHEMA,
    )
    op.create_index(
        "relocation_geom", "relocation", ["geom"], schema=SCHEMA, postgresql_using="gist"
    )
    op.create_table(
        "residual",
        sa.Column("run_id", sa.Integer(), autoincrement=False),
        sa.Column("pick", sa.BigInteger(), autoincrement=False),
        sa.Column("residual", sa.REAL(), nullable=False),
        sa.Column("weight", sa.REAL(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "pick"),
        schema=SCHEMA,
    )
    op.create_table(
        "run",
        sa.Column("id", sa.Integer(), autoincrement=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("settings", postgresql.JSONB(), nullable=False),
        sa.Column("configured", postgresql.JSONB(), nullable=False),
        sa.Column("inputs", postgresql.ARRAY(sa.Integer()), nullable=False),
        sa.Column("provides", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("depends_on", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("stale_inputs", sa.Boolean(), nullable=False),
        sa.Column("selection", sa.Text()),
        sa.Column("spares", postgresql.ARRAY(sa.Integer()), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("started", sa.DateTime(timezone=True), nullable=False),
        sa.Column("duration", sa.Double(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("warnings", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_table(
        "station",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("retired_by", sa.Integer()),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("easting", sa.Double()),
        sa.Column("northing", sa.Double()),
        sa.Column("elevation", sa.Double()),
        sa.Column("start_time", sa.DateTime(timezone=True)),
        sa.Column("end_time", sa.DateTime(timezone=True)),
        sa.Column("geom", _geometry("POINTZ")),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("station_geom", "station", ["geom"], schema=SCHEMA, postgresql_using="gist")
    op.create_table(
        "station_correction",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("station", sa.Integer(), nullable=False),
        sa.Column("phase", sa.SmallInteger(), nullable=False),
        sa.Column("correction", sa.Double(), nullable=False),
        sa.Column("picks", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_table(
        "station_polarity",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("agreeing", sa.Integer(), nullable=False),
        sa.Column("opposing", sa.Integer(), nullable=False),
        sa.Column("reversed", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_table(
        "stress",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("mechanisms", sa.Integer(), nullable=False),
        sa.Column("area", sa.Text()),
        sa.Column("reason", sa.Text()),
        sa.Column("regime", sa.Text()),
        sa.Column("timeless", sa.Boolean(), nullable=False),
        sa.Column("base", sa.Double()),
        sa.Column("top", sa.Double()),
        sa.Column("longitude", sa.Double()),
        sa.Column("latitude", sa.Double()),
        sa.Column("friction", sa.Double()),
        sa.Column("working_friction", sa.Double()),
        sa.Column("shmax_azimuth", sa.Double()),
        sa.Column("shmax_error_deg", sa.Double()),
        sa.Column("shape_ratio", sa.Double()),
        sa.Column("shape_ratio_low", sa.Double()),
        sa.Column("shape_ratio_high", sa.Double()),
        sa.Column("shape_ratio_noise_low", sa.Double()),
        sa.Column("shape_ratio_noise_high", sa.Double()),
        sa.Column("s1_azimuth", sa.Double()),
        sa.Column("s1_plunge", sa.Double()),
        sa.Column("s1_error_deg", sa.Double()),
        sa.Column("s1_noise_deg", sa.Double()),
        sa.Column("s2_azimuth", sa.Double()),
        sa.Column("s2_plunge", sa.Double()),
        sa.Column("s2_error_deg", sa.Double()),
        sa.Column("s2_noise_deg", sa.Double()),
        sa.Column("s3_azimuth", sa.Double()),
        sa.Column("s3_plunge", sa.Double()),
        sa.Column("s3_error_deg", sa.Double()),
        sa.Column("s3_noise_deg", sa.Double()),
        sa.Column("optimal1_strike", sa.Double()),
        sa.Column("optimal1_dip", sa.Double()),
        sa.Column("optimal1_rake", sa.Double()),
        sa.Column("optimal2_strike", sa.Double()),
        sa.Column("optimal2_dip", sa.Double()),
        sa.Column("optimal2_rake", sa.Double()),
        sa.Column("mean_misfit_deg", sa.Double()),
        sa.Column("mean_instability", sa.Double()),
        sa.Column("state", postgresql.ARRAY(sa.Double())),
        sa.Column("bootstrap", postgresql.ARRAY(sa.REAL())),
        sa.Column("geom", _geometry("POINTZ")),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("stress_geom", "stress", ["geom"], schema=SCHEMA, postgresql_using="gist")
    op.create_table(
        "stress_plane",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("mechanism", sa.Integer(), nullable=False),
        sa.Column("plane", sa.SmallInteger(), nullable=False),
        sa.Column("instability", sa.Double(), nullable=False),
        sa.Column("misfit", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_table(
        "voxel",
        sa.Column("run_id", sa.Integer(), autoincrement=False),
        sa.Column("cell", sa.Integer(), autoincrement=False),
        sa.Column("easting", sa.Double(), nullable=False),
        sa.Column("northing", sa.Double(), nullable=False),
        sa.Column("elevation", sa.Double(), nullable=False),
        sa.Column("vp_vs", sa.Double(), nullable=False),
        sa.Column("poisson", sa.Double(), nullable=False),
        sa.Column("geom", _geometry("POINTZ")),
        sa.PrimaryKeyConstraint("run_id", "cell"),
        schema=SCHEMA,
    )
    op.create_index("voxel_geom", "voxel", ["geom"], schema=SCHEMA, postgresql_using="gist")
    op.create_table(
        "wadati",
        sa.Column("run_id", sa.Integer(), autoincrement=False),
        sa.Column("event", sa.Integer(), autoincrement=False),
        sa.Column("vp_vs", sa.Double()),
        sa.Column("vp_vs_error", sa.Double()),
        sa.Column("poisson", sa.Double()),
        sa.Column("r2", sa.Double()),
        sa.Column("origin_time", sa.DateTime(timezone=True)),
        sa.Column("pairs", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "event"),
        schema=SCHEMA,
    )
    op.create_table(
        "well",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("top_depth", sa.Double(), nullable=False),
        sa.Column("bottom_depth", sa.Double(), nullable=False),
        sa.Column("geom", _geometry("LINESTRINGZ")),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("well_geom", "well", ["geom"], schema=SCHEMA, postgresql_using="gist")
    op.create_table(
        "well_point",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("retired_by", sa.Integer()),
        sa.Column("well", sa.Text(), nullable=False),
        sa.Column("measured_depth", sa.Double(), nullable=False),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("easting", sa.Double()),
        sa.Column("northing", sa.Double()),
        sa.Column("elevation", sa.Double()),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_table(
        "zone",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("rule", sa.Text(), nullable=False),
        sa.Column("volume", sa.Double(), nullable=False),
        sa.Column("volume_low", sa.Double()),
        sa.Column("volume_high", sa.Double()),
        sa.Column("top", sa.Double()),
        sa.Column("base", sa.Double()),
        sa.Column("mean_poisson", sa.Double()),
        sa.Column("geom", _geometry("POLYHEDRALSURFACEZ")),
        sa.PrimaryKeyConstraint("id"),
        schema=SCHEMA,
    )
    op.create_index("zone_geom", "zone", ["geom"], schema=SCHEMA, postgresql_using="gist")
