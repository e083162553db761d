"""Stress from first motions, on simulations that share no code or prior with the inversion."""

import numpy as np
import pytest

from benchmarks.stress import score, simulate, with_random_polarities
from hypobase.core.errors import MissingDataError
from hypobase.processing.polarity_stress.inversion import PolaritySettings, invert_polarities
from hypobase.processing.polarity_stress.parameters import start_at
from hypobase.processing.polarity_stress.posterior import Posterior
from hypobase.processing.polarity_stress.table import Noise, planes, tabulate
from hypobase.processing.tectonics.stress_limits import Limits


def inverted(field, **settings):
    return invert_polarities(
        field.event, field.station, field.motions, PolaritySettings(**settings)
    )


def test_the_table_is_the_product_of_the_polarities_chances():
    field = simulate(0, "in sets", events=4, stations=6)
    table = tabulate(field.motions, 6 * np.arange(5), Noise(0.1, ray_factor=0, slip_deg=0.1))
    normal, along, up = planes()
    # At a rake of 50°, far from the nodal planes, each polarity is right 9 times in 10.
    slip = np.cos(np.radians(50)) * along + np.sin(np.radians(50)) * up
    amplitude = 2 * (normal @ field.motions.rays().T) * (slip @ field.motions.rays().T)
    expected = np.where(amplitude * field.motions.up > 0, 1.8, 0.2).reshape(-1, 4, 6).prod(axis=2)
    clear = np.abs(amplitude).reshape(-1, 4, 6).min(axis=2) > 0.25
    assert clear.sum() > 20
    np.testing.assert_allclose(table[:, 5][clear], expected[clear], rtol=0.06)


def test_the_gradient_matches_finite_differences():
    field, random = simulate(1, "partly any", events=40), np.random.default_rng(0)
    posterior = Posterior(tabulate(field.motions, 12 * np.arange(41), Noise(0.1, 1, 20)), 1.0)
    place = start_at(np.array([0.3, 0.5, 0.2, -0.6, 0.1]))
    place += random.normal(0, 0.1, len(place))
    steps = 1e-4 * np.eye(len(place))[[*range(10), -2, -1]]
    slopes = [
        posterior.log_posterior(place + h)[0] - posterior.log_posterior(place - h)[0] for h in steps
    ]
    np.testing.assert_allclose(2 * steps @ posterior.log_posterior(place)[1], slopes, 0.02, 2e-5)


@pytest.mark.parametrize(("seed", "faults"), [(9001, "past a threshold"), (9002, "partly any")])
def test_a_known_stress_comes_back(seed, faults):
    found = score(simulate(seed, faults))
    assert found["σ1"] < min(6, 1.5 * found["σ1 stated"])
    assert found["σ3"] < min(6, 1.5 * found["σ3 stated"])
    assert found["R"] < 0.1


def test_random_polarities_are_not_resolved():
    for seed in range(3):
        with pytest.raises(MissingDataError, match="not resolved"):
            inverted(with_random_polarities(simulate(seed, "in sets", events=200), seed))


def test_a_refusal_says_that_only_some_events_were_used():
    field = with_random_polarities(simulate(0, "in sets", events=200), 0)
    with pytest.raises(MissingDataError, match=r"not resolved.*It used 100 of the 200 events"):
        inverted(field, max_events=100)


def test_one_fault_leaves_the_stress_open():
    found = inverted(simulate(9004, "one fault", events=150), bootstraps=200)
    assert found.few_planes
    assert "shape_ratio" in Limits.around(found.stress, found.bootstrap).unresolved()
