"""The words of a large text file, as arrays. No loop goes line by line."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from hypobase.core.table import Array, Flags, Floats, Integers, Texts
from hypobase.core.threads import side_by_side
from hypobase.formats.source import Source

Result = TypeVar("Result")

_BLOCK, _LONGEST_WORD = 1 << 20, 100
_FIRST_BYTES = np.array([256**n - 1 for n in range(9)], "<u8")
"""Masks that keep the first 0 to 8 letters of eight."""


class Words:
    """Some lines, parted at blanks and commas as Fortran parts them. Comments and empty lines are
    left out, and a # that starts a line is a word of its own.
    """

    def __init__(self, source: Source, text: bytes, first_line: int) -> None:
        self.source = source
        letters = np.frombuffer(b"\n" + text.replace(b"#", b"# ") + b"\n", np.uint8)
        inside = (letters > 32) & (letters != 44)
        begin, end = (np.flatnonzero(inside[1:] != inside[:-1]) + 1).reshape(-1, 2).T
        self._begin, self._length = begin, end - begin
        self._letters = np.append(letters, np.zeros(_LONGEST_WORD + 8, np.uint8))
        self._eights: Array = np.ndarray(len(self._letters) - 7, "<u8", self._letters, strides=(1,))
        """The eight letters from each one on, as one number."""
        breaks = np.searchsorted(begin, np.flatnonzero(letters == 10))
        rows = np.flatnonzero(np.diff(breaks))
        rows = rows[letters[begin[breaks[rows]]] != ord("*")]
        self._first, self.size, self.line = breaks[rows], np.diff(breaks)[rows], rows + first_line
        """Each line's first word, its number of words, and its number in the file."""
        self.marked: Flags = letters[begin[self._first]] == ord("#")

    def _word(self, rows: Array, place: int) -> Integers:
        """A negative place counts from the line's end."""
        return self._first[rows] + (place if place >= 0 else self.size[rows] + place)

    def _column(self, rows: Array, place: int) -> tuple[Array, int]:
        """The words as bytes, whose width is a multiple of eight; and the length of the longest."""
        word = self._word(rows, place)
        begin, length = self._begin[word], self._length[word]
        if (longest := int(length.max(initial=1))) > _LONGEST_WORD:
            self.source.refuse(
                length > _LONGEST_WORD,
                self.line[rows],
                f"a field is over {_LONGEST_WORD} characters, too long for this format.",
            )
        eights = [
            self._eights[begin + done] & _FIRST_BYTES.take(length - done, mode="clip")
            for done in range(0, longest, 8)
        ]
        return np.column_stack(eights).view(f"S{8 * len(eights)}")[:, 0], longest

    def distinct(self, rows: Array, place: int) -> tuple[list[str], Integers]:
        """The different words at one place of some lines, and which of them each line has."""
        column, longest = self._column(rows, place)
        short = column.view(np.uint64) if longest <= 8 else column
        ordered = np.sort(short)
        words = ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]
        return [own.decode() for own in words.view(f"S{words.itemsize}")], np.searchsorted(
            words, short
        )

    def texts(self, rows: Array, place: int) -> Texts:
        words, which = self.distinct(rows, place)
        return np.array(words, object)[which]

    def numbers(self, rows: Array, place: int, what: str) -> Floats:
        """Plain decimals are read together, and any other word as ``Source.number`` reads it."""
        column, longest = self._column(rows, place)
        cells = column[:, None].view(np.uint8).T
        whole, decimals = np.zeros(len(column), np.int64), np.zeros(len(column), np.int8)
        digits, points = np.zeros((2, len(column)), np.int8)
        odd = np.zeros(len(column), bool)
        for i, letter in enumerate(cells[: min(longest, 16)].copy()):
            digit, point = letter - np.uint8(48) < 10, letter == 46
            whole *= 1 + 9 * digit.view(np.uint8)
            whole += (letter & 15) * digit
            digits += digit
            points += point
            decimals += digit & (points > 0)
            odd |= ~(digit | point | (letter == 0) | ((letter == 45) & (i == 0)))
        values = np.where(cells[0] == 45, -whole, whole) / (10.0 ** np.arange(17))[decimals]
        if longest > 16:
            odd |= cells[16] > 0
        for row in np.flatnonzero(odd | (points > 1) | (digits == 0) | (digits > 14)):
            values[row] = self.source.number(self.line[rows][row], column[row].decode(), what)
        return values

    def of_line(self, row: int) -> list[str]:
        first, last = self._first[row], self._first[row] + self.size[row] - 1
        text = self._letters[self._begin[first] : self._begin[last] + self._length[last]]
        return text.tobytes().decode().replace(",", " ").split()


def in_sections(source: Source, read: Callable[[Words], Result]) -> list[Result]:
    """Read the file in parts, each of which but the first starts at a line with #."""
    text = source.text

    def section(begin: int, end: int, line: int) -> Result:
        return read(Words(source, text[begin:end].encode(), line))

    tasks: list[Callable[[], Result]] = []
    begin, line = 0, 1
    while begin < len(text) or not tasks:
        end = text.find("\n#", begin + _BLOCK) + 1 or len(text)
        tasks.append(partial(section, begin, end, line))
        begin, line = end, line + text.count("\n", begin, end)
    return side_by_side(*tasks)
