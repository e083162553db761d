"""3-D velocity models and their errors, the status of zones, checksums of records, and aliases."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0002"
down_revision = "0001"

SCHEMA = "hypobase_store"


def upgrade() -> None:
    op.create_table(
        "velocity_grid",
        sa.Column("run_id", sa.Integer(), autoincrement=False),
        sa.Column("easting", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("northing", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("elevation", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("vp", sa.LargeBinary(), nullable=False),
        sa.Column("vs", sa.LargeBinary(), nullable=False),
        sa.Column("fitted", sa.Boolean(), nullable=False),
        sa.Column("layers", postgresql.ARRAY(sa.Double())),
        sa.Column("interface_share", sa.Double()),
        sa.PrimaryKeyConstraint("run_id"),
        schema=SCHEMA,
    )
    for table in ("tomogram", "model_error"):
        op.create_table(
            table,
            sa.Column("run_id", sa.Integer(), autoincrement=False),
            sa.Column("arrays", sa.LargeBinary(), nullable=False),
            sa.PrimaryKeyConstraint("run_id"),
            schema=SCHEMA,
        )
    for table, meant in (("station_alias", "station"), ("event_alias", "name")):
        op.create_table(
            table,
            sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
            sa.Column("run_id", sa.Integer(), nullable=False),
            sa.Column("retired_by", sa.Integer()),
            sa.Column("alias", sa.Text(), nullable=False),
            sa.Column(meant, sa.Text(), nullable=False),
            sa.PrimaryKeyConstraint("id"),
            schema=SCHEMA,
        )
    for table, name, kind in (
        ("hypocenter", "depth_from_prior", sa.Boolean()),
        ("grid", "restorations", sa.LargeBinary()),
        ("grid", "resolved_share", sa.Double()),
        ("voxel", "vp", sa.Double()),
        ("voxel", "poisson_error", sa.Double()),
        ("zone", "status", sa.Text()),
        ("zone", "resolved_share", sa.Double()),
        ("zone", "caveat", sa.Text()),
        ("run", "outdated", sa.Boolean()),
        ("run", "pruned", sa.Boolean()),
        ("station", "seed_id", sa.Text()),
        ("pick", "written", sa.Text()),
        ("polarity", "written", sa.Text()),
        ("amplitude", "written", sa.Text()),
        ("differential_time", "written", sa.Text()),
        ("waveform", "checksum", sa.Text()),
        ("waveform", "modified", sa.BigInteger()),
    ):
        op.add_column(table, sa.Column(name, kind), schema=SCHEMA)
    op.create_index("waveform_path", "waveform", ["path"], schema=SCHEMA)

    op.execute(
        f"UPDATE {SCHEMA}.zone z SET status = CASE WHEN EXISTS (SELECT FROM {SCHEMA}.run own JOIN "
        f"{SCHEMA}.run image ON image.id = ANY(own.inputs) WHERE own.id = z.run_id AND image.step "
        "= 'vpvs' AND image.method = 'wadati') THEN 'apparent' ELSE 'measured' END"
    )
    op.execute(
        f"UPDATE {SCHEMA}.zone SET caveat = 'Its image was made along unbent rays, which can halve "
        "a volume. Make it again with: hypobase run' WHERE status = 'measured'"
    )
    op.alter_column("zone", "status", nullable=False, schema=SCHEMA)
    op.alter_column("zone", "volume", nullable=True, schema=SCHEMA)
    op.execute(
        f"UPDATE {SCHEMA}.zone SET caveat = 'It is apparent: Wadati values are means over whole "
        "rays, which understate contrasts and misplace bodies.' WHERE status = 'apparent'"
    )
    op.execute(
        f"UPDATE {SCHEMA}.zone SET status = 'unresolved', volume = NULL, caveat = 'No Wadati value "
        "meets its rule, and means over whole rays cannot show that a body is absent.' WHERE "
        "status = 'apparent' AND volume = 0"
    )
    # Wadati values were mapped far from any event, and no later tomography may come to say so.
    op.execute(
        f"UPDATE {SCHEMA}.run own SET stale_inputs = true WHERE EXISTS (SELECT FROM {SCHEMA}.run "
        "image WHERE image.step = 'vpvs' AND image.method = 'wadati' AND (image.id = own.id OR "
        "image.id = ANY(own.inputs)))"
    )
    # Whatever took its positions from after the step velocity now follows tomography too.
    op.execute(
        f"UPDATE {SCHEMA}.run SET depends_on = depends_on || '{{tomography}}' "
        "WHERE 'velocity' = ANY(depends_on)"
    )
