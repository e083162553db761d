"""When a zone is measured, apparent or unresolved, and what its caveat says."""

from dataclasses import replace

import numpy as np
import pytest

from hypobase.core.frame import Frame
from hypobase.core.reservoir import VoxelGrid
from hypobase.processing.reservoir.bounds import Surroundings
from hypobase.processing.reservoir.zone_rules import ZoneSettings
from hypobase.processing.reservoir.zones import find_zones
from tests.simulation import cloud

EAST, NORTH, UP = np.indices((40, 40, 40)) * 100.0 - 1950
"""From the middle of the events, which is at an elevation of -2,500 m."""
BALL = np.sqrt(EAST**2 + NORTH**2 + UP**2) < 500
ROCK = np.where(BALL, 2.0, 1.73)
WADATI = VoxelGrid(np.array([-1950.0, -1950, -4450]), 100.0, ROCK)
IMAGE = replace(WADATI, restorations=np.tile(ROCK, (4, 2, 1, 1, 1)), resolved_share=1.0)
AROUND = Surroundings(Frame(32748), cloud())


def water(grid, around=AROUND, tomographic=False, **rule):
    settings = ZoneSettings({"water": {"poisson_min": 0.3} | rule})
    return find_zones(grid, settings, around, tomographic)[0][0]


def assert_unresolved(zone, reason):
    assert (zone.status, zone.volume, zone.volume_high) == ("unresolved", None, None)
    assert (zone.surface, zone.cells, zone.bodies) == (None, None, [])
    assert reason in zone.caveat


def test_resolved_rock_can_show_that_a_zone_is_absent():
    (steam, wet), share = find_zones(IMAGE, ZoneSettings(), AROUND)
    assert (steam.status, steam.volume, steam.caveat) == ("measured", 0, None)
    assert (wet.status, wet.resolved_share, wet.caveat, share) == ("measured", 1, None, 1)
    assert wet.volume == pytest.approx(BALL.sum() * 1e6)


def test_wadati_values_cannot():
    (steam, wet), _ = find_zones(WADATI, ZoneSettings(), AROUND)
    assert_unresolved(steam, "cannot show that a body is absent")
    assert (wet.status, wet.volume, wet.volume_high) == ("apparent", BALL.sum() * 1e6, None)
    assert wet.caveat.startswith("It is apparent")


def test_the_volume_is_corrected_by_tests_in_half_precision():
    tests = IMAGE.restorations.astype(np.float16)
    tests[:, 1, EAST > 300] = 1.73
    assert water(replace(IMAGE, restorations=tests)).volume > 1.05 * BALL.sum() * 1e6


def test_a_zone_needs_a_quarter_of_the_rock_within_its_own_bounds():
    upper = IMAGE.within(UP > 400)
    assert_unresolved(water(upper), "where a volume needs 25%")
    assert 0.1 < water(upper).resolved_share < 0.25
    assert water(upper, elevation_min_m=-2100).resolved_share == 1
    assert_unresolved(water(upper, elevation_max_m=-2500), "No resolved voxel")


def test_air_is_not_unresolved_rock():
    lower = IMAGE.within(UP < 0)
    assert water(lower).resolved_share == pytest.approx(0.5, abs=0.05)
    buried = water(lower, replace(AROUND, highest_sensor=-2500.0))
    assert (buried.resolved_share, buried.caveat) == (1, None)


def test_bounds_far_from_the_events_have_no_share():
    shallow = water(IMAGE, elevation_min_m=-1000)
    assert (shallow.status, shallow.volume, shallow.resolved_share) == ("measured", 0, None)
    assert "only resolved rock is counted" in shallow.caveat


def test_a_body_that_meets_blank_rock_may_go_on_unless_its_bounds_end_there():
    assert "may go on" in water(IMAGE.within(UP > 0)).caveat
    assert water(IMAGE.within(UP > 0), elevation_min_m=-2500).caveat is None


def test_a_rule_that_ordinary_rock_meets_or_nearly_does():
    assert "0.249, is close to its threshold" in water(IMAGE, poisson_min=0.26).caveat
    assert "0.249, meets its rule" in water(IMAGE, poisson_min=0.1).caveat


def test_regional_voxels_are_too_coarse():
    assert_unresolved(water(replace(IMAGE, spacing=20_000.0)), "20 km are too coarse")


def test_an_image_with_no_restoration_tests_has_no_range():
    old = water(WADATI, tomographic=True)
    assert (old.status, old.volume, old.volume_high) == ("measured", BALL.sum() * 1e6, None)
    assert "unbent rays" in old.caveat
