"""A table of layers, or of the nodes of a 3-D model."""

import numpy as np

from hypobase.core.velocity import VelocityModel
from hypobase.formats.checks import model_rows
from hypobase.formats.source import Rows, Source
from hypobase.formats.tables import nodes, places
from hypobase.formats.tables.sheet import Sheet
from hypobase.formats.tables.vocabulary import DEPTH, POSITION, VELOCITIES
from hypobase.formats.units import SPEEDS

VOCABULARY = {
    "depth": f"{DEPTH} topdepth depthtop layertop top",
    "elevation": "topelevation elevation elevasi",
    **VELOCITIES,
}
_WITH_POSITIONS = {
    **VOCABULARY,
    **POSITION,
    "elevation": f"topelevation {POSITION['elevation']}",
}


def read(source: Source) -> list[Rows]:
    nodes.check_length(source)
    sheet = Sheet(source, _WITH_POSITIONS)
    if nodes.holds_nodes(sheet):
        return [nodes.read(sheet)]
    sheet = Sheet(source, VOCABULARY, sheet.cells)
    unit = nodes.bare_speed_unit(sheet)
    vp = sheet.measure("vp", SPEEDS, unit, required=True)
    if "vs" not in sheet and "vp_vs" in sheet:
        ratio = sheet.numbers("vp_vs", required=True)
        sheet.refuse(ratio <= 1, "vp_vs", "must be above 1")
        vs = vp / ratio
    else:
        vs = sheet.measure("vs", SPEEDS, unit)
        if np.isfinite(vs).any():
            sheet.refuse(np.isnan(vs), "vs", "is missing. Give Vs for every layer, or for none")
    top = places.level(sheet)
    sheet.explain()
    return [model_rows(source, VelocityModel(top, vp, vs), sheet.lines)]
