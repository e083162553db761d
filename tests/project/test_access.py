"""What the reading role may do on the project's own server, and grants on a shared one."""

from contextlib import closing, contextmanager
from pathlib import Path

import psycopg2
import pytest

from hypobase import Project
from tests.conftest import execute
from tests.helpers import free_port, import_field
from tests.simulation import cloud, network, simulate

FORMAT_0001 = Path(__file__).parents[1] / "stored" / "format-0001.hypobase"


@contextmanager
def cursor_at(url):
    with closing(psycopg2.connect(url)) as connection:
        connection.autocommit = True
        yield connection.cursor()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A project on its own server, and the URL that a geologist is given."""
    with Project.init(tmp_path_factory.mktemp("served"), crs=32748) as project:
        import_field(project, simulate(network(4), cloud(1)), ("stations",))
        try:
            yield project, project.db.start(port=free_port())
        finally:
            project.db.stop()


@pytest.mark.parametrize(
    "statement",
    [
        "DROP FUNCTION hypobase_store.read",
        "ALTER FUNCTION hypobase_store.read SECURITY INVOKER",
        "DROP VIEW stations",
        "SET ROLE hypobase_view_reader",
        "CREATE TEMPORARY TABLE mine (x int)",
        "CREATE SCHEMA mine",
        "DELETE FROM spatial_ref_sys",
        "SELECT lo_create(0)",
        "SELECT lo_from_bytea(0, 'x')",
        "SELECT hypobase_store.read('SELECT lo_creat(-1)', 1)",
        "SELECT pg_try_advisory_lock(1)",
    ],
)
def test_the_reader_can_change_nothing_even_in_a_writable_transaction(served, statement):
    project, url = served
    with cursor_at(url) as cursor:
        cursor.execute("SET default_transaction_read_only = off")
        with pytest.raises(psycopg2.errors.InsufficientPrivilege):
            cursor.execute(statement)
    assert len(project.sql("SELECT * FROM stations")) == 4


def test_the_reader_owns_nothing_and_reaches_no_other_database(served):
    project, url = served
    owned = "SELECT * FROM pg_shdepend WHERE deptype = 'o' AND refobjid = '{}'::regrole"
    assert len(project.sql(owned.format("hypobase_reader"))) == 0
    assert len(project.sql(owned.format("hypobase_view_reader"))) == 1
    with pytest.raises(psycopg2.OperationalError, match="permission denied"):
        psycopg2.connect(url, dbname="postgres")


def test_grants_survive_the_first_import_and_restores_of_any_format(new_project, server, tmp_path):
    execute(server, 'CREATE ROLE "field geologist"')
    project, role = new_project(), '"field geologist"'
    with cursor_at(project.db.url()) as cursor:
        cursor.execute(f"GRANT SELECT ON events TO {role} WITH GRANT OPTION")
        cursor.execute(f"GRANT SELECT (station) ON stations TO {role}")
        cursor.execute("GRANT SELECT ON zones TO PUBLIC")
        cursor.execute(f"GRANT USAGE ON SCHEMA hypobase_store TO {role}")
        cursor.execute(f"GRANT SELECT ON hypobase_store.run TO {role}")

    def check():
        with cursor_at(project.db.url()) as cursor:
            cursor.execute(f"SET ROLE {role}")
            for query in ("* FROM zones", "station FROM stations", "* FROM hypobase_store.run"):
                cursor.execute(f"SELECT {query}")
            cursor.execute("SELECT has_table_privilege('events', 'SELECT WITH GRANT OPTION')")
            assert cursor.fetchone() == (True,)
            for query in ("* FROM stations", "* FROM picks"):
                with pytest.raises(psycopg2.errors.InsufficientPrivilege):
                    cursor.execute(f"SELECT {query}")

    import_field(project, simulate(network(4), cloud(1)), ("stations",))
    check()
    project.db.backup(tmp_path / "backup")
    for backup in (tmp_path / "backup", FORMAT_0001):
        project.db.restore(backup, replace=True)
        check()
