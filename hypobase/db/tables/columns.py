"""The pieces that the tables are made of."""

from typing import Any

import sqlalchemy as sa

SCHEMA = "hypobase_store"
metadata = sa.MetaData(schema=SCHEMA)

Time = sa.DateTime(timezone=True)


class Geometry(sa.types.UserDefinedType[str]):
    """A PostGIS column, whose values are extended WKB in hexadecimal.

    GeoAlchemy2's type is kept for the migrations. Importing it would cost every command 0.1 s.
    """

    cache_ok = True

    def __init__(self, geometry_type: str) -> None:
        self.geometry_type = geometry_type

    def get_col_spec(self, **_: Any) -> str:
        return f"geometry({self.geometry_type})"


def required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def key(name: str, kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def serial(kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column("id", kind, sa.Identity(), primary_key=True)


def doubles(names: str, nullable: bool = True) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double, nullable=nullable) for name in names.split()]


def place() -> list[sa.Column[Any]]:
    """Easting and northing are NULL where the project's projection does not reach."""
    return [
        *doubles("longitude latitude", nullable=False),
        *doubles("easting northing elevation"),
    ]


def shape(table: str, kind: str) -> list[Any]:
    """The SRID is declared once the project's CRS is known: see ``schema.declare_frame``."""
    column = sa.Column("geom", Geometry(kind))
    return [column, sa.Index(f"{table}_geom", "geom", postgresql_using="gist")]


def body() -> list[sa.Column[Any]]:
    return [
        *doubles("top base easting northing elevation azimuth distance reach"),
        sa.Column("well", sa.Text),
    ]


def imported(kind: Any = sa.Integer) -> list[sa.Column[Any]]:
    """A replaced row stays, for the runs that read it; ``retired_by`` is the run that ended it."""
    return [serial(kind), required("run_id", sa.Integer), sa.Column("retired_by", sa.Integer)]


def written_station() -> sa.Column[Any]:
    """The file's name for a row's station, where that is not the project's."""
    return sa.Column("written", sa.Text)
