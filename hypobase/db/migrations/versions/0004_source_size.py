"""Detections, source parameters, the law of ML, and peak ground motions."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

SCHEMA = "hypobase_store"


def upgrade() -> None:
    op.create_table(
        "detection",
        *_keys("run_id event"),
        *_required("quality", sa.Text),
        *_optional("score", sa.REAL),
        *_optional("stations p_picks s_picks", sa.Integer),
        *_optional("rms low_hz high_hz", sa.REAL),
        schema=SCHEMA,
    )
    op.create_index("detection_event", "detection", ["event"], schema=SCHEMA)
    op.create_table(
        "source_parameter",
        *_keys("run_id event"),
        *_required("mw density vs", sa.Double),
        *_optional("mw_error corner corner_low corner_high radius", sa.Double),
        *_optional("stress_drop stress_drop_low stress_drop_high", sa.Double),
        *_required("stations", sa.Integer),
        *_required("preferred", sa.Boolean),
        *_optional("caveat", sa.Text),
        schema=SCHEMA,
    )
    op.create_table(
        "station_spectrum",
        *_of_a_station(),
        *_required("phase", sa.SmallInteger),
        *_required("distance low high plateau t_star correction mw", sa.Double),
        *_required("curves", sa.Text),
        schema=SCHEMA,
    )
    op.create_table(
        "ml_law",
        *_keys("run_id"),
        *_required("law", sa.Text),
        *_required("spreading attenuation anchor near_term nearest farthest", sa.Double),
        *_optional("spreading_error attenuation_error anchor_error trend trend_error", sa.Double),
        *_optional("tied_to", sa.Text),
        *_required("readings", sa.Integer),
        *_optional("caveat", sa.Text),
        schema=SCHEMA,
    )
    op.create_table(
        "ground_motion",
        *_of_a_station(),
        *_required("pgv_status pga_status", sa.Text),
        *_required("distance", sa.Double),
        *_optional("low high pgv pga horizontal_pgv horizontal_pga", sa.Double),
        *_optional("caveat", sa.Text),
        schema=SCHEMA,
    )


def _keys(names: str) -> list[sa.Column[Any]]:
    return [
        sa.Column(name, sa.Integer, primary_key=True, autoincrement=False) for name in names.split()
    ]


def _required(names: str, kind: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _optional(names: str, kind: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _of_a_station() -> list[sa.Column[Any]]:
    return [
        sa.Column("id", sa.Integer, sa.Identity(), primary_key=True),
        *_required("run_id event", sa.Integer),
        *_required("station", sa.Text),
    ]
