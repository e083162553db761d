import numpy as np
import pytest

from hypobase.processing.tectonics.faults import FaultSettings, find_faults

FOUR = [
    ((0, 0, 0), 30, 70),
    ((0, 0, 0), 120, 60),
    ((1400, 900, 0), 300, 85),
    ((-1200, -900, 300), 200, 35),
]


def basis(strike, dip):
    s, d = np.radians([strike, dip])
    along, down = (
        [np.sin(s), np.cos(s), 0],
        [np.cos(d) * np.cos(s), -np.cos(d) * np.sin(s), -np.sin(d)],
    )
    return np.array([along, down, np.cross(along, down)])


def events_on(faults, random, each=200, scatter=20.0, diffuse=0.2):
    points = [
        centre + random.uniform(-0.5, 0.5, (each, 2)) * [1000, 600] @ basis(strike, dip)[:2]
        for centre, strike, dip in faults
    ]
    points = np.concatenate(points) + random.normal(0, scatter, (each * len(faults), 3))
    extra = round(len(points) * diffuse / (1 - diffuse))
    return np.concatenate(
        [points, random.uniform(points.min(axis=0), points.max(axis=0), (extra, 3))]
    )


def found(points, errors=(0, 0, 0)):
    return find_faults(
        points, np.tile(np.diag(np.square(errors)) * 1.0, (len(points), 1, 1)), FaultSettings()
    )


def turn(plane, strike, dip):
    return np.degrees(
        np.arccos(min(abs(basis(plane.strike, plane.dip)[2] @ basis(strike, dip)[2]), 1))
    )


@pytest.mark.parametrize(
    ("seed", "each", "errors"), [(0, 200, 20), (1, 80, 0), (2, 600, 20), (3, 120, 0)]
)
def test_four_faults_two_crossing_in_a_diffuse_cloud(seed, each, errors):
    planes = found(events_on(FOUR, np.random.default_rng(seed), each), [errors] * 3)
    assert len(planes) == 4
    for i, (_, strike, dip) in enumerate(FOUR):
        plane = min(planes, key=lambda plane: turn(plane, strike, dip))
        assert turn(plane, strike, dip) < 5
        assert abs(plane.dip - dip) < 4 * plane.dip_error + 0.3
        assert (plane.length, plane.width, plane.thickness) == pytest.approx(
            (1000, 600, 20), rel=0.3
        )
        assert np.sum(plane.members // each == i) > 0.8 * each
    assert sum(np.sum(plane.members >= 4 * each) for plane in planes) < 0.25 * each


def test_faults_side_by_side_are_told_apart():
    planes = found(events_on([((x, 0, 0), 0, 80) for x in (0, 150, 400)], np.random.default_rng(0)))
    assert sorted(plane.corners[:, 0].mean() for plane in planes) == pytest.approx(
        [0, 150, 400], abs=15
    )


@pytest.mark.parametrize("size", [40, 300, 3000])
@pytest.mark.parametrize("shape", ["box", "ball", "line", "line in a cloud", "swarms"])
def test_no_plane_in_what_is_not_one(shape, size):
    random = np.random.default_rng(size)
    box, ball = random.uniform(-1000, 1000, (size, 3)) * [1, 1, 0.6], random.normal(size=(size, 3))
    line = box[:, :1] * [0.6, 0.6, 0.5] + 20 * ball
    swarms = 40 * ball + random.uniform(-1000, 1000, (3, 3))[random.integers(3, size=size)]
    shapes = {
        "box": box,
        "ball": ball * [400, 300, 250],
        "line": line,
        "line in a cloud": np.concatenate([line, box[::3]]),
        "swarms": swarms,
    }
    assert found(shapes[shape]) == []


def test_a_point_smeared_by_its_errors_is_no_plane():
    points = np.random.default_rng(0).normal(size=(400, 3)) * [10, 80, 150]
    assert len(found(points)) == 1
    assert found(points, (10, 80, 150)) == []
