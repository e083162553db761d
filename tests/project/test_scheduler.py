"""A real Dask scheduler and workers, on loopback."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client

from benchmarks.fields import scores
from benchmarks.fields.simulate import CRS, Recipe, write_field
from hypobase import HypobaseError
from hypobase.core.schedule import IterationSet, Schedule, Weighting
from hypobase.processing.relocation.scheduled import follow
from hypobase.processing.scheduler import on_cluster
from hypobase.processing.traveltime.rays import medium_of
from hypobase.processing.waveforms.correlation import correlate_windows
from tests.helpers import free_port, hypobase, import_field
from tests.processing.test_relocate import correlations, scattered
from tests.project.test_faults_and_stress import CENTRE, SENSORS, SOURCES, import_polarities
from tests.records import swarm, write_continuous
from tests.simulation import UNIFORM, cloud, network, simulate

DASK = str(Path(sys.executable).with_name("dask"))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client of its own, and each worker's process by its name."""
    port, folder = free_port(), tmp_path_factory.mktemp("dask")
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    started = {
        "scheduler": subprocess.Popen([DASK, "scheduler", "--port", str(port), *local], cwd=folder)
    }
    try:
        for name in ("first", "second", "third"):
            options = ["--name", name, "--nthreads", "1", "--no-nanny", "--local-directory", folder]
            started[name] = subprocess.Popen(
                [DASK, "worker", address, *options, *local], cwd=folder
            )
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(3, timeout=120)
            yield client, started
    finally:
        for process in started.values():
            process.kill()
            process.wait()


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def kinds_done(client):
    """The functions that the scheduler has handed out."""
    counts = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
    return {f"_{name.strip('_')}" for name in counts}


def without_run(table):
    return table.drop(columns=["id", "mechanism_id", "run_id"], errors="ignore")


def test_steps_give_on_a_cluster_what_they_give_here(cluster, new_project):
    client, project = cluster[0], new_project("EPSG:32633")
    import_field(project, simulate(SENSORS, SOURCES, (0.002, 0.004), centre=CENTRE))
    import_polarities(project, range(14))
    for step, settings in (
        ("locate", {}),
        ("mechanisms", {"trials": 3, "grid_deg": 10}),
        ("stress", {}),
    ):
        here, before = project.step(step, **settings), tasks_done(client)
        there = project.step(step, scheduler=client.scheduler.address, **settings)
        assert tasks_done(client) > before + 1
        pd.testing.assert_frame_equal(without_run(there), without_run(here), check_exact=True)


def test_tables_and_restoration_tests_go_to_workers(cluster, new_project):
    client = cluster[0]
    write_field((project := new_project(CRS)).folder, 7, Recipe(120, 8, spacing=200.0))
    scores.import_field(project, project.folder)
    project.locate()
    results = []
    for scheduler in (None, client.scheduler.address):
        events = project.tomography(spacing_m=500, scheduler=scheduler)
        results.append([events, project.vpvs(), project.zones()])
    assert {"_table", "_test"} <= kinds_done(client)
    assert results[0][1]["poisson_error"].notna().any()
    for here, there in zip(*results, strict=True):
        pd.testing.assert_frame_equal(without_run(there), without_run(here), check_exact=True)


def test_stretches_are_picked_by_workers_that_cannot_reach_the_files(cluster, project, tmp_path):
    client, field = cluster[0], swarm(6, 660, size=150.0)
    import_field(project, field, ("stations", "velocity"))
    write_continuous(tmp_path / "sds", field, 660)
    project.import_("waveforms", tmp_path / "sds")
    here = project.pick()

    def watch_files(folder):
        """In a worker: those in a folder that it has opened since the first call."""
        if not hasattr(sys, "opened"):
            sys.opened = []
            sys.addaudithook(lambda event, given: event == "open" and sys.opened.append(given[0]))
        return [path for path in sys.opened if str(path).startswith(folder)]

    client.run(watch_files, str(tmp_path))
    there = project.pick(scheduler=client.scheduler.address)
    assert "_read_sent" in kinds_done(client)
    assert not any(client.run(watch_files, str(tmp_path)).values())
    assert here["event_id"].nunique() == 6
    pd.testing.assert_frame_equal(without_run(there), without_run(here), check_exact=True)


def test_pairs_and_separate_clusters_go_to_workers(cluster):
    client, random = cluster[0], np.random.default_rng(0)
    windows = np.sin(np.arange(120) / 4 + random.uniform(0, 1, (100, 1, 1))) * np.hanning(120) ** 8
    first, second = np.triu_indices(100, 1)
    field = simulate(network(8), cloud(24))
    start = scattered(field.truth, 30)
    links = correlations(field, start)
    links = links[links.first // 8 == links.second // 8]
    plain = Weighting(1.0, 1.0, np.inf, np.inf)
    schedule, medium = (
        Schedule((IterationSet(3, plain, plain, 5.0),), cluster_links=4),
        medium_of(UNIFORM, field.stations),
    )

    def both():
        clusters, _ = follow(schedule, medium, start, links, np.zeros(24))
        assert len(clusters) == 3
        return correlate_windows(windows, first, second, 10, 25.0)[0], [
            own.end.points() for own in clusters
        ]

    here, before = both(), tasks_done(client)
    with on_cluster(client.scheduler.address):
        there = both()
    assert tasks_done(client) == before + 2 + 3
    assert np.isfinite(here[0]).mean() > 0.5
    np.testing.assert_equal(there, here)


def test_a_worker_killed_midway_changes_nothing(cluster, project):
    client, processes = cluster
    import_field(project, simulate(network(12), cloud(600), (0.005, 0.01)))
    here = project.locate(method="grid")
    workers = client.run(lambda dask_worker: dask_worker.name)
    victim = next(address for address, name in workers.items() if name == "third")
    words = ["locate", "--method", "grid", "--scheduler", client.scheduler.address]
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(hypobase, "-C", project.folder, *words)
        while not client.processing().get(victim):
            assert not running.done(), running.result()
            time.sleep(0.005)
        processes["third"].kill()
        running.result()
    assert len(client.nthreads()) == 2
    pd.testing.assert_frame_equal(
        without_run(project.layer("events")), without_run(here), check_exact=True
    )


def test_an_address_with_no_scheduler_is_refused(project, monkeypatch):
    monkeypatch.setattr("hypobase.processing.scheduler._CONNECT_S", 1)
    with pytest.raises(HypobaseError, match="No Dask scheduler answers"):
        project.locate(scheduler=f"tcp://127.0.0.1:{free_port()}")
