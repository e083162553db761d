"""Results to standard output; progress and warnings to standard error."""

import logging
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    import pandas as pd
    from rich.progress import Progress
    from rich.status import Status

log = logging.getLogger("hypobase")


class Messages(logging.Handler):
    """Shows the log. On a terminal, an activity turns a spinner until the next message, and
    a record that says how much is ``done`` moves a bar.
    """

    _spinner: "Status | None" = None
    _bar: "Progress | None" = None

    def __enter__(self) -> Self:
        log.addHandler(self)
        log.setLevel(logging.INFO)
        log.propagate = False
        return self

    def __exit__(self, *_: object) -> None:
        self._still()
        log.removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if (done := getattr(record, "done", None)) is not None:
            if sys.stderr.isatty():
                self._advance(record.getMessage(), done)
            return
        self._still()
        if getattr(record, "activity", False) and sys.stderr.isatty():
            from rich.console import Console

            self._spinner = Console(stderr=True).status(record.getMessage())
            self._spinner.start()
        else:
            print(
                "Warning: " * (record.levelno >= logging.WARNING) + self.format(record),
                file=sys.stderr,
            )

    def _advance(self, title: str, done: float) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._still()
            self._bar = Progress(console=Console(stderr=True), transient=True)
            self._bar.add_task(title, total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done)

    def _still(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None
        if self._spinner:
            self._spinner.stop()
            self._spinner = None


def show(table: "pd.DataFrame") -> None:
    values = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    show_rows([list(map(str, table.columns)), *values])


def show_rows(rows: Sequence[Sequence[object]]) -> None:
    """Aligned columns, with the last one wrapped on a terminal."""
    import shutil
    import textwrap

    cells = [list(map(_text, row)) for row in rows]
    widths = [max(len(row[i]) for row in cells) + 2 for i in range(len(cells[0]) - 1)]
    room = shutil.get_terminal_size().columns - sum(widths) if sys.stdout.isatty() else 0
    for row in cells:
        last = textwrap.wrap(row[-1], room) if 30 <= room < len(row[-1]) else [row[-1]]
        start = "".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False))
        print((start + ("\n" + " " * len(start)).join(last)).rstrip())


def _text(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)
