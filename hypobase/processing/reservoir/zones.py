"""Zones: the voxels within named ranges of Poisson's ratio and elevation."""

from typing import Self

import numpy as np
from pydantic import Field, RootModel, model_validator

from hypobase.core.reservoir import VoxelGrid, Zone, poisson_ratio
from hypobase.core.settings import Settings
from hypobase.core.table import Flags, Floats
from hypobase.processing.reservoir.surface import enclosing_surface


class ZoneRule(Settings):
    poisson_min: float | None = Field(None, ge=-1, le=0.5)
    """The lowest Poisson's ratio in the zone."""
    poisson_max: float | None = Field(None, ge=-1, le=0.5)
    """The highest Poisson's ratio in the zone."""
    elevation_min_m: float | None = None
    """No voxel's centre lies below this."""
    elevation_max_m: float | None = None
    """No voxel's centre lies above this."""

    @model_validator(mode="after")
    def _ranges_are_not_empty(self) -> Self:
        for name, low, high in self._ranges():
            if low is not None and high is not None and low > high:
                raise ValueError(f"the lowest {name} is above the highest")
        return self

    def _ranges(self) -> list[tuple[str, float | None, float | None]]:
        return [
            ("Poisson's ratio", self.poisson_min, self.poisson_max),
            ("elevation (m)", self.elevation_min_m, self.elevation_max_m),
        ]

    def __str__(self) -> str:
        parts = [
            f"{name} ≥ {low:g}"
            if high is None
            else f"{name} ≤ {high:g}"
            if low is None
            else f"{name} {low:g} to {high:g}"
            for name, low, high in self._ranges()
            if (low, high) != (None, None)
        ]
        return ", ".join(parts) or "every voxel that has a value"

    def admits(self, poisson: Floats, elevation: Floats) -> Flags:
        inside = np.isfinite(poisson)
        for values, (_, low, high) in zip((poisson, elevation), self._ranges(), strict=True):
            inside &= (values >= (-np.inf if low is None else low)) & (
                values <= (np.inf if high is None else high)
            )
        return inside


class ZoneSettings(RootModel[dict[str, ZoneRule]]):
    """A rule for each zone, by the zone's name."""

    root: dict[str, ZoneRule] = {
        "steam": ZoneRule(poisson_max=0.20),
        "water": ZoneRule(poisson_min=0.30),
    }


def find_zones(grid: VoxelGrid, settings: ZoneSettings) -> list[Zone]:
    poisson = poisson_ratio(grid.vp_vs)
    elevation = grid.origin[2] + grid.spacing * np.arange(poisson.shape[2])
    zones = []
    for name, rule in settings.root.items():
        inside = rule.admits(poisson, elevation)
        levels = elevation[inside.any(axis=(0, 1))]
        if len(levels) == 0:
            zones.append(Zone(name, str(rule), 0.0))
            continue
        zones.append(
            Zone(
                name,
                str(rule),
                volume=float(inside.sum() * grid.spacing**3),
                top=float(levels[-1] + grid.spacing / 2),
                base=float(levels[0] - grid.spacing / 2),
                mean_poisson=float(poisson[inside].mean()),
                surface=enclosing_surface(grid, inside),
            )
        )
    return zones
