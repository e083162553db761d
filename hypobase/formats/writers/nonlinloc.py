"""A model on cubes as NonLinLoc's grids: a header and a buffer for each phase."""

import logging
import re
from pathlib import Path

import numpy as np

from hypobase.core.velocity_grid import VelocityGrid
from hypobase.formats.grids import planes
from hypobase.formats.grids.cubic import cube_side
from hypobase.formats.grids.nodes import Nodes
from hypobase.formats.grids.sampling import carried, sampled

_FALSE_EASTING_M = 500_000

log = logging.getLogger("hypobase")


def header_of(path: Path, phase: str) -> Path:
    """Grid2Time looks for ROOT.P.mod.hdr, so ROOT.hdr stands for that."""
    root = re.sub(r"\.[PS](\.mod)?$", "", path.stem)
    return path.with_name(f"{root}.{phase}.mod.hdr")


def write_model(grid: VelocityGrid, path: Path) -> None:
    """Each node is the centre of a cell. The type is SLOW_LEN, as Grid2Time's solver needs."""
    side = cube_side(grid)
    assert side is not None
    longitude, latitude, scale = _mercator(grid)
    plane = planes.local("tmerc", longitude, latitude, k_0=scale, x_0=_FALSE_EASTING_M)
    nodes = Nodes(planes.of_frame(grid.frame), grid.axes, grid.vp, grid.vs)
    x, y = (
        own.min() + side * np.arange(round(np.ptp(own) / side) + 1)
        for own in carried(*grid.axes[:2], nodes.plane, plane)
    )
    nodes = sampled(nodes, plane, x, y)
    corner = (np.array([x[0], y[0], -grid.axes[2][-1]]) - side / 2) / 1000
    sizes = " ".join(map(str, nodes.vp.shape))
    lengths = " ".join(f"{km:.8f}" for km in (*corner, *[side / 1000] * 3))
    transform = {
        "RefEllipsoid": "WGS-84",
        "LatOrig": f"{latitude:.6f}",
        "LongOrig": f"{longitude:.6f}",
        "RotCW": "0.000000",
        "UseFalseEasting": "1",
        "FalseEasting": str(_FALSE_EASTING_M),
        "ScaleFactor": f"{scale:.9f}",
    }
    named = "  ".join(f"{name} {value}" for name, value in transform.items())
    written = []
    for phase, speed in (("P", nodes.vp), ("S", nodes.vs)):
        if np.isnan(speed).any():
            log.warning(
                f"The model gives Vp alone, so {header_of(path, phase).name} is not written."
            )
            continue
        header = header_of(path, phase)
        header.write_text(f"{sizes}  {lengths} SLOW_LEN FLOAT\nTRANSFORM  TRANS_MERC {named}\n")
        header.with_suffix(".buf").write_bytes((side / speed[..., ::-1]).astype("<f4").tobytes())
        written.append(header.name)
    log.info(
        f"The grids are {' and '.join(written)}, each with its .buf. Their control file needs: "
        f"TRANS TRANS_MERC {' '.join(transform.values())}"
    )


def _mercator(grid: VelocityGrid) -> tuple[float, float, float]:
    """A transverse Mercator's origin and scale. Where the frame is one, such as UTM, the two differ
    by a shift alone, and the nodes stay where they are.
    """
    longitude, latitude = grid.frame.unproject(
        *(np.median(axis, keepdims=True) for axis in grid.axes[:2])
    )
    own = grid.frame.crs.to_cf()
    meridian, scale = longitude[0], 1.0
    if own.get("grid_mapping_name") == "transverse_mercator":
        meridian = own["longitude_of_central_meridian"]
        scale = own["scale_factor_at_central_meridian"]
    return round(float(meridian), 6), round(float(latitude[0]), 2), round(scale, 9)
