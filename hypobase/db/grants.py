"""Keep what an administrator has granted on a project, while its views and tables are made anew.

PostgreSQL drops an object's privileges with the object.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from hypobase.db.tables import SCHEMA
from hypobase.db.views import VIEWS

_GRANTS = """
WITH relation AS (
    SELECT c.oid, c.relowner AS owner, c.relacl AS acl,
        format('%s %I.%I', CASE c.relkind WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END,
            n.nspname, c.relname) AS target
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE n.nspname = :schema OR (n.nspname = 'public' AND c.relname = ANY(:views))
), object AS (
    SELECT owner, acl, target, '' AS columns FROM relation
    UNION ALL
    SELECT owner, attacl, target, format(' (%I)', attname)
    FROM relation JOIN pg_attribute ON attrelid = relation.oid AND NOT attisdropped
    UNION ALL
    SELECT nspowner, nspacl, format('SCHEMA %I', nspname), ''
    FROM pg_namespace WHERE nspname = :schema
)
SELECT format('GRANT %s%s ON %s TO %s%s', privilege_type, columns, target,
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
    CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)
FROM object, aclexplode(acl) WHERE grantee <> owner
"""


@contextmanager
def grants_kept(connection: sa.Connection) -> Iterator[None]:
    """For a block that drops some of the project's objects, and makes them all again."""
    before = _grants(connection)
    yield
    with connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
        for statement in sorted(before - _grants(connection)):
            cursor.execute(statement)


def _grants(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(sa.text(_GRANTS), {"schema": SCHEMA, "views": list(VIEWS)}))
