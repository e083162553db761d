"""Mechanisms as bare columns: GMT's psmeca (-Sm, -Sa and -Sc), and STRESSINVERSE's three."""

import re
from collections.abc import Iterator

from hypobase.formats.mechanism_list import MechanismList, from_tensor, moment_magnitude
from hypobase.formats.source import Rows, Source

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_COMMENTS = ("#", "%", ">")


def _leading(words: list[str]) -> int:
    return next((i for i, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words))


def recognise(source: Source) -> bool:
    rows = [
        line.replace(",", " ").split()
        for line in source.head
        if not line.lstrip().startswith(_COMMENTS)
    ]
    titled = bool(rows) and rows[0][:6] == ["lon", "lat", "depth", "mrr", "mtt", "mpp"]
    return titled or (bool(rows) and _leading(rows[0]) >= 3)


def _rows(source: Source) -> Iterator[tuple[int, list[float], list[str]]]:
    for line, words in source.words():
        if not words[0].startswith(_COMMENTS) and words[0] != "lon":
            yield (
                line,
                [source.number(line, word, "value") for word in words[: _leading(words)]],
                words,
            )


def _layout(values: list[float]) -> tuple[str, int] | None:
    """A row's layout and its number of values, by their count and their ranges."""
    if (
        len(values) >= 11
        and 0 <= values[4] <= 90
        and 0 <= values[7] <= 90
        and 0 < values[9] < 100
        and values[10] in range(10, 35)
    ):
        return "two planes", 11
    if (
        len(values) >= 10
        and values[9] in range(5, 35)
        and not (values[7:9] == [0, 0] and abs(sum(values[3:6])) > 1)
    ):
        return "tensor", 10
    if len(values) >= 7:
        return "one plane", 7
    return ("angles", 3) if len(values) == 3 else None


def read(source: Source) -> list[Rows]:
    rows, found = list(_rows(source)), MechanismList(source)
    # One layout holds for the file: an event's number could pass for an exponent in a few rows.
    layouts = [_layout(values) for _, values, _ in rows]
    layout = min(filter(None, layouts), key=lambda own: own[1], default=None)
    for (line, values, words), own in zip(rows, layouts, strict=True):
        if (
            own is None
            or layout is None
            or (layout[1] == 3 < own[1])
            or (layout[1] == 7 and own[1] > 7 and layouts.count(own) > len(rows) / 2)
        ):
            raise source.error(
                line,
                "expected strike, dip and rake; or psmeca's longitude, latitude and depth with "
                "angles and a magnitude, or with six moments and their exponent. Every row needs "
                "the same layout.",
            )
        name = (
            " ".join(
                words[layout[1] + 2 :] or words[layout[1] :][:1] * (len(words) == layout[1] + 1)
            )
            or None
        )
        if layout[0] == "angles":
            found.add(line, values)
        elif layout[0] == "tensor":
            magnitude = values[3:9], 10 ** (values[9] - 7)
            found.add(
                line,
                from_tensor(source, line, values[3:9]),
                name,
                place=values[:3],
                magnitude=moment_magnitude(*magnitude),
            )
        else:
            size = (
                values[6]
                if layout[0] == "one plane"
                else moment_magnitude([values[9], -values[9], 0, 0, 0, 0], 10 ** (values[10] - 7))
            )
            found.add(line, values[3:6], name, place=values[:3], magnitude=size)
    source.explanation.append(f"columns read as: {layout and layout[0]}")
    return found.rows()
