"""How far the demo's results are from its truth."""

from pathlib import Path

import numpy as np
import pandas as pd

from hypobase.core.orientation import angle_between, direction_of, normal_of
from hypobase.db.locations import STAGES
from hypobase.demo import field
from hypobase.demo.slip import STRESS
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
    sizes, law = (
        project.layer("magnitudes").set_index("event_id"),
        project.layer("b-values").iloc[0],
    )
    rows.append(
        (
            "magnitudes",
            f"median error {(sizes['magnitude'] - truth['magnitude']).abs().median():.2f}; b "
            f"{law['b_value']:.2f} ± {law['b_error']:.2f}, truly {field.B_VALUE:.2f}",
        )
    )
    zones = project.layer("zones").set_index("name")
    hole = field.well_path(np.array([field.CASING_SHOE, field.WELL_LENGTH]))[:, 2]
    true = {
        "leak": field.LEAKED.volume,
        "reservoir": field.RESERVOIR.volume_between(hole[1], hole[0]),
        "water": field.LEAKED.volume + field.RESERVOIR.volume,
        "steam": 0.0,
    }
    for name in (name for name in true if name in zones.index):
        found, low, high = zones.loc[name, ["volume_km3", "volume_low_km3", "volume_high_km3"]]
        measured = "not resolved" if pd.isna(found) else f"{found:.2f} km³"
        measured += "" if pd.isna(low) else f" ({low:.2f} to {high:.2f})"
        rows.append((f"zone {name}", f"{measured}; truly {true[name] / 1e9:.2f} km³"))
    planes = project.layer("faults")
    normals = normal_of(planes["strike"].to_numpy(), planes["dip"].to_numpy())
    north = field.FRAME.convergence(*planes[["longitude", "latitude"]].to_numpy()[:1].T).sum()
    turns = [
        angle_between(normals, normal_of(*np.array([fault.strike + north, fault.dip]))).min(
            initial=90
        )
        for fault in field.FAULTS
    ]
    rows.append(
        (
            "fault planes",
            f"{len(planes)} found; the {len(turns)} true ones are matched to "
            f"{', '.join(f'{turn:.1f}°' for turn in turns)}",
        )
    )
    stress = project.layer("stress").iloc[0]
    first, third = (
        angle_between(
            direction_of(*stress[[f"s{i}_azimuth", f"s{i}_plunge"]].to_numpy(float)),
            STRESS.axes[:, i - 1],
        )
        for i in (1, 3)
    )
    rows.append(
        (
            "stress",
            f"σ1 off by {first:.1f}° (stated {stress['s1_error_deg']:.1f}°), σ3 by {third:.1f}° "
            f"({stress['s3_error_deg']:.1f}°); shape ratio {stress['shape_ratio']:.2f} "
            f"({stress['shape_ratio_low']:.2f} to {stress['shape_ratio_high']:.2f}), "
            f"truly {STRESS.shape_ratio:.2f}",
        )
    )
    return pd.DataFrame(rows, columns=["result", "against the simulated truth"])
