import numpy as np
import pytest

from benchmarks.eikonal import travel_times
from hypobase.processing.tomography.paths import Nodes, path_matrix
from hypobase.processing.tomography.prior import Prior, Terms
from hypobase.processing.traveltime.layers import first_arrival, layers_of
from tests.processing.test_relocate import relative_error, relocated
from tests.processing.test_traveltime import LAYERED, model
from tests.simulation import VP, VS, cloud, network, simulate

NODES = Nodes(np.array([-16e3, -16e3, -8e3]), 1000.0, np.array([33, 33, 12]))


def test_a_rays_time_in_each_layer_is_the_derivative_of_its_travel_time():
    random = np.random.default_rng(0)
    sources, sensors = random.uniform([-15e3, -15e3, -6e3], [15e3, 15e3, 2e3], (2, 400, 3))
    sources[:20, 2], sensors[10:30, 2] = -800.0, -800.0
    distance = np.hypot(*(sources - sensors)[:, :2].T)
    rows = path_matrix(
        layers_of(LAYERED), NODES, sources, sensors, distance, np.zeros(400)
    ).toarray()

    def times(factor):
        layers = layers_of(model(LAYERED.top, LAYERED.vp / factor))
        return np.array(
            [
                first_arrival(layers, 0, *ray)[0]
                for ray in zip(distance, sources[:, 2], sensors[:, 2], strict=True)
            ]
        )

    np.testing.assert_allclose(rows[:, : NODES.size].sum(axis=1), times(1), rtol=1e-4)
    for layer, nudge in enumerate(1e-6 * np.eye(5)):
        np.testing.assert_allclose(
            rows[30:, NODES.size + layer], (times(1 + nudge) - times(1))[30:] / 1e-6, atol=2e-3
        )


def test_a_linear_field_is_integrated_exactly_along_a_straight_ray():
    source, sensor = np.array([[-9e3, 2e3, -5e3]]), np.array([[7e3, -4e3, 1e3]])
    row = path_matrix(
        layers_of(model([0], [5000])), NODES, source, sensor, np.hypot([16e3], 6e3), np.zeros(1)
    ).toarray()[0]
    points = NODES.origin + NODES.spacing * np.indices(NODES.shape).reshape(3, -1).T
    assert row[: NODES.size] @ points == pytest.approx(
        (source + sensor)[0] / 2 * np.linalg.norm(source - sensor) / 5000, rel=1e-4
    )


def test_the_priors_transpose_is_its_transpose():
    prior, random = Prior(NODES, 3, 7, [700.0, 3000.0]), np.random.default_rng(0)
    coefficients = random.normal(size=len(prior.part))
    ahead, terms = (
        prior.terms(coefficients),
        Terms(random.normal(size=(2, 7)), random.normal(size=(2, NODES.size + 3))),
    )
    product = (ahead.stations * terms.stations).sum() + (ahead.slowness * terms.slowness).sum()
    assert coefficients @ prior.transposed(terms) == pytest.approx(product, rel=1e-3)


def test_the_benchmarks_eikonal_solver_matches_a_linear_gradient():
    speed = 3000 + 0.3 * 100.0 * np.arange(66)
    source, points = (
        np.array([1050.0, 1130, 290]),
        np.random.default_rng(0).uniform(0, 5700, (50, 3)),
    )
    stretch = (
        0.3**2
        * ((points - source) ** 2).sum(axis=1)
        / (2 * (3000 + 0.3 * source[2]) * (3000 + 0.3 * points[:, 2]))
    )
    times = travel_times(np.tile(1 / speed, (60, 60, 1)), 100.0, source, points)
    np.testing.assert_allclose(times, np.arccosh(1 + stretch) / 0.3, rtol=0.004)


def test_path_terms_undo_the_distortion_by_a_slow_body():
    sensors, sources = network(14), cloud(350, 1300)
    along = np.linspace(0.005, 0.995, 100)[:, None, None, None]
    points = sources[:, None] + along * (sensors - sources[:, None])
    slower = 0.12 * np.exp(-(((points - [500, 0, -2000]) / 700) ** 2).sum(axis=-1)).mean(axis=0)
    delay = (slower * np.linalg.norm(sensors - sources[:, None], axis=-1))[:, :, None] / [VP, VS]
    field = simulate(sensors, sources, (0.002, 0.004), 0.02, delay)
    start, plain = relocated(field, path_terms=False)
    _, found = relocated(field, start)
    assert "3-D path terms" in found.account
    assert relative_error(field, found.hypocenters) < 0.5 * relative_error(field, plain.hypocenters)
