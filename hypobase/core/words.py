"""Counts and lists as they appear in messages."""

from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    """``1 event``, ``1,200 events``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few distinct names, and how many more there are."""
    distinct = [str(name) for name in dict.fromkeys(names)]
    rest = len(distinct) - most
    return ", ".join(distinct[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def interval(seconds: float) -> str:
    """``4.2 ms``, ``31 ms``, ``0.85 s``."""
    return f"{seconds:.2f} s" if seconds >= 0.2 else f"{1000 * seconds:.{int(seconds < 0.01)}f} ms"
