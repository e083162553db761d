"""Running NonLinLoc and SKHASH on our simulations."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed import catalogue
from benchmarks.speed.measure import Cost, timed

_NONLINLOC = """CONTROL 0 54321
TRANS NONE
VGOUT model
VGTYPE P
VGTYPE S
VGGRID 2 401 151 0 0 -0.5 0.05 0.05 0.05 SLOW_LEN
{layers}
GTFILES model time {phase}
GTMODE GRID2D ANGLES_NO
{stations}
GT_PLFD 1.0e-3 0
LOCFILES picks.obs NLLOC_OBS time out
LOCHYPOUT SAVE_NLLOC_SUM
LOCSEARCH OCT 10 10 4 0.001 20000 1000 0 0
LOCGRID 121 121 61 -6 -6 0 0.1 0.1 0.1 PROB_DENSITY SAVE
LOCMETH GAU_ANALYTIC 9999 4 -1 -1 -1 6 -1 1
LOCGAU 0.005 0
LOCQUAL2ERR 0.1 0.5 1.0 2.0 99999.9
LOCANGLES ANGLES_NO 5
"""


def nonlinloc(
    programs: Path, folder: Path, truth: catalogue.Catalogue, events: int
) -> tuple[Cost, str]:
    """The oct-tree with 20,000 nodes an event. Making the grids of travel times is not counted."""
    speeds = zip(
        catalogue.TOPS / 1000 - 0.5 * (catalogue.TOPS == 0), catalogue.VP / 1000, strict=True
    )
    layers = "\n".join(f"LAYER {top} {vp} 0 {vp / catalogue.VP_VS} 0 2.7 0" for top, vp in speeds)
    places = zip(truth.codes, truth.sensors / 1000, strict=True)
    stations = "\n".join(f"GTSRCE {code} XYZ {x} {y} 0 0" for code, (x, y, _) in places)
    with (folder / "picks.obs").open("w") as file:
        for origin, travel in zip(truth.origins[:events], truth.travel, strict=False):
            for (sensor, phase), time in np.ndenumerate(travel):
                when = f"{origin.item():%Y%m%d %H%M} {time:.4f}"
                error = catalogue.NOISE_S[phase]
                file.write(
                    f"{truth.codes[sensor]} ? ? ? {'PS'[phase]} ? {when} GAU {error} -1 -1 -1\n"
                )
            file.write("\n")
    for phase, program in (
        ("P", "Vel2Grid"),
        ("P", "Grid2Time"),
        ("S", "Grid2Time"),
        ("P", "NLLoc"),
    ):
        (folder / "run.in").write_text(
            _NONLINLOC.format(layers=layers, stations=stations, phase=phase)
        )
        cost = timed(programs / program, "run.in", cwd=folder)
    lines = (folder / "out.sum.grid0.loc.hyp").read_text().splitlines()
    found = np.array(
        [line.split()[2:7:2] for line in lines if line.startswith("HYPOCENTER")], float
    )
    miss = np.linalg.norm(found * [1000, 1000, -1000] - truth.sources[:events], axis=1)
    return cost, f"{len(miss)} events, median error {np.median(miss):.1f} m"


def skhash(program: Path, folder: Path, polarities: pd.DataFrame) -> tuple[Cost, pd.DataFrame]:
    """Its take-off angles count from straight up."""
    table = pd.DataFrame(
        {
            "event_id": polarities["event_id"],
            "station": polarities["station"],
            "p_polarity": polarities["polarity"],
            "takeoff": 180 - polarities["takeoff_deg"],
            "takeoff_uncertainty": polarities["takeoff_error_deg"],
            "azimuth": polarities["azimuth_deg"],
            "azimuth_uncertainty": polarities["azimuth_error_deg"],
        }
    )
    table.to_csv(folder / "skhash.csv", index=False)
    settings = {
        "input_format": "skhash",
        "fpfile": "skhash.csv",
        "outfile1": "out.csv",
        "dang": 5,
        "nmc": 30,
    }
    if "sp_ratio" in polarities:
        ratios = table.drop(columns="p_polarity").assign(sp_ratio=polarities["sp_ratio"])
        ratios.to_csv(folder / "ratios.csv", index=False)
        settings["ampfile"] = "ratios.csv"
    settings |= {"npolmin": 8, "max_agap": 360, "max_pgap": 90, "num_cpus": 1}
    settings |= {f"require_{own}_match": False for own in ("network", "location", "channel")}
    (folder / "control.txt").write_text(
        "".join(f"${key}\n{value}\n\n" for key, value in settings.items())
    )
    cost = timed(program, "control.txt", cwd=folder)
    return cost, pd.read_csv(folder / "out.csv").drop_duplicates("event_id")
