"""Transactions on a project's database, whether its own or a server's."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import psycopg2
import psycopg2.errorcodes
import sqlalchemy as sa

from hypobase.core.errors import BusyError, DatabaseError, HypobaseError
from hypobase.db import restored_settings, schema
from hypobase.db.backup import dump
from hypobase.db.interruptible import InterruptibleCursor
from hypobase.db.server import OWNER, READER, Server
from hypobase.db.tables import SCHEMA

_WRITER_LOCK = 0x6879706F
_SESSION = "SET timezone = 'UTC'; SET datestyle = 'ISO'; SET extra_float_digits = 1"
log = logging.getLogger("hypobase")


class Database:
    """Starts the project's own server when first needed, and lets go of it on ``close``."""

    def __init__(self, project: Path, url: str | None) -> None:
        self.project = project
        """The project's folder."""
        self.server = None if url else Server(project / ".hypobase")
        self._url = _parsed(url) if url else None
        self._checked = False
        self.patience_s: float | None = None
        """How long a writer waits for its turn before ``BusyError``. By default, for ever."""

    def url(self, user: str = OWNER) -> sa.URL:
        return sa.make_url(self.server.url(user)) if self.server else sa.make_url(self._url or "")

    def public_url(self) -> str:
        """Without any password."""
        bare = self.url()._replace(password=None)
        return bare.difference_update_query(["password", "sslpassword"]).render_as_string()

    def postgis_version(self) -> str:
        """That the server offers. Asking leaves its database as it is."""
        query = sa.text(
            "SELECT default_version FROM pg_available_extensions WHERE name = 'postgis'"
        )
        with self._transaction(OWNER) as connection:
            if (found := connection.scalar(query)) is None:
                raise HypobaseError(schema.NO_POSTGIS)
        return found

    def keep_backup(self, connection: sa.Connection, before: str) -> None:
        """Back the project up into its own folder, ahead of a change to all of it."""
        path = self.project / f"before-{before}-{datetime.now(UTC):%Y%m%d-%H%M%S}.hypobase"
        dump(connection, self.project, path)
        log.warning(f"The project as it was before this {before} is kept in {path}.")

    def close(self) -> None:
        if self.server:
            self.server.release()

    @contextmanager
    def reading(self, restricted: bool = False) -> Iterator[sa.Connection]:
        """A read-only snapshot. On our own server, ``restricted`` logs in as the reader role."""
        self._check()
        with self._transaction(READER if restricted else OWNER) as connection:
            connection.execute(
                sa.text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction, all or nothing. Writers take turns, and readers never wait for them."""
        self._check()
        with self._transaction(OWNER) as connection:
            if self.patience_s is None:
                _wait_for_turn(connection)
            else:
                _wait_briefly(connection, self.patience_s)
            yield connection

    @contextmanager
    def apart(self, lock: int) -> Iterator[sa.Connection]:
        """A write to tables that no step touches. It takes turns only with those of its lock."""
        self._check()
        with self._transaction(OWNER) as connection:
            connection.execute(sa.text(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK + lock})"))
            yield connection

    @contextmanager
    def annotating(self) -> Iterator[sa.Connection]:
        """A short write that adds no run, and so does not wait for its turn among the writers."""
        self._check()
        with self._transaction(OWNER) as connection:
            connection.execute(sa.text("SET LOCAL lock_timeout = '200ms'"))
            yield connection

    def compact(self, tables: Iterable[str]) -> None:
        """Give deleted rows' space back to the disk. A table that is in use keeps it for reuse."""
        for name in tables:
            for how in ("FULL, ", ""):
                with suppress(HypobaseError), self._transaction(OWNER, "AUTOCOMMIT") as connection:
                    connection.execute(sa.text("SET lock_timeout = '200ms'"))
                    connection.execute(sa.text(f'VACUUM ({how}ANALYZE) {SCHEMA}."{name}"'))
                    break

    def _check(self) -> None:
        if self._checked:
            return
        with self._transaction(OWNER) as connection:
            if schema.revision(connection) != schema.REVISION:
                _wait_for_turn(connection)
                if schema.revision(connection) not in (None, schema.REVISION):
                    self.keep_backup(connection, "upgrade")
                schema.upgrade(connection)
            restored_settings.finish(connection, self.project)
        self._checked = True

    @contextmanager
    def _transaction(self, user: str, isolation: str | None = None) -> Iterator[sa.Connection]:
        if self.server:
            self.server.acquire()
        engine = sa.create_engine(
            self.url(user).set(drivername="postgresql+psycopg2"),
            poolclass=sa.NullPool,
            isolation_level=isolation,
            use_native_hstore=False,
            connect_args={
                "application_name": "hypobase",
                "connect_timeout": 20,
                "client_encoding": "utf8",
                "cursor_factory": InterruptibleCursor,
            },
        )
        try:
            with engine.begin() as connection:
                connection.execute(sa.text(_SESSION))
                yield connection
        except (sa.exc.DBAPIError, psycopg2.Error) as error:
            raise self._refusal(getattr(error, "orig", error)) from None

    def _refusal(self, error: BaseException) -> HypobaseError:
        # What follows these words is of our own statement around the user's.
        said = re.split(r"\n(?:QUERY|CONTEXT): ", str(error).strip())[0]
        for secret in (self._url.password, self._url.query.get("password")) if self._url else ():
            said = said.replace(str(secret), "***") if secret else said
        if getattr(error, "pgcode", None) == psycopg2.errorcodes.INVALID_CURSOR_DEFINITION:
            cure = "Give one statement that returns rows, such as SELECT."
        elif "password" in said and getattr(error, "pgcode", None) is None:
            cure = "Check the user and password in the database URL, or in ~/.pgpass."
        elif (
            getattr(error, "pgcode", None) == psycopg2.errorcodes.DISK_FULL
            or "No space left" in said
        ):
            cure = "Nothing was changed. Free some space on the disk, then repeat the command."
        elif getattr(error, "pgcode", None) is None or "terminating" in said:
            cure = (
                "Nothing was changed. Repeat the command."
                if self.server
                else "Check the database URL and that its server runs."
            )
        else:
            cure = ""
        return DatabaseError(f"The database answered: {said}\n{cure}".strip())


def _parsed(url: str) -> sa.URL:
    try:
        parsed = sa.make_url(url)
        if parsed.get_backend_name() in ("postgresql", "postgres"):
            return parsed.set(drivername="postgresql")
    except (sa.exc.ArgumentError, ValueError):
        pass
    raise HypobaseError(
        "The database URL must have the form postgresql://USER:PASSWORD@HOST:PORT/NAME."
    )


def _wait_for_turn(connection: sa.Connection) -> None:
    if not connection.scalar(sa.text(f"SELECT pg_try_advisory_xact_lock({_WRITER_LOCK})")):
        log.info("Waiting for another command that writes to this project")
        connection.execute(sa.text(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})"))


def _wait_briefly(connection: sa.Connection, seconds: float) -> None:
    """Writers are served in order, so one that waits gets its turn between two steps of a run."""
    connection.execute(sa.text(f"SET LOCAL lock_timeout = {round(1000 * seconds)}"))
    try:
        connection.execute(sa.text(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})"))
    except sa.exc.OperationalError as error:
        if getattr(error.orig, "pgcode", None) != psycopg2.errorcodes.LOCK_NOT_AVAILABLE:
            raise
        raise BusyError("Another command is writing to this project.") from None
    connection.execute(sa.text("SET LOCAL lock_timeout = 0"))
