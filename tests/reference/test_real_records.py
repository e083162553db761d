"""A volcanic swarm and a sparse network, picked with no settings, against their references."""

import pytest

from tests.pick_scores import compare_real, import_real, strays


@pytest.mark.parametrize(
    ("name", "events", "slope"),
    # At Bárðarbunga the reference's P lies 0.06 s ahead of the onset, so the line has an intercept.
    [("bardarbunga", 25, 1), ("alpine-fault", 27, 0)],
)
def test_the_references_events_are_found(data, new_project, name, events, slope):
    project = import_real(new_project(), data / name)
    compared = compare_real(project.pick(), data / name)
    assert compared.matched.sum() >= events
    assert compared.slopes[slope] == pytest.approx(1, abs=0.015)
    assert strays(project.locate()) <= 1
