"""Simulate the field, import it and run every step."""

import logging
from pathlib import Path

import pandas as pd

from hypobase.core.errors import HypobaseError
from hypobase.demo import field, files
from hypobase.demo.compiling import compiling_ahead
from hypobase.demo.scores import scores
from hypobase.project import Project
from hypobase.steps import configuration

FOLDER = "simulated"
_SETTINGS = """
# The demo's zones: the two default ones, and its water told apart by where it lies.
[zones.steam]
poisson_max = 0.20
[zones.water]
poisson_min = 0.30
[zones.leak]
poisson_min = 0.30
below_ground_max_m = 1400
[zones.reservoir]
poisson_min = 0.30
open_interval = "SIM-1"

# The simulated amplitudes follow the default law at every distance.
[magnitudes]
near_term = 0

[traffic_light]
amber = 2.0
red = 2.7
"""
log = logging.getLogger("hypobase")


def tour(folder: Path, database: str | None) -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """Returns an introduction, what each step did, and the scores. It may be repeated."""
    examples = folder / FOLDER
    again = (examples / "truth.csv").exists() and (folder / configuration.NAME).exists()
    with (
        Project(folder, database=database)
        if again
        else Project.init(folder, crs=field.FRAME.srid, database=database) as project
    ):
        if not again:
            if len(project.runs()):
                raise HypobaseError(
                    "That database holds a project already. The demo needs an empty one."
                )
            with (folder / configuration.NAME).open("a", encoding="utf-8") as settings:
                settings.write(_SETTINGS)
        with compiling_ahead():
            log.info("Simulating the field", extra={"activity": True})
            files.write_files(examples)
            for kind, name in [*files.FILES.items(), ("wells", files.LOG)]:
                log.info(project.import_(kind, examples / name, replace=True))
            steps = project.run()
        introduction = (
            f"A simulated geothermal field. Its files are in {examples}, as examples for your "
            f"own, and its zones leak and reservoir are set in {configuration.NAME}."
        )
        return introduction, steps, scores(project, examples / "truth.csv")
