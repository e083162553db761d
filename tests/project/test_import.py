import pandas as pd
import pytest

from hypobase import HypobaseError, Project
from tests.helpers import written

STATIONS = (
    "station,easting_m,northing_m,elevation_m\nNA,776000,9203000,1200\n007,778000,9204000,\n"
    "1E5,777000,9201000,-40.5\n"
)
PICKS = (
    "event_id,station,phase,time,uncertainty_s,weight,polarity,onset\n"
    "a,NA,P,2024-03-01T00:00:01.123456Z,0.01,,+,i\n"
    "a,NA,S,2024-03-01T07:00:02+07:00,,0.5,,\n"
    "=1+1,007,P,2024-03-01 00:10:01.5,,,-,emergent\n"
)
EVENTS = (
    "event_id,time,longitude,latitude,depth_km,magnitude\n"
    "a,2024-03-01T00:00:00Z,107.51,-7.2,-0.25,0.0\nb,2024-03-02T00:00:00Z,107.5,-7.21,2.5,\n"
)
VELOCITY = "depth_km,vp_km_s,vs_km_s\n-1.5,3.1,1.8\n0,4.2,2.45\n"
WELLS = (
    "well,md_m,easting_m,northing_m,elevation_m\na'); drop table x;--,0,777000,9203000,1200\n"
    "a'); drop table x;--,500,777300,9203000,800\n"
)
FILES = {
    "stations": STATIONS,
    "picks": PICKS,
    "events": EVENTS,
    "velocity": VELOCITY,
    "wells": WELLS,
}


def load(project, kind, text=None, **options):
    return project.import_(
        kind, written(project.folder, f"{kind}.csv", text or FILES[kind]), **options
    )


def test_values_arrive_as_written(project, caplog):
    assert load(project, "stations") == "stations.csv (table): 3 stations."
    assert "no elevation for 1 station, used at sea level: 007" in caplog.text
    for kind in ("picks", "events", "wells"):
        load(project, kind)
    stations, picks, events = (project.layer(name) for name in ("stations", "picks", "events"))
    assert stations["station"].tolist() == ["NA", "007", "1E5"]
    assert stations["easting_m"].tolist() == [776000, 778000, 777000]
    assert stations["elevation_m"].isna().tolist() == [False, True, False]
    assert picks["time"][:2].tolist() == [
        pd.Timestamp("2024-03-01T00:00:01.123456Z"),
        pd.Timestamp("2024-03-01T00:00:02Z"),
    ]
    assert picks["polarity"].fillna("").tolist() == ["up", "", "down"]
    assert events["elevation_m"].tolist() == [250, -2500]
    assert events["magnitude"].fillna(9).tolist() == [0, 9]
    assert set(events["method"]) == {"catalogue"}
    assert project.sql("SELECT well, ST_3DLength(geom) FROM wells").iloc[0].tolist() == [
        "a'); drop table x;--",
        500,
    ]


@pytest.mark.parametrize("kind", FILES)
def test_a_repeated_import_and_an_import_of_the_export_change_nothing(project, kind):
    load(project, kind)
    assert load(project, kind).endswith("Nothing changed.")
    project.export(kind, project.folder / "out.csv")
    assert project.import_(kind, project.folder / "out.csv").endswith("Nothing changed.")
    assert len(project.runs()) == 1


def test_an_import_is_all_or_nothing(project):
    good = written(project.folder, "good.csv", PICKS)
    bad = written(
        project.folder, "bad.csv", PICKS.replace("a,", "c,").replace("00:10:01.5", "noon")
    )
    with pytest.raises(HypobaseError, match=r"bad\.csv, line 4: '2024-03-01 noon'"):
        project.import_("picks", good, bad)
    assert project.layer("picks").empty
    assert project.runs().empty


def test_changed_values_need_replace(project):
    load(project, "picks")
    changed = PICKS.replace("01.123456", "01.2")
    with pytest.raises(
        HypobaseError, match=r"line 2: the P pick of event a at NA differs.*--replace"
    ):
        load(project, "picks", changed)
    assert "1 changed, 2 already there" in load(project, "picks", changed, replace=True)
    assert sorted(project.layer("picks")["time"].dt.microsecond) == [0, 200_000, 500_000]


def test_a_second_station_list_fills_gaps_and_names_its_conflicts(project, caplog):
    load(project, "stations")
    second = STATIONS.replace("776000", "776100") + "NEW,775000,9203000,900\n"
    assert "1 new" in load(project, "stations", second)
    assert "which were kept: station NA" in caplog.text
    assert project.layer("stations")["easting_m"].tolist() == [776000, 778000, 777000, 775000]
    assert load(project, "stations", second).endswith("Nothing changed.")
    with pytest.raises(HypobaseError, match="--replace"):
        load(project, "stations", STATIONS.replace("776000", "776200"))


def test_a_new_model_or_well_path_takes_the_place_of_the_old(project):
    load(project, "velocity")
    assert "in place of the earlier model" in load(
        project, "velocity", VELOCITY.replace("4.2", "4.3")
    )
    assert project.layer("velocity")["vp_km_s"].tolist() == [3.1, 4.3]
    assert project.layer("velocity", run=1)["vp_km_s"].tolist() == [3.1, 4.2]
    load(project, "wells")
    load(
        project,
        "wells",
        WELLS.replace("777300,9203000,800", "777000,9203000,600").replace(",500,", ",600,"),
        replace=True,
    )
    assert project.sql("SELECT ST_3DLength(geom) AS length FROM wells")["length"].tolist() == [600]


def test_one_name_for_two_events_is_refused(project):
    load(project, "events")
    with pytest.raises(HypobaseError, match="line 3: the project already has an event b"):
        load(project, "events", EVENTS.replace("03-02", "04-02"))


def test_the_first_positions_choose_the_utm_zone(new_project):
    project = new_project()
    with pytest.raises(HypobaseError, match="need a CRS"):
        load(project, "stations")
    load(
        project,
        "stations",
        "station,longitude,latitude,elevation_m\nA,176.2,-38.92,500\nB,176.3,-38.9,0\n"
        "FAR,-93,0.1,0\n",
    )
    assert project.sql("SELECT DISTINCT srid FROM geometry_columns WHERE coord_dimension = 3")[
        "srid"
    ].tolist() == [32760]
    assert project.layer("stations")["longitude"].tolist() == [176.2, 176.3, -93]


def test_a_dry_run_explains_and_stores_nothing(project):
    account = load(project, "velocity", dry_run=True)
    assert "vp from 'vp_km_s' in km/s" in account
    assert project.layer("velocity").empty


def test_a_series_carries_its_stage_on_from_file_to_file(project):
    for month in (1, 2):
        rows = "".join(f"W,2024-0{month}-{day}T00:00,5,S1\n" for day in (10, 20))
        project.import_(
            "injection", written(project.folder, "rates.csv", "well,time,rate_l_s,stage\n" + rows)
        )
    (stage,) = project.layer("stages").itertuples()
    assert (f"{stage.start_time:%m-%d}", f"{stage.end_time:%m-%d}") == ("01-10", "02-20")
    assert project.sql("stages-compared")["injected_m3"][0] == pytest.approx(5e-3 * 41 * 86400)


def test_a_catalogue_keeps_its_errors_and_its_padded_names(project):
    rows = "".join(f"00{i},2024-03-01T0{i}:00,107.5,-7.2,3,0.25,0.5\n" for i in (7, 8))
    project.import_(
        "events", written(project.folder, "events.csv", "id,time,lon,lat,depth_km,erh,erz\n" + rows)
    )
    errors = project.layer("events")[["horizontal_error_m", "absolute_vertical_error_m"]]
    assert errors.to_numpy().tolist() == [[250, 500]] * 2
    times = written(project.folder, "dt.cc", "# 7 8 0\nA 0.01 1 P\n")
    with pytest.raises(HypobaseError, match="fixes its columns and units"):
        project.import_("differential-times", times, units={"time": "ms"})
    project.import_("differential-times", times)
    assert project.layer("differential-times")["first_id"].tolist() == ["007"]


def test_a_crs_that_stretches_the_field_is_warned_of(new_project, caplog):
    project = new_project("EPSG:3857")
    project.import_(
        "stations", written(project.folder, "one.csv", "station,lon,lat,elevation_m\nA,10,60,0\n")
    )
    assert "stretches lengths here by 100%" in caplog.text


@pytest.mark.parametrize("code", [5513, 2065])
def test_a_crs_that_mirrors_the_map_is_refused(tmp_path, code):
    with pytest.raises(HypobaseError, match="mirror the map"):
        Project.init(tmp_path / "new", crs=code)


def test_stations_under_other_names_are_pointed_out(project, caplog):
    project.import_(
        "stations", written(project.folder, "a.csv", "sta,lon,lat,elev\nM06,107,-7,10\n")
    )
    project.import_(
        "picks",
        written(project.folder, "b.csv", "event,sta,phase,time\n1,ML06,P,2024-03-01T00:00:01.5\n"),
    )
    assert "Is ML06 the project's M06?" in caplog.text
