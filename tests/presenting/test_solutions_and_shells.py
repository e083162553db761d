"""Exports of an event that has several mechanisms, and of a closed surface."""

import subprocess

import numpy as np
import obspy
import pandas as pd
import pyogrio.raw
import pytest
import pyvista
import shapely
from obspy.io.quakeml.core import _validate

from hypobase.core.frame import Frame
from hypobase.core.layer import Layer
from hypobase.formats.writers import write_layer
from tests.helpers import written


@pytest.fixture(scope="module")
def ambiguous(new_project):
    """Event a has first motions that several mechanisms fit, and b has two imported ones too."""
    project, turn = new_project("EPSG:32748"), np.arange(9)
    events = "event_id,time,longitude,latitude,depth_km,magnitude\n" + "".join(
        f"{name},2024-05-0{day}T00:00:00,105.{day},-6,2,1.5\n" for day, name in enumerate("ab", 1)
    )
    motions = "event_id,station,polarity,azimuth_deg,takeoff_deg\n" + "".join(
        f"{name},S{i},up,{40 * i},{125 + 4 * i}\n" for name in "ab" for i in turn
    )
    imported = "event_id,strike,dip,rake\nb,10,60,-90\nb,25,50,-80\n"
    for kind, text in {"events": events, "polarities": motions, "mechanisms": imported}.items():
        project.import_(kind, written(project.folder, f"{kind}.csv", text))
    solutions = project.mechanisms()
    assert (solutions["event_id"] == "a").sum() > 1
    return project


@pytest.mark.parametrize("layer", ["events", "mechanisms"])
def test_quakeml_has_one_event_for_all_its_solutions(ambiguous, tmp_path, layer):
    ambiguous.export(layer, path := tmp_path / "out.xml")
    assert _validate(str(path))
    solutions = ambiguous.layer("mechanisms").groupby("event_id")
    events = {own.event_descriptions[0].text: own for own in obspy.read_events(str(path))}
    assert len(obspy.read_events(str(path))) == len(events) == 2
    for name, rows in solutions:
        assert len(events[name].focal_mechanisms) == len(rows)
        plane = events[name].preferred_focal_mechanism().nodal_planes.nodal_plane_1
        assert plane.strike == pytest.approx(rows.query("preferred")["strike"].iloc[0])


def test_a_second_solution_that_is_exported_alone_is_not_marked_preferred(ambiguous, tmp_path):
    ambiguous.export("mechanisms", path := tmp_path / "out.xml", where="NOT preferred")
    assert [own.preferred_focal_mechanism_id for own in obspy.read_events(str(path))] == [None] * 2


@pytest.mark.parametrize("layer", ["events", "mechanisms"])
def test_psmeca_has_each_events_preferred_solution_and_says_so(ambiguous, tmp_path, caplog, layer):
    ambiguous.export(layer, path := tmp_path / "out.psmeca")
    solutions = ambiguous.layer("mechanisms")
    preferred = solutions.query("preferred").groupby("event_id")["strike"].first()
    lines = pd.read_csv(path, sep=" ", header=None, index_col=9).sort_index()
    np.testing.assert_allclose(lines[3], preferred, atol=0.006)
    assert f"{len(solutions) - 2} other solutions" in caplog.text
    assert "Left out" not in caplog.text


def test_a_shapefile_keeps_every_face_of_a_shell_and_makes_no_hole(tmp_path):
    shell = pyvista.Sphere(radius=50, theta_resolution=8, phi_resolution=7).merge(
        pyvista.Cube(x_length=20, y_length=20, z_length=20, center=(0, 0, -90)).triangulate()
    )
    faces = shapely.polygons(shell.points[shell.regular_faces].astype(float))
    shapes = np.array([shapely.multipolygons(faces), None])
    table = pd.DataFrame({"name": ["água", "unresolved"]})
    write_layer(Layer("zones", table, shapes, "MultiPolygon", Frame(32748)), tmp_path / "z.shp")
    command = ["ogr2ogr", "-lco", "GEOMETRY=AS_WKT", "z.csv", "z.shp"]
    subprocess.run(command, cwd=tmp_path, check=True)
    read = pd.read_csv(tmp_path / "z.csv")
    assert read["name"].tolist() == ["água", "unresolved"]
    again = shapely.get_parts(shapely.from_wkt(read["WKT"][0]))
    assert shapely.from_wkb(pyogrio.raw.read(tmp_path / "z.shp")[2][0]).geom_type == "MultiPolygon"
    for found, face in zip(again, faces, strict=True):
        corners = (np.unique(own.exterior.coords, axis=0) for own in (found, face))
        np.testing.assert_allclose(*corners, atol=1e-9)
    assert not shapely.get_num_interior_rings(again).any()
