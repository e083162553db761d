"""GrowClust's list of events, and the catalogue that it writes. Its other files are hypoDD's."""

import re

from hypobase.formats.hypodd.events import catalogue_rows, event
from hypobase.formats.source import Rows, Source

_START = re.compile(r"\s*\d{4}(\s+\d\d?){4}\s+-?\d+\.\d*\s")
_LISTED, _RELOCATED = 14, 25


def recognise(source: Source) -> bool:
    return any(
        _START.match(line) and len(line.split()) in (_LISTED, _RELOCATED)
        for line in source.head[:1]
    )


def read(source: Source) -> list[Rows]:
    """An event that GrowClust did not relocate has its starting position, and errors of -1."""
    events = []
    for line, words in source.words():
        if len(words) == _LISTED:
            events.append(event(source, line, words[:6], words[6:13], words[13]))
        elif len(words) == _RELOCATED:
            events.append(
                event(source, line, words[:6], [*words[7:11], *words[19:21], "0"], words[6])
            )
        else:
            cause = (
                f"expected the {_LISTED} values of an evlist, or the {_RELOCATED} of a catalogue."
            )
            raise source.error(line, cause)
    return [catalogue_rows(source, events)]
