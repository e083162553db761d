"""Each quick way against the plain one that it stands in for."""

from dataclasses import replace

import numpy as np
import pytest

from hypobase.core.errors import HypobaseError
from hypobase.core.orientation import axes_of, kagan_angle, mean_mechanism, normal_of, slip_of
from hypobase.core.schedule import PairRules
from hypobase.core.table import rows_of
from hypobase.core.velocity import VelocityModel
from hypobase.formats.source import Source
from hypobase.formats.words import Words
from hypobase.formats.writers.numerals import fixed
from hypobase.processing.relocation import pairs
from hypobase.processing.relocation.pick_links import PickLinkWeights, link_picks
from hypobase.processing.robust import median
from hypobase.processing.tectonics.modes import modes
from hypobase.processing.traveltime.rays import medium_of, trace
from tests.simulation import cloud, network, simulate

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    "values",
    [RANDOM.normal(size=size) for size in (1, 2, 7, 200_000, 200_001)]
    + [np.tile([0.0, *np.ones(39)], 5000), RANDOM.integers(2, size=150_000) * 1.0],
)
def test_the_median_is_exact(values):
    assert median(values) == np.median(values)


@pytest.mark.parametrize("keys", [[3, 0, 7], [3, -2, 7], [3, 10**12, 7]])
def test_rows_are_found_by_table_as_by_search(keys):
    wanted = np.arange(-4, 12)
    expected = [keys.index(own) if own in keys else -1 for own in wanted]
    assert rows_of(np.array(keys), wanted).tolist() == expected


def test_numbers_are_read_and_written_as_python_does(tmp_path):
    values = (RANDOM.normal(size=500) * 10.0 ** RANDOM.integers(-3, 4, 500)).round(3) + 0.0
    texts = [bytes(row).decode() for row in fixed(values, 7, 3)]
    assert [text.strip() for text in texts] == [f"{value:.3f}" for value in values]
    texts += ["1e-3", "+4", "-.5", "7.", "0.12345678901234567"]
    words = Words(Source(tmp_path), "\n".join(texts).encode(), 1)
    assert words.numbers(np.arange(len(texts)), 0, "time").tolist() == list(map(float, texts))


def test_s_from_the_path_of_p_is_s_traced_by_itself():
    field, vp = (
        simulate(network(6, 9000), cloud(30), recorded=0.7),
        np.array([2500.0, 4000, 3600, 6000]),
    )
    model = VelocityModel(np.array([500.0, -300, -1500, -2600]), vp, vp / 1.8)
    quick = medium_of(model, field.stations, RANDOM.normal(0, 0.02, (6, 2)))
    plain = quick._replace(layers=quick.layers._replace(ratio=0.0))
    ends = (field.truth, field.arrivals.event, field.arrivals.sensor, field.arrivals.phase)
    assert quick.layers.ratio > 0
    for one, other in zip(trace(quick, *ends), trace(plain, *ends), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-12)


def test_links_found_on_the_way_give_the_equations_of_listed_links():
    field = simulate(network(6), cloud(70), recorded=0.8)
    rows, rules = field.arrivals, PairRules(5000.0, 3, strong_links=4, min_links=4)
    links = link_picks(field.truth, field.stations, rows, rules)
    own, usual, residual = RANDOM.uniform(1, 2, (3, len(rows)))
    gradient = np.column_stack([RANDOM.normal(size=(len(rows), 3)), np.ones(len(rows))])
    level_share, coupling = np.array([0.6, 0.3]), np.empty((len(links.pairs), 4, 4))
    weights = PickLinkWeights(level_share, links.degree, own, usual)
    sums = links.assemble(weights, residual, gradient, np.arange(len(rows)), coupling)
    weighted, listed, channel = np.zeros(len(rows)), 0, 2 * rows.sensor + rows.phase
    for (a, b), level, block in zip(links.pairs, links.level, coupling, strict=True):
        i, j = np.nonzero(
            (rows.event == a)[:, None] & (rows.event == b) & (channel[:, None] == channel)
        )
        share = level_share[level] / (1 + links.degree[level, [i, j]].mean(axis=0))
        weight = share * 2 * own[i] * own[j] / (usual[i] + usual[j])
        np.testing.assert_allclose(block, -gradient[i].T * weight @ gradient[j])
        weighted[i] += weight * (residual[i] - residual[j])
        weighted[j] -= weight * (residual[i] - residual[j])
        listed += len(i)
    assert listed == len(links)
    np.testing.assert_allclose(sums.weighted_residual, weighted, atol=1e-12)


def test_two_groups_of_mechanisms_give_their_own_means():
    angles = np.repeat([[20, 60, -90], [110, 85, 10]], [350, 150], axis=0) + RANDOM.normal(
        0, 4, (500, 3)
    )
    normal, slip = normal_of(*angles.T[:2]), slip_of(*angles.T)
    found = modes(normal, slip)
    assert [share for _, share in found] == [0.7, 0.3]
    for (mean, _), rows in zip(found, (slice(350), slice(350, None)), strict=True):
        assert kagan_angle(axes_of(*mean), axes_of(*mean_mechanism(normal[rows], slip[rows]))) < 1


def test_too_many_pairs_are_refused_before_they_are_made(monkeypatch):
    monkeypatch.setattr(pairs, "_MOST_PAIRS", 1000)
    field, rules = (
        simulate(network(5), cloud(60)),
        PairRules(5000.0, 10, strong_links=4, min_links=4),
    )
    assert len(link_picks(field.truth, field.stations, field.arrivals, rules))
    with pytest.raises(HypobaseError, match="1,200 pairs of events, and the limit is 1,000"):
        link_picks(field.truth, field.stations, field.arrivals, replace(rules, neighbours=20))
