"""A group's row of ``stress_results``: its place, and its result as it is stored."""

from typing import Any

import numpy as np

from hypobase.core.frame import middle
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.tectonics import Mechanisms, StressResult
from hypobase.db import geometry, schema
from hypobase.db.stress import packed
from hypobase.processing.tectonics.groups import Group
from hypobase.steps.job import Job


def group_columns(job: Job, group: Group, own: Mechanisms | Hypocenters) -> dict[str, Any]:
    """The columns that every group has: its name, its extent, and the middle of its events."""
    columns = {
        "run_id": job.run.id,
        "method": job.run.method,
        "region": group.name,
        "mechanisms": len(own),
        "area": None if group.area is None else group.area.wkb_hex,
        "base": group.elevations[0],
        "top": group.elevations[1],
        "timeless": group.timeless,
    }
    own = own[np.isfinite(own.longitude)]
    if len(own) and (frame := schema.frame_of(job.connection)):
        longitude, latitude = middle(own.longitude, own.latitude)
        level = np.median(np.nan_to_num(own.elevation), keepdims=True)
        shape = geometry.points(
            frame, *frame.project(np.array([longitude]), np.array([latitude])), level
        )[0]
        columns |= {"longitude": longitude, "latitude": latitude, "geom": shape}
    return columns


def stored_columns(found: StressResult) -> dict[str, Any]:
    """What later steps need of a result, beside the numbers that are reported."""
    return {
        "state": packed(found.stress),
        "bootstrap": packed(found.bootstrap),
        "working_friction": float(found.friction),
    }
