"""The horizontal coordinates that a file's nodes are rectilinear in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from hypobase.core.frame import Frame, metres_per_degree, wrapped
from hypobase.core.table import Floats

if TYPE_CHECKING:
    from pyproj import CRS

Pair: TypeAlias = tuple[Floats, Floats]

_METRES_PER_DEGREE = np.radians(6_371_008.7714)
"""On the sphere of NonLinLoc's SIMPLE transform."""


@dataclass(frozen=True)
class Plane:
    """A map between WGS 84 degrees and a file's x and y, which are metres or else degrees."""

    name: str
    from_degrees: Callable[[Floats, Floats], Pair]
    to_degrees: Callable[[Floats, Floats], Pair]
    in_degrees: bool = False
    frame: Frame | None = None
    """The same plane, if a project could have it as its CRS."""

    def turned(self, angle: float) -> "Plane":
        """With its axes turned anticlockwise by some degrees, as seen from above."""
        if angle == 0:
            return self
        turn = np.exp(1j * np.radians(angle))

        def from_degrees(longitude: Floats, latitude: Floats) -> Pair:
            x, y = self.from_degrees(longitude, latitude)
            place = (x + 1j * y) / turn
            return place.real, place.imag

        def to_degrees(x: Floats, y: Floats) -> Pair:
            place = (x + 1j * y) * turn
            return self.to_degrees(place.real, place.imag)

        return Plane(f"{self.name}, turned {angle:.4g}° anticlockwise", from_degrees, to_degrees)

    def shifted(self, east: float, north: float) -> "Plane":
        """With x and y counted from one of its points."""

        def from_degrees(longitude: Floats, latitude: Floats) -> Pair:
            x, y = self.from_degrees(longitude, latitude)
            return x - east, y - north

        def to_degrees(x: Floats, y: Floats) -> Pair:
            return self.to_degrees(x + east, y + north)

        return Plane(f"{self.name} from {east:.0f}, {north:.0f}", from_degrees, to_degrees)


def geographic(meridian: float) -> Plane:
    """Longitude and latitude. Its longitudes lie within 180° of a meridian."""

    def from_degrees(longitude: Floats, latitude: Floats) -> Pair:
        return meridian + wrapped(longitude - meridian), latitude

    def to_degrees(x: Floats, y: Floats) -> Pair:
        return wrapped(x), y

    return Plane("longitude and latitude", from_degrees, to_degrees, in_degrees=True)


def of_frame(frame: Frame) -> Plane:
    return projected(frame.crs, str(frame), frame)


def projected(crs: "CRS", name: str, frame: Frame | None = None) -> Plane:
    """A projected CRS, in metres whatever its own unit."""
    from pyproj import Transformer

    transformer = Transformer.from_crs(4326, crs, always_xy=True)
    unit = crs.axis_info[0].unit_conversion_factor

    def from_degrees(longitude: Floats, latitude: Floats) -> Pair:
        x, y = _finite(transformer.transform(longitude.tolist(), latitude.tolist()))
        return x * unit, y * unit

    def to_degrees(x: Floats, y: Floats) -> Pair:
        own = ((x / unit).tolist(), (y / unit).tolist())
        return _finite(transformer.transform(*own, direction="INVERSE"))

    return Plane(name, from_degrees, to_degrees, frame=frame)


def local(projection: str, longitude: float, latitude: float, **parameters: object) -> Plane:
    """One of PROJ's projections about an origin, on WGS 84 unless ``ellps`` is given."""
    from pyproj import CRS

    origin = {"proj": projection, "lon_0": longitude, "lat_0": latitude, "ellps": "WGS84"}
    return projected(CRS.from_dict(origin | parameters), _about(longitude, latitude))


def short_distance(longitude: float, latitude: float) -> Plane:
    """The short distance conversion of SIMULPS and tomoDD, with x to the east.

    A degree of longitude has its length half way between the origin's latitude and the point's.
    """

    def parallel(at: Floats) -> Floats:
        return metres_per_degree((at + latitude) / 2)[0]

    meridian = float(metres_per_degree(np.array(latitude))[1])
    return _scaled_degrees(longitude, latitude, parallel, meridian)


def sinusoidal(longitude: float, latitude: float) -> Plane:
    """NonLinLoc's SIMPLE: a sphere, on which each parallel has its true length."""

    def parallel(at: Floats) -> Floats:
        return _METRES_PER_DEGREE * np.cos(np.radians(at))

    return _scaled_degrees(longitude, latitude, parallel, _METRES_PER_DEGREE)


def _scaled_degrees(
    longitude: float, latitude: float, parallel: Callable[[Floats], Floats], meridian: float
) -> Plane:
    """From the metres in a degree: of longitude at any latitude, and of latitude."""

    def from_degrees(east: Floats, north: Floats) -> Pair:
        return wrapped(east - longitude) * parallel(north), (north - latitude) * meridian

    def to_degrees(x: Floats, y: Floats) -> Pair:
        north = latitude + y / meridian
        return wrapped(longitude + x / parallel(north)), north

    return Plane(_about(longitude, latitude), from_degrees, to_degrees)


def _about(longitude: float, latitude: float) -> str:
    east = f"{abs(longitude):.4f}°{'W' if longitude < 0 else 'E'}"
    north = f"{abs(latitude):.4f}°{'S' if latitude < 0 else 'N'}"
    return f"a local grid about {east}, {north}"


def _finite(pair: tuple[object, object]) -> Pair:
    """NaN where a projection does not reach."""
    both = np.array(pair, float)
    both[~np.isfinite(both)] = np.nan
    return both[0], both[1]
