"""Moment tensors, S/P ratios, the strands of faults, and the caveats of stress and b-values."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

SCHEMA = "hypobase_store"


def upgrade() -> None:
    _moment_tensors()
    _b_values()
    _faults()
    _stress()
    _amplitude_ratios()


def _moment_tensors() -> None:
    tensor = "mrr mtt mpp mrt mrp mtp scalar_moment iso_share clvd_share dc_share"
    for name in tensor.split():
        op.add_column("mechanism", sa.Column(name, sa.Double()), schema=SCHEMA)
    # A tensor with no double couple has none of these.
    of_planes = (
        "strike dip rake strike2 dip2 rake2 kaverina_x kaverina_y p_azimuth p_plunge b_azimuth "
        "b_plunge t_azimuth t_plunge fault_class fault_type"
    )
    for name in of_planes.split():
        op.alter_column("mechanism", name, nullable=True, schema=SCHEMA)


def _b_values() -> None:
    for table, name, kind in (
        ("magnitude", "scale", sa.Text()),
        ("event", "catalogue_scale", sa.Text()),
        ("recurrence", "scale", sa.Text()),
        ("recurrence", "completeness_error", sa.Double()),
        ("recurrence", "b_positive", sa.Double()),
        ("recurrence", "b_positive_error", sa.Double()),
        ("recurrence", "fit_p_value", sa.Double()),
        ("recurrence", "placeholders", sa.Integer()),
        ("recurrence", "other_types", sa.Integer()),
        ("recurrence", "caveat", sa.Text()),
    ):
        op.add_column(table, sa.Column(name, kind), schema=SCHEMA)
    op.execute(f"UPDATE {SCHEMA}.recurrence SET scale = nullif(kind, 'catalogue')")
    op.execute(
        f"UPDATE {SCHEMA}.recurrence SET caveat = 'Its error leaves out the doubt about "
        "completeness, and its magnitudes were not checked. Fit it again with: hypobase magnitudes'"
    )


def _faults() -> None:
    for name, kind in (
        ("total_events", sa.Integer()),
        ("parent", sa.Integer()),
        ("system", sa.Integer()),
        ("confidence", sa.Double()),
        ("caveat", sa.Text()),
    ):
        op.add_column("fault", sa.Column(name, kind), schema=SCHEMA)
    op.execute(
        f"UPDATE {SCHEMA}.fault SET total_events = events, system = number, caveat = 'It was not "
        "tested against the background, and may be a seismogenic layer. Search again with: "
        "hypobase faults'"
    )


def _stress() -> None:
    for name in ("method", "unresolved", "caveat"):
        op.add_column("stress", sa.Column(name, sa.Text()), schema=SCHEMA)
    op.add_column("stress", sa.Column("wrong_share", sa.Double()), schema=SCHEMA)
    op.execute(
        f"UPDATE {SCHEMA}.stress s SET method = r.method FROM {SCHEMA}.run r WHERE r.id = s.run_id"
    )
    op.execute(
        f"UPDATE {SCHEMA}.stress s SET caveat = 'It rests on mechanisms from first motions, whose "
        "shared bias its range leaves out. Invert again with: hypobase stress' WHERE EXISTS "
        f"(SELECT FROM {SCHEMA}.stress_plane p JOIN {SCHEMA}.mechanism m ON m.id = p.mechanism "
        "WHERE (p.run_id, p.region) = (s.run_id, s.region) AND m.source <> 'imported')"
    )


def _amplitude_ratios() -> None:
    op.add_column("mechanism", sa.Column("ratios", sa.Integer()), schema=SCHEMA)
    op.add_column("mechanism", sa.Column("ratio_misfit", sa.Double()), schema=SCHEMA)
    of_the_ray = "azimuth takeoff azimuth_error takeoff_error"
    own: dict[str, list[sa.Column[Any]]] = {
        "amplitude_ratio": [
            sa.Column("retired_by", sa.Integer()),
            *(sa.Column(name, sa.Double()) for name in of_the_ray.split()),
            sa.Column("written", sa.Text()),
        ],
        "mechanism_ratio": [
            sa.Column("source", sa.Text(), nullable=False),
            sa.Column("correction", sa.Double(), nullable=False),
            sa.Column("residual", sa.Double(), nullable=False),
        ],
    }
    for table, columns in own.items():
        op.create_table(
            table,
            sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
            sa.Column("run_id", sa.Integer(), nullable=False),
            sa.Column("event", sa.Integer(), nullable=False),
            sa.Column("station", sa.Text(), nullable=False),
            sa.Column("ratio", sa.Double(), nullable=False),
            *columns,
            sa.PrimaryKeyConstraint("id"),
            schema=SCHEMA,
        )
