"""Each input file of the reference data imports as it is, with the right counts."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.helpers import AXES
from tests.pick_scores import compare_real, strays

SUMATRA, RIDGECREST = "sumatra-geothermal/original/", "ridgecrest-synthetic/"
# The counts are those of the data's own description, or of their lines.
FILES = {
    "picks": {
        "alpine-fault/original/select.out": "50 events; 443 picks of 50 events; 241 amplitudes",
        "bmkg/repository_java_2016.txt": "712 events; 14,342 picks",
        "bmkg/seiscomp_2019-08_bmkg_arrival.txt": "197 events; 4,365 picks",
        "bmkg/sulawesi_2022-01.pha": "88 events; 2,230 picks",
        "calaveras/Calaveras.pha": "308 events; 13,769 picks",
        "gad/arrival.dat": "38 picks of 5 events",
        "gad/day1.dat": "56 picks",
        "hayward/El16.arc": "16 events; 861 picks",
        "hayward/El16.pha": "16 events; 563 picks",
        "hengill/picks.cnv": "91 events; 5,215 picks",
        "hengill/simulps/EQKS_P": "130 events; 3,773 picks",
        "ridgecrest-real/picks.csv": "37,500 picks of 2,935 events",
        "source-spectra/picks.csv": "104 picks of 5 events",
        RIDGECREST + "hypocenter.CNV": "1,000 events; 31,740 picks",
        RIDGECREST + "phase.csv": "31,740 picks of 1,000 events",
        "sumatra-geothermal/expected/nlloc_2023_09.hyp": "181 events; 2,952 picks",
        "sumatra-geothermal/picks.csv": "2,952 picks of 181 events",
        SUMATRA + "2023_09.obs": "2,952 picks of 181 events",
        SUMATRA + "2023_09.pha": "181 events; 2,952 picks",
        SUMATRA + "katalog_picking_sample_2023_09.xlsx": "2,952 picks of 181 events",
        SUMATRA + "seisgram-picks": "14 picks of 1 event",
    },
    "stations": {
        "alpine-fault/original/STATION0.HYP": "219 stations",
        "alpine-fault/stations.csv": "23 stations",
        "bardarbunga/stations.csv": "12 stations",
        "campi-flegrei/stations.csv": "51 stations",
        "hengill/simulps/STNS": "62 stations",
        "hengill/stations.sta": "73 stations",
        "ridgecrest-real/stations.csv": "40 stations",
        "source-spectra/stations.csv": "15 stations",
        "bmkg/bmkg_station_new.dat": "stations",
        "bmkg/katalog_sensor.tsv": "1,320 stations",
        "bmkg/lat_lon_station.csv": "438 stations",
        "*/station.sel": "(270|75) stations",
        "calaveras/station.dat": "1,961 stations",
        "hayward/station.dat": "1,961 stations",
        "gad/station.dat": "6 stations",
        RIDGECREST + "station.csv": "27 stations",
        RIDGECREST + "velest.sta": "27 stations",
        "sumatra-geothermal/stations.csv": "15 stations",
        SUMATRA + "sta*": "15 stations",
    },
    "events": {
        "ridgecrest-real/expected/correlation_catalogue.csv": "9,527 events",
        "source-spectra/events.csv": "5 events",
        "calaveras/event.*": "308 events",
        "hayward/event.*": "16 events",
        "northridge-polarities/events.csv": "24 events",
        RIDGECREST + "pre_cat.csv": "1,000 events",
    },
    "velocity": {
        "alpine-fault/original/STATION0.HYP": "4 layers",
        "alpine-fault/velocity.csv": "4 layers",
        "bardarbunga/velocity.csv": "16 layers",
        "hengill/model.mod": "19 layers",
        "hengill/uniform_ratio.csv": "19 layers",
        "ridgecrest-real/velocity.csv": "4 layers",
        "source-spectra/velocity.csv": "5 layers",
        "calaveras/hypoDD.inp*": "21 layers",
        "hayward/hypoDD.inp*": "10 layers",
        "gad/velocity.dat": "5 layers",
        RIDGECREST + "vel*.[cm][so][vd]": "10 layers",
        "sumatra-geothermal/**/velocity*": "13 layers",
    },
    "differential-times": {
        "calaveras/dt.cc": "99,774 correlation times",
        "calaveras/dt.ct": "66,456 differential times",
        "hayward/dt.cc": "20,065 correlation times",
        "hayward/dt.ct": "2,012 differential times",
    },
    "polarities": {
        "northridge-polarities/first_motions.csv": "1,039 first motions",
        "northridge-polarities/north1.phase": "24 events; 1,084 first motions",
    },
    "mechanisms": {
        "campi-flegrei/focal_mechanism.csv": "74 mechanisms",
        "gcmt/palu*.psmeca": "152 mechanisms",
        "gcmt/sarmi*.psmeca": "260 mechanisms",
        "gcmt/*.ndk": "(65|87|94|166) mechanisms",
        "geysers-mechanisms/*.?sv": "116 mechanisms",
        "west-bohemia/*.*": "167 mechanisms",
    },
    "wells": {
        "geothermal-wells/Data-Temp-Heating37days.csv": "3 curves.*282 samples",
        "geothermal-wells/*.las": "curves of well",
        "geothermal-wells/testdata-survey.csv": "1 well",
    },
    "responses": {"source-spectra/responses/*": "1 channel, 1 with a response"},
    "waveforms": {
        "alpine-fault/waveforms": "48 waveform files",
        "bardarbunga/waveforms": "27 waveform files",
        "source-spectra/waveforms": "195 waveform files",
    },
    "injection": {"geothermal-wells/Data-FlowRate.xlsx": "711 samples"},
}
OPTIONS = {
    RIDGECREST + "station.csv": {"units": {"elevation": "km"}},
    "geothermal-wells/testdata-survey.csv": {"wellhead": (101.1, -1.6, 1200)},
}


@pytest.fixture(scope="module")
def empty(new_project):
    return new_project("EPSG:32747")


@pytest.mark.parametrize(("kind", "name"), [(k, name) for k, own in FILES.items() for name in own])
def test_it_imports_with_the_right_counts(data, empty, kind, name):
    paths = sorted(data.glob(name))
    assert paths
    for path in paths:
        account = empty.import_(kind, path, dry_run=True, **OPTIONS.get(name, {}))
        assert re.search(rf"\b{FILES[kind][name]}", account.split("\n")[0])


def test_phasenets_picks_with_no_events_are_associated(data, new_project):
    project, folder = new_project(), data / "bardarbunga"
    for kind in ("stations", "velocity"):
        project.import_(kind, folder / f"{kind}.csv")
    project.import_("picks", folder / "phasenet_picks.csv")
    compared = compare_real(project.layer("picks"), folder)
    assert compared.matched.sum() >= 22
    assert len(compared.found) <= 29
    assert strays(project.locate()) == 0


def test_seisans_files_agree_with_the_tidy_ones(data, new_project):
    project, folder = new_project(), data / "alpine-fault"
    for kind, name in (
        ("stations", "STATION0.HYP"),
        ("velocity", "STATION0.HYP"),
        ("picks", "select.out"),
    ):
        project.import_(kind, folder / "original" / name)
    tidy = pd.read_csv(folder / "stations.csv", index_col="station")
    ours = project.layer("stations").set_index("station").loc[tidy.index, tidy.columns]
    np.testing.assert_allclose(ours, tidy, rtol=0, atol=1e-6)
    tidy = pd.read_csv(folder / "velocity.csv")[["depth_km", "vp_km_s"]]
    np.testing.assert_allclose(project.layer("velocity")[tidy.columns], tidy)
    for layer, keys in (
        ("events", ["time", "longitude", "latitude", "depth_km", "magnitude"]),
        ("picks", ["time", "station", "phase"]),
    ):
        tidy = pd.read_csv(folder / "expected" / f"{layer}.csv", parse_dates=["time"])
        theirs, ours = (
            set(own[keys].round(dict.fromkeys(keys[1:], 6)).itertuples(index=False))
            for own in (tidy, project.layer(layer))
        )
        assert theirs <= ours


def test_the_same_picks_in_five_formats_locate_alike(data, new_project, tmp_path):
    folder, found = data / "sumatra-geothermal", []
    # The .obs calls the stations as NonLinLoc's own list does, and it and the .hyp state errors.
    for picks, stations, model in (
        ("picks.csv", "stations.csv", "velocity.csv"),
        ("original/katalog_picking_sample_2023_09.xlsx", "stations.csv", "velocity.csv"),
        ("original/2023_09.pha", "stations.csv", "original/velocity_nlloc_layers.txt"),
        ("original/2023_09.obs", "original/stasiun_SEML_after_Des.txt", "velocity.csv"),
        ("expected/nlloc_2023_09.hyp", "stations.csv", "velocity.csv"),
    ):
        project = new_project("EPSG:32747")
        for kind, name in (("stations", stations), ("velocity", model), ("picks", picks)):
            project.import_(kind, folder / name)
        found.append(project.locate().sort_values("time")[AXES].to_numpy())
    apart = np.median(np.linalg.norm(np.diff(found, axis=0), axis=2), axis=1)
    print(apart)
    assert apart[0] < 0.1 > apart[1]
    assert apart[3] < 5


def test_an_archive_and_its_pha_agree(data, new_project):
    tables = []
    for name in ("El16.arc", "El16.pha"):
        (project := new_project()).import_("stations", data / "hayward" / "station.dat")
        project.import_("picks", data / "hayward" / name)
        tables.append([project.layer(layer) for layer in ("events", "picks")])
    columns = ["event_id", "time", "longitude", "latitude", "depth_km"]
    pd.testing.assert_frame_equal(tables[0][0][columns], tables[1][0][columns], atol=1e-4, rtol=0)
    # The .pha joins network and station, which the archive keeps apart for an unknown station.
    for _, picks in tables:
        picks["station"] = picks["station"].str[-3:]
    both = tables[1][1].merge(
        tables[0][1].drop_duplicates(["event_id", "station", "phase", "time"]),
        on=["event_id", "station", "phase", "time"],
    )
    assert len(both) == len(tables[1][1])


def test_a_hash_file_gives_the_published_angles(data, new_project):
    (project := new_project()).import_(
        "polarities", data / "northridge-polarities" / "north1.phase"
    )
    theirs = pd.read_csv(
        data / "northridge-polarities" / "first_motions.csv", dtype={"event_id": str}
    )
    key = ["event_id", "station", "azimuth_deg", "takeoff_deg"]
    theirs["polarity"] = np.where(
        theirs["polarity"] * (1 - 2 * theirs["was_reversed"]) > 0, "up", "down"
    )
    ours = project.layer("polarities")[[*key, "polarity"]].drop_duplicates()
    assert len(theirs.astype(dict.fromkeys(key[2:], float)).merge(ours)) == 1039
