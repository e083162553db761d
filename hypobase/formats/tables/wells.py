"""A table of points along well paths."""

import numpy as np

from hypobase.core.wells import WellPaths
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import places
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import LENGTHS, POSITION

VOCABULARY = {
    "well": "well wellname wellid sumur namasumur name",
    "md": "md measureddepth kedalamanukur",
    **POSITION,
}


def read(source: Source) -> list[Rows]:
    sheet = Sheet(source, VOCABULARY)
    well, depth = sheet.text("well"), sheet.measure("md", LENGTHS, "m", required=True)
    paths = WellPaths(
        well, depth, *places.horizontal(sheet), places.elevation(sheet, required=True)
    )
    _, which, points = np.unique(well, return_inverse=True, return_counts=True)
    source.refuse(points[which] < 2, sheet.lines, "well {} has one point. A path needs two.", well)
    order = np.lexsort((depth, which))
    paths, lines = paths[order], sheet.lines[order]
    again = (np.diff(which[order], prepend=-1) == 0) & (
        np.diff(paths.measured_depth, prepend=0) == 0
    )
    cause = "well {} has a second point at the measured depth {:g} m."
    source.refuse(again, lines, cause, paths.well, paths.measured_depth)
    sheet.explain()
    return [Rows(paths, lines)]
