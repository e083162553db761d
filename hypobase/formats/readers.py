"""The formats that can be imported. A new format is one module and one line here."""

from collections.abc import Callable
from dataclasses import dataclass

from hypobase.core.errors import unknown
from hypobase.formats.hypodd import control, differences, events, phases, stations
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import events as event_table
from hypobase.formats.tables import picks as pick_table
from hypobase.formats.tables import stations as station_table
from hypobase.formats.tables import velocity as velocity_table
from hypobase.formats.tables import wells as well_table


@dataclass(frozen=True)
class Reader:
    kind: str
    name: str
    read: Callable[[Source], list[Rows]]
    recognise: Callable[[Source], bool] | None = None
    """None for the format that takes whatever no other format of its kind recognises."""


READERS = (
    Reader("stations", "hypodd", stations.read, stations.recognise),
    Reader("stations", "table", station_table.read),
    Reader("picks", "hypodd", phases.read, phases.recognise),
    Reader("picks", "table", pick_table.read),
    Reader("events", "hypodd", events.read, events.recognise),
    Reader("events", "hypodd-phases", lambda source: phases.read(source)[:1], phases.recognise),
    Reader("events", "table", event_table.read),
    Reader("velocity", "hypodd", control.read_model, control.recognise),
    Reader("velocity", "table", velocity_table.read),
    Reader("differential-times", "hypodd", differences.read),
    Reader("wells", "table", well_table.read),
)
KINDS = tuple(dict.fromkeys(reader.kind for reader in READERS))


def reader_for(kind: str, source: Source, forced: str | None = None) -> Reader:
    if kind not in KINDS:
        raise unknown("kind of data", kind, KINDS)
    readers = {reader.name: reader for reader in READERS if reader.kind == kind}
    if forced is None:
        return next(r for r in readers.values() if r.recognise is None or r.recognise(source))
    if forced not in readers:
        raise unknown(f"format of {kind}", forced, readers)
    return readers[forced]
