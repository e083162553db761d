"""``changes`` in simulated fields of rough rock, with 1,200 events in each of two periods.

    python -m benchmarks.changes [doubling steady] [--first-seed N] [--most N]

It exits non-zero if a claim is broken or a target is missed. Seeds under 200 were seen in the
design.
"""

import argparse
import copy
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fields import rock, simulate
from benchmarks.fields.simulate import CRS, EPOCH, FILES, INTERVAL, Recipe
from benchmarks.targets import Figure, report
from hypobase import Project

EVENTS = 1200
RECIPE = Recipe(events=EVENTS)
TIMES = [str(EPOCH + turn * EVENTS * INTERVAL - INTERVAL // 2) for turn in range(3)]
_FIRST_SEED = 200
_THRESHOLD = np.sqrt(3.5)
"""The Vp/Vs of a Poisson's ratio of 0.30."""
_STEPS = ("locate", "joint", "velocity", "tomography", "vpvs", "zones")
_DROPPED_STATIONS = 6


def write_field(folder: Path, seed: int, kind: str) -> float:
    """Returns the true change of the water's volume, km³.

    ``kind`` is doubling; or for rock that does not change, steady, migrating or dropout.
    """
    random = np.random.default_rng([seed, 19])
    water, steam = rock.random_bodies(random)
    earlier = water
    if kind == "doubling":
        shrunk = np.cbrt(0.5)
        middle = water.centres.mean(axis=0)
        centres = middle + shrunk * (water.centres - middle)
        earlier = replace(water, centres=centres, axes=water.axes / shrunk)
    before = rock.rough_rock(copy.deepcopy(random), (earlier, steam), RECIPE.spacing)
    after = rock.rough_rock(random, (water, steam), RECIPE.spacing)
    sensors = simulate.sensors_of(random, RECIPE)
    sources = simulate.swarms_of(random, replace(RECIPE, events=2 * EVENTS))
    if kind == "migrating":
        # Other swarms are active, and the events move across the field.
        sources = np.concatenate([simulate.swarms_of(random, RECIPE) for _ in range(2)])
        across = sources[:, random.integers(2)] + random.normal(0, 1200, len(sources))
        sources = sources[np.argsort(across + np.repeat([0, 1500], EVENTS))]
    if kind == "doubling":
        halves = zip((before, after), np.split(sources, 2), strict=True)
        travel = np.concatenate([simulate.first_arrivals(own, sensors, at) for own, at in halves])
    else:
        travel = simulate.first_arrivals(after, sensors, sources)
    if kind == "dropout":
        travel[EVENTS:, random.permutation(len(sensors))[:_DROPPED_STATIONS]] = np.nan
    simulate.write_picks(folder, random, RECIPE, sensors, sources, travel)
    first, second = ((own.vp / own.vs >= _THRESHOLD).sum() for own in (before, after))
    return float((second - first) * (RECIPE.spacing / 1000) ** 3)


def imaged(folder: Path, seed: int, kind: str) -> tuple[Project, float]:
    """A project that is ready for ``changes``, and the water's true change."""
    project = Project.init(folder, crs=CRS)
    true = write_field(folder, seed, kind)
    for name, file in FILES.items():
        project.import_(name, folder / file)
    for step in _STEPS:
        project.step(step)
    return project, true


def changes_of(seed: int, kind: str) -> tuple[pd.DataFrame, float]:
    with tempfile.TemporaryDirectory() as folder:
        project, true = imaged(Path(folder), seed, kind)
        with project:
            table = project.changes(times=TIMES).groupby("name").last()
    table = table.loc[["water", "steam"], ["change_km3", "change_low_km3", "change_high_km3"]]
    print(f"Seed {seed}, {kind}: the water truly changes by {true:.2f} km³", flush=True)
    print(table.round(2).to_string(header=False, index_names=False), flush=True)
    return table, true


def _reported(table: pd.DataFrame) -> pd.Series:
    return (table["change_low_km3"] > 0) | (table["change_high_km3"] < 0)


def doubling(seeds: range) -> Iterator[Figure]:
    found = [changes_of(seed, "doubling") for seed in seeds[:6]]
    grew = [table.loc["water", "change_low_km3"] > 0 for table, _ in found]
    error = [abs(table.loc["water", "change_km3"] / true - 1) for table, true in found]
    steam = [_reported(table)["steam"] for table, _ in found]
    yield "doubling: the share in which the water grows", np.mean(grew), 1, 1
    yield "doubling: the greatest error of that change", np.max(error), 0, 0.5
    yield "doubling: fields in which the steam changes", sum(steam), 0, 0


def steady(seeds: range) -> Iterator[Figure]:
    kinds = ("migrating", "dropout", "steady", "steady")
    tables = [changes_of(seed, kinds[seed % 4])[0] for seed in seeds]
    yield (
        "steady rock: fields that report a change",
        sum(_reported(own).any() for own in tables),
        0,
        2,
    )
    unresolved = sum(own["change_km3"].isna().sum() for own in tables)
    yield "steady rock: the share of zones not resolved", unresolved / (2 * len(tables)), 0, 0.2


SUITES = {"doubling": doubling, "steady": steady}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.changes", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SUITES))
    parser.add_argument("--first-seed", type=int, default=_FIRST_SEED)
    parser.add_argument("--most", type=int, default=20)
    options = parser.parse_args()
    chosen = range(options.first_seed, options.first_seed + options.most)
    figures = [own for name in options.names or SUITES for own in SUITES[name](chosen)]
    report(figures, as_stated=chosen == range(_FIRST_SEED, _FIRST_SEED + 20))
