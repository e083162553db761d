"""Published 3-D models match their files."""

import numpy as np
import pytest

from hypobase.core.errors import InputError
from hypobase.core.frame import Frame
from tests.models import grid_of, mesh, sample


def test_campi_flegrei_keeps_its_velocities_and_its_air(data, new_project):
    path = data / "campi-flegrei" / "3d_vmod"
    said = (project := new_project()).import_("velocity", path)
    assert "(tomodd): 8,694 nodes (23 × 14 × 27), 1,407 of them in the air" in said
    lines = path.read_text().splitlines()
    longitude, latitude, depth = (np.array(line.split(), float) for line in lines[1:4])
    vp, ratio = np.loadtxt(lines[4:]).reshape(2, 27, 14, 23).transpose(0, 3, 2, 1)[:, 1:-1, 1:-1]
    east, north = Frame(32633).project(
        *(own.ravel() for own in mesh(longitude[1:-1], latitude[1:-1]))
    )
    axes, *stored = grid_of(project)
    found_vp, found_vs = (
        sample(axes, own, east[:, None], north[:, None], -1000 * depth).reshape(vp.shape) / 1000
        for own in stored
    )
    rock = vp > 0.4
    assert found_vp[~rock] == pytest.approx(0.1)
    for errors in (found_vp[rock] / vp[rock] - 1, (found_vs * ratio)[rock] / vp[rock] - 1):
        assert np.abs(errors).max() < 0.02
        assert errors.std() < 0.002
    assert stored[0].size < 1_000_000


def test_hengill_lies_where_its_stns_puts_it(data, new_project):
    folder = data / "hengill" / "simulps"
    (project := new_project()).import_("stations", data / "hengill" / "stations.sta")
    said = project.import_("velocity", folder / "MOD", folder / "STNS")
    assert "2,250 nodes (15 × 15 × 10), in a local grid about 21.3500°W, 64.0200°N" in said
    assert "x to the west" in said
    axes, vp, vs = grid_of(project)
    stations = project.layer("stations")
    levels = np.array([[1000], [0], [-2000], [-8000]])
    found = sample(axes, vp, stations["easting_m"], stations["northing_m"], levels)
    np.testing.assert_allclose(found.T, [[2930, 3280, 5900, 6950]] * len(stations), rtol=1e-6)
    np.testing.assert_allclose(vp / vs, 1.78, rtol=1e-6)
    assert "(already there)" in project.import_("velocity", folder / "MOD", origin=(-21.35, 64.02))


def test_slices_with_their_unresolved_nodes_left_out_are_refused(data, new_project):
    with pytest.raises(InputError, match=r"line \d+: .* nodes are missing"):
        new_project().import_("velocity", data / "hengill" / "expected" / "simulps_vp.csv")
