import re
from dataclasses import replace

import numpy as np
import pytest

from hypobase.core.errors import MissingDataError
from hypobase.core.network import Network
from hypobase.core.velocity import VelocityModel
from hypobase.processing.inversion.layer_terms import LayerTerms
from hypobase.processing.location.geiger import geiger
from hypobase.processing.location.joint import JointSettings, VelocitySettings, joint
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.single import LocateSettings, locate
from tests.simulation import GEOD, VP, VS, cloud, coverage, network, simulate

DELAYS = np.random.default_rng(5).normal(size=(14, 2)) * [0.05, 0.08]


def solved(field, settings, hurukawa, start_network=None):
    start_network = start_network or field.network
    start = locate(geiger, field.arrivals, start_network, LocateSettings()).hypocenters
    return joint(start, field.arrivals, start_network, settings, hurukawa)


def traits(stations, at):
    centre = (np.full(len(stations), values.mean()) for values in (at.longitude, at.latitude))
    azimuth, _, distance = GEOD.inv(*centre, stations.longitude, stations.latitude)
    return np.column_stack(
        [
            np.ones(len(stations)),
            distance / 1000,
            np.cos(np.radians(azimuth)),
            np.sin(np.radians(azimuth)),
        ]
    )


def test_mjhd_holds_its_four_constraints_whatever_the_delays():
    field = simulate(network(14), cloud(200), (0.005, 0.01), 0.02, DELAYS)
    found, result = solved(field, JointSettings(), hurukawa=True)
    assert np.abs(result.corrections).max() > 0.05
    np.testing.assert_allclose(
        traits(field.stations, found.hypocenters).T @ result.corrections, 0, atol=1e-6
    )


def test_mjhd_recovers_delays_that_meet_its_constraints():
    plain = simulate(network(14), cloud(200))
    basis = traits(plain.stations, plain.truth)
    delays = DELAYS - basis @ np.linalg.lstsq(basis, DELAYS)[0]
    field = simulate(network(14), cloud(200), (0.01, 0.02), 0.03, delays, recorded=0.8)
    found, result = solved(field, JointSettings(), hurukawa=True)
    assert np.abs(result.corrections - delays).max() < 0.0042
    assert np.linalg.norm(field.errors(found.hypocenters).mean(axis=0)) < 15


def test_a_sample_gives_the_corrections_and_keeps_a_seldom_picked_station(monkeypatch):
    monkeypatch.setattr("hypobase.processing.location.joint._MAX_STATION_PICKS", 100)
    field = simulate(network(14), cloud(500, 2000), (0.005, 0.01), 0.03, DELAYS)
    picks = field.arrivals
    picks = picks[(picks.sensor != 5) | (picks.event % 25 == 0)]
    found, result = solved(replace(field, arrivals=picks), JointSettings(), hurukawa=False)
    assert re.fullmatch(r"fitted the corrections to 1\d\d of the events", found.account)
    assert np.abs(result.corrections - DELAYS + DELAYS[:, 0].mean()).max() < 0.006
    assert len(found.hypocenters) == 500
    assert 0.85 <= coverage(field.errors(found.hypocenters), found.covariance) <= 0.96


def test_jhd_recovers_any_delays_but_for_their_mean():
    field = simulate(network(14), cloud(500, 2000), (0.005, 0.01), 0.03, DELAYS, recorded=0.8)
    found, result = solved(field, JointSettings(), hurukawa=False)
    assert np.abs(result.corrections - DELAYS + DELAYS[:, 0].mean()).max() < 0.0022
    assert 0.85 <= coverage(field.errors(found.hypocenters), found.covariance) <= 0.95


def test_a_wrong_model_is_fitted_back():
    field = simulate(network(14, 6000), cloud(300, 2500), (0.005, 0.01), 0.02, DELAYS / 3)
    wrong = VelocityModel(
        np.array([0.0, -2000]), np.array([4600.0, 5500]), np.array([2750.0, 3050])
    )
    found, result = solved(field, VelocitySettings(), False, Network(field.stations, wrong))
    np.testing.assert_allclose([result.model.vp / VP, result.model.vs / VS], 1, atol=0.015)
    assert np.median(np.linalg.norm(field.errors(found.hypocenters), axis=1)) < 60


def test_the_layers_derivatives_are_the_times_of_straight_rays_within_them():
    sensors = network()
    sources = cloud(10)
    field = simulate(sensors, sources)
    picks = field.arrivals
    start = VelocityModel(np.array([0.0, -1000]), np.full(2, VP), np.full(2, VS))
    layered = Network(field.stations, start)
    block = LayerTerms(start, 0.08)
    values = np.array([0.3, -0.5, 0.2, 0.4])
    model = block.applied(layered, values).model
    slower = np.log([VP / model.vp, VS / model.vs])[picks.phase]
    height = sensors[picks.sensor, 2]
    upper = (height + 1000) / (height - sources[picks.event, 2])
    expected = field.exact.ravel() * (upper * slower[:, 0] + (1 - upper) * slower[:, 1])
    derivatives = block.derivatives(Locator(layered), field.truth, picks)
    assert np.abs(expected).max() > 0.02
    np.testing.assert_allclose(block.times(derivatives, values), expected, atol=2e-4)


@pytest.mark.parametrize(
    ("events", "settings", "message"),
    [(4, JointSettings(), "need 5"), (12, VelocitySettings(), "Too few picks")],
)
def test_too_few_events_get_a_reason(events, settings, message):
    with pytest.raises(MissingDataError, match=message):
        solved(simulate(network(), cloud(events)), settings, False)
