"""``tomography`` and ``run`` on simulated fields of rough rock."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from benchmarks.eikonal import Array
from benchmarks.fields.scores import event_scores, import_field, zone_scores
from benchmarks.fields.simulate import AXES, CRS, ORIGIN, Recipe, read_rock, write_field
from benchmarks.speed import tomodd
from benchmarks.speed.measure import PROGRAM, project_folder, timed
from hypobase import Project

_SEED = 6000
_AROUND_EVENTS = np.array([[-2200, -2200, -2400], [2200, 2200, 300]])
"""The corners of the rock in which images are scored."""
_TOMODD_RECIPE = tomodd.Recipe(smoothing=15, damping=20, rounds=4)
_TOMOATT_ITERATIONS = 20


@contextmanager
def _imported(recipe: Recipe) -> Iterator[tuple[Project, Path]]:
    with project_folder(CRS) as folder, Project(folder) as project:
        write_field(folder, _SEED, recipe)
        import_field(project, folder)
        yield project, folder


def true_vp_vs(folder: Path) -> tuple[Array, Array]:
    """The nodes (n, 3) around the events, and their Vp/Vs."""
    rock = read_rock(folder)
    inside = ((rock.nodes >= _AROUND_EVENTS[0]) & (rock.nodes <= _AROUND_EVENTS[1])).all(axis=-1)
    return rock.nodes[inside], (rock.vp / rock.vs)[inside]


def image_score(found: Array, true: Array) -> str:
    """At the default thresholds, with no correction of either image."""
    dice = []
    for side, threshold in ((1, np.sqrt(3.5)), (-1, np.sqrt(8 / 3))):
        one, other = (side * (own - threshold) >= 0 for own in (found, true))
        dice.append(2 * (one & other).sum() / (one.sum() + other.sum()))
    error = np.sqrt(np.mean((found - true) ** 2))
    return f"RMS error of Vp/Vs {error:.3f}, Dice {dice[0]:.2f} for water and {dice[1]:.2f} steam"


def tomography(options: Namespace) -> Iterator[str]:
    """1,500 events and 20 stations. All programs start from the result of ``velocity``."""
    with _imported(Recipe()) as (project, folder):
        for step in ("locate", "joint", "velocity"):
            project.step(step)
        nodes, true = true_vp_vs(folder)
        (peer := folder / "peer").mkdir()
        if options.tomodd or options.tomoatt:
            tomodd.write_inputs(project, peer)
        cost = timed(PROGRAM, "tomography", cwd=folder)
        project.vpvs()
        voxels = project.layer("voxels")
        nearest = KDTree(voxels[AXES].to_numpy() - ORIGIN).query(nodes)[1]
        score = image_score(voxels["vp_vs"].to_numpy()[nearest], true)
        error = event_scores(project.layer("events"), folder)["distance"]
        yield f"Hypobase {cost}; events {error:.0f} m; {score}"
        truth = pd.read_csv(folder / "truth.csv", index_col="event_id")
        for name, found in _peers(options, peer, truth):
            yield f"{name} {found.cost}; events {found.error_m:.0f} m"
            for ratio, image in zip(("Vp over Vs", "from S − P"), found.vp_vs, strict=False):
                yield f"{name}, {ratio}: {image_score(image(tomodd.on_sphere(nodes)), true)}"


def _peers(
    options: Namespace, folder: Path, truth: pd.DataFrame
) -> Iterator[tuple[str, tomodd.Result]]:
    if options.tomodd:
        yield "tomoDD-SP", tomodd.run(options.tomodd, folder, _TOMODD_RECIPE, truth)
    if options.tomoatt:
        from benchmarks.speed import tomoatt  # It needs h5py, which comes with SeisBench.

        yield "TomoATT", tomoatt.run(options.tomoatt, folder, _TOMOATT_ITERATIONS, truth)


def run(_: Namespace) -> Iterator[str]:
    """10,000 events and 20 stations."""
    with _imported(Recipe(events=10_000)) as (project, folder):
        cost = timed(PROGRAM, "run", cwd=folder)
        error = event_scores(project.layer("events"), folder)["distance"]
        yield f"Hypobase {cost}; median error {error:.0f} m"
        for name, zone in zone_scores(project, folder).iterrows():
            yield f"{name} {zone.found:.2f} km³, truly {zone.true:.2f}; Dice {zone.dice:.2f}"
