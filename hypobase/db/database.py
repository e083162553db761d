"""Transactions on a project's database, whether its own or a server's."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg2
import psycopg2.errorcodes
import sqlalchemy as sa

from hypobase.core.errors import HypobaseError
from hypobase.db import schema
from hypobase.db.server import OWNER, READER, Server

_WRITER_LOCK = 0x6879706F
_SESSION = "SET timezone = 'UTC'; SET datestyle = 'ISO'; SET extra_float_digits = 1"
log = logging.getLogger("hypobase")


class Database:
    """Starts the project's own server when first needed, and lets go of it on ``close``."""

    def __init__(self, folder: Path, url: str | None) -> None:
        self.server = None if url else Server(folder)
        self._url = _parsed(url) if url else None
        self._checked = False

    @property
    def has_reader_role(self) -> bool:
        return self.server is not None

    def url(self, user: str = OWNER) -> sa.URL:
        return sa.make_url(self.server.url(user)) if self.server else sa.make_url(self._url or "")

    def close(self) -> None:
        if self.server:
            self.server.release()

    @contextmanager
    def reading(self, restricted: bool = False) -> Iterator[sa.Connection]:
        """A read-only snapshot. ``restricted`` logs in as the role that sees only the views."""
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
            _wait_for_turn(connection)
            yield connection

    def _check(self) -> None:
        if self._checked:
            return
        with self._transaction(OWNER) as connection:
            if schema.revision(connection) != schema.REVISION:
                _wait_for_turn(connection)
                schema.upgrade(connection)
        self._checked = True

    @contextmanager
    def _transaction(self, user: str) -> Iterator[sa.Connection]:
        if self.server:
            self.server.acquire()
        engine = sa.create_engine(
            self.url(user).set(drivername="postgresql+psycopg2"),
            poolclass=sa.NullPool,
            use_native_hstore=False,
            connect_args={
                "application_name": "hypobase",
                "connect_timeout": 20,
                "client_encoding": "utf8",
            },
        )
        try:
            with engine.begin() as connection:
                connection.execute(sa.text(_SESSION))
                yield connection
        except (sa.exc.DBAPIError, psycopg2.Error) as error:
            raise self._refusal(getattr(error, "orig", error)) from None

    def _refusal(self, error: BaseException) -> HypobaseError:
        said = str(error).strip()
        if self._url and self._url.password:
            said = said.replace(self._url.password, "***")
        if "password" in said and getattr(error, "pgcode", None) is None:
            cure = "Check the user and password in the database URL, or in ~/.pgpass."
        elif getattr(error, "pgcode", None) == psycopg2.errorcodes.DISK_FULL:
            cure = "Nothing was changed. Free some space on the disk, then repeat the command."
        elif getattr(error, "pgcode", None) is None or "terminating" in said:
            cure = (
                "Nothing was changed. Repeat the command."
                if self.server
                else "Check the database URL and that its server runs."
            )
        else:
            cure = ""
        return HypobaseError(f"The database answered: {said}\n{cure}".strip())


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
