"""Save and load Vp/Vs, voxels and zones."""

import numpy as np
import sqlalchemy as sa

from hypobase.core.frame import Frame
from hypobase.core.reservoir import VoxelGrid, WadatiFits, Zone, poisson_ratio
from hypobase.db import bulk, geometry, tables
from hypobase.db.tables import SCHEMA


def save_wadati(connection: sa.Connection, run: int, fits: WadatiFits) -> None:
    bulk.copy_in(
        connection,
        tables.wadati,
        {"run_id": run, **fits.columns(), "poisson": poisson_ratio(fits.vp_vs)},
    )


def save_grid(connection: sa.Connection, run: int, frame: Frame, grid: VoxelGrid) -> None:
    origin = dict(zip(("easting", "northing", "elevation"), grid.origin.tolist(), strict=True))
    shape = list(grid.vp_vs.shape)
    connection.execute(
        tables.grid.insert().values(run_id=run, spacing=grid.spacing, shape=shape, **origin)
    )
    filled = np.isfinite(grid.vp_vs)
    centres, values = grid.centres(np.argwhere(filled)).T, grid.vp_vs[filled]
    columns = {
        "run_id": run,
        "cell": np.flatnonzero(filled),
        **dict(zip(origin, centres, strict=True)),
        "vp_vs": values,
        "poisson": poisson_ratio(values),
        "geom": geometry.points(frame, *centres),
    }
    bulk.copy_in(connection, tables.voxel, columns)


def load_grid(connection: sa.Connection, run: int) -> VoxelGrid | None:
    grid = connection.execute(tables.grid.select().where(tables.grid.c.run_id == run)).first()
    if grid is None:
        return None
    voxels = bulk.arrays(
        connection, f"SELECT cell, vp_vs FROM {SCHEMA}.voxel WHERE run_id = %(run)s", run=run
    )
    values = np.full(grid.shape, np.nan)
    values.flat[voxels["cell"]] = voxels["vp_vs"]
    return VoxelGrid(np.array([grid.easting, grid.northing, grid.elevation]), grid.spacing, values)


def save_zones(connection: sa.Connection, run: int, frame: Frame, zones: list[Zone]) -> None:
    shapes = [zone.surface and geometry.polyhedral_surface(frame, zone.surface) for zone in zones]
    columns = {
        name: np.array([getattr(zone, name) for zone in zones], object)
        for name in ("name", "rule", "volume", "top", "base", "mean_poisson")
    }
    bulk.copy_in(
        connection, tables.zone, {"run_id": run, **columns, "geom": np.array(shapes, object)}
    )
