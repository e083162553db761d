"""Set the runs against what they read outside the database: settings, control files, waveforms.

What a run read inside the database is judged by the view ``runs`` alone. Each command first stores
its finding on the rest, so that the view passes it down the chain and everything agrees.
"""

import hashlib
import logging
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from hypobase.core.errors import HypobaseError
from hypobase.db import runs, waveforms
from hypobase.db.database import Database
from hypobase.db.runs import FILES_READ, Run
from hypobase.formats.waveforms.files import checksum
from hypobase.steps import STEPS, configuration

log = logging.getLogger("hypobase")


def review(database: Database) -> list[Path]:
    """Mark the runs whose settings or files have changed. Returns the changed waveform files.

    A file that is out of reach has not changed: a restored project is current without its records.
    """
    folder = database.project
    with database.reading() as connection:
        sections = configuration.read(folder)
        marked = runs.outdated(connection)
        outdated = {
            run.id
            for run in runs.last_of_each(connection, STEPS)
            if run.configured != sections.get(run.step, {}) or _file_changed(run, folder)
        }
        changed, touched = _waveform_changes(connection, folder)
    outdated |= set(changed.values())
    if outdated != marked or touched:
        # An account that may only read, or a row that a writer holds, must not stop a command.
        with suppress(HypobaseError), database.annotating() as connection:
            runs.mark_outdated(connection, outdated)
            waveforms.note_modified(connection, touched)
    return [folder / path for path in changed]


def _file_changed(run: Run, folder: Path) -> bool:
    for path, digest in run.settings.get(FILES_READ, {}).items():
        with suppress(OSError):
            if hashlib.sha256((folder / path).read_bytes()).hexdigest() != digest:
                return True
    return False


def _waveform_changes(
    connection: sa.Connection, folder: Path
) -> tuple[dict[str, int], dict[str, int]]:
    """The import of each changed file, and the new time of each that was only touched or extended.

    A file is read only if its time of modification is not the stored one.
    """
    changed, touched = {}, {}
    for path, run, stored in waveforms.load_files(connection):
        with suppress(OSError):
            if (modified := (folder / path).stat().st_mtime_ns) == stored:
                continue
            parts = waveforms.load_checksums(connection, path)
            if all(checksum(folder / path, offset, size) == own for offset, size, own in parts):
                touched[path] = modified
            else:
                changed[path] = run
    return changed, touched


def warn_of_stale(connection: sa.Connection, numbers: Iterable[int] | None = None) -> None:
    """Of some runs, or of all the current ones."""
    if steps := runs.stale_steps(connection, numbers):
        log.warning(f"{stale_notice(steps)} To bring them up to date: hypobase run")


def stale_notice(steps: Iterable[str]) -> str:
    return f"Out of date, since their data or settings have changed: {', '.join(steps)}."
