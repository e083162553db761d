"""The built-in models of the whole Earth, from the tables that ObsPy installs."""

from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path

import numpy as np

from hypobase.core.errors import unknown
from hypobase.core.velocity import VelocityModel
from hypobase.formats.source import Rows, Source

NAMES = ("iasp91", "ak135")
_SHELL_KM, _DEEP_SHELL_KM, _DEEP_KM = 5.0, 15.0, 800.0


def path_of(name: str) -> Path:
    if name.lower() not in NAMES:
        raise unknown("model of the Earth", name, NAMES)
    return Path(str(distribution("obspy").locate_file(f"obspy/taup/data/{name.lower()}.tvel")))


def recognise(source: Source) -> bool:
    return source.path.suffix == ".tvel"


def read(source: Source) -> list[Rows]:
    """TauP's ``.tvel``: two title lines, then depth, Vp and Vs at nodes with gradients between.

    Each gradient becomes thin uniform shells. The model ends at the core.
    """
    nodes = [
        (line, *(source.number(line, word, "depth or velocity") for word in [*words, "", ""][:3]))
        for line, words in source.words()
        if line > 2
    ]
    shells = []
    for (line, *upper), (_, *lower) in pairwise(nodes):
        if upper[2] <= 0 or lower[2] <= 0:
            break
        if (thickness := lower[0] - upper[0]) > 0:
            step = _SHELL_KM if upper[0] < _DEEP_KM else _DEEP_SHELL_KM
            parts = 1 if upper[1:] == lower[1:] else min(int(np.ceil(thickness / step)), 1000)
            for part in range(parts):
                speeds = np.add(upper[1:], np.subtract(lower[1:], upper[1:]) * (part + 0.5) / parts)
                shells.append((line, upper[0] + thickness * part / parts, *speeds))
    if not shells:
        raise source.error(None, "the file holds no solid layer under its two title lines.")
    lines, depth, vp, vs = np.array(shells).T
    model = VelocityModel(0 - (1000 * depth).round(), (1000 * vp).round(2), (1000 * vs).round(2))
    return [Rows(model, lines.astype(np.int64))]
