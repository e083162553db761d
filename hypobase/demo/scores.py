"""How far the demo's results are from its truth."""

from pathlib import Path

import numpy as np
import pandas as pd

from hypobase.db.locations import STAGES
from hypobase.demo import field
from hypobase.project import Project

_AXES = ["easting_m", "northing_m", "elevation_m"]


def scores(project: Project, truth_file: Path) -> pd.DataFrame:
    truth = pd.read_csv(truth_file, index_col="event_id")
    runs = project.runs().groupby("step")["id"].max()
    rows = []
    for step in (name for name in STAGES if name in runs):
        found = project.layer("events", run=int(runs[step])).set_index("event_id")
        error = (found[_AXES] - truth.loc[found.index, _AXES]).to_numpy()
        absolute, relative = (
            np.median(np.linalg.norm(e, axis=1)) for e in (error, error - error.mean(axis=0))
        )
        rows.append(
            (
                f"positions after {step}",
                f"median error {absolute:.0f} m; {relative:.0f} m without the common shift",
            )
        )
    volumes = project.layer("zones").set_index("name")["volume_km3"]
    if "water" in volumes:
        rows.append(
            (
                "water zone",
                f"{volumes['water']:.2f} km³; the true body has "
                f"{field.RESERVOIR.volume / 1e9:.2f} km³",
            )
        )
    return pd.DataFrame(rows, columns=["result", "against the simulated truth"])
