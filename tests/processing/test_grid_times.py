"""Travel times through a 3-D grid, against closed forms and against another solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import norm

from benchmarks.fields import rock
from benchmarks.fields.simulate import ORIGIN, first_arrivals
from hypobase.core.frame import Frame
from hypobase.core.hypocenters import Hypocenters
from hypobase.core.stations import Stations
from hypobase.core.table import TIME
from hypobase.core.velocity import VelocityModel
from hypobase.core.velocity_grid import Interfaces, VelocityGrid
from hypobase.processing.inversion.packed_paths import PackedPaths
from hypobase.processing.traveltime import tables
from hypobase.processing.traveltime.paths import path_matrix
from hypobase.processing.traveltime.rays import epicenter_at, medium_of, ray, stepped, trace
from hypobase.processing.traveltime.table_nodes import graded_axis

FRAME, SCALE = Frame(32610), 0.9996
AT_SEA_LEVEL, GRADIENT = 4000.0, np.array([0.04, -0.03, -0.45])
AXES = (
    ORIGIN[0] + graded_axis((-3000, 3000), (-8000, 8000), 200.0),
    ORIGIN[1] + graded_axis((-3000, 3000), (-8000, 8000), 200.0),
    graded_axis((-4000, 1000), (-7000, 1000), 200.0),
)
SENSORS = np.array([[130.0, -270, 640], [-2950, 1810, 75], [5200, 4100, 910], [900, 700, -1500]])


def speed(points):
    return AT_SEA_LEVEL + points @ GRADIENT


def linear(axes=AXES):
    vp = speed(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1) - ORIGIN)
    return VelocityGrid(FRAME, axes, vp, vp / 1.75, fitted=True)


def exact(sources, sensors):
    """Rays in a linear gradient are arcs of circles."""
    steepness, apart = np.linalg.norm(GRADIENT), np.linalg.norm(sources - sensors, axis=-1)
    stretch = (steepness * apart) ** 2 / (2 * speed(sources) * speed(sensors))
    return np.arccosh(1 + stretch) / steepness


def places(points):
    return *FRAME.unproject(*(points + ORIGIN)[:, :2].T), points[:, 2]


def stations(points=SENSORS):
    return Stations.undated(np.arange(len(points)).astype(str).astype(object), *places(points))


def events(points):
    return Hypocenters(np.arange(len(points)), np.zeros(len(points), TIME), *places(points))


def every_ray(sources, sensors=SENSORS):
    return np.indices((len(sources), len(sensors), 2)).reshape(3, -1)


SOURCES = np.random.default_rng(0).uniform([-2900, -2900, -3900], [2900, 2900, 0], (60, 3))


def test_times_match_a_linear_gradient_on_uneven_nodes():
    event, sensor, phase = every_ray(SOURCES)
    rays = trace(medium_of(linear(), stations()), events(SOURCES), event, sensor, phase)
    miss = rays.time * SCALE / np.where(phase, 1.75, 1) - exact(SOURCES[event], SENSORS[sensor])
    assert np.median(np.abs(miss)) < 4e-4
    assert np.abs(miss).max() < 2e-3


def test_derivatives_and_take_off_angles_match_it_too():
    event, sensor, phase = every_ray(SOURCES)
    rays = trace(medium_of(linear(), stations()), events(SOURCES), event, sensor, 0 * phase)
    ends = SOURCES[event], SENSORS[sensor]
    true = np.column_stack([exact(ends[0] + step, ends[1]) - exact(*ends) for step in np.eye(3)])
    np.testing.assert_allclose(rays.gradient[:, :3], true, atol=6e-6)
    takeoff = np.degrees(np.arccos(true[:, 2] / np.linalg.norm(true, axis=1)))
    assert np.abs(rays.angles()[1] - takeoff).max() < 1.5


def test_stations_and_events_outside_an_imported_grid_see_its_faces_continued():
    axes = (ORIGIN[0] + np.array([-500.0, 500]), ORIGIN[1] + np.array([-500.0, 500]))
    uniform = np.full((2, 2, 2), 5000.0)
    model = VelocityGrid(FRAME, (*axes, np.array([-1000.0, 0])), uniform, uniform / 1.75)
    sources, sensors = np.array([[9e3, 0, -4e3], [-6e4, 3e4, -3e4], [0, 0, -500]]), SENSORS[1:3]
    ends = every_ray(sources, sensors)
    layers = VelocityModel(np.array([0.0]), np.array([5000.0]), np.array([5000 / 1.75]))
    found, plain = (
        trace(medium_of(each, stations(sensors)), events(sources), *ends)
        for each in (model, layers)
    )
    np.testing.assert_allclose(found.time, plain.time, rtol=3e-4)
    np.testing.assert_allclose(found.gradient, plain.gradient, atol=1e-6)


def test_a_sensor_in_a_models_air_stands_on_its_rock():
    model = linear()
    air = replace(model, vp=np.where(AXES[2] > 500, 100.0, model.vp))
    ends = every_ray(SOURCES)
    found, plain = (trace(medium_of(m, stations()), events(SOURCES), *ends) for m in (air, model))
    np.testing.assert_allclose(found.time, plain.time, atol=0.02)


@pytest.mark.parametrize("faster", [1.0, 1.04])
def test_head_waves_keep_their_time_along_an_interface_that_the_nodes_blur(faster):
    thickness, slow, fast = 2100.0, 4000.0, 6000.0
    speeds = np.array([slow, fast])
    layers = VelocityModel(np.array([0, -thickness]), speeds, speeds / 1.75)
    plan = np.arange(-30e3, 31e3, 2000.0)
    axes = (ORIGIN[0] + plan, ORIGIN[1] + plan, np.arange(-8000, 1, 800.0))
    vp = np.tile(faster / layers.mean_slowness(axes[2]), (len(plan), len(plan), 1))
    blurred = VelocityGrid(FRAME, axes, vp, vp / 1.75, fitted=True)
    random, sensors = np.random.default_rng(0), np.zeros((1, 3))
    sources = random.uniform([12e3, -20e3, -1500], [28e3, 20e3, 0], (60, 3))
    event, sensor, phase = every_ray(sources, sensors)
    distance, legs = np.hypot(*sources[event, :2].T) / SCALE, 2 * thickness + sources[event, 2]
    true = (distance / fast + legs * np.sqrt(slow**-2 - fast**-2)) / faster

    def worst_miss(model):
        rays = trace(medium_of(model, stations(sensors)), events(sources), event, sensor, phase)
        return np.abs(rays.time / np.where(phase, 1.75, 1) - true).max()

    sharp = replace(blurred, interfaces=Interfaces(layers, 1.0))
    assert worst_miss(blurred) > 0.1
    assert worst_miss(sharp) < (faster - 1) * worst_miss(blurred) + 0.002


def test_times_in_rough_rock_match_another_solver():
    random = np.random.default_rng(3)
    true = rock.rough_rock(random, rock.random_bodies(random), 200.0)
    axes = tuple(ORIGIN[i] + rock.LOW[i] + 200.0 * np.arange(true.vp.shape[i]) for i in range(3))
    model, sensors = VelocityGrid(FRAME, axes, true.vp, true.vs), np.array([[-2000.0, 1400, 1000]])
    finer = model.on(tuple(np.linspace(own[0], own[-1], 2 * len(own) - 1) for own in axes))
    theirs = first_arrivals(rock.Rock(100.0, finer.vp, finer.vs), sensors, SOURCES * 0.8)
    ends = every_ray(SOURCES, sensors)
    ours = trace(medium_of(model, stations(sensors)), events(SOURCES * 0.8), *ends).time
    assert np.median(np.abs(ours * SCALE - theirs.ravel())) < 1e-3


def test_a_row_of_the_path_matrix_is_the_derivative_of_the_time():
    model, ends, at = linear(), every_ray(SOURCES), events(SOURCES)
    nodes = np.stack(np.meshgrid(*AXES, indexing="ij"), axis=-1) - ORIGIN
    slower = 0.004 * np.exp(-(((nodes - [300, -200, -1200]) / 1000) ** 2).sum(axis=-1))
    changed = replace(model, vp=model.vp * np.exp(-slower), vs=model.vs * np.exp(-2 * slower))
    before, after = (trace(medium_of(m, stations()), at, *ends).time for m in (model, changed))
    paths = path_matrix(medium_of(model, stations()), at, *ends)
    np.testing.assert_allclose(paths.sum(axis=1), before, rtol=1e-4)
    delay = paths @ np.concatenate([slower.ravel(), 2 * slower.ravel()])
    np.testing.assert_allclose(delay, after - before, atol=0.06 * delay.max())


def rough_crust(change):
    """Flat cells in a gradient that weakens with depth, so that most rays turn and run level."""
    plan = np.arange(-15e3, 15.1e3, 1500.0)
    axes = (ORIGIN[0] + plan, ORIGIN[1] + plan, np.arange(-7200, 801, 400.0))
    noise = np.random.default_rng(5).normal(size=(2, len(plan), len(plan), len(axes[2])))
    rough, changed = gaussian_filter(noise, (1.2, 1.2, 0.8), axes=(1, 2, 3))
    vp = 7000 - 3300 * np.exp(axes[2] / 2200)
    vp = vp * (1 + 0.04 * rough / rough.std() + change * changed / changed.std())
    sensors = np.random.default_rng(6).uniform([-14e3, -14e3, 0], [14e3, 14e3, 500], (8, 3))
    medium = medium_of(VelocityGrid(FRAME, axes, vp, vp / 1.75, fitted=True), stations(sensors))
    return medium, events(SOURCES * [3, 3, 1.3]), *every_ray(SOURCES, sensors)


def test_times_do_not_jump_as_the_model_changes():
    times = [trace(*rough_crust(change)).time for change in np.linspace(0, 0.005, 21)]
    jumps = np.diff(times, 2, axis=0)
    assert jumps.std() < 0.005 * np.std(times[-1] - times[0])


def test_packed_paths_give_the_products_of_the_sparse_matrix():
    medium, *rays = rough_crust(0)
    shape = medium.tables.slowness.shape[2:]
    assert any(size % 2 for size in shape), "a block must reach past the grid's edge"
    matrix = path_matrix(medium, *rays)
    packed = PackedPaths(matrix, shape)
    random = np.random.default_rng(7)
    change = gaussian_filter(random.normal(size=(2, *shape)), 1, axes=(1, 2, 3))
    exact = matrix @ change.ravel()
    assert (packed.delays(change) - exact).std() < 0.005 * exact.std()
    np.testing.assert_allclose(packed.delays(np.ones_like(change)), matrix.sum(axis=1), rtol=1e-5)
    values = random.normal(size=len(exact))
    exact = matrix.T @ values
    assert (packed.back_projected(values).ravel() - exact).std() < 0.005 * exact.std()


def test_rays_keep_their_course_when_the_model_hardly_changes():
    before, after = (path_matrix(*rough_crust(change)) for change in (0, 1e-4))
    assert norm(after - before) < 0.01 * norm(before)


def ray_path(medium, source, sensor, phase, steps):
    """Longitude, latitude and elevation down the gradient of the time, by the midpoint rule."""
    points = np.empty((steps + 1, 3))
    points[0] = source
    points[-1] = medium.sensors[sensor, [4, 5, 3]]

    def advanced(point, by, share):
        time, *slowness, _ = ray(medium, sensor, phase, epicenter_at(by[0], by[1]), by[2])
        time -= medium.sensors[sensor, 6 + phase]
        east, north, up = -share * time * np.array(slowness) / np.square(slowness).sum()
        return np.array([*stepped(point[0], point[1], east, north), point[2] + up])

    for step, point in enumerate(points[:-2]):
        left = steps - step
        points[step + 1] = advanced(point, advanced(point, point, 0.5 / left), 1 / (left - 0.5))
    return points


@pytest.mark.parametrize("kind", ["grid", "layers", "sphere"])
def test_a_ray_path_in_a_vertical_gradient_is_an_arc(kind):
    top = np.arange(1000.0, -7000, -25)
    vp = AT_SEA_LEVEL - 0.45 * (top - 12.5)
    model = VelocityModel(top, vp, vp / 1.75)
    if kind == "sphere":
        model = model.joined([model, VelocityModel(np.array([-2e6]), vp[-1:], vp[-1:] / 1.75)])
    elif kind == "grid":
        vp = np.broadcast_to(AT_SEA_LEVEL - 0.45 * AXES[2], linear().vp.shape)
        model = replace(linear(), vp=vp, vs=vp / 1.75)
    sensor, source = np.array([[2500.0, 0, 500]]), np.array([[-1500.0, 0, -3000]])
    path = ray_path(medium_of(model, stations(sensor)), np.ravel(places(source)), 0, 0, 50)
    east = FRAME.project(path[:, 0], path[:, 1])[0] - ORIGIN[0]
    # The centre lies at the elevation where the velocity would be zero.
    height = AT_SEA_LEVEL / 0.45 - path[:, 2]
    centre = (east[-1] ** 2 + height[-1] ** 2 - east[0] ** 2 - height[0] ** 2) / (2 * np.ptp(east))
    assert np.ptp(np.hypot(east - centre, height)) < 10
    assert np.abs(np.diff(east)).max() < 200


def test_tables_are_kept_between_commands_and_never_stale(tmp_path, monkeypatch):
    first = medium_of(linear(), stations(), folder=tmp_path).tables.slowness
    faster = replace(linear(), vp=1.1 * linear().vp)
    second = medium_of(faster, stations(), folder=tmp_path).tables.slowness
    np.testing.assert_allclose(second[:, 0] * 1.1, first[:, 0], rtol=1e-5)
    layers = VelocityModel(*np.array([[0.0, -1100], [4000, 5000], [2400, 3000]]))
    for share in (0.0, 1.0):
        layered = replace(linear(), interfaces=Interfaces(layers, share))
        kept = medium_of(layered, stations(), folder=tmp_path).tables.slowness
        assert (kept == first).all() == (share == 0)
    with monkeypatch.context() as patch:
        patch.delattr(tables, "mean_slowness")
        assert (medium_of(linear(), stations(), folder=tmp_path).tables.slowness == first).all()
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:1000])
    assert (medium_of(linear(), stations(), folder=tmp_path).tables.slowness == first).all()
