"""The groups of mechanisms that each get a state of stress: all, regions, cells, depths, times."""

from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np
import shapely
from pydantic import Field

from hypobase.core.errors import HypobaseError
from hypobase.core.frame import metres_per_degree, middle, wrapped
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.regions import Regions, holds
from hypobase.core.settings import Listed, Settings
from hypobase.core.table import Flags
from hypobase.core.tectonics import Mechanisms

_MOST_CELLS = 2000


class GroupSettings(Settings):
    grid_km: float | None = Field(None, gt=0)
    """Also invert each square cell of this size that holds a mechanism."""
    depths_km: Listed[float] = Field((), max_length=200)
    """Also invert between these depths, such as 0,20,70."""
    times: Listed[datetime] = Field((), max_length=200)
    """Also invert between these times, such as 2000-01-01,2010-01-01,2020-01-01."""


@dataclass(frozen=True, eq=False)
class Group:
    name: str
    members: Flags
    area: Any = None
    """A shapely shape in degrees, if the group has a place."""
    elevations: tuple[float, float] = (-inf, inf)
    timeless: bool = True


def groups_of(
    mechanisms: Mechanisms | Hypocenters, regions: Regions, settings: GroupSettings
) -> list[Group]:
    place = (mechanisms.longitude, mechanisms.latitude)
    groups = [Group("all", np.ones(len(mechanisms), bool))]
    groups += [
        Group(name, holds(shape, *place), shape)
        for name, shape in zip(regions.name, regions.shape, strict=True)
    ]
    if settings.grid_km:
        groups += _cells(mechanisms, 1000 * settings.grid_km)
    if 1 in (len(settings.depths_km), len(settings.times)):
        raise HypobaseError("depths_km and times are the edges of ranges, so give at least two.")
    for top, base in pairwise(sorted(settings.depths_km)):
        inside = (mechanisms.elevation <= -1000 * top) & (mechanisms.elevation > -1000 * base)
        groups.append(
            Group(f"depth {top:g} to {base:g} km", inside, elevations=(-1000 * base, -1000 * top))
        )
    edges = [t.astimezone(UTC).replace(tzinfo=None) if t.tzinfo else t for t in settings.times]
    for begin, end in pairwise(np.sort(np.array(edges, "datetime64[us]"))):
        name = " to ".join(np.datetime_as_string([begin, end], "auto"))
        groups.append(
            Group(name, (mechanisms.time >= begin) & (mechanisms.time < end), timeless=False)
        )
    return groups


def _cells(mechanisms: Mechanisms | Hypocenters, size: float) -> list[Group]:
    placed = np.isfinite(mechanisms.longitude)
    if not placed.any():
        raise HypobaseError("grid_km needs mechanisms with positions, and these have none.")
    meridian, latitude = middle(mechanisms.longitude[placed], mechanisms.latitude[placed])
    step = size / np.ravel(metres_per_degree(np.array([latitude])))
    index = np.floor(
        np.column_stack([meridian + wrapped(mechanisms.longitude - meridian), mechanisms.latitude])
        / step
    )
    cells = np.unique(index[placed], axis=0)
    if len(cells) > _MOST_CELLS:
        raise HypobaseError(
            f"grid_km gives {len(cells):,} cells, and the limit is {_MOST_CELLS:,}. Raise it."
        )
    digits = max(int(1 - np.floor(np.log10(step.min()))), 0)
    return [
        Group(
            "cell "
            + ", ".join(f"{degrees:.{digits}f}" for degrees in wrapped((cell + 0.5) * step)),
            (index == cell).all(axis=1),
            shapely.box(*cell * step, *(cell + 1) * step),
        )
        for cell in cells
    ]
