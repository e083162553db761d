"""The seismic cloud's size, and the algebra of the time-lapse inversion."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import chi2, norm

from benchmarks.fields import rock, simulate
from hypobase.core.changes import GREW, NOT_RESOLVED
from hypobase.core.frame import Frame
from hypobase.core.network import Network
from hypobase.core.picks import Arrivals
from hypobase.core.table import duration
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.processing.changes.cloud import cloud_change, period_volume
from hypobase.processing.changes.time_lapse import TimeLapse, _station_columns, _Terms
from hypobase.processing.inversion.block import Derivatives
from hypobase.processing.inversion.packed_paths import PackedPaths
from hypobase.processing.location.locator import Locator
from hypobase.processing.location.noise import Noise
from tests.processing.test_grid_times import FRAME, SCALE, events, every_ray, stations

AXES = np.array([600.0, 300, 200])
SAME_ERRORS = (10.0, 10.0)


def steady_cloud(random, events, bursts):
    """Five swarms. With ``bursts``, events come in runs of about so many from one spot."""
    centres = np.random.default_rng(0).normal(size=(5, 3)) * AXES
    spots = centres[random.integers(5, size=events)] + random.standard_t(5, (events, 3)) * 120
    run = np.cumsum(random.random(events) < 1 / bursts)
    return spots[np.minimum(run, events - 1)] + random.normal(0, 20, (events, 3))


@pytest.mark.parametrize("events", [100, 3000])
def test_the_volume_is_that_of_the_normal_distributions_ellipsoid_at_any_count(events):
    random = np.random.default_rng(1)
    volumes = [period_volume(random.normal(size=(events, 3)) * AXES) for _ in range(20)]
    exact = 4 / 3 * np.pi * chi2.ppf(0.9, 3) ** 1.5 * AXES.prod()
    assert np.mean(volumes) == pytest.approx(exact, rel=0.07)


@pytest.mark.parametrize("bursts", [1, 8])
def test_steady_clouds_whose_rate_changes_seldom_grow(bursts):
    random = np.random.default_rng([100, bursts])
    findings = []
    for _ in range(20):
        counts = (first := random.integers(150, 600), round(first * random.uniform(2, 6)))
        periods = tuple(steady_cloud(random, own, bursts) for own in counts)
        findings.append(cloud_change(periods, SAME_ERRORS).finding)
    assert findings.count(GREW) <= 2


def test_a_cloud_that_doubles_grows_by_as_much():
    random = np.random.default_rng(2)
    before = random.normal(size=(1200, 3)) * AXES
    after = random.normal(size=(400, 3)) * AXES * np.cbrt(2)
    found = cloud_change((before, after), SAME_ERRORS)
    assert 0 < found.low < 4 / 3 * np.pi * chi2.ppf(0.9, 3) ** 1.5 * AXES.prod() < found.high
    assert found.caveat is None
    assert "location errors" in cloud_change((before, after), (10.0, 120.0)).caveat
    assert cloud_change((before, after[:39]), SAME_ERRORS).finding == NOT_RESOLVED


def test_the_transposed_product_is_the_adjoint():
    random = np.random.default_rng(3)
    shape = (7, 6, 5)
    speed = np.full(shape, 5000.0)
    axes = tuple(100.0 * np.arange(size) for size in shape)
    model = VelocityGrid(Frame(32610), axes, speed, speed / 1.73, True, None)
    paths = [sp.csr_array(random.random((rays, 2 * speed.size), np.float32)) for rays in (12, 18)]
    packed = [PackedPaths(own, shape) for own in paths]
    terms = _Terms(model, random.random(shape, np.float32), 4, packed)
    derivatives = Derivatives(_station_columns(np.arange(30) % 4, np.arange(30) >= 12))
    values = terms.drawn(random)
    times = random.normal(size=30)
    forward = times @ terms.times(derivatives, values)
    assert values @ terms.transposed(derivatives, times) == pytest.approx(forward, rel=1e-3)


def ball(points, radius):
    """Vp/Vs: 2.0 in a ball of water, and 1.73 outside it."""
    distance = np.linalg.norm(points - [0, 0, -1200], axis=-1)
    return 1.865 + 0.135 * np.tanh((radius - distance) / 80)


def test_a_ball_of_water_that_doubles_is_measured_to_do_so():
    """The times are from another solver on a finer grid, with noise and gross errors."""
    random = np.random.default_rng(4)
    sensors = simulate.sensors_of(random, simulate.Recipe(stations=10, spacing=150.0)) * [
        0.6,
        0.6,
        1,
    ]
    sensors = rock.LOW + 150 * np.round((sensors - rock.LOW) / 150)
    sources = random.uniform([-1500, -1500, -2600], [1500, 1500, -200], (1200, 3))
    vp = np.full((62, 62, 37), 5000.0)
    nodes = rock.Rock(150.0, vp, vp).nodes
    radii = (600, 600 * np.cbrt(2))
    travel = np.concatenate(
        [
            simulate.first_arrivals(rock.Rock(150.0, vp, vp / ball(nodes, radius)), sensors, at)
            for radius, at in zip(radii, np.split(sources, 2), strict=True)
        ]
    )
    travel += random.normal(size=travel.shape) * [0.004, 0.008]
    travel += 0.2 * (random.random(travel.shape) < 0.02)
    event, sensor, phase = every_ray(sources, sensors)
    time = duration(travel.ravel() / SCALE) + np.datetime64(0, "us")
    errors = np.full(len(event), 0.01)
    arrivals = Arrivals(np.arange(len(event)), event, sensor, phase, time, errors, errors < 0)

    local = (*[np.arange(-2800.0, 2801, 200)] * 2, np.arange(-3000.0, 1801, 200))
    points = np.stack(np.meshgrid(*local, indexing="ij"), axis=-1)
    ratio = np.sqrt(ball(points, radii[0]) * ball(points, radii[1]))
    axes = tuple(axis + origin for axis, origin in zip(local, simulate.ORIGIN, strict=True))
    model = VelocityGrid(FRAME, axes, 0 * ratio + 5000, 5000 / ratio, True)
    locator = Locator(Network(stations(sensors), model))
    at = locator.refine(events(sources), arrivals, Noise())
    lapse = TimeLapse(locator, at, arrivals, np.arange(1200) >= 600, 1.0)
    # km³ for a unit change of ln Vp/Vs, at the nodes near the threshold.
    edge = 0.2**3 * norm.pdf(np.log(ratio), np.log(1.865), 0.03)
    error, gain, _ = lapse.resolution(edge)
    true = 4 / 3 * np.pi * 0.6**3
    assert (edge * lapse.change).sum() / gain == pytest.approx(true, rel=0.15)
    assert error / gain < 0.2 * true
