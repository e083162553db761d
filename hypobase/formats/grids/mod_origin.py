"""Where the kilometres of a ``MOD`` file count from: SIMULPS's ``STNS``, or ``--origin``."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hypobase.formats.grids import planes
from hypobase.formats.grids.planes import Plane
from hypobase.formats.source import Source

_CURE = (
    "Give --origin LON,LAT, with east and north positive; or LON,LAT,ANGLE if y is turned "
    "anticlockwise from north."
)
_HEMISPHERES = re.compile(r"\d([NS])[ \d]\d\.\d+ *\d+([EW])[ \d]\d\.\d")
_SHORT_DISTANCE = (0, 5)
"""The values of NZCO, the sixth number of the origin, that name no national grid."""


def station_file(model: Path) -> Path | None:
    beside = (model.with_name(name) for name in ("STNS", "stns"))
    return next((path for path in beside if path.is_file()), None)


def local_plane(source: Source, westward: bool) -> Plane:
    """The plane of the nodes, once their x has been made to point east."""
    origin, frame = source.options.origin, source.options.frame
    stations = station_file(source.path)
    if origin is None:
        if stations is None:
            cause = (
                f"its nodes are in kilometres, and no STNS beside it gives their origin. {_CURE}"
            )
            raise source.error(None, cause)
        origin = _stated_origin(source.companion(stations))
    elif stations:
        source.warn("--origin takes the place of the origin and the rotation in STNS.")
    east, north, angle = (*origin, 0.0)[:3]
    if max(abs(east), abs(north)) <= 360:
        plane = planes.short_distance(east, north)
    elif frame:
        plane = planes.of_frame(frame).shifted(east, north)
    else:
        raise source.error(None, "an --origin in metres needs a CRS. Give --crs EPSG:N.")
    plane = plane.turned(angle)
    return replace(plane, name=f"{plane.name}, with x to the {'west' if westward else 'east'}")


def _stated_origin(stations: Source) -> tuple[float, float, float]:
    """Degrees and minutes north, degrees and minutes west, and the anticlockwise rotation."""
    line, words = next(stations.words(), (1, []))
    if len(words) < 5:
        cause = f"expected the origin in degrees and minutes, and the rotation. {_CURE}"
        raise stations.error(line, cause)
    numbers = [stations.number(line, word, "origin or rotation") for word in words[:5]]
    degrees, minutes = np.reshape(numbers[:4], (2, 2)).T
    north, west = degrees + minutes / 60
    if abs(north) > 90 or abs(west) > 360 or np.abs(minutes).max() > 60:
        raise stations.error(line, f"the origin is not in degrees and minutes. {_CURE}")
    if (degrees * minutes < 0).any():
        cause = f"degrees and minutes differ in sign, which can be read two ways. {_CURE}"
        raise stations.error(line, cause)
    if "".join(words[5:6]).isdecimal() and int(words[5]) not in _SHORT_DISTANCE:
        cause = f"the grid is in SIMULPS's coordinate system {words[5]}, which is not read. {_CURE}"
        raise stations.error(line, cause)
    signs = ("S" if north < 0 else "N", "E" if west < 0 else "W")
    if (letters := _HEMISPHERES.findall(stations.text)) and signs not in letters:
        cause = (
            f"its signs put the origin {' and '.join(signs)}, and its stations are "
            f"{' and '.join(letters[0])}. {_CURE} If x points east, add --format tomodd."
        )
        raise stations.error(line, cause)
    return float(-west), float(north), numbers[4]
