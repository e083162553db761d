"""Kills, a full disk, backups and migrations: the project stays whole."""

import json
import os
import resource
import shutil
import subprocess
import time

import psycopg2
import pytest

from benchmarks import kills
from hypobase import HypobaseError, Project
from hypobase.db import schema
from hypobase.db.query import LAYERS
from tests.helpers import PROGRAM, hypobase, import_field, write_field
from tests.simulation import cloud, network, simulate
from tests.stored.summary import summary

EVENTS, PICKS = 1500, 1500 * 16


@pytest.fixture(scope="module")
def field():
    return simulate(network(8), cloud(EVENTS), noise=(0.003, 0.006))


def is_writing(url):
    query = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'"
    try:
        connection = psycopg2.connect(url)
    except psycopg2.OperationalError:
        return False
    with connection, connection.cursor() as cursor:
        cursor.execute(query)
        writing = cursor.fetchone()[0]
    connection.close()
    return writing > 0


def test_a_killed_command_leaves_the_project_as_before_or_as_after(tmp_path):
    """``benchmarks.kills`` makes 200 of these, over more commands."""
    found = list(kills.outcomes(tmp_path, ["import", "locate", "restore"], each=2, seed=8))
    assert {outcome for _, outcome in found} - {"after"} == {"before"}


def test_a_restore_that_dies_after_its_commit_still_brings_its_settings(project, monkeypatch):
    project.status()
    with monkeypatch.context() as patch:
        patch.setattr("hypobase.db.restored_settings.finish", lambda *_: None)
        project.db.restore(kills.OLD_BACKUP)
    assert "zones.wet" not in (project.folder / "hypobase.toml").read_text()
    assert "stale" not in set(Project(project.folder).status()["state"])
    assert "zones.wet" in (project.folder / "hypobase.toml").read_text()


def test_a_project_of_the_first_release_outlasts_a_killed_migration_and_opens_whole(tmp_path):
    known = ["git", "cat-file", "-e", kills.FIRST_RELEASE]
    if subprocess.run(known, cwd=kills.ROOT, capture_output=True).returncode:
        pytest.skip("this checkout lacks the history of the first release")
    folder = kills.old_project(tmp_path / "old")
    command = subprocess.Popen([PROGRAM, "-C", folder, "status"], stderr=subprocess.PIPE, text=True)
    assert "before this upgrade" in command.stderr.readline()
    time.sleep(0.3)
    command.kill()
    command.communicate()
    with Project(folder) as project:
        for view, columns in json.loads(kills.OLD_BACKUP.with_suffix(".json").read_text()).items():
            found = summary(project, view)
            for name, expected in columns.items():
                assert found[name] == pytest.approx(expected, rel=1e-10), (view, name)


def test_an_export_that_is_cut_short_leaves_the_old_file(project, field, tmp_path):
    import_field(project, field)
    (file := tmp_path / "picks.xlsx").write_text("old")

    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    for suffix in (".csv", ".gpkg", ".xlsx", ".shp", ".geojson"):
        words = ["-C", project.folder, "export", "picks", file.with_suffix(suffix)]
        assert "cannot be written" in hypobase(*words, fails=True, preexec_fn=full).stderr
    command = subprocess.Popen([PROGRAM, *map(str, words)])
    while command.poll() is None and not list(tmp_path.glob(".hypobase-*/*")):
        time.sleep(0.002)
    command.kill()
    command.wait()
    assert [path.name for path in tmp_path.glob("picks*")] == [file.name]
    assert file.read_text() == "old"
    project.export("stations", tmp_path / "stations.csv")
    assert not list(tmp_path.glob(".hypobase-*"))


def test_a_full_disk_changes_nothing(tmp_path, field):
    """In a mount namespace of its own, on a small file system that is then filled."""
    private = ["unshare", "--mount", *["--user", "--map-root-user"] * (os.geteuid() != 0)]
    (disk := tmp_path / "disk").mkdir()
    mount = f"mount -t tmpfs -o size=140m tmpfs {disk}"
    if not shutil.which("unshare") or subprocess.run([*private, *mount.split()]).returncode:
        pytest.skip("this machine allows no private mount")
    write_field(tmp_path, field)
    script = f"""set -e; {mount}; h() {{ {PROGRAM} -C {disk} "$@"; }}
        h init --crs 32748
        for room in 0 2M; do
            cat /dev/zero > {disk}/filling 2>/dev/null || truncate -s -$room {disk}/filling
            if h import picks picks.csv; then exit 1; fi
            rm {disk}/filling; h sql 'SELECT count(*) FROM picks'
        done
        h import picks picks.csv"""
    done = subprocess.run(
        [*private, "bash", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Free some space") == done.stdout.count("count\n0\n") == 2
    assert "Traceback" not in done.stderr
    assert f"{PICKS:,} picks of" in done.stdout


def test_a_backup_restores_everything_on_another_server(demo_project, new_project, tmp_path):
    hypobase("-C", demo_project.folder, "db", "backup", tmp_path / "field.hypobase")
    other = new_project()
    hypobase("-C", other.folder, "db", "restore", tmp_path / "field.hypobase")
    for name, view in LAYERS.items():
        query = f"SELECT md5(string_agg(v::text, '' ORDER BY id)) FROM {view.name} v"
        assert other.sql(query).equals(demo_project.sql(query)), name
    assert other.status().equals(demo_project.status())
    assert len(other.zones(wet={"poisson_min": 0.29})) == 5

    with pytest.raises(HypobaseError, match="--replace"):
        other.db.restore(tmp_path / "field.hypobase")
    damaged = bytearray((tmp_path / "field.hypobase").read_bytes())
    damaged[len(damaged) // 2] ^= 0xFF
    for content in (damaged, damaged[:1000], b"text"):
        (tmp_path / "damaged").write_bytes(content)
        with pytest.raises(HypobaseError):
            other.db.restore(tmp_path / "damaged", replace=True)
        assert len(other.layer("zones")) == 5
    other.db.restore(tmp_path / "field.hypobase", replace=True)
    assert len(other.layer("zones")) == 4
    other.db.restore(max(other.folder.glob("before-restore-*")), replace=True)


def test_a_migration_runs_by_itself_after_a_backup(project, new_project, tmp_path, monkeypatch):
    import_field(project, simulate(network(5), cloud(3)))
    before, empty = project.locate(), new_project()
    folder = shutil.copytree(schema.MIGRATIONS, tmp_path / "migrations")
    (folder / "versions" / "9000_later.py").write_text(
        f"from alembic import op\nrevision, down_revision = '9000', '{schema.REVISION}'\n"
        "def upgrade(): op.execute('UPDATE hypobase_store.event SET magnitude = 7')\n"
    )
    monkeypatch.setattr(schema, "MIGRATIONS", folder)
    monkeypatch.setattr(schema, "REVISION", "9000")
    assert Project(project.folder).layer("events").equals(before.assign(magnitude=7.0))
    (backup,) = project.folder.glob("before-upgrade-*.hypobase")
    (later := Project(empty.folder)).db.restore(backup)
    assert list(later.layer("events")["magnitude"]) == [7] * 3
    later.db.backup(tmp_path / "newer")
    monkeypatch.undo()
    (earlier := new_project()).db.restore(backup)
    assert earlier.layer("events").equals(before)
    with pytest.raises(HypobaseError, match="Upgrade Hypobase"):
        new_project().db.restore(tmp_path / "newer")


def test_a_project_can_be_moved_and_is_read_while_a_step_writes(tmp_path, field):
    with Project.init(tmp_path / "here", crs=32748) as project:
        import_field(project, field)
        before = project.locate()
    moved = (tmp_path / "here").rename(tmp_path / "there")
    with Project(moved) as project:
        step, reads = subprocess.Popen([PROGRAM, "-C", moved, "joint"]), 0
        while step.poll() is None:
            events = project.layer("events")
            assert len(events) == len(before)
            assert events["run_id"].nunique() == 1
            reads += is_writing(project.db.url())
        assert step.returncode == 0 < reads
