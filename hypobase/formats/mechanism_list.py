"""Collect the mechanisms of a file, whether it gives angles or moment tensors."""

import math

import numpy as np

from hypobase.core.orientation import angle_between, double_couple, normal_of, strike_dip_rake
from hypobase.core.table import Integers
from hypobase.core.tectonics import Mechanisms
from hypobase.formats.checks import geographic, in_given_unit
from hypobase.formats.source import Rows, Source
from hypobase.formats.times import as_times

NO_TIME = int(np.iinfo(np.int64).min)


def from_tensor(
    source: Source, line: int, parts: list[float], near: list[float] | None = None
) -> list[float]:
    """Strike, dip and rake of the best double couple of Mrr, Mtt, Mpp, Mrt, Mrp and Mtp.

    Of its two planes, the one nearer a listed strike and dip, or else the flatter.
    """
    rr, tt, pp, rt, rp, tp = parts
    tensor = np.array([[tt, -tp, rt], [-tp, pp, -rp], [rt, -rp, rr]])
    if not np.abs(tensor - np.trace(tensor) / 3 * np.eye(3)).max() > 0:
        raise source.error(line, "the moment tensor has no double couple.")
    planes = double_couple(tensor / np.abs(tensor).max())
    listed = normal_of(*np.array(near or [0.0, 0.0]))
    normal, slip = sorted(planes, key=lambda plane: float(angle_between(plane, listed)))
    return [float(angle) for angle in strike_dip_rake(normal, slip)]


def moment_magnitude(parts: list[float], newton_metres: float) -> float:
    """Of a tensor whose unit is so many N·m (IASPEI 2005)."""
    rr, tt, pp, rt, rp, tp = parts
    moment = np.ptp(np.linalg.eigvalsh([[rr, rt, rp], [rt, tt, tp], [rp, tp, pp]])) / 2
    return round(2 / 3 * (math.log10(moment * newton_metres) - 9.1), 2)


class MechanismList:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._rows: list[tuple[object, ...]] = []

    def add(
        self,
        line: int,
        angles: list[float],
        name: str | None = None,
        time: int = NO_TIME,
        place: list[float] | None = None,
        magnitude: float = math.nan,
    ) -> None:
        """``place`` is longitude, latitude and depth in kilometres."""
        longitude, latitude, depth = place or [math.nan] * 3
        elevation = self.source.options.depth_datum_m - 1000 * depth
        self._rows.append((line, name, time, *angles, longitude, latitude, elevation, magnitude))

    def rows(self) -> list[Rows]:
        if not self._rows:
            raise self.source.error(None, "the file holds no mechanism.")
        lines, names, time, *values = np.array(self._rows, object).T
        strike, dip, rake, *rest = np.array(values, float)
        found = Mechanisms(strike, dip, rake, names, as_times(time.astype(np.int64)), *rest)
        return [mechanism_rows(self.source, found, lines.astype(np.int64))]


def mechanism_rows(source: Source, found: Mechanisms, lines: Integers) -> Rows:
    source.refuse(
        (found.dip < 0) | (found.dip > 90),
        lines,
        "a dip of {:g}° is not from 0 to 90. The order is strike, dip, rake.",
        found.dip,
    )
    for name, angle in (("strike", found.strike), ("rake", found.rake)):
        source.refuse(np.abs(angle) > 360, lines, f"a {name} of {{:g}}° is beyond ±360.", angle)
    cause = (
        "a depth of {:g} km is not where earthquakes happen. If these are metres, give --units "
        "depth=m."
    )
    elevation = in_given_unit(source, found.elevation)
    source.refuse((elevation < -8e5) | (elevation > 9000), lines, cause, -elevation / 1000)
    longitude, latitude = geographic(source, found.longitude, found.latitude, lines)
    rake = np.where(np.abs(found.rake) > 180, (found.rake + 180) % 360 - 180, found.rake)
    return Rows(
        Mechanisms(
            found.strike % 360,
            found.dip,
            rake,
            found.event_id,
            found.time,
            longitude,
            latitude,
            elevation,
            found.magnitude,
        ),
        lines,
    )
