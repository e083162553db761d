"""A restore changes both the database and ``hypobase.toml``, and may be killed between the two.

So it first writes the settings under another name, which holds the number that PostgreSQL gave the
restored schema. They take their place only once that schema is the project's.
"""

from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from hypobase.core.safe_write import replacing
from hypobase.db.backup import DATABASE_LINE, SETTINGS, settings_text
from hypobase.db.tables import SCHEMA

_PREFIX = f".{SETTINGS}.restored-"


def stage(connection: sa.Connection, project: Path, settings: str) -> None:
    """Within the restore's transaction. The project keeps its own database line."""
    for abandoned in project.glob(f"{_PREFIX}*"):
        abandoned.unlink()
    with replacing(_staged(connection, project)) as scratch:
        scratch.touch((project / SETTINGS).stat().st_mode)
        kept = "".join(DATABASE_LINE.findall(settings_text(project)))
        scratch.write_text(kept + settings, encoding="utf-8")


def finish(connection: sa.Connection, project: Path) -> None:
    """Put in place the settings of a restore that was committed, if any are waiting."""
    if any(project.glob(f"{_PREFIX}*")):
        # They belong to another restore, or another command was first, or this user may only read.
        with suppress(FileNotFoundError, PermissionError):
            _staged(connection, project).replace(project / SETTINGS)


def _staged(connection: sa.Connection, project: Path) -> Path:
    number = connection.scalar(sa.text(f"SELECT to_regnamespace('{SCHEMA}')::oid"))
    return project / f"{_PREFIX}{number}"
