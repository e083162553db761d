"""Results to standard output; progress and warnings to standard error."""

import logging
import sys
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    import pandas as pd
    from rich.status import Status

log = logging.getLogger("hypobase")


class Messages(logging.Handler):
    """Shows the log. On a terminal, an activity turns a spinner until the next message."""

    _spinner: "Status | None" = None

    def __enter__(self) -> Self:
        log.addHandler(self)
        log.setLevel(logging.INFO)
        log.propagate = False
        return self

    def __exit__(self, *_: object) -> None:
        self._still()
        log.removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self._still()
        if getattr(record, "activity", False) and sys.stderr.isatty():
            from rich.console import Console

            self._spinner = Console(stderr=True).status(record.getMessage())
            self._spinner.start()
        else:
            print(
                "Warning: " * (record.levelno >= logging.WARNING) + record.getMessage(),
                file=sys.stderr,
            )

    def _still(self) -> None:
        if self._spinner:
            self._spinner.stop()
            self._spinner = None


def show(table: "pd.DataFrame") -> None:
    """Aligned columns, with the last one wrapped on a terminal."""
    import shutil
    import textwrap

    cells = [
        list(map(str, table.columns)),
        *table.astype(object).where(table.notna(), "").map(_text).to_numpy().tolist(),
    ]
    widths = [max(len(row[i]) for row in cells) + 2 for i in range(len(cells[0]) - 1)]
    room = shutil.get_terminal_size().columns - sum(widths) if sys.stdout.isatty() else 0
    for row in cells:
        last = textwrap.wrap(row[-1], room) if 30 <= room < len(row[-1]) else [row[-1]]
        start = "".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False))
        print((start + ("\n" + " " * len(start)).join(last)).rstrip())


def _text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
