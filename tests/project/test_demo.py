"""The demo as a new user runs it."""

import re

import pandas as pd
import pytest

from hypobase import Project
from hypobase.core.orientation import angle_between, direction_of
from hypobase.demo.slip import STRESS
from tests.helpers import AXES, hypobase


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


def test_the_demos_stress_lies_within_its_interval_and_its_faults_are_the_true_three(demo_project):
    found = demo_project.layer("stress").iloc[0]
    first = direction_of(*found[["s1_azimuth", "s1_plunge"]].to_numpy(float))
    assert angle_between(first, STRESS.axes[:, 0]) < found["s1_error_deg"] < 5
    assert len(demo_project.layer("faults")) == 3
    assert set(demo_project.layer("mechanism-ratios")["source"]) == {"measured"}
