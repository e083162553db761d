"""Tables as people and spreadsheets save them."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypobase.core.errors import HypobaseError
from hypobase.core.frame import Frame
from hypobase.formats.recognition import reader_for
from hypobase.formats.source import ReadOptions, Source
from hypobase.formats.times import full_year

STATIONS = "station,longitude,latitude,elevation_m\nNA,107.512,-7.2345,1250\nÉ1,107.6,-7.3,-40.5\n"
PICKS = (
    "event_id,station,phase,time\n7,NA,P,2024-03-13T23:59:59.5Z\n7,NA,S,2024-03-14T00:00:01.25Z\n"
)
SAMPLES = {
    "stations": STATIONS,
    "picks": PICKS,
    "velocity": "depth_km,vp_km_s,vs_km_s\n-1.5,3.1,1.8\n0,4.2,2.45\n",
    "mechanisms": "id,strike,dip,rake,time,lon,lat,depth_km\n"
    "a,10,60,-90,2024-03-13T10:00:00Z,107.5,-7.2,3\n",
    "wells": "well,md,inc,azi,lon,lat,elev\nW,0,0,0,107.5,-7.2,900\nW,500,10,45,,,\n",
    "injection": "well,time,rate_l_s,stage\nW,2024-03-13T10:00:00Z,4.5,one\n",
}


def read(folder, kind, content, **options):
    (folder / "table.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    source = Source(folder / "table.txt", ReadOptions(**options))
    return reader_for(kind, source).read(source)[0].table


def assert_same(one, other):
    for name, column in one.columns().items():
        np.testing.assert_array_equal(column, other.columns()[name])


@pytest.mark.parametrize(
    "content",
    [
        STATIONS.encode("utf-8-sig"),
        STATIONS.encode("utf-16"),
        STATIONS.encode("cp1252"),
        STATIONS.replace("É", "E\u0301"),
        STATIONS.replace("\n", "\r"),
        STATIONS.replace(",", "\t"),
        STATIONS.replace(",", "   "),
        STATIONS.replace(",", ";").replace(".", ","),
        STATIONS.replace("1250", '"1,250"'),
        "Stations of the field,,,\n\n" + STATIONS.replace("\nÉ", "\n,,,\nÉ"),
        STATIONS.replace(
            "station,longitude,latitude,elevation_m", "Stasiun,BUJUR,Lintang (°),Elevasi (m)"
        ),
        STATIONS.replace("_m\n", "_m\n,(deg),(deg),(m)\n"),
        "sta,lon,lat,elev\n,deg,deg,km\nNA,107.512,-7.2345,1.25\nÉ1,107.6,−7.3,-0.0405\n",
    ],
)
def test_stations_read_alike_however_they_were_saved(tmp_path, content):
    assert_same(read(tmp_path, "stations", content), read(tmp_path, "stations", STATIONS))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (
            PICKS.replace("2024-03-13T", "13/03/2024 ")
            .replace("2024-03-14T", "14/03/2024 ")
            .replace("Z", ""),
            {},
        ),
        (
            "evid,sta,pha,time\n7,NA,p,14 Mar 2024 6:59:59.5 AM\n7,NA,s,2024-03-14 07:00:01.25\n",
            {"timezone": "Asia/Jakarta"},
        ),
        ("event,station,date,tp,ts\n7,NA,2024-03-13,23:59:59.5,00:00:01.25\n", {}),
        (
            "Event ID;Station;Year;Month;Day;Hour;Minute;P_sec;S_sec\n"
            "7;NA;24;3;13;23;59;59,5;61,25\n",
            {},
        ),
        (
            "n,where,what,when\n" + PICKS.partition("\n")[2],
            {"columns": {"event_id": "n", "station": "where", "phase": "what", "time": "when"}},
        ),
    ],
)
def test_picks_read_alike_however_their_times_are_laid_out(tmp_path, content, options):
    assert_same(read(tmp_path, "picks", content, **options), read(tmp_path, "picks", PICKS))


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        (
            "stations",
            "station,lon,lat,elevation\nA,107.5,-7.2,1.25\n",
            "line 1: .*--units elevation=km",
        ),
        ("stations", "station,lon,lat\nA,-7.2,107.5\n", "line 2: .*look swapped"),
        (
            "stations",
            "station,easting_m,northing_m\nA,9203000,776000\n",
            "line 2: .*far outside EPSG:32748",
        ),
        (
            "stations",
            "station;easting_m;northing_m;elevation_m\nA;776000;9203000;1,250\n",
            "line 2: .*--decimal",
        ),
        (
            "stations",
            STATIONS + "NA,107.9,-7.2,0\n",
            "line 4: station NA has another position on line 2",
        ),
        ("stations", STATIONS + "B,107,9,-7,2,0\n", "line 4: the row has 6 cells"),
        (
            "picks",
            "event_id,station,phase,time\n1,A,P,01/02/2024 10:00:00.1\n",
            "line 2: .*--date-order",
        ),
        ("picks", PICKS.replace("phase", "kind"), "line 1: no column for phase"),
        (
            "events",
            "id,time,lon,lat,depth_km\n1,2024-01-01T00:00:00,107,-7,2500\n",
            "line 2: .*--units depth=m",
        ),
        ("velocity", "depth_km,vp,vs\n0,2.0,3.5\n", "line 2: .*swapped"),
        ("mechanisms", "strike,dip,rake\n60,120,10\n", "line 2: a dip of 120"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_line_and_cure(tmp_path, kind, content, message):
    with pytest.raises(HypobaseError, match=message):
        read(tmp_path, kind, content, frame=Frame(32748))


def test_a_two_digit_year_is_never_in_the_future():
    now = np.datetime64("now").astype(object).year
    assert all(
        now - 100 < full_year(year) <= now and full_year(year) % 100 == year for year in range(100)
    )


@pytest.mark.parametrize("kind", SAMPLES)
@given(data=st.data())
def test_damaged_text_meets_only_our_own_error(tmp_path_factory, kind, data):
    text = SAMPLES[kind]
    begin = data.draw(st.integers(0, len(text)))
    damaged = (
        text[:begin]
        + data.draw(st.text('0123456789,;."-:eT \n\t#', max_size=4))
        + text[begin + data.draw(st.integers(0, 8)) :]
    )
    try:
        assert (
            len(read(tmp_path_factory.getbasetemp(), kind, damaged, frame=Frame(32748)))
            <= damaged.count("\n") * 2 + 2
        )
    except HypobaseError as refusal:
        assert "table.txt" in str(refusal)


def test_a_workbook_draws_no_warning_about_its_encoding(tmp_path):
    pd.read_csv(io.StringIO(PICKS), keep_default_na=False).to_excel(
        tmp_path / "picks.xlsx", index=False
    )
    source = Source(tmp_path / "picks.xlsx")
    rows = reader_for("picks", source).read(source)
    assert len(rows[0].table) == 2
    assert source.warnings == []
