"""Tables of three-dimensional velocity models, and of what is known of their errors."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from hypobase.db.tables.columns import key, metadata, required

# The velocities are little-endian float32 in m/s, indexed east, north, up.
velocity_grid = sa.Table(
    "velocity_grid",
    metadata,
    key("run_id"),
    *(required(axis, ARRAY(sa.Double)) for axis in ("easting", "northing", "elevation")),
    required("vp", sa.LargeBinary),
    required("vs", sa.LargeBinary),
    required("fitted", sa.Boolean),
    # Of a model fitted from layers: rows of their top, vp and vs, and its share of their steps.
    sa.Column("layers", ARRAY(sa.Double)),
    sa.Column("interface_share", sa.Double),
)

# Each row of these two is a NumPy .npz archive of a core type's arrays, under their own names.
tomogram = sa.Table("tomogram", metadata, key("run_id"), required("arrays", sa.LargeBinary))
model_error = sa.Table("model_error", metadata, key("run_id"), required("arrays", sa.LargeBinary))
