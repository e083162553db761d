"""The formats of the programs that we replace, against ObsPy's writers and readers."""

import contextlib
import warnings
from importlib.resources import files

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.core import event as q
from obspy.core.inventory import Channel, Inventory, Network, Station

from hypobase import HypobaseError
from hypobase.core.frame import Frame
from hypobase.formats.recognition import reader_for
from hypobase.formats.source import LONGEST_LINE, ReadOptions, Source
from tests.formats.texts import TEXTS

ORIGIN = obspy.UTCDateTime("2023-12-31T23:59:57.25")
PICKS = [("AB1", "P", 1.52), ("AB1", "S", 2.85), ("CD22", "P", 3.4), ("CD22", "S", 5.91)]


def read(path, kind, expected=None, **options):
    source = Source(path, ReadOptions(**{"frame": Frame(32748)} | options))
    reader = reader_for(kind, source)
    assert expected in (None, reader.name)
    return [rows.table for rows in reader.read(source)]


def catalog():
    picks = [
        q.Pick(
            time=ORIGIN + late,
            time_errors=q.QuantityError(0.02),
            phase_hint=phase,
            waveform_id=q.WaveformStreamID("XX", station, "", "HHZ"),
            polarity="negative" if phase == "P" else None,
            onset="impulsive",
            evaluation_mode="manual",
        )
        for station, phase, late in PICKS
    ]
    arrivals = [
        q.Arrival(pick_id=pick.resource_id, phase=pick.phase_hint, time_weight=1) for pick in picks
    ]
    origin = q.Origin(time=ORIGIN, longitude=107.5, latitude=-7.25, depth=2500, arrivals=arrivals)
    sizes = [q.Magnitude(mag=1.3, magnitude_type="ML", origin_id=origin.resource_id)]
    return q.Catalog(
        [q.Event(resource_id="smi:a/b/ev1", picks=picks, origins=[origin], magnitudes=sizes)]
    )


def inventory():
    channels = [Channel("HHZ", "", -7.2, 107.5, 1250, 0, start_date=ORIGIN - 1e7, sample_rate=100)]
    return Inventory([Network("XX", [Station("AB1", -7.2, 107.5, 1250, channels=channels)])])


def by_obspy(folder, thing, layout, **options):
    with warnings.catch_warnings(action="ignore"):
        thing.write(str(folder / layout), layout, **options)
    return folder / layout


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    found = {
        ("picks", "quakeml"): by_obspy(folder, catalog(), "QUAKEML"),
        ("picks", "nonlinloc"): by_obspy(folder, catalog(), "NLLOC_OBS"),
        ("picks", "velest"): by_obspy(folder, catalog(), "CNV"),
        ("picks", "nordic"): by_obspy(folder, catalog(), "NORDIC"),
        ("picks", "scml"): by_obspy(folder, catalog(), "SCML"),
        ("stations", "stationxml"): by_obspy(folder, inventory(), "STATIONXML"),
        ("stations", "fdsn"): by_obspy(folder, inventory(), "STATIONTXT"),
    }
    for key, text in TEXTS.items():
        (found.setdefault(key, folder / "-".join(key))).write_text(text)
    return found


NAMES = {
    "picks": ["quakeml", "nonlinloc", "velest", "nordic", "scml"],
    "stations": ["stationxml", "fdsn"],
    "velocity": [],
    "events": [],
}
for _kind, _name in TEXTS:
    NAMES[_kind].append(_name)
SAVED = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
}


@pytest.fixture(params=SAVED)
def saved(request, samples, tmp_path):
    def save(kind, name):
        (tmp_path / "file").write_bytes(SAVED[request.param](samples[kind, name].read_text()))
        return read(tmp_path / "file", kind, name)

    return save


@pytest.mark.parametrize("name", NAMES["picks"])
def test_one_event_over_midnight_in_each_format(saved, name):
    *events, picks = saved("picks", name)
    late = (picks.time - np.datetime64(ORIGIN.datetime)) / np.timedelta64(1, "s")
    assert sorted(zip(picks.station, picks.phase, late.round(6), strict=True)) == PICKS
    assert len(set(picks.event_id)) == 1
    assert name == "velest" or list(picks.polarity[picks.phase == "P"]) == ["down"] * 2
    assert len(events) == (name not in ("gad", "nonlinloc", "hypo71"))
    for own in events:
        assert (own.event_id[0], own.time[0]) == (picks.event_id[0], np.datetime64(ORIGIN.datetime))
        assert (own.longitude[0], own.latitude[0], own.elevation[0], own.magnitude[0]) == (
            107.5,
            -7.25,
            -2500,
            1.3,
        )
    if name == "hypoinverse":
        assert (picks.event_id[0], list(picks.weight)) == ("ev1", [1, 1, 0.5, 0])


@pytest.mark.parametrize("name", NAMES["stations"])
def test_one_station_in_each_format(saved, name):
    stations = saved("stations", name)[-1]
    assert (list(stations.code), stations.elevation[0]) == (["AB1"], 1250)
    np.testing.assert_allclose([*stations.longitude, *stations.latitude], [107.5, -7.2], atol=1e-3)


@pytest.mark.parametrize("name", NAMES["velocity"])
def test_one_model_in_each_format(saved, name):
    assert np.array(list(saved("velocity", name)[0].columns().values())).tolist() == [
        [0, -1500],
        [4000, 5000],
        [2300, 2900],
    ]


@pytest.mark.parametrize("name", NAMES["events"])
def test_one_origin_in_each_format(saved, name):
    (own,) = saved("events", name)
    assert list(own.time) == [np.datetime64(ORIGIN.datetime)]
    assert (*own.longitude, *own.latitude, *own.elevation, *own.magnitude) == (
        107.5,
        -7.25,
        -2500,
        1.3,
    )


def test_the_catalogues_of_fdsn_and_usgs(saved, tmp_path):
    (tmp_path / "usgs").write_text(
        "time,latitude,longitude,depth,mag,magType,nst,gap,dmin,rms,net,id,updated,place,type\n"
        "2023-12-31T23:59:57.250Z,-7.25,107.5,2.5,1.3,ml,,,,0.1,us,ev1,"
        '2024-01-02T00:00:00Z,"9 km S of X, Y",earthquake\n'
    )
    for (events,) in (saved("events", "fdsn"), read(tmp_path / "usgs", "events", "fdsn")):
        assert (events.event_id[0], events.elevation[0], events.magnitude[0]) == ("ev1", -2500, 1.3)


def test_a_gradient_keeps_its_travel_time(tmp_path):
    (tmp_path / "m").write_text("LAYER 0 3.0 0.5 1.7 0.3 2.7 0\nLAYER 4 6.0 0 3.5 0 2.7 0\n")
    (model,) = read(tmp_path / "m", "velocity")
    assert (-np.diff(model.top) / model.vp[:-1]).sum() == pytest.approx(
        np.log(5 / 3) / 0.5, rel=1e-3
    )


def test_a_local_grid_needs_its_origin(tmp_path):
    (tmp_path / "s").write_text("GTSRCE A XYZ 0 11.0596 0 0.1\n")
    with pytest.raises(HypobaseError, match=r"line 1.*--origin"):
        read(tmp_path / "s", "stations")
    (stations,) = read(tmp_path / "s", "stations", origin=(107.5, -7.2))
    np.testing.assert_allclose([*stations.longitude, *stations.latitude], [107.5, -7.1], atol=1e-5)


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("nlloc", "nlloc.hyp"),
        ("nlloc", "nlloc_v7.hyp"),
        ("nordic", "01-0411-15L.S201309"),
        ("nordic", "03-0345-23L.S202101"),
        ("nordic", "select.out"),
    ],
)
def test_the_real_files_that_obspy_installs(folder, name):
    path = files(f"obspy.io.{folder}") / "tests" / "data" / name
    with warnings.catch_warnings(action="ignore"):
        theirs = obspy.read_events(str(path))
    events, picks, *_ = read(path, "picks")
    np.testing.assert_allclose(events.latitude, [own.origins[0].latitude for own in theirs])
    np.testing.assert_allclose(-events.elevation, [own.origins[0].depth for own in theirs])
    arrived = [
        pick.time.datetime
        for own in theirs
        for pick in own.picks
        if (pick.phase_hint or "-")[0] in "PS"
    ]
    assert picks.time.tolist() == arrived


@pytest.mark.parametrize(("kind", "name"), [(kind, n) for kind, own in NAMES.items() for n in own])
@settings(max_examples=100)
@given(data=st.data())
def test_damaged_text_meets_only_our_own_error(samples, tmp_path_factory, kind, name, data):
    text = samples[kind, name].read_text()
    scraps = st.sampled_from(
        ["", "\n", " ", "-", "9" * 22, "nan", "1e400", ".", "<", "é", "*", "0", ","]
    )
    for _ in range(data.draw(st.integers(1, 3))):
        begin = data.draw(st.integers(0, len(text)))
        text = (
            text[:begin]
            + data.draw(scraps)
            + text[begin + data.draw(st.sampled_from([0, 1, 3, 12, 9999])) :]
        )
    (path := tmp_path_factory.getbasetemp() / "damaged").write_text(text, encoding="utf-8")
    for forced in (None, name):
        source = Source(path, ReadOptions(frame=Frame(32748)))
        with contextlib.suppress(HypobaseError):
            assert all(
                len(rows.table) == len(rows.lines)
                for rows in reader_for(kind, source, forced).read(source)
            )


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("picks", '<?xml version="1.0"?><!DOCTYPE q [<!ENTITY a "b">]><quakeml/>', "entities"),
        ("stations", '<!DOCTYPE q [<!ENTITY a SYSTEM "other">]><FDSNStationXML/>', "entities"),
        ("stations", "station,lon,lat\n" + "x" * 3 * LONGEST_LINE, "line 2.*limit"),
    ],
    ids=["entity", "outer entity", "long line"],
)
def test_limits_are_refused(tmp_path, kind, text, cause):
    (tmp_path / "file").write_text(text)
    with pytest.raises(HypobaseError, match=cause):
        read(tmp_path / "file", kind)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "file").open("wb") as file:
        file.truncate(5 * 2**30)
    with pytest.raises(HypobaseError, match="4 GiB"):
        read(tmp_path / "file", "picks")
