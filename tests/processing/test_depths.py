"""The weak prior on depth, after a joint inversion."""

import numpy as np
import pytest

from hypobase.processing.location.geiger import geiger
from hypobase.processing.location.joint import JointSettings, joint
from hypobase.processing.location.single import LocateSettings, locate
from tests.simulation import cloud, coverage, network, simulate

WEAK, ODD = slice(200, 240), slice(240, None)


@pytest.fixture(scope="module")
def located():
    """Forty events have P at six distant stations alone. Two lie far below and above the rest."""
    sources = np.concatenate([cloud(240), [[0, 0, -9000], [0, 1500, -100]]])
    field = simulate(network(16, 9000), sources, (0.015, 0.03))
    own = field.arrivals
    weak = (own.event >= WEAK.start) & (own.event < WEAK.stop)
    field.arrivals = own[~weak | ((own.sensor >= 10) & (own.phase == 0))]
    start = locate(geiger, field.arrivals, field.network, LocateSettings()).hypocenters
    found, _ = joint(start, field.arrivals, field.network, JointSettings(), hurukawa=False)
    assert len(found.hypocenters) == len(sources)
    return field.errors(start), field.errors(found.hypocenters), found


def test_an_unconstrained_depth_leans_on_its_neighbours_and_is_flagged(located):
    before, after, found = located
    assert found.depth_from_prior[WEAK].mean() > 0.9
    assert not found.depth_from_prior[: WEAK.start].any()
    assert np.abs(after[WEAK, 2]).mean() < 0.45 * np.abs(before[WEAK, 2]).mean()
    assert coverage(after[WEAK], found.covariance[WEAK]) > 0.8
    assert any("depth_from_prior" in note for note in found.notes)


def test_a_true_deep_or_shallow_event_with_good_picks_stays(located):
    _, after, found = located
    assert not found.depth_from_prior[ODD].any()
    assert np.abs(after[ODD, 2]).max() < 400
