"""A project in one file: a ZIP of each stored table as CSV, and the settings.

It needs none of PostgreSQL's programs, so it passes between servers of any version. A backup of
an earlier format is loaded into that format's tables, and then migrated.
"""

import io
import json
import re
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import sqlalchemy as sa

from hypobase.core.errors import HypobaseError, InputError
from hypobase.core.safe_write import replacing
from hypobase.db import schema
from hypobase.db.grants import grants_kept
from hypobase.db.tables import SCHEMA

if TYPE_CHECKING:
    from hypobase.db.database import Database

SETTINGS = "hypobase.toml"
_MANIFEST = "manifest.json"
_DATABASE_LINE = re.compile(r"""^[ \t]*["']?database["']?[ \t]*=.*\n?""", re.MULTILINE)
"""It may hold a password, and it names the server that the backup leaves."""


def write_backup(database: "Database", path: Path) -> None:
    with database.reading() as connection:
        dump(connection, database.project, path)


def dump(connection: sa.Connection, project: Path, path: Path) -> None:
    columns = _columns(connection)
    manifest = {
        "format": schema.revision(connection),
        "version": version("hypobase"),
        "tables": columns,
    }
    with (
        replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        connection.connection.cursor() as cursor,  # type: ignore[attr-defined]
    ):
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
        archive.writestr(SETTINGS, _DATABASE_LINE.sub("", _settings(project)))
        for table, names in columns.items():
            with archive.open(f"{table}.csv", "w", force_zip64=True) as entry:
                # COPY hands over one row at a time, which the archive takes slowly.
                buffered: IO[bytes] = io.BufferedWriter(entry, 1 << 20)
                cursor.copy_expert(f"COPY {_target(table, names)} TO STDOUT (FORMAT csv)", buffered)
                buffered.flush()


def restore(database: "Database", path: Path, replace: bool) -> None:
    try:
        with zipfile.ZipFile(path) as archive, database.writing() as connection:
            manifest = json.loads(archive.read(_MANIFEST))
            settings = archive.read(SETTINGS).decode()
            if manifest["format"] > schema.REVISION:
                raise InputError(
                    path, None, f"Hypobase {manifest['version']} wrote it. Upgrade Hypobase."
                )
            if connection.scalar(sa.text(f"SELECT count(*) FROM {SCHEMA}.run")):
                if not replace:
                    raise HypobaseError(
                        "The project holds data. Restore into a new one (hypobase init DIR), or "
                        "add --replace."
                    )
                database.keep_backup(connection, "restore")
            with grants_kept(connection):
                _load(connection, archive, manifest)
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(path, None, f"this is not a whole backup of Hypobase ({error}).") from None
    own = database.project / SETTINGS
    with replacing(own) as scratch:
        scratch.touch(own.stat().st_mode)
        kept = "".join(_DATABASE_LINE.findall(_settings(database.project)))
        scratch.write_text(kept + settings, encoding="utf-8")


def _load(connection: sa.Connection, archive: zipfile.ZipFile, manifest: dict[str, Any]) -> None:
    schema.clear(connection)
    schema.migrate(connection, manifest["format"])
    present = _columns(connection)
    # The names go into SQL, so only those of our own tables are taken.
    if {name: set(own) for name, own in manifest["tables"].items()} != {
        name: set(own) for name, own in present.items()
    }:
        raise ValueError("its tables are not those of its format")
    with connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
        for table, names in manifest["tables"].items():
            with archive.open(f"{table}.csv") as entry:
                command = f"COPY {_target(table, names)} FROM STDIN (FORMAT csv)"
                cursor.copy_expert(command, entry, size=1 << 20)
            if "id" in names:
                cursor.execute(
                    f"SELECT setval(pg_get_serial_sequence('{SCHEMA}.{table}', 'id'), max(id)) "
                    f"FROM {SCHEMA}.{table}"
                )
            cursor.execute(f'ANALYZE {SCHEMA}."{table}"')
    schema.upgrade(connection)


def _settings(project: Path) -> str:
    file = project / SETTINGS
    return file.read_text(encoding="utf-8-sig", errors="replace") if file.exists() else ""


def _columns(connection: sa.Connection) -> dict[str, list[str]]:
    query = sa.text(
        "SELECT table_name::text, array_agg(column_name::text ORDER BY ordinal_position) FROM "
        "information_schema.columns WHERE table_schema = :schema AND table_name <> "
        "'alembic_version' GROUP BY 1 ORDER BY 1"
    )
    return dict(connection.execute(query, {"schema": SCHEMA}).all())


def _target(table: str, names: list[str]) -> str:
    return f'{SCHEMA}."{table}" (' + ", ".join(f'"{name}"' for name in names) + ")"
