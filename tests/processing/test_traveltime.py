import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from hypobase.core.velocity import VelocityModel
from hypobase.processing.traveltime.layers import first_arrival, layers_of
from hypobase.processing.traveltime.rays import medium_of, trace
from tests.simulation import UNIFORM, cloud, network, simulate


def model(tops, speeds):
    return VelocityModel(np.array(tops, float), np.array(speeds, float), np.array(speeds) / 1.75)


LAYERED = model([1000, 0, -800, -1500, -4000], [2500, 4200, 3400, 5000, 6500])
elevations = st.floats(-6000, 2000)


@given(st.floats(0, 50_000), elevations, elevations, st.sampled_from([0, 1]))
def test_equal_layers_give_the_straight_ray(distance, source, sensor, phase):
    layers = layers_of(model([0, -1000, -2500], [4000] * 3))
    time = first_arrival(layers, phase, distance, source, sensor)[0]
    assert time == pytest.approx(np.hypot(distance, source - sensor) / 4000 * 1.75**phase, abs=1e-6)


@pytest.mark.parametrize("distance", [500.0, 3000.0, 6000.0, 40_000.0])
@pytest.mark.parametrize(("source", "sensor"), [(-500.0, 300.0), (100.0, -1800.0)])
def test_head_wave_over_a_half_space(distance, source, sensor):
    layers = layers_of(model([0, -2000], [3000, 6000]))
    legs = source + sensor + 4000
    head = distance / 6000 + legs * np.sqrt(3000.0**-2 - 6000.0**-2)
    direct = np.hypot(distance, source - sensor) / 3000
    expected = min(head, direct) if distance > legs * np.tan(np.pi / 6) else direct
    assert first_arrival(layers, 0, distance, source, sensor)[0] == pytest.approx(
        expected, abs=1e-7
    )


def test_head_wave_along_a_fast_layer_above_both_ends():
    layers = layers_of(model([0, -500], [6000, 3000]))
    time, by_distance, _ = first_arrival(layers, 0, 9000.0, -900.0, -700.0)
    assert time == pytest.approx(9000 / 6000 + 600 * np.sqrt(3000.0**-2 - 6000.0**-2))
    assert by_distance == pytest.approx(1 / 6000)


@pytest.mark.parametrize("distance", [0.0, 700.0, 2500.0, 30_000.0])
def test_direct_wave_is_the_path_of_least_time(distance):
    legs, speeds = np.array([1200.0, 800, 700, 2500, 500]), LAYERED.vp

    def path_time(km):
        return (np.hypot(1000 * np.append(km, distance / 1000 - km.sum()), legs) / speeds).sum()

    fermat = minimize(path_time, np.zeros(4), tol=1e-12).fun
    for ends in ((-4500.0, 1200.0), (1200.0, -4500.0)):
        assert first_arrival(layers_of(LAYERED), 0, distance, *ends)[0] == pytest.approx(
            fermat, abs=1e-6
        )


def test_derivatives_match_finite_differences_above_and_below_the_source():
    layers, random = layers_of(LAYERED), np.random.default_rng(1)
    for _ in range(2000):
        distance, (source, sensor) = random.uniform(10, 20_000), random.uniform(-5000, 1500, 2)
        _, by_distance, by_elevation = first_arrival(layers, 1, distance, source, sensor)
        for (dx, dz), derivative in (((1e-3, 0), by_distance), ((0, 1e-3), by_elevation)):
            ahead, behind = (
                first_arrival(layers, 1, distance + k * dx, source + k * dz, sensor)[0]
                for k in (1, -1)
            )
            assert derivative == pytest.approx((ahead - behind) / 2e-3, abs=2e-8)


@pytest.mark.parametrize("interface", LAYERED.top)
def test_time_is_continuous_across_an_interface(interface):
    layers = layers_of(LAYERED)
    for distance in (0.0, 900.0, 15_000.0):
        for sensor in (1300.0, interface, -5000.0):
            times = [
                first_arrival(layers, 0, distance, interface + dz, sensor)[0]
                for dz in (-1e-3, 0.0, 1e-3)
            ]
            assert np.ptp(times) < 2e-6


@pytest.mark.parametrize("centre", [(107.5, -7.2), (179.99, 51.0), (0.0, 0.0), (-19.0, 78.0)])
def test_rays_follow_geodesics_and_their_gradient_points_to_true_north(centre):
    field = simulate(network(8, 60_000), cloud(5, 20_000, 15_000), centre=centre)
    medium, rows = medium_of(UNIFORM, field.stations), field.arrivals
    rays = trace(medium, field.truth, rows.event, rows.sensor, rows.phase)
    np.testing.assert_allclose(rays.time, field.exact.ravel(), atol=1e-5)
    for axis in range(3):
        moved = field.truth.moved(np.tile(0.1 * np.eye(4)[axis], (5, 1)))
        change = trace(medium, moved, rows.event, rows.sensor, rows.phase).time - rays.time
        np.testing.assert_allclose(change / 0.1, rays.gradient[:, axis], atol=3e-8)
