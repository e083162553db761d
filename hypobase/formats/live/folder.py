"""Notice the files that appear or change in a folder, once they are whole."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".swp", "~")
"""The endings under which programs write a file before they rename it."""
_UNENDED_FACTOR = 5
"""An empty file, or text that stops within a line, is given so many times as long to go on."""
_TEXT = (".csv", ".tsv", ".txt", ".pha", ".dat", ".cnv", ".obs")
_LONGEST_GROWTH_FACTOR = 3
"""Records that never stop growing are read after so many times the wait, as far as they go."""


class Version(NamedTuple):
    size: int
    modified: int
    """Nanoseconds."""


class Folder:
    """``taken`` has the version of each file that was read, by its path, and is kept up to date by
    the caller. Files of ``records`` may be read while they grow.
    """

    def __init__(
        self, path: Path, taken: Mapping[str, Version], settle_s: float, records: bool
    ) -> None:
        self.path = path
        self._taken = taken
        self._settle_s = settle_s
        self._records = records
        self._waiting: dict[str, tuple[Version, float, float]] = {}
        """Each changed file's version, since when it has had that, and since when it has waited."""

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def ready(self) -> list[tuple[Path, Version]]:
        """The oldest first. The wait is timed here, since a file's own time may be wrong."""
        now = time.monotonic()
        waiting = {}
        found = []
        for path, version in _versions(str(self.path)):
            if self._taken.get(path) == version:
                continue
            before, unchanged, noticed = self._waiting.get(path, (version, now, now))
            unchanged = unchanged if before == version else now
            waiting[path] = (version, unchanged, noticed)
            overdue = self._records and now - noticed >= _LONGEST_GROWTH_FACTOR * self._settle_s
            if (overdue and version.size) or now - unchanged >= self._wait_for(path, version):
                found.append((Path(path), version))
        self._waiting = waiting
        return sorted(found, key=lambda own: (own[1].modified, own[0]))

    def done_with(self, path: Path) -> None:
        self._waiting.pop(str(path), None)

    def _wait_for(self, path: str, version: Version) -> float:
        if version.size == 0:
            return _UNENDED_FACTOR * self._settle_s
        if not self._records and path.lower().endswith(_TEXT):
            with suppress(OSError), Path(path).open("rb") as file:
                file.seek(-1, os.SEEK_END)
                if file.read(1) not in b"\r\n\0":
                    return _UNENDED_FACTOR * self._settle_s
        return self._settle_s


def _versions(folder: str) -> Iterator[tuple[str, Version]]:
    """A file that vanishes meanwhile is no error."""
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith((".", "~$")) or entry.name.lower().endswith(_UNFINISHED):
                continue
            with suppress(OSError):
                if entry.is_dir():
                    yield from _versions(entry.path)
                elif entry.is_file():
                    status = entry.stat()
                    yield entry.path, Version(status.st_size, status.st_mtime_ns)
