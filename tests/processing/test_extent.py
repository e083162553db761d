"""The rock around the events, for clouds whose volume is known."""

import numpy as np
import pytest

from hypobase.core.reservoir import VoxelGrid
from hypobase.processing.reservoir.extent import around_events
from tests.simulation import cloud

GRID = VoxelGrid(np.array([-3950.0, -3950, -4950]), 100.0, np.full((80, 80, 50), np.nan))
BOX_KM3 = 4.0


def km3(*events):
    return around_events(GRID, np.concatenate(events)).sum() * GRID.spacing**3 / 1e9


@pytest.mark.parametrize("events", [60, 300, 20_000])
def test_it_holds_the_cloud_and_a_rim(events):
    assert around_events(GRID, cloud(events))[30:50, 30:50, 20:30].mean() > 0.95
    assert 1.5 * BOX_KM3 < km3(cloud(events)) < 3.5 * BOX_KM3


def test_stray_events_add_little():
    assert km3(cloud(500), cloud(25, 3900, seed=1)) == pytest.approx(km3(cloud(500)), rel=0.15)


def test_a_tight_swarm_does_not_shrink_it():
    assert km3(cloud(300), cloud(3000, 40, seed=1)) > 0.8 * km3(cloud(300))


def test_the_gap_between_two_clouds_is_not_in_it():
    apart = np.array([3000, 0, 0])
    near = around_events(GRID, np.concatenate([cloud(200, 400) - apart, cloud(200, 400) + apart]))
    assert near[[10, 40, 70], 40, 25].tolist() == [True, False, True]


def test_one_event_and_none():
    assert km3(cloud(1)) == pytest.approx(4 / 3 * np.pi * 0.2**3, rel=0.25)
    assert km3(cloud(0)) == km3(np.full((2, 3), np.nan)) == 0


def test_a_lone_swarm_is_not_lost_among_strays():
    assert km3(cloud(2000, 150), cloud(20, 3900, seed=1)) < 2 * km3(cloud(2000, 150))
