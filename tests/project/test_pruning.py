"""prune frees superseded results, and nothing that a current result rests on."""

import shutil

import pytest

from hypobase import HypobaseError, Project
from hypobase.db.query import LAYERS
from tests.helpers import hypobase, import_field, written
from tests.records import swarm, write_continuous
from tests.simulation import cloud, network, simulate


def shown(project):
    return {name: project.layer(name) for name in LAYERS if name != "runs"}


def assert_shows(project, before):
    assert [name for name, now in shown(project).items() if not now.equals(before[name])] == []


@pytest.fixture
def located(project):
    import_field(project, simulate(network(7), cloud(14), (0.004, 0.008)))
    return project


def number(result):
    return result.attrs["run"]


def test_it_lists_first_and_deletes_only_when_told(located):
    first, joint = number(located.locate()), number(located.joint())
    located.locate()
    located.joint()
    before = shown(located)
    listed = located.prune()
    assert listed["run"].tolist() == [first, joint]
    # Its positions, and a residual for each of their 14 picks.
    assert listed["rows"].iloc[0] == 14 + 14 * 14
    assert len(located.layer("events", run=first)) == 14

    assert located.prune(delete=True).equals(listed)
    assert_shows(located, before)
    assert located.runs().query("pruned")["id"].tolist() == [first, joint]
    assert located.prune().empty
    for attempt in (
        lambda: located.layer("events", run=first),
        lambda: located.layer("velocity-grid", run=first),
        lambda: located.compare(first, "joint"),
        lambda: located.joint(from_run=first),
        lambda: located.prune(keep=[first]),
    ):
        with pytest.raises(HypobaseError, match=rf"run {first} \(locate\) have been pruned"):
            attempt()


def test_what_a_stale_result_or_a_kept_run_rests_on_stays(located):
    first, joint = number(located.locate()), number(located.joint())
    located.vpvs(method="wadati")
    second, third = number(located.locate()), number(located.locate())
    assert located.prune()["run"].tolist() == [second]
    located.joint()
    located.vpvs(method="wadati")
    assert {first, joint, second} < set(located.prune()["run"])
    gone = set(located.prune(keep=[joint], delete=True)["run"])
    assert second in gone
    assert not {first, joint, third} & gone
    assert len(located.compare(first, joint)) == 14


def test_limited_runs_stay_while_they_hold_an_event(located):
    whole = number(located.locate())
    early = number(located.locate(where="event_id::int < 5"))
    located.locate(where="event_id::int >= 5")
    before = shown(located)
    assert early not in (gone := set(located.prune(delete=True)["run"]))
    assert gone <= {whole}
    assert_shows(located, before)


def test_a_replaced_import_stays_and_can_come_back(located):
    located.locate()
    slower = written(located.folder, "slower.csv", "depth_km,vp_km_s,vs_km_s\n0,4.1,2.4\n")
    before = located.layer("velocity")
    located.import_("velocity", slower, replace=True)
    replacing = located.runs()["id"].max()
    located.locate()
    assert len(located.prune(delete=True)) == 1
    located.remove(replacing)
    assert located.layer("velocity").equals(before)


def test_picks_of_an_earlier_period_stay_while_a_position_rests_on_them(project):
    field = swarm(2, 60, stations=6, times=[10, 42])
    import_field(project, field, ("stations", "velocity"))
    write_continuous(project.folder / "sds", field, 60)
    project.import_("waveforms", project.folder / "sds")
    middle = str(field.truth.time[0] + (field.truth.time[1] - field.truth.time[0]) / 2)
    early, late = number(project.pick(end=middle)), number(project.pick(start=middle))
    assert len(project.locate()) == 2
    project.pick()
    assert project.prune().empty
    project.locate()
    assert {early, late} < set(project.prune(delete=True)["run"])
    assert project.layer("picks")["residual_s"].notna().sum() >= 12


def test_the_demo_shows_the_same_in_less_space(demo, tmp_path):
    folder = shutil.copytree(demo[0], tmp_path / "demo", ignore=shutil.ignore_patterns("*.pid"))
    size = "SELECT pg_database_size(current_database())"
    with Project(folder) as project:
        for step in ("vpvs", "zones", "faults", "magnitudes", "mechanisms", "stress"):
            project.step(step)
        before, large = shown(project), project.sql(size).squeeze()
        listed = hypobase("-C", folder, "prune").stdout
        assert "would be deleted" in listed
        assert "prune --delete" in listed
        assert "have been deleted" in hypobase("-C", folder, "prune", "--delete").stdout
        assert_shows(project, before)
        assert project.sql(size).squeeze() < large - 1e6
        assert "pruned" in hypobase("-C", folder, "runs").stdout
        assert "no superseded result" in hypobase("-C", folder, "prune").stdout
