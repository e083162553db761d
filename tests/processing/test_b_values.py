"""b-values of simulated catalogues. ``benchmarks/b_values.py`` has the long calibration."""

import numpy as np
import pytest

from benchmarks.b_values import LAWLESS, doubted, surveyed
from benchmarks.catalogues import VARYING, simulated
from hypobase.processing.magnitudes.goodness import fit_p_value
from hypobase.processing.magnitudes.placeholders import placeholders
from hypobase.processing.magnitudes.recurrence import recurrence


def complete(seed, size=2000):
    """From 0 upward, with b = 1."""
    return np.random.default_rng(seed).exponential(1 / np.log(10), size)


def test_errors_hold_where_completeness_varies():
    misses = []
    for seed in range(2000, 2100):
        magnitudes, b = simulated(VARYING[seed % len(VARYING)], seed)
        law = recurrence(magnitudes)
        misses.append(
            [(law.b_value - b) / law.b_error, (law.b_positive - b) / law.b_positive_error]
        )
    for own in np.abs(misses).T:
        assert 0.58 <= np.mean(own < 1) <= 0.8
        assert np.mean(own < 1.96) >= 0.89


def test_an_upgrade_is_found_and_the_a_value_counts_what_was_missed():
    sizes = complete(1, 20_000) - 0.05
    law = recurrence(sizes[(sizes > 0.95) | (np.arange(20_000) > 15_000)].round(1))
    assert np.ptp(law.completeness_range) == pytest.approx(1, abs=0.11)
    assert law.b_value == pytest.approx(1, abs=0.04)
    assert law.a_value == pytest.approx(np.log10(20_000), abs=0.04)


def test_a_given_completeness_gives_the_textbook_values():
    sizes = complete(2).round(1)
    above = sizes[sizes >= 0.5]
    law = recurrence(sizes, 0.5)
    assert law.b_value == pytest.approx(10 * np.log10(1 + 0.1 / (above.mean() - 0.5)))
    assert law.b_error == pytest.approx(law.b_value / np.sqrt(len(above)), rel=0.15)
    assert (law.completeness, law.complete_events) == (0.5, len(above))


@pytest.mark.parametrize("decimals", [1, 2])
@pytest.mark.parametrize(
    ("value", "number"), [(0, 1), (0, 500), (-1, 4), (-9.9, 1), (99, 2), (-999, 9)]
)
def test_placeholders_apart_from_the_magnitudes_are_all_found(value, number, decimals):
    sizes = (complete(3) + 1.5).round(decimals)
    sizes[:number] = value
    assert np.flatnonzero(placeholders(sizes)).tolist() == list(range(number))


@pytest.mark.parametrize("decimals", [1, 2])
def test_zeros_among_real_magnitudes_leave_no_spike_and_no_hole(decimals):
    sizes = (complete(4, 5000) - 0.55).round(decimals)
    sizes[::10] = 0
    found = surveyed(sizes)
    assert found.placeholders == pytest.approx(500, abs=50)
    assert found.law.b_value == pytest.approx(1, abs=0.04)


def test_real_peaks_and_lone_mainshocks_are_no_placeholders():
    for seed in range(30):
        from_zero = complete(seed) - 0.05
        partly_rounded = np.append(from_zero[:600].round(1), from_zero[600:].round(2))
        for sizes in (from_zero.round(1), (2 * from_zero).round() / 2, partly_rounded):
            assert not placeholders(np.append(sizes, 7.0)).any()


def test_the_p_value_of_a_true_law_is_uniform():
    random = np.random.default_rng(5)
    values = [fit_p_value(np.bincount(random.geometric(0.2, 200) - 1), random) for _ in range(300)]
    np.testing.assert_allclose(np.quantile(values, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.07)


@pytest.mark.parametrize("shape", LAWLESS)
def test_magnitudes_that_follow_no_law_are_said_not_to(shape):
    assert doubted(surveyed(LAWLESS[shape](np.random.default_rng(6)).round(1)))
    assert not doubted(surveyed(complete(6).round(1)))
