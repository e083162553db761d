"""Alembic's entry point. ``schema.upgrade`` hands it a connection inside a transaction."""

from alembic import context

from hypobase.db.tables import SCHEMA

context.configure(connection=context.config.attributes["connection"], version_table_schema=SCHEMA)
context.run_migrations()
