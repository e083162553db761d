"""The seismic cloud's size, and the algebra of the time-lapse inversion."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import chi2

from hypobase.core.changes import GREW, NOT_RESOLVED
from hypobase.core.frame import Frame
from hypobase.core.velocity_grid import VelocityGrid
from hypobase.processing.changes.cloud import cloud_change, period_volume
from hypobase.processing.changes.time_lapse import _station_columns, _Terms
from hypobase.processing.inversion.block import Derivatives
from hypobase.processing.inversion.packed_paths import PackedPaths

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
