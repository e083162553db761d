"""The manual's commands, run as they are written."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec

import pandas as pd
import pytest

from hypobase import Project
from tests.helpers import hypobase, misses, write_field
from tests.manual import PAGES, ROOT, blocks, typed
from tests.simulation import cloud, network, simulate


@pytest.fixture
def field(tmp_path):
    write_field(tmp_path, simulated := simulate(network(8), cloud(25), (0.002, 0.004)))
    return simulated


def test_the_readme_locates_a_users_own_events(field, tmp_path):
    pd.read_csv(tmp_path / "picks.csv").to_excel(tmp_path / "picks.xlsx", index=False)
    # Its first block is make's, which is what runs this test.
    typed("".join(blocks("README.md")[1:]), tmp_path)
    with Project(tmp_path / "field") as project:
        assert misses(project.layer("events"), field).mean() < 60


def test_the_python_examples_run(field, tmp_path):
    last = "print(len(shallow), len(catalog), len(events), points.n_points, len(relocated))"
    script = "".join([*blocks("docs/python.md", "python"), last])
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.endswith("\n25 25 25 25 25\n"), done.stdout + done.stderr


def without_numbers(text):
    """Nor commas: a table is printed in columns to a terminal, and as CSV to a pipe."""
    return " ".join(re.sub(r"-?\d[\d.]*", "0", text.replace(",", " ")).split())


def test_the_tutorial_measures_the_reservoir(demo, tmp_path):
    first, *rest = blocks("docs/tutorial.md")
    assert first == "hypobase demo\n"
    (tmp_path / "demo").symlink_to(demo[0])
    printed = without_numbers(typed("".join(rest), tmp_path))
    for shown in "".join(blocks("docs/tutorial.md", "text")).splitlines():
        assert without_numbers(shown.removesuffix("…")) in printed
    truth = float(re.search(r"reservoir .* ([\d.]+) km³\n", demo[1])[1])
    with Project(tmp_path / "field") as project:
        assert project.layer("zones")["volume_km3"].tolist() == [pytest.approx(truth, rel=0.15)]
    assert len(pd.read_csv(tmp_path / "field" / "near.csv")) > 10


def test_the_reference_is_that_of_the_code():
    made = subprocess.check_output([sys.executable, ROOT / "scripts" / "reference.py"], text=True)
    assert made == (ROOT / "docs" / "reference.md").read_text(), "Run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")([^)"#]*)#?([^)"]*)', page.read_text())
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [own.lower().replace(" ", "-") for own in headings]


def test_doctor_finds_what_this_machine_has():
    assert re.findall(r"^(\w+) +works", hypobase("doctor").stdout, re.MULTILINE) == [
        "PostGIS",
        "GMT",
        "OpenGL",
        "Dask",
        *["SeisBench"] * bool(find_spec("seisbench")),
        "GeoPandas",
    ]


def test_doctor_says_how_to_get_what_is_missing(tmp_path):
    bare = os.environ | {"HYPOBASE_POSTGRES_BIN": str(tmp_path), "PATH": str(tmp_path)}
    said = hypobase("doctor", env=bare, fails=True).stdout
    assert re.search(r"PostGIS +missing.*apt install postgresql", said)
    assert re.search(r"GMT +missing.*ghostscript", said)
