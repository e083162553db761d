"""Collect the mechanisms of a file, whether it gives angles or moment tensors."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hypobase.core.moment_tensors import (
    LEAST_DOUBLE_COUPLE,
    ImportedMechanisms,
    as_matrix,
    moment_magnitude,
    shares,
)
from hypobase.core.orientation import angle_between, double_couple, normal_of, strike_dip_rake
from hypobase.core.table import Floats, Integers
from hypobase.core.words import count
from hypobase.formats.checks import geographic, in_given_unit
from hypobase.formats.source import Rows, Source
from hypobase.formats.times import as_times

NO_TIME = int(np.iinfo(np.int64).min)
NO_PLANE = (math.nan,) * 3
NO_TENSOR = (math.nan,) * 6
_LARGEST_MW = 10.0
_MW_MISMATCH = 1.5
"""Scales seldom differ by more. Dyne-centimetres taken for N·m make 4.7."""


class MechanismList:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._rows: list[tuple[object, ...]] = []

    def add(
        self,
        line: int,
        angles: Sequence[float],
        name: str | None = None,
        time: int = NO_TIME,
        place: list[float] | None = None,
        magnitude: float = math.nan,
        tensor: Sequence[float] = NO_TENSOR,
    ) -> None:
        """``place`` is longitude, latitude and depth in kilometres. ``tensor`` is in N·m."""
        longitude, latitude, depth = place or [math.nan] * 3
        elevation = self.source.options.depth_datum_m - 1000 * depth
        self._rows.append(
            (line, name, time, *angles, longitude, latitude, elevation, magnitude, *tensor)
        )

    def rows(self) -> list[Rows]:
        if not self._rows:
            raise self.source.error(None, "the file holds no mechanism.")
        lines, names, time, *values = np.array(self._rows, object).T
        strike, dip, rake, *rest = np.array(values, float)
        times = as_times(time.astype(np.int64))
        found = ImportedMechanisms(strike, dip, rake, names, times, *rest)
        return [mechanism_rows(self.source, found, lines.astype(np.int64))]


def mechanism_rows(source: Source, found: ImportedMechanisms, lines: Integers) -> Rows:
    """A tensor gives its row's planes, and its magnitude if the file has none."""
    found = _following_tensors(source, found, lines)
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
    checked = replace(
        found,
        strike=found.strike % 360,
        rake=rake,
        longitude=longitude,
        latitude=latitude,
        elevation=elevation,
    )
    return Rows(checked, lines)


def planes_of(tensors: Floats, strike: Floats, dip: Floats) -> Floats:
    """Strike, dip and rake (3, n) of the double couples that have some tensors' P and T axes.

    Of the two planes, the one nearer a listed strike and dip, or else the flatter. NaN for a
    tensor with next to no double couple.
    """
    one, other = double_couple(as_matrix(np.nan_to_num(tensors)))
    listed = normal_of(np.nan_to_num(strike), np.nan_to_num(dip))
    first = (angle_between(one, listed) <= angle_between(other, listed))[:, None]
    angles = strike_dip_rake(np.where(first, one, other), np.where(first, other, one))
    return np.where(shares(tensors)[2] >= LEAST_DOUBLE_COUPLE, angles, np.nan)


def _following_tensors(
    source: Source, found: ImportedMechanisms, lines: Integers
) -> ImportedMechanisms:
    tensors = found.tensors()
    whole = np.isfinite(tensors).all(axis=1)
    if not whole.any():
        return found
    source.refuse((tensors == 0).all(axis=1), lines, "every component of the moment tensor is 0.")
    size = moment_magnitude(tensors)
    cause = "the moment tensor makes Mw {:.1f}, larger than any earthquake. Check its unit."
    source.refuse(size > _LARGEST_MW, lines, cause, size)
    if (off := np.abs(size - found.magnitude) > _MW_MISMATCH).any():
        source.warn(
            f"the size of {count(off.sum(), 'moment tensor')} is far from the magnitude given: Mw "
            f"{size[off][0]:.1f} against {found.magnitude[off][0]:g} on line {lines[off][0]}. Is "
            "the tensor in another unit, or normalised?"
        )
    own = planes_of(tensors, found.strike, found.dip)
    strike, dip, rake = np.where(whole, own, [found.strike, found.dip, found.rake])
    if (bare := np.isnan(strike)).any():
        source.warn(
            f"no nodal planes for {count(bare.sum(), 'moment tensor')} with under "
            f"{LEAST_DOUBLE_COUPLE:.0%} of double couple, from line {lines[bare][0]}. Such a "
            "tensor is kept whole, and takes no part in stress, maps or diagrams."
        )
    magnitude = np.where(np.isnan(found.magnitude), size, found.magnitude)
    return replace(found, strike=strike, dip=dip, rake=rake, magnitude=magnitude)
