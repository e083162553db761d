"""The role that can only read the views, and the functions that users' SQL runs in."""

import sqlalchemy as sa

from hypobase.db.server import DATABASE, READER
from hypobase.db.tables import SCHEMA
from hypobase.db.views import VIEWS

_VIEW_READER = "hypobase_view_reader"
"""Owns the function that users' SQL runs in. It cannot log in, since an owner may drop that."""
_STORE_READER = "hypobase_store_reader"
"""For a condition on an earlier run, which no view shows. It cannot log in."""
_BODY = """(query text, most bigint) RETURNS SETOF text LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    columns refcursor := 'columns';
    result refcursor;
    found_row record;
    number bigint := 0;
BEGIN
    SET LOCAL cursor_tuple_fraction = 1;
    OPEN columns FOR EXECUTE query;
    OPEN result NO SCROLL FOR EXECUTE query;
    LOOP
        FETCH result INTO found_row;
        EXIT WHEN NOT FOUND;
        RETURN NEXT found_row::text;
        number := number + 1;
        EXIT WHEN number >= most;
    END LOOP;
    CLOSE result;
END $$"""
_WRITING_FUNCTIONS = (
    "SELECT oid::regprocedure::text FROM pg_proc WHERE pronamespace = 'pg_catalog'::regnamespace "
    "AND proname ~ '^(lo_creat|lo_from_bytea|pg_logical_emit_message|pg_(try_)?advisory_)'"
)
"""Those that make large objects, write to the log, or take the lock that writers wait for."""


def admit_reader(connection: sa.Connection) -> None:
    """An account that is no superuser cannot read the server's files, and needs no lesser role."""
    superuser = connection.scalar(sa.text("SELECT current_setting('is_superuser') = 'on'"))
    read, read_stored = (f"FUNCTION {SCHEMA}.{name}" for name in ("read", "read_stored"))
    with connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
        for function in (read, read_stored):
            cursor.execute(f"CREATE OR REPLACE {function}{_BODY}")
            cursor.execute(f"REVOKE ALL ON {function} FROM PUBLIC")
        if not superuser:
            return
        views = ", ".join(f"public.{name}" for name in VIEWS)
        for role in (READER, _VIEW_READER, _STORE_READER):
            if not connection.scalar(sa.text(f"SELECT to_regrole('{role}')")):
                cursor.execute(f"CREATE ROLE {role}")
            cursor.execute(f"GRANT USAGE ON SCHEMA {SCHEMA} TO {role}")
            cursor.execute(f"GRANT SELECT ON {views} TO {role}")
        cursor.execute(f"GRANT SELECT ON ALL TABLES IN SCHEMA {SCHEMA} TO {_STORE_READER}")
        cursor.execute(f"ALTER {read} OWNER TO {_VIEW_READER}")
        cursor.execute(f"ALTER {read_stored} OWNER TO {_STORE_READER}")
        cursor.execute(f"GRANT EXECUTE ON {read} TO {READER}")


def confine_reader(connection: sa.Connection) -> None:
    """Withdraw what PostgreSQL allows every role. For the project's own server alone.

    A read-only transaction is only a default, which any session may switch off.
    """
    writing = connection.scalars(sa.text(_WRITING_FUNCTIONS))
    for statement in (
        f"REVOKE EXECUTE ON FUNCTION {', '.join(writing)} FROM PUBLIC",
        f"REVOKE TEMPORARY ON DATABASE {DATABASE} FROM PUBLIC",
        "REVOKE ALL ON DATABASE postgres, template1 FROM PUBLIC",
        "REVOKE CREATE ON SCHEMA public FROM PUBLIC",
        f"ALTER ROLE {READER} RESET ALL",
        f"ALTER ROLE {READER} IN DATABASE {DATABASE} RESET ALL",
        f"ALTER ROLE {READER} SET default_transaction_read_only = on",
    ):
        connection.execute(sa.text(statement))
