"""One layout is never taken for another, and a file in no format is told so."""

import numpy as np
import pytest

from hypobase import HypobaseError
from tests.formats.texts import TEXTS

HEAD = {"well": "A", "wellhead": (107.5, -7.2, 1000.0)}


def planes(found):
    return np.column_stack([found.strike, found.dip, found.rake]).round(3).tolist()


# A thrust that strikes north and dips 45°: T is vertical, N points north, and P east.
@pytest.mark.parametrize(
    ("row", "layout"),
    [
        ("0 45 90 4.1", "one plane"),
        ("0 45 90 4.1 0 0 21", "one plane"),
        ("0 45 90 4.1 107.6 -7.3 Mount Gede", "one plane"),
        ("0 45 90 180 45 90 1.6 22 0 0", "two planes"),
        ("1.6 0 -1.6 0 0 0 22 0 0 a", "tensor"),
        ("1.6 0 90 0 0 0 -1.6 90 0 22 0 0", "principal axes"),
    ],
)
def test_psmecas_layouts_give_one_thrust(reading, row, layout):
    found = reading("mechanisms", f"107.5 -7.2 3 {row}\n")
    ((strike, dip, rake),) = planes(found.table)
    assert (strike % 180, dip, rake) == (0, 45, 90)
    assert found.table.magnitude[0] == pytest.approx(4.1, abs=0.05)
    assert layout in found.explanation


def test_a_row_that_two_layouts_fit_is_refused_until_one_is_named(reading):
    row = "107.5 -7.2 3 10 60 130 1 4.5\n"
    with pytest.raises(HypobaseError, match="--format psmeca-a or --format psmeca-p"):
        reading("mechanisms", row)
    assert planes(reading("mechanisms", row, forced="psmeca-a").table) == [[10, 60, 130]]
    assert reading("mechanisms", row, forced="psmeca-p").table.magnitude[0] == 4.5


def test_every_row_needs_the_same_layout(reading):
    with pytest.raises(HypobaseError, match=r"line 3.*same layout"):
        reading("mechanisms", "107 -7 3 10 60 80 2\n107 -7 3 20 50 70 2\n107 -7 3 20 95 70 2\n")


def test_degrees_outrank_a_plots_x_and_y(reading):
    text = "x,y,lon,lat,depth_km,strike,dip,rake\n1.5,2.5,107.5,-7.2,3,10,60,80\n"
    assert reading("mechanisms", text).table.longitude[0] == 107.5


def test_takeoffs_from_straight_up_are_turned_or_refused(reading):
    """A ray to a station above the source goes up, so its take-off is over 90°."""
    rows = "7,A,0.8,20,10,5,1\n7,B,-1,100,200,5,30\n"
    skhash = "event_id,sta_code,p_polarity,takeoff,azimuth,origin_depth_km,sr_dist_km\n" + rows
    found = reading("polarities", skhash).table
    assert [list(own) for own in (found.takeoff, found.up, found.weight)] == [
        [160, 80],
        [1, -1],
        [0.8, 1],
    ]
    other = "event_id,station,polarity,toa,azimuth,depth_km,dist_km\n" + rows
    with pytest.raises(HypobaseError, match="takeoff=up"):
        reading("polarities", other)
    assert list(reading("polarities", other, units={"takeoff": "up"}).table.takeoff) == [160, 80]
    assert list(reading("polarities", other, units={"takeoff": "down"}).table.takeoff) == [20, 100]


@pytest.mark.parametrize("header", ["Hole Angle", "Drift", "DEVI (deg)"])
def test_a_survey_is_no_log(reading, header):
    text = f"MD (m),{header},Azimuth\n0,90,0\n500,90,0\n"
    assert list(reading("wells", text, **HEAD).table.elevation) == [1000, 1000]
    assert "--wellhead" in reading("wells", text, well="A").warnings


def test_a_survey_with_no_inclination_is_refused(reading):
    with pytest.raises(HypobaseError, match="inclination"):
        reading("wells", "MD (m),Tilt,Azimuth\n0,0,0\n500,9,0\n", **HEAD)


def test_a_header_of_many_words_does_not_change_the_separator(reading):
    text = "station;lat;lon;name of the station x y z\nA;-7.2;107.5;by the river\n"
    assert list(reading("stations", text).table.code) == ["A"]


def test_a_counter_of_picks_is_questioned(reading):
    rows = "".join(f"{i},S{i},P,2024-01-01T00:00:0{i}.5\n" for i in range(4))
    assert "--columns event_id" in reading("picks", "id,station,phase,time\n" + rows).warnings


def test_nonlinlocs_quality_class_is_no_uncertainty(reading):
    line = "A ? ? ? P ? 20240101 0000 1.5 QUAL {} -1 -1 -1\n"
    found = reading("picks", "QUALITY RMS 0.1\n" + line.format(0) + line.format(2)).table
    assert np.isnan(found.uncertainty).all()
    assert list(found.weight) == [1, 0.5]


@pytest.mark.parametrize(
    ("kind", "text", "advice"),
    [
        ("picks", "%PDF-1.7\n1 0 obj\n", "It is a PDF"),
        ("events", "<?xml version='1.0'?>\n<kml><Placemark/></kml>\n", "root is <kml>"),
        ("stations", '{"a": [1, 2]}\n', "It is JSON"),
        ("velocity", "Dear all,\nthe model follows, as promised.\nBest wishes\n", "table"),
        ("stations", TEXTS["picks", "ims"], "looks like ims: import it as picks or events"),
        ("picks", TEXTS["stations", "seisan"], "looks like seisan"),
    ],
    ids=["pdf", "xml", "json", "letter", "bulletin", "stations"],
)
def test_a_file_in_no_format_is_told_the_formats(reading, kind, text, advice):
    with pytest.raises(HypobaseError, match=f"no format of {kind} that Hypobase reads: .*{advice}"):
        reading(kind, text)


def test_an_extension_may_be_in_capitals(reading):
    found = reading("velocity", "P\nS\n0 4 2.3 2\n2 4 2.3 2\n", "CRUST.TVEL")
    assert (found.format, list(found.table.vp)) == ("taup", [4000])
