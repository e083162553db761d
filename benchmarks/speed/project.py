"""Commands on a project, with the database in and out."""

import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg2
from scipy.spatial.transform import Rotation

from benchmarks.sp_ratios import observations
from benchmarks.speed import peers
from benchmarks.speed.catalogue import CENTRE, Catalogue
from benchmarks.speed.measure import PROGRAM, Cost, project_folder, timed
from benchmarks.stress import simulate
from hypobase import Project
from hypobase.core.orientation import (
    angle_between,
    axes_of,
    direction_of,
    kagan_angle,
    normal_of,
    slip_of,
)

_MOST_BYTES = 12e9
"""That a command may reserve, which is somewhat more than it uses. Beyond that it fails cleanly."""


def start(_: Namespace) -> Iterator[str]:
    yield f"hypobase --help {min(timed(PROGRAM, '--help') for _ in range(7))}"


def demo(_: Namespace) -> Iterator[str]:
    """With no kernel compiled, and again; and ``status`` there, with its server to start."""
    with tempfile.TemporaryDirectory() as scratch:
        program = ("env", f"NUMBA_CACHE_DIR={scratch}/kernels", PROGRAM)
        for turn in ("first", "second"):
            yield f"{turn} {timed(*program, 'demo', folder := Path(scratch) / turn)}"
        yield f"status {sorted(_run(folder, 'status') for _ in range(7))[3]}, the median of seven"


def _run(folder: Path, *words: object) -> Cost:
    return timed(PROGRAM, *words, cwd=folder, most_bytes=_MOST_BYTES)


@contextmanager
def filled(truth: Catalogue) -> Iterator[tuple[Path, Cost]]:
    """A project with the catalogue's picks, and what it cost to import them."""
    with project_folder() as folder:
        truth.write_tables(folder)
        for kind in ("stations", "velocity", "picks"):
            cost = _run(folder, "import", kind, f"{kind}.csv")
        yield folder, cost


def _error(folder: Path, truth: Catalogue) -> str:
    with Project(folder) as project:
        return truth.error(
            project.sql("SELECT event_id, longitude, latitude, elevation_m FROM events")
        )


def _compile(*steps: str) -> None:
    """The first run after an install compiles the kernels."""
    with filled(Catalogue.simulated(600, 10)) as (folder, _):
        for step in steps:
            _run(folder, step)


def locate(options: Namespace) -> Iterator[str]:
    _compile("locate")
    truth = Catalogue.simulated(100_000, 15)
    with filled(truth) as (folder, _):
        cost = _run(folder, "locate")
        yield f"Hypobase {cost}, {cost.seconds / 100:.3f} ms an event; {_error(folder, truth)}"
        if options.nonlinloc:
            cost, error = peers.nonlinloc(options.nonlinloc, folder, truth, 200)
            yield f"NonLinLoc {cost}, {cost.seconds / 0.2:.1f} ms an event; {error}"


def import_picks(_: Namespace) -> Iterator[str]:
    with filled(Catalogue.simulated(100_000, 15)) as (folder, cost), Project(folder) as project:
        yield (
            f"Hypobase {cost}; {project.sql('SELECT count(*) FROM picks').iloc[0, 0]:,} picks "
            "stored"
        )
        target = "hypobase_store.pick (run_id, event, station, phase, time)"
        with (
            closing(psycopg2.connect(project.db.url())) as connection,
            (folder / "rows").open("w+b") as rows,
        ):
            cursor = connection.cursor()
            cursor.copy_expert(f"COPY {target} TO STDOUT", rows)
            cursor.execute("TRUNCATE hypobase_store.pick")
            connection.commit()
            rows.seek(0)
            begin = time.perf_counter()
            cursor.copy_expert(f"COPY {target} FROM STDIN", rows, 1 << 20)
            connection.commit()
            yield f"plain COPY {time.perf_counter() - begin:.2f} s"


def _polarities(events: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Forty an event, one in twenty of them wrong; and the true P, B and T axes."""
    random = np.random.default_rng(4)
    normal, slip, _ = Rotation.random(events, random).as_matrix().transpose(2, 0, 1)
    azimuth, takeoff = (
        random.uniform([0, 30], [360, 170], (events, 40, 2)).round().transpose(2, 0, 1)
    )
    rays = direction_of(azimuth, 90 - takeoff)
    sign = np.sign((rays @ normal[..., None]) * (rays @ slip[..., None]))[..., 0]
    event, station = np.indices(sign.shape).reshape(2, -1)
    table = {
        "event_id": event,
        "station": [f"S{own}" for own in station],
        "polarity": (sign * np.where(random.random(sign.shape) < 0.05, -1, 1)).ravel().astype(int),
        "azimuth_deg": azimuth.ravel(),
        "takeoff_deg": takeoff.ravel(),
        "azimuth_error_deg": 2,
        "takeoff_error_deg": 5,
    }
    return pd.DataFrame(table), axes_of(normal, slip)


def mechanisms(options: Namespace) -> Iterator[str]:
    table, true = _polarities(1000)

    def line(cost: Cost, found: pd.DataFrame) -> str:
        strike, dip, rake = found[["strike", "dip", "rake"]].to_numpy(float).T
        axes = axes_of(normal_of(strike, dip), slip_of(strike, dip, rake))
        turn = np.median(kagan_angle(axes, true[found["event_id"].astype(int)]))
        each = 1000 * cost.seconds / len(found)
        return (
            f"{cost}, {each:.1f} ms an event; {len(found):,} events, median Kagan angle {turn:.1f}°"
        )

    with project_folder() as folder, Project(folder) as project:
        table.to_csv(folder / "polarities.csv", index=False)
        project.import_("polarities", folder / "polarities.csv")
        cost = min(_run(folder, "mechanisms") for _ in range(2))
        yield f"Hypobase {line(cost, project.layer('mechanisms').query('preferred'))}"
        if options.skhash:
            yield (
                "SKHASH "
                f"{line(*peers.skhash(options.skhash, folder, table.query('event_id < 100')))}"
            )


def stress_from_polarities(_: Namespace) -> Iterator[str]:
    field = simulate(7000, "weakest of a few", events=1000)
    with project_folder() as folder, Project(folder) as project:
        table = observations(field, 7000)[0].drop(columns="sp_ratio")
        table.to_csv(folder / "polarities.csv", index=False)
        project.import_("polarities", folder / "polarities.csv")
        cost = min(_run(folder, "stress") for _ in range(2))
        found = project.layer("stress").iloc[0]
    first = direction_of(*found[["s1_azimuth", "s1_plunge"]].to_numpy(float))
    yield f"Hypobase {cost}; σ1 off by {angle_between(first, field.axes[:, 0]):.1f}°"


_CHAIN = (
    "locate",
    "joint",
    "velocity",
    "tomography",
    "relocate",
    "magnitudes",
    "vpvs",
    "zones",
    "changes",
    "faults",
    "mechanisms",
    "stress",
)


def scale(_: Namespace) -> Iterator[str]:
    """Every step, at 10,000 and at 100,000 events."""
    _compile("run")
    costs = []
    for events in (10_000, 100_000):
        with filled(truth := Catalogue.simulated(events, 10)) as (folder, cost):
            table = _polarities(events)[0]
            table[table.index % 40 < 10].to_csv(folder / "polarities.csv", index=False)
            sizes = 10 ** np.random.default_rng(2).exponential(0.43, (events, 1)) * np.ones(10)
            event, sensor = np.indices(sizes.shape).reshape(2, -1)
            amplitudes = {
                "event_id": event + 1,
                "station": truth.codes[sensor],
                "amplitude_mm": sizes.ravel(),
            }
            pd.DataFrame(amplitudes).to_csv(folder / "amplitudes.csv", index=False)
            for kind in ("polarities", "amplitudes"):
                _run(folder, "import", kind, f"{kind}.csv")
            costs.append({"import": cost})
            for step in _CHAIN:
                halves = ",".join(map(str, truth.origins[[0, events // 2, -1]]))
                settings = ["--set", f"times={halves}"] if step == "changes" else []
                costs[-1][step] = _run(folder, step, *settings)
                yield f"{events:,} events, {step} {costs[-1][step]}"
            yield _error(folder, truth)
    for step, (small, large) in {step: [own[step] for own in costs] for step in costs[0]}.items():
        yield (
            f"{step} grows {large.seconds / small.seconds:.1f}-fold in time and "
            f"{large.megabytes / small.megabytes:.1f}-fold in memory"
        )


def million(_: Namespace) -> Iterator[str]:
    _compile("locate", "relocate")
    with filled(truth := Catalogue.simulated(1_000_000, 10)) as (folder, cost):
        yield f"import {cost}"
        for step in ("locate", "relocate"):
            yield f"{step} {_run(folder, step)}; {_error(folder, truth)}"
        point = f"ST_PointZ({CENTRE[0]}, {CENTRE[1] + 700}, -3500, 32748)"
        with Project(folder) as project:
            project.sql("SELECT 1")
            begin = time.perf_counter()
            rows = project.sql(f"SELECT * FROM events WHERE ST_3DDWithin(geom, {point}, 240)")
            yield (
                f"a spatial query gives {len(rows):,} events in {time.perf_counter() - begin:.3f} s"
            )
