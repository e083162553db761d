"""The step ``changes``, and what the overview and the report say of growth."""

import shutil

import numpy as np
import pytest

from hypobase import HypobaseError, Project
from tests.helpers import import_field
from tests.simulation import network, simulate


def test_the_demos_first_stage_has_too_few_rays_for_its_zones(demo_project):
    last = demo_project.layer("zone-changes").groupby("name").last().drop("seismic cloud")
    assert set(last["finding"]) == {"not resolved"}
    assert last["caveat"].str.contains("oth periods resolve").all()


def test_between_the_demos_halves_no_zone_changes_since_its_rock_does_not(demo, tmp_path):
    with Project(shutil.copytree(demo[0], tmp_path / "demo")) as project:
        times = project.layer("events")["time"].sort_values().iloc[[0, 500, -1]].tolist()
        last = project.changes(times=times).groupby("name").last()
        project.report(path := tmp_path / "report.html")
    assert set(last["finding"][["water", "reservoir", "steam"]]) == {"no change can be detected"}
    assert last["change_high_km3"]["reservoir"] < 0.25
    assert "<li>reservoir: no change can be detected (" in path.read_text()


@pytest.fixture
def edges(project):
    """Of three periods. The third's cloud has eight times the volume of the others."""
    spread = np.repeat([150, 150, 300], 200)[:, None]
    places = (0, 0, -2500) + spread * np.random.default_rng(3).standard_normal((600, 3))
    import_field(project, field := simulate(network(8), places))
    project.locate()
    times = field.truth.time
    return [str(own - np.timedelta64(1, "s")) for own in (*times[::200], times[-1] + 10**7)]


def test_a_cloud_grows_only_where_it_spreads(project, edges):
    cloud = project.changes(times=edges)
    assert cloud["events"].tolist() == [200] * 3
    assert cloud["finding"][1:].tolist() == ["no change can be detected", "grew"]
    # The ellipsoid that holds 90% of a normal cloud has a radius of 2.5 σ.
    true = 4 / 3 * np.pi * 2.5**3 * np.array([0.15, 0.15, 0.3]) ** 3
    np.testing.assert_allclose(cloud["volume_km3"], true, rtol=0.25)
    assert cloud["change_low_km3"][2] < true[2] - true[1] < cloud["change_high_km3"][2]
    with pytest.raises(HypobaseError, match="Give at least three"):
        project.changes(times=edges[:2])
    with pytest.raises(HypobaseError, match="no two periods"):
        project.changes()
