"""``run`` with no settings on simulated fields, against their truth and against the targets.

    python -m benchmarks.fields [large small plain outside imported] [--first-seed N] [--most N]

It exits non-zero if a figure misses its target. Seeds under 5000 were seen in the design.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fields.scores import event_scores, import_field, zone_scores
from benchmarks.fields.simulate import CRS, Recipe, write_field, write_true_model
from benchmarks.targets import Figure, report
from hypobase import Project

KINDS = {
    "large": (12, Recipe()),
    "small": (8, Recipe(500, 15)),
    "plain": (4, Recipe(bodies=False, wrong_ratios=True)),
    "outside": (12, Recipe(300, 12, bodies=False, outside=True)),
    "imported": (2, Recipe(500, noise_s=(0.002, 0.002), gross=0, delay_s=0)),
}
"""How many fields there are of each kind, and their recipe."""
_TARGETS = {"large": (0.15, 0.8, 1.7, 35), "small": (np.inf, 0, np.inf, np.inf)}
"""Medians: the volume's error, the overlap, high over low, and the events' error in metres."""


def measure(kind: str, seed: int) -> tuple[dict[str, float], pd.DataFrame | None]:
    with tempfile.TemporaryDirectory() as name, Project.init(name, crs=CRS) as project:
        folder = Path(name)
        write_field(folder, seed, KINDS[kind][1])
        import_field(project, folder)
        if kind == "imported":
            project.import_("velocity", write_true_model(folder), replace=True)
        began = time.perf_counter()
        (project.locate if kind == "imported" else project.run)()
        seconds = time.perf_counter() - began
        events = event_scores(project.layer("events"), folder) | {"seconds": seconds}
        return events, None if kind in ("outside", "imported") else zone_scores(project, folder)


def figures(events: pd.DataFrame, zones: pd.DataFrame) -> Iterator[Figure]:
    """Both tables are indexed by the kind of field first."""
    kinds = set(events.index.get_level_values(0))
    for kind in (each for each in ("large", "small") if each in kinds):
        own, bodies = events.loc[kind], zones.loc[kind]
        error, overlap, spread, metres = _TARGETS[kind]
        yield f"{kind}: volume error", (bodies.found / bodies.true - 1).abs().median(), 0, error
        yield f"{kind}: overlap (Dice)", bodies.dice.median(), overlap, 1
        yield f"{kind}: high over low", (bodies.high / bodies.low).median(), 1, spread
        yield f"{kind}: horizontal error, m", own["horizontal"].median(), 0, metres
        yield f"{kind}: vertical error, m", own["vertical"].median(), 0, metres
        yield f"{kind}: held by the ellipsoids", own["held"].mean(), 0.85, 0.95
    if {"large", "small"} <= kinds:
        bodies = zones.loc[["large", "small"]]
        held = bodies.true.between(bodies.low, bodies.high).mean()
        yield f"held by the ranges of {len(bodies)} bodies", held, 0.70, 0.92
    if "plain" in kinds:
        yield "plain: largest zone, km³", zones.loc["plain"].found.max(), 0, 0.15
        yield "plain: highest low end, km³", zones.loc["plain"].low.max(), 0, 0.02
    for kind in (each for each in ("large", "small", "plain", "outside") if each in kinds):
        held = events.loc[kind, "held absolutely"].mean()
        yield f"{kind}: held by the absolute errors", held, 0.80, 0.97
    if "imported" in kinds:
        yield "imported: error of locate, m", events.loc["imported", "distance"].max(), 0, 20


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=", ".join(KINDS))
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--most", type=int, default=100, help="fields of each kind")
    options = parser.parse_args()
    events, zones = {}, {}
    for kind in options.kinds:
        first = options.first_seed + 100 * list(KINDS).index(kind)
        for seed in range(first, first + min(KINDS[kind][0], options.most)):
            events[kind, seed], bodies = measure(kind, seed)
            print(kind, seed, {name: round(own, 2) for name, own in events[kind, seed].items()})
            if bodies is not None:
                zones[kind, seed] = bodies
                print(bodies.round(2).to_string(header=len(zones) == 1))
            sys.stdout.flush()
    report(figures(pd.DataFrame(events).T, pd.concat(zones) if zones else pd.DataFrame()))


if __name__ == "__main__":
    main()
