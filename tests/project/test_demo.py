"""The demo as a new user runs it, and its dashboard in a real browser."""

import re

import pandas as pd
import pytest

from hypobase import Project
from tests.browser import dashboard, traces
from tests.helpers import AXES, hypobase


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tour") / "demo"
    return folder, hypobase("demo", folder).stdout


def test_the_demo_prints_its_true_error(demo):
    folder, printed = demo
    truth = pd.read_csv(folder / "simulated" / "truth.csv", index_col="event_id")
    with Project(folder) as project:
        events = project.layer("events").set_index("event_id")
    assert len(events) == len(truth) >= 500
    error = ((events[AXES] - truth[AXES]) ** 2).sum(axis=1).pow(0.5).median()
    assert float(re.search(r"after relocate +median error (\d+) m", printed)[1]) == pytest.approx(
        error, abs=0.6
    )


def test_the_demo_can_be_repeated(demo):
    assert "up to date" in hypobase("demo", demo[0]).stdout


def test_the_dashboard_shows_the_scene_and_the_volumes(demo):
    with Project(demo[0]) as project:
        water = project.layer("zones").set_index("name").loc["water", "volume_km3"]
    with dashboard(demo[0]) as page:
        drawn = traces(page)
        assert f"{water:.3g} km³" in page.inner_text("body")
    assert drawn["Events"] == drawn["Events before relocation"] == 1000
    assert drawn["Stations"] == 15
    assert drawn["Zone: water"] > 0 < drawn["Well SIM-1"]
