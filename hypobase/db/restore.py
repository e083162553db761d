"""Fill a project from a backup.

A backup of an earlier format is loaded into that format's tables, and then migrated.
"""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from hypobase.core.errors import HypobaseError, InputError
from hypobase.db import restored_settings, schema
from hypobase.db.backup import (
    MANIFEST,
    SETTINGS,
    copy_target,
    stored_columns,
)
from hypobase.db.database import Database
from hypobase.db.grants import grants_kept
from hypobase.db.tables import SCHEMA


def restore(database: Database, path: Path, replace: bool) -> None:
    try:
        with zipfile.ZipFile(path) as archive, database.writing() as connection:
            manifest = json.loads(archive.read(MANIFEST))
            settings = archive.read(SETTINGS).decode()
            if manifest["format"] > schema.REVISION:
                raise InputError(
                    path,
                    None,
                    f"a newer Hypobase ({manifest['version']}) wrote it. Upgrade Hypobase to "
                    "restore it.",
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
            restored_settings.stage(connection, database.project, settings)
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            path,
            None,
            f"this is not a whole backup of Hypobase ({error}). Give a file that hypobase db "
            "backup wrote.",
        ) from None
    with database.reading() as connection:
        restored_settings.finish(connection, database.project)


def _load(connection: sa.Connection, archive: zipfile.ZipFile, manifest: dict[str, Any]) -> None:
    schema.clear(connection)
    schema.migrate(connection, manifest["format"])
    present = stored_columns(connection)
    # The names go into SQL, so only those of our own tables are taken.
    if {name: set(own) for name, own in manifest["tables"].items()} != {
        name: set(own) for name, own in present.items()
    }:
        raise ValueError("its tables are not those of its format")
    with connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
        for table, names in manifest["tables"].items():
            with archive.open(f"{table}.csv") as entry:
                command = f"COPY {copy_target(table, names)} FROM STDIN (FORMAT csv)"
                cursor.copy_expert(command, entry, size=1 << 20)
            if "id" in names:
                cursor.execute(
                    f"SELECT setval(pg_get_serial_sequence('{SCHEMA}.{table}', 'id'), max(id)) "
                    f"FROM {SCHEMA}.{table}"
                )
            cursor.execute(f'ANALYZE {SCHEMA}."{table}"')
    schema.upgrade(connection)
