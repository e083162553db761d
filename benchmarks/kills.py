"""Kill commands at random moments. Each project must then be as it was before, or as it is after.

    python -m benchmarks.kills [--kills N] [--seed N]

The command is killed, or interrupted, or its database server is killed. The state is every stored
column and hypobase.toml, but for columns that differ between two whole runs, such as times.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psycopg2

from benchmarks.speed.catalogue import CRS, Catalogue
from benchmarks.speed.measure import PROGRAM
from benchmarks.targets import report
from hypobase import Project
from hypobase.db.server import Server

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "ffb2a85"
OLD_BACKUP = ROOT / "tests" / "stored" / "format-0001.hypobase"
_EVENTS, _NEW_EVENTS = 600, 30
_AT_THE_START = 0.15
"""The share of the kills that fall anywhere in a command. The others fall after it begins to write.
"""
_REVIEW = (
    "import sys; from hypobase import Project; from hypobase.steps.review import *\n"
    "with Project('.') as project:\n"
    "    pick = project.sql('SELECT * FROM picks ORDER BY id LIMIT 1').iloc[0]\n"
    "    time = (pick['time'] + pd.Timedelta('30ms')).to_pydatetime()\n"
    "    edit = PickEdit(pick['station'], pick['phase'], time)\n"
    "    apply_review(project._database, Review(pick['event_id'], [edit], reviewed=True), {})"
)
COMMANDS = {
    "import": [PROGRAM, "import", "picks", "weighted.csv", "--replace"],
    "locate": [PROGRAM, "locate"],
    "relocate": [PROGRAM, "relocate"],
    "update": [PROGRAM, "update"],
    "review": [sys.executable, "-c", _REVIEW],
    "prune": [PROGRAM, "prune", "--delete"],
    "restore": [PROGRAM, "db", "restore", str(OLD_BACKUP), "--replace"],
    "migration": [PROGRAM, "status"],
}
State = dict[tuple[str, str], str]


class Ends(NamedTuple):
    """What a command that is not killed does."""

    before: State
    after: State
    """Of the columns that are the same each time."""
    seconds: float
    writing_s: float


def first_release(folder: Path) -> list[str]:
    """The command line of the first release, from the repository's history."""
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "hypobase"], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "hypobase"]


def old_project(folder: Path) -> Path:
    """The stored project of format 0001, in a folder that the first release has made."""
    old = first_release(folder.with_name("first-release"))
    subprocess.run([*old, "init", folder], check=True, capture_output=True)
    restore = [*old, "-C", folder, "db", "restore", OLD_BACKUP]
    subprocess.run(restore, check=True, capture_output=True)
    return folder


def working_project(folder: Path) -> Path:
    """With a superseded run to prune, and new picks to update."""
    with Project.init(folder, crs=CRS) as project:
        Catalogue.simulated(_EVENTS + _NEW_EVENTS, 8).write_tables(folder)
        picks = pd.read_csv(folder / "picks.csv")
        picks.assign(weight=0.5).to_csv(folder / "weighted.csv", index=False)
        for kind in ("stations", "velocity"):
            project.import_(kind, folder / f"{kind}.csv")
        project.import_("picks", picks[picks["event_id"] <= _EVENTS])
        for step in ("locate", "locate", "joint"):
            project.step(step)
        project.import_("picks", picks[picks["event_id"] > _EVENTS])
    return folder


def state_of(folder: Path) -> State:
    """Open the project as a user would, and take a digest of each stored column."""
    state = {}
    with Project(folder) as project:
        project.status()
        with closing(psycopg2.connect(project.db.url())) as connection:
            cursor = connection.cursor()
            cursor.execute(
                "SELECT table_name, array_agg(column_name::text) FROM information_schema.columns "
                "WHERE table_schema = 'hypobase_store' GROUP BY 1"
            )
            for table, columns in cursor.fetchall():
                digests = ", ".join(f'sum(hashtext("{name}"::text))' for name in columns)
                cursor.execute(f'SELECT count(*), {digests} FROM hypobase_store."{table}"')
                rows, *sums = cursor.fetchone()
                state |= {(table, c): f"{rows} {s}" for c, s in zip(columns, sums, strict=True)}
    return state | {("settings", ""): (folder / "hypobase.toml").read_text()}


def _is_writing(folder: Path) -> bool:
    with suppress(psycopg2.OperationalError, IndexError):
        url = Server(folder / ".hypobase").url()
        with closing(psycopg2.connect(url)) as connection:
            cursor = connection.cursor()
            cursor.execute("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'")
            return bool(cursor.fetchone()[0])
    return False


def _started(template: Path, words: list[str]) -> tuple[Path, subprocess.Popen[str]]:
    shutil.rmtree(folder := template.with_name("trial"), ignore_errors=True)
    shutil.copytree(template, folder)
    output = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    return folder, subprocess.Popen(words, cwd=folder, text=True, **output)


def _await_writing(folder: Path, command: subprocess.Popen[str]) -> None:
    while command.poll() is None and not _is_writing(folder):
        time.sleep(0.005)


def ends_of(template: Path, words: list[str]) -> Ends:
    afters = []
    for _ in range(2):
        folder, command = _started(template, words)
        began = time.monotonic()
        _await_writing(folder, command)
        writing = time.monotonic()
        said = command.communicate()[1]
        assert command.returncode == 0, said
        ended = time.monotonic()
        afters.append(state_of(folder))
    shutil.rmtree(folder)
    before = state_of(shutil.copytree(template, folder))
    after = dict(afters[0].items() & afters[1].items())
    return Ends(before, after, ended - began, ended - writing)


def killed(template: Path, words: list[str], ends: Ends, random: np.random.Generator) -> str:
    """``before``, ``after``, what is wrong, or ``finished`` if the kill came too late."""
    folder, command = _started(template, words)
    if random.random() < _AT_THE_START:
        time.sleep(random.uniform(0, ends.seconds))
    else:
        _await_writing(folder, command)
        time.sleep(random.uniform(0, ends.writing_s))
    how = random.choice(["command", "command", "server", "interrupt"])
    finished = command.poll() is not None
    if how == "server" and _is_writing(folder):
        with suppress(FileNotFoundError, ProcessLookupError):
            pid = (folder / ".hypobase" / "postgres" / "postmaster.pid").read_text().split()[0]
            os.kill(int(pid), signal.SIGKILL)
    else:
        command.send_signal(signal.SIGINT if how == "interrupt" else signal.SIGKILL)
    command.communicate()
    state = state_of(folder).items()
    if ends.after.items() <= state:
        return "finished" if finished else "after"
    # A time of day differs between two openings only where opening migrates, and so is "after".
    if ends.before.items() == state:
        return "before"
    tables = {table for (table, _), _ in ends.after.items() - state}
    return f"neither ({how}): {', '.join(sorted(tables))}"


def outcomes(scratch: Path, names: list[str], each: int, seed: int) -> Iterator[tuple[str, str]]:
    """For each named command, the outcomes of so many kills that came in time."""
    random = np.random.default_rng(seed)
    working = working_project(scratch / "working")
    for name in names:
        template = old_project(scratch / "old") if name == "migration" else working
        ends = ends_of(template, COMMANDS[name])
        assert name == "migration" or not ends.after.items() <= ends.before.items(), name
        for _ in range(each):
            while (outcome := killed(template, COMMANDS[name], ends, random)) == "finished":
                pass
            yield name, outcome


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.kills", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(COMMANDS))
    parser.add_argument("--kills", type=int, default=25, help="for each command")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        chosen = options.names or list(COMMANDS)
        found = Counter(outcomes(Path(name), chosen, options.kills, options.seed))
    for (command, outcome), number in sorted(found.items()):
        print(f"{command}: {number} {outcome}")
    broken = sum(n for (_, outcome), n in found.items() if outcome not in ("before", "after"))
    report([(f"of {found.total()} kills, those that left another state", broken, 0, 0)], False)
