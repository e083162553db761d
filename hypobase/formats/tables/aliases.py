"""A table of other names for stations."""

import numpy as np

from hypobase.core.stations import Aliases
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import STATION

VOCABULARY = {"alias": "alias aliases othername oldname oldcode", "station": f"{STATION} code kode"}


def read(source: Source) -> list[Rows]:
    sheet = Sheet(source, VOCABULARY)
    sheet.require("alias", "station")
    found = Aliases(sheet.text("alias"), sheet.text("station"))
    targets: dict[str, str] = {}
    rival = [targets.setdefault(a, s) != s for a, s in zip(found.alias, found.station, strict=True)]
    sheet.refuse(np.array(rival), "alias", "stands for another station on an earlier line")
    sheet.refuse(np.isin(found.station, found.alias), "station", "is itself an alias")
    sheet.explain()
    return [Rows(found, sheet.lines)]
