"""The field's meshes, for the dashboard's 3-D page and for ``map scene``."""

from dataclasses import replace

import pandas as pd

from hypobase.steps.presenting.snapshot import Snapshot
from hypobase.viz.meshes import Field, field_of, surface_mesh


def field_meshes(view: Snapshot, events: pd.DataFrame, whole_network: bool = False) -> Field:
    zones = view.layer("zones")
    surfaces = view.kept(
        "zone meshes",
        lambda: {
            name: surface_mesh(shape)
            for name, shape in zip(zones.table["name"], zones.shapes, strict=True)
            if shape is not None
        },
    )
    stations, wells, faults = (view.layer(name) for name in ("stations", "wells", "faults"))
    field = field_of(
        events, view.events, stations, wells, faults, surfaces, view.ground, whole_network
    )
    statuses = dict(zip(zones.table["name"], zones.table["status"], strict=True))
    return replace(field, statuses=statuses)
