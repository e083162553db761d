"""The 3-D models of NonLinLoc, SIMULPS and tomoDD."""

import numpy as np
import pytest

from hypobase.core.errors import InputError
from hypobase.formats.grids.nonlinloc_transform import plane_of
from hypobase.formats.source import Source
from tests.helpers import written
from tests.models import (
    EAST,
    FRAME,
    NORTH,
    RATIO,
    largest_error,
    mesh,
    read_grid,
    true_vp,
    vp_at_degrees,
)
from tests.simulation import GEOD

LONGITUDE, LATITUDE = 107.8, -7.14
STORED = {
    "VELOCITY": lambda km_s: km_s,
    "VELOCITY_METERS": lambda km_s: 1000 * km_s,
    "SLOWNESS": lambda km_s: 1 / km_s,
    "SLOW_LEN": lambda km_s: 0.5 / km_s,
    "VEL2": lambda km_s: km_s**2,
    "SLOW2": lambda km_s: km_s**-2,
    "SLOW2_METERS": lambda km_s: (1000 * km_s) ** -2,
}


def nonlinloc(folder, kind="SLOW_LEN", dtype="<f4"):
    """Cells of 500 m, from a corner in the frame's kilometres."""
    half = 250 + 500 * np.arange(16)
    vp = true_vp(*mesh(EAST - 4000 + half, NORTH - 3000 + half[:14], 1000 - half[:8])) / 1000
    precision = "DOUBLE" if "8" in dtype else "FLOAT"
    header = f"16 14 8  806.0 9207.0 -1.0  0.5 0.5 0.5 {kind} {precision}\nTRANSFORM  NONE\n"
    for phase, speed in (("S", vp / RATIO), ("P", vp)):
        STORED.get(kind, np.abs)(speed).astype(dtype).tofile(folder / f"m.{phase}.mod.buf")
        path = written(folder, f"m.{phase}.mod.hdr", header)
    return path


@pytest.mark.parametrize(
    ("kind", "dtype"),
    [*((kind, "<f4") for kind in STORED), ("SLOW_LEN", ">f4"), ("VELOCITY", "<f8")],
)
def test_each_type_of_nonlinloc_grid(tmp_path, kind, dtype):
    grid, _ = read_grid(nonlinloc(tmp_path, kind, dtype))
    assert grid.vp.shape == (16, 14, 8)
    assert largest_error(grid) < 0.01
    np.testing.assert_allclose(grid.vp / grid.vs, RATIO, rtol=1e-6)


# NonLinLoc's own rect2latlon gave these places for x = 30 km and y = 20 km.
@pytest.mark.parametrize(
    ("transform", "longitude", "latitude"),
    [
        ("SIMPLE LatOrig 64 LongOrig -21 RotCW 30", -20.668704, 64.290665),
        ("SDC LatOrig 64 LongOrig -21 RotCW 30", -20.671705, 64.289903),
        (
            "LAMBERT RefEllipsoid Clarke-1880 LatOrig 43.6 LongOrig 5.4 FirstStdParal 43.2 "
            "SecondStdParal 44 RotCW -20",
            5.834400,
            43.675982,
        ),
        (
            "TRANS_MERC RefEllipsoid WGS-84 LatOrig -7.1 LongOrig 107.8 "
            "RotCW 10 UseFalseEasting 1 FalseEasting 20000 ScaleFactor 0.9996",
            107.854953,
            -6.874702,
        ),
        (
            "AZIMUTHAL_EQUIDIST RefEllipsoid WGS-84 LatOrig -7.1 LongOrig 107.8 RotCW 0",
            108.071472,
            -6.920259,
        ),
    ],
)
def test_transforms_agree_with_nonlinloc(tmp_path, transform, longitude, latitude):
    source = Source(written(tmp_path, "m.hdr", f"TRANSFORM {transform}"))
    east, north = plane_of(source, transform.split(), 0).to_degrees(
        np.array([30e3]), np.array([20e3])
    )
    assert GEOD.inv(east[0], north[0], longitude, latitude)[2] < 3


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "m.P.mod.hdr",
            "SLOW_LEN",
            "TIME",
            "line 1: this is a TIME grid, which holds travel times",
        ),
        ("m.P.mod.hdr", "16 14 8", "1600 1400 800", "line 1: .*over the limit of 20,000,000"),
        ("m.P.mod.hdr", "16 14 8", "16 14 9", "buf: it has 7,168 bytes, where its header needs"),
        ("m.P.mod.hdr", "SLOW_LEN", "VELOCITY", "not that of rock"),
        ("m.S.mod.hdr", "806.0", "807.0", "differ from those of m.S.mod.hdr"),
        ("m.P.mod.hdr", "NONE", "NONE\nCASCADING_GRID 1 2.0,", "cascading"),
    ],
)
def test_a_faulty_nonlinloc_grid_is_refused(tmp_path, name, old, new, message):
    path = nonlinloc(tmp_path)
    written(tmp_path, name, (tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_grid(path)


X = np.array([-100.0, -6, -3, 0, 2, 4, 7, 100])
Y = np.array([-100.0, -7, -3, 0, 3, 6, 100])
DEPTH = np.array([-1.0, 0, 2, 5])


def mod_text(x_azimuth, y_azimuth, fixed="", form="%8.4f"):
    """With its axes along two azimuths from the origin. The padding repeats its neighbours."""
    depth, y, x = (own.ravel() for own in mesh(DEPTH, Y.clip(-7, 6), X.clip(-6, 7)))
    place = x * np.exp(1j * np.radians(x_azimuth)) + y * np.exp(1j * np.radians(y_azimuth))
    origin = np.outer([LONGITUDE, LATITUDE], np.ones(len(x)))
    longitude, latitude, _ = GEOD.fwd(*origin, np.angle(place, deg=True), 1000 * np.abs(place))
    vp = vp_at_degrees(longitude, latitude, -1000 * depth).reshape(-1, len(X)) / 1000
    axes = "".join("".join(f"{node:6.1f}" for node in axis) + "\n" for axis in (X, Y, DEPTH))
    rows = "".join(form * len(X) % tuple(row) + "\n" for row in (*vp, *np.full_like(vp, RATIO)))
    return f" 1.0  8  7  4\n{axes}{fixed}{rows}"


STNS = " -7 -8.40 -107 -48.00  {:.2f}\n  1\n  ST01 7S08.00 107E48.00  900 0.00 0.00  0\n"


@pytest.mark.parametrize("angle", [0, 35])
def test_simulps_counts_west_and_turns_anticlockwise(tmp_path, angle):
    path = written(
        tmp_path, "MOD", mod_text(270 - angle, -angle, "  2  2  2\n  3  2  2\n  0  0  0\n")
    )
    by_option, _ = read_grid(path, origin=(LONGITUDE, LATITUDE, angle))
    written(tmp_path, "STNS", STNS.format(angle))
    grid, _ = read_grid(path)
    assert largest_error(grid) < 0.2
    np.testing.assert_allclose(grid.vp, by_option.vp)
    np.testing.assert_allclose(grid.vp / grid.vs, RATIO)


def test_tomodd_counts_east(tmp_path):
    path = written(tmp_path, "MOD", mod_text(90, 0))
    with pytest.raises(InputError, match="no STNS beside it gives their origin"):
        read_grid(path)
    assert largest_error(read_grid(path, origin=(LONGITUDE, LATITUDE))[0]) < 0.2


def test_fixed_width_numbers_may_run_together(tmp_path):
    path = written(tmp_path, "MOD", mod_text(270, 0, "\n", "%5.3f"))
    grid, _ = read_grid(path, FRAME, "simulps", origin=(LONGITUDE, LATITUDE))
    assert largest_error(grid) < 1


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("MOD", "  8  7  4", "  9  7  4", "line 3: expected 9 nodes along x"),
        ("MOD", "  8  7  4", "900700400", "line 1: .*over the limit"),
        ("MOD", "  1.7500\n", "\n", "420 values, where its nodes need 224"),
        ("MOD", "1.7500", "2.9000", "line 34: the second block must hold Vp/Vs"),
        ("MOD", "1.7500", "1.75oo", "line 34: .*'1.75oo' is not a number"),
        (
            "STNS",
            "-107 -48",
            "107 48",
            "STNS, line 1: .*origin S and W, and its stations are S and E",
        ),
        ("STNS", "-8.40", "8.40", "differ in sign"),
        ("STNS", "0.00\n  1", "0.00 4\n  1", "coordinate system 4"),
    ],
)
def test_a_faulty_mod_is_refused(tmp_path, name, old, new, message):
    texts = {"MOD": mod_text(270, 0, "  0  0  0\n"), "STNS": STNS.format(0)}
    for own, text in texts.items():
        written(tmp_path, own, text.replace(old, new) if own == name else text)
    with pytest.raises(InputError, match=message):
        read_grid(tmp_path / "MOD")
