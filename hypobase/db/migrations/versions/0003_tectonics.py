"""Moment tensors, the scales of imported magnitudes, and the caveats of b-values."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

SCHEMA = "hypobase_store"


def upgrade() -> None:
    _moment_tensors()
    _b_values()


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
