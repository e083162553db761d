import json
import subprocess

import geoalchemy2  # noqa: F401  It lets SQLAlchemy reflect the geometry columns.
import psycopg2
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from hypobase import HypobaseError, Project
from hypobase.db import schema, tables
from hypobase.db.views import VIEWS
from tests.helpers import import_field, written
from tests.project.test_import import WELLS
from tests.simulation import cloud, network, simulate

FLAT = ("regions", "zone_footprints", "zone_outlines", "fault_traces")


@pytest.fixture(scope="module")
def finished(new_project):
    project = new_project("EPSG:32748")
    import_field(project, simulate(network(8), cloud(600), (0.002, 0.004)))
    project.import_("wells", written(project.folder, "wells.csv", WELLS))
    project.run()
    project.zones(rock={"poisson_min": 0.1})
    return project


def test_the_migrations_build_exactly_the_tables(finished):
    def ours(name, kind, _):
        return name == tables.SCHEMA if kind == "schema" else name != "alembic_version"

    with sa.create_engine(
        finished.db.url().replace("ql:", "ql+psycopg2:"), poolclass=sa.NullPool
    ).connect() as connection:
        options = {"include_schemas": True, "include_name": ours, "compare_type": False}
        assert (
            compare_metadata(MigrationContext.configure(connection, opts=options), tables.metadata)
            == []
        )
        assert schema.revision(connection) == schema.REVISION


def test_a_distance_query_uses_the_spatial_index(finished):
    x, y, z = finished.layer("events").loc[0, ["easting_m", "northing_m", "elevation_m"]]
    query = (
        f"SELECT event_id FROM events WHERE ST_3DDWithin(geom, ST_PointZ({x}, {y}, {z}, 32748), "
        "150)"
    )
    assert "hypocenter_geom" in " ".join(finished.sql(f"EXPLAIN {query}").iloc[:, 0])
    near = finished.layer("events").query(
        "(easting_m - @x)**2 + (northing_m - @y)**2 + (elevation_m - @z)**2 <= 150**2"
    )
    assert sorted(finished.sql(query)["event_id"]) == sorted(near["event_id"])


@pytest.mark.parametrize("view", VIEWS)
def test_a_view_opens_in_a_gis_and_explains_its_columns(finished, view):
    keys = finished.sql(f"SELECT id FROM {view}")["id"]
    assert keys.is_unique
    comments = finished.sql(
        "SELECT col_description(attrelid, attnum) AS text FROM pg_attribute WHERE attrelid = "
        f"'{view}'::regclass"
    )
    assert comments["text"].notna().all()
    declared = finished.sql(
        "SELECT upper(type), srid, coord_dimension FROM geometry_columns WHERE f_table_name = "
        f"'{view}'"
    )
    shape = VIEWS[view].shape
    assert declared.to_numpy().tolist() == (
        [[shape.upper(), 4326 if view == "regions" else 32748, 2 if view in FLAT else 3]]
        if shape
        else []
    )


@pytest.mark.parametrize("view", VIEWS)
def test_gdal_reads_each_geopackage(finished, view, tmp_path):
    rows = finished.export(view, tmp_path / "out.gpkg")
    done = subprocess.run(
        ["ogrinfo", "-so", "-al", tmp_path / "out.gpkg"], capture_output=True, text=True, check=True
    )
    assert not done.stderr
    assert f"Feature Count: {rows}\n" in done.stdout
    assert rows == finished.sql(f"SELECT count(*) FROM {view}").iloc[0, 0]
    if VIEWS[view].shape and view != "regions":
        assert ("Geometry: 3D" in done.stdout) == (view not in FLAT)
        assert 'ID["EPSG",32748]' in done.stdout


def test_a_geopackage_holds_the_same_positions_as_the_table(finished, tmp_path):
    finished.export("events", tmp_path / "events.gpkg")
    text = subprocess.check_output(
        ["ogr2ogr", "-f", "GeoJSON", "/vsistdout/", tmp_path / "events.gpkg"]
    )
    for feature in json.loads(text)["features"]:
        columns = [
            feature["properties"][name] for name in ("easting_m", "northing_m", "elevation_m")
        ]
        assert feature["geometry"]["coordinates"] == pytest.approx(columns, abs=1e-6)


def test_a_database_from_a_newer_version_is_refused(project):
    with psycopg2.connect(project.db.url()) as connection:
        connection.cursor().execute(
            "UPDATE hypobase_store.alembic_version SET version_num = '9999'"
        )
    connection.close()
    with pytest.raises(HypobaseError, match="newer Hypobase"):
        Project(project.folder).status()
