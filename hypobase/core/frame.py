"""Positions: WGS 84 longitude and latitude, and the project's projected frame."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hypobase.core.errors import HypobaseError
from hypobase.core.table import Floats

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

EQUATORIAL_RADIUS = 6378137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3
MEAN_RADIUS = 6371000.0


class Frame:
    """A projected CRS, named by its EPSG code. An export's may be in degrees.

    Eastings and northings are in metres, even for a file's CRS that counts feet.
    """

    def __init__(self, srid: int) -> None:
        self.srid = srid

    def __str__(self) -> str:
        return f"EPSG:{self.srid}"

    @classmethod
    def named(cls, name: str | int, degrees: bool = False, any_unit: bool = False) -> Self:
        """The frame that a user names, such as ``EPSG:32747``."""
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        cure = "Give a projected CRS in metres, such as EPSG:32747 for UTM zone 47 south."
        try:
            crs = CRS.from_user_input(name)
        except CRSError:
            raise HypobaseError(f"'{name}' is not a known CRS. {cure}") from None
        code = crs.to_epsg()
        if degrees and crs.is_geographic and code:
            return cls(code)
        if not crs.is_projected or code is None or not (any_unit or cls(code).unit == 1):
            raise HypobaseError(f"{name} ({crs.name}) cannot be used. {cure}")
        return cls(code)

    @classmethod
    def utm_around(cls, longitude: Floats, latitude: Floats) -> Self:
        """The UTM zone in the middle of some positions."""
        lon, lat = middle(longitude, latitude)
        return cls((32600 if lat >= 0 else 32700) + int((lon + 180) // 6) % 60 + 1)

    @cached_property
    def crs(self) -> "CRS":
        from pyproj import CRS

        return CRS.from_epsg(self.srid)

    @cached_property
    def unit(self) -> float:
        """Metres to one of the CRS's own."""
        return self.crs.axis_info[0].unit_conversion_factor if self.crs.is_projected else 1.0

    @cached_property
    def mirrored(self) -> bool:
        """Whether its second axis lies clockwise of its first, as with south and then west."""
        if (area := self.crs.area_of_use) is None:
            return False
        longitude = area.west + (area.east - area.west) % 360 / 2 + np.array([0, 1e-3, 0])
        latitude = (area.south + area.north) / 2 + np.array([0, 0, 1e-3])
        plane = np.nan_to_num(self.project(wrapped(longitude), latitude))
        return bool(np.linalg.det(plane[:, 1:] - plane[:, :1]) < 0)

    @cached_property
    def _projection(self) -> "Transformer":
        from pyproj import Transformer

        return Transformer.from_crs(4326, self.crs, always_xy=True)

    def project(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """Easting and northing to 0.1 mm; NaN where the projection does not reach."""
        plane = np.array(self._projection.transform(list(longitude), list(latitude))) * self.unit
        plane[:, ~np.isfinite(plane).all(axis=0)] = np.nan
        decimals = 4 if self.crs.is_projected else 10
        return plane[0].round(decimals), plane[1].round(decimals)

    def scale_at(self, longitude: float, latitude: float) -> float:
        """The projection's metres to a true one."""
        from pyproj import Proj

        return float(np.sqrt(Proj(self.crs).get_factors(longitude, latitude).areal_scale))

    def convergence(self, longitude: Floats, latitude: Floats) -> Floats:
        """Degrees to add to an azimuth from grid north, to have it from true north."""
        here, north = (np.array(self.project(longitude, latitude + step)) for step in (-1e-3, 1e-3))
        return -np.degrees(np.arctan2(*(north - here)))

    def unproject(self, easting: Floats, northing: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude; infinite for a position that is not on the Earth."""
        x, y = (list(np.divide(own, self.unit)) for own in (easting, northing))
        lon, lat = self._projection.transform(x, y, direction="INVERSE")
        return np.array(lon), np.array(lat)


def wrapped(longitude: Floats) -> Floats:
    """Longitudes brought into -180 to 180, and untouched where they already are."""
    return np.where(np.abs(longitude) > 180, (longitude + 180) % 360 - 180, longitude)


def middle(
    longitude: Floats, latitude: Floats, average: Callable[[Floats], Any] = np.median
) -> tuple[float, float]:
    """The average position, also of points on both sides of the 180th meridian."""
    mean = np.angle(np.exp(1j * np.radians(longitude)).sum(), deg=True)
    centre = mean + average(wrapped(longitude - mean))
    return float(wrapped(centre)), float(average(latitude))


def bounds_of(longitude: Floats, latitude: Floats, margin: float = 0.08) -> tuple[float, ...]:
    """West, east, south and north around some positions. The east may lie past 180°."""
    centre = middle(longitude, latitude)[0]
    east = centre + wrapped(longitude - centre)
    room = max(margin * np.ptp(east), margin * np.ptp(latitude), 0.001)
    return east.min() - room, east.max() + room, latitude.min() - room, latitude.max() + room


def earth_centred(longitude: Floats, latitude: Floats, elevation: Floats | float = 0.0) -> Floats:
    """Cartesian points (n, 3) in metres, between which distances are true anywhere on Earth."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    normal = EQUATORIAL_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring = (normal + elevation) * np.cos(lat)
    polar = (normal * (1 - ECCENTRICITY_SQUARED) + elevation) * np.sin(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), polar])


def metres_per_degree(latitude: Floats) -> tuple[Floats, Floats]:
    """The length of a degree of longitude and of a degree of latitude."""
    lat = np.radians(latitude)
    flattening = 1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2
    normal = np.radians(EQUATORIAL_RADIUS / np.sqrt(flattening))
    return normal * np.cos(lat), normal * (1 - ECCENTRICITY_SQUARED) / flattening
