"""The demo as a new user runs it."""

import re
import subprocess
import sys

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


def numbers_after(label, printed):
    """The numbers on the last line that starts with ``label``, since the scores come last."""
    line = re.findall(rf"^{label}  +(.*)", printed, re.MULTILINE)[-1]
    return [float(number) for number in re.findall(r"(?<!σ)\d+(?:\.\d+)?", line)]


# The table of docs/accuracy.md, with room for the last digit and for rounding. That can change the
# 3-D model and the path of the stress's sampler, so what follows from those gets more than 3%.
@pytest.mark.parametrize(
    ("label", "stated", "relative", "absolute"),
    [
        ("positions after locate", [203, 144], 0.03, 1),
        ("positions after joint", [133, 82], 0.03, 1),
        ("positions after velocity", [48, 44], 0.03, 2),
        ("positions after tomography", [36, 18], 0.1, 2),
        ("positions after relocate", [36, 18], 0.1, 2),
        ("zone leak", [0.18, 0.15, 0.21, 0.18], 0.05, 0.015),
        ("zone reservoir", [1.64, 1.43, 1.87, 1.44], 0.05, 0.015),
        ("zone steam", [0, 0, 0.01, 0], 0, 0.025),
        ("magnitudes", [0.02, 1.14, 0.05, 1.10], 0, 0.015),
        ("fault planes", [3, 3, 0.3, 0.1, 0.9], 0, 0.25),
    ],
)
def test_the_demo_prints_the_figures_of_the_manual(demo, label, stated, relative, absolute):
    assert numbers_after(label, demo[1]) == pytest.approx(stated, rel=relative, abs=absolute)


def test_the_demo_prints_the_stress_of_the_manual(demo):
    found = numbers_after("stress", demo[1])
    assert found[:4] == pytest.approx([1.0, 3.6, 0.5, 2.0], abs=0.45)
    assert found[4:] == pytest.approx([0.40, 0.36, 0.44, 0.40], abs=0.025)


def test_the_demo_can_be_repeated(demo):
    assert "up to date" in hypobase("demo", demo[0]).stdout


def test_the_demos_stress_lies_within_its_interval_and_its_faults_are_the_true_three(demo_project):
    found = demo_project.layer("stress").iloc[0]
    first = direction_of(*found[["s1_azimuth", "s1_plunge"]].to_numpy(float))
    assert angle_between(first, STRESS.axes[:, 0]) < found["s1_error_deg"] < 5
    assert len(demo_project.layer("faults")) == 3
    assert set(demo_project.layer("mechanism-ratios")["source"]) == {"measured"}


def test_the_process_that_compiles_ahead_runs_to_its_end(demo):
    """Its failure would be silent, and only slow the first demo."""
    command = [sys.executable, "-m", "hypobase.demo.compiling"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
