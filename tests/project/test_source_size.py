"""Mw, peak motions and the law of ML in a project, from simulated files."""

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.core.inventory import Channel, Inventory, Network, Response, Station

from benchmarks.source_records import COUNTS_PER_M_S, DENSITY, VP, VS, Field, Kind
from hypobase import HypobaseError
from tests.helpers import hypobase, import_field, written
from tests.simulation import EPOCH, cloud, geographic, network, simulate

CENTRE = (107.0, -7.0)
EVENTS = 5


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A folder of a user's files, and the true events. They lie in the model's second layer."""
    folder = tmp_path_factory.mktemp("sources")
    field = Field(Kind(stations=6, mw=(1.2, 2.0)), 2001)
    quakes = [field.quake() for _ in range(EVENTS)]
    codes = [f"S{row}" for row in range(len(field.sensors))]
    gain = abs(field.sensor_gain(np.array(30.0)))
    response = Response.from_paz(
        [0j, 0j],
        list(field.poles),
        gain,
        30.0,
        "M/S",
        "COUNTS",
        30.0,
        normalization_factor=COUNTS_PER_M_S / gain,
    )
    stations = []
    for code, east, north in zip(codes, *geographic(field.sensors, CENTRE), strict=True):
        channels = [Channel(f"DP{c}", "", north, east, 0, 0, response=response) for c in "ZNE"]
        stations.append(Station(code, north, east, 0, channels=channels))
    Inventory([Network("XX", stations)]).write(str(folder / "stations.xml"), "STATIONXML")
    origins = EPOCH + np.arange(EVENTS) * np.timedelta64(60, "s")
    (folder / "records").mkdir()
    for event, quake in enumerate(quakes):
        start = obspy.UTCDateTime(str(origins[event])) + quake.start
        header = {"network": "XX", "sampling_rate": field.kind.rate, "starttime": start}
        obspy.Stream(
            obspy.Trace(counts, header | {"station": code, "channel": f"DP{c}"})
            for code, record in zip(codes, quake.counts, strict=True)
            for c, counts in zip("ZNE", record, strict=True)
        ).write(str(folder / "records" / f"{event}.mseed"), "MSEED")
    places = np.array([own.position for own in quakes])
    longitude, latitude = geographic(places, CENTRE)
    events = {"event_id": range(EVENTS), "time": np.datetime_as_string(origins), "magnitude": 9.0}
    events |= {"longitude": longitude, "latitude": latitude, "elevation_m": places[:, 2]}
    pd.DataFrame(events).to_csv(folder / "events.csv", index=False)
    layers = f"0,3,1.7\n0.02,{VP / 1000},{VS / 1000}\n9,7,4\n"
    written(folder, "velocity.csv", f"depth_km,vp_km_s,vs_km_s\n{layers}")
    return folder, quakes


@pytest.fixture
def recorded(project, files):
    names = {"stations": "stations.xml", "velocity": "velocity.csv", "events": "events.csv"}
    for kind, name in (names | {"waveforms": "records"}).items():
        project.import_(kind, files[0] / name)
    return project


def state(project):
    return project.status().set_index("item")["state"]["magnitudes"]


def test_responses_give_mw_and_peaks_and_leave_the_magnitude(recorded, files, tmp_path):
    quakes = files[1]
    with pytest.raises(HypobaseError, match="No event has an Mw"):
        recorded.figure("spectra", tmp_path / "none.png", of="0")
    local = recorded.magnitudes()
    found = recorded.layer("source-parameters")
    np.testing.assert_allclose(found["mw"], [own.mw for own in quakes], atol=0.1)
    np.testing.assert_allclose(found["corner_hz"], [own.corner for own in quakes], rtol=0.1)
    true = pd.Series([own.stress_drop / 1e6 for own in quakes])
    assert true.between(found["stress_drop_low_mpa"], found["stress_drop_high_mpa"]).all()
    np.testing.assert_allclose(found[["density_kg_m3", "vs_km_s"]], [[DENSITY, 2.89]] * 5, 1e-3)
    assert recorded.layer("events")["magnitude"].tolist() == local["magnitude"].tolist()

    peaks = np.abs([own.velocity for own in quakes[:1]]).max(axis=3)[0]
    motions = recorded.layer("ground-motions").query("event_id == '0'")
    np.testing.assert_allclose(motions["pgv_m_s"], peaks.max(axis=1), rtol=0.1)
    np.testing.assert_allclose(motions["horizontal_pgv_m_s"], peaks[:, 1:].prod(1) ** 0.5, rtol=0.1)

    hypobase("-C", recorded.folder, "figure", "spectra", tmp_path / "fit.svg", "--of", "0")
    drawn = (tmp_path / "fit.svg").read_text()
    assert f"Mw {found['mw'][0]:.2f}" in drawn
    assert drawn.count(": Mw ") == 1 + len(
        recorded.layer("station-spectra").query("event_id == '0'")
    )
    with pytest.raises(HypobaseError, match="Name an event that has an Mw"):
        recorded.figure("spectra", tmp_path / "none.png", of="nobody")


def test_settings_choose_mw_and_give_the_rock(recorded):
    recorded.magnitudes(prefer="Mw")
    first = recorded.layer("source-parameters")["mw"]
    events = recorded.layer("events")
    assert events["magnitude"].tolist() == first.tolist()
    assert set(events["magnitude_type"]) == set(events["magnitude_scale"]) == {"Mw"}

    # M₀ goes as ρ v³ / F.
    rock = {"density_kg_m3": DENSITY / 2, "vs_km_s": 2 * VS / 1000, "free_surface": 1}
    recorded.magnitudes(where="event_id = '1'", **rock)
    change = recorded.layer("source-parameters")["mw"] - first
    np.testing.assert_allclose(change, [0, np.log10(8) / 1.5, 0, 0, 0], atol=0.02)
    assert recorded.layer("events")["magnitude_type"].tolist() == ["Mw", "ML", "Mw", "Mw", "Mw"]

    assert "no event has one" in " ".join(
        recorded.magnitudes(spectra=False, prefer="Mw").attrs["warnings"]
    )
    assert recorded.layer("source-parameters").empty
    assert recorded.layer("ground-motions").empty


def test_mw_goes_stale_with_the_model_even_where_amplitudes_are_imported(recorded, tmp_path):
    rows = "".join(f"{event},S0,1\n" for event in range(EVENTS))
    file = written(tmp_path, "read.csv", f"event_id,station,amplitude_mm\n{rows}")
    recorded.import_("amplitudes", file)
    recorded.magnitudes()
    assert len(recorded.layer("source-parameters")) == EVENTS
    assert state(recorded) == "up to date"
    recorded.import_("velocity", written(tmp_path, "v.csv", "depth_km,vp_km_s,vs_km_s\n0,4,2.3\n"))
    assert state(recorded) == "stale"


@pytest.mark.parametrize(
    ("settings", "refusal"),
    [
        ({"vp_km_s": 3, "vs_km_s": 4}, "vs_km_s must be below vp_km_s"),
        ({"density_kg_m3": 2.5}, "density_kg_m3"),
        ({"mw_corrections": {"NONE": 0.1}}, "Unknown station in mw_corrections"),
    ],
)
def test_impossible_settings_are_refused(recorded, settings, refusal):
    with pytest.raises(HypobaseError, match=refusal):
        recorded.magnitudes(**settings)


def import_amplitudes(project, field, spreading):
    """Returns the true ML, for a law that meets Hutton and Boore's at 3 km."""
    random = np.random.default_rng(1)
    kilometres = field.exact[..., 0] * VP / 1000
    true = random.uniform(0, 2, len(kilometres))
    site = random.normal(0, 0.2, kilometres.shape[1])
    at_3_km = 1.11 * np.log10(3 / 100) + 0.00189 * (3 - 100) + 3
    logarithm = true[:, None] - at_3_km - spreading * np.log10(kilometres / 3) + site - site.mean()
    event, sensor = np.indices(logarithm.shape).reshape(2, -1)
    table = {"event_id": event, "station": field.stations.code[sensor]}
    table["amplitude_mm"] = 10 ** random.normal(logarithm.ravel(), 0.05)
    pd.DataFrame(table).to_csv(project.folder / "amplitudes.csv", index=False)
    project.import_("amplitudes", project.folder / "amplitudes.csv")
    return true


def test_a_trend_is_told_and_a_fitted_law_removes_it(project, tmp_path):
    field = simulate(network(8), cloud(150, size=1500))
    import_field(project, field, ("stations", "events"))
    true = import_amplitudes(project, field, 2.2)
    assert project.magnitudes()["caveat"].str.contains("Californian default").all()
    assert "leaves a trend with distance" in project.runs()["summary"].iloc[-1]
    law = project.layer("ml-law").iloc[0]
    rise = (1.11 - 2.2) * np.log10(law["farthest_m"] / law["nearest_m"])
    assert law["trend"] == pytest.approx(rise, abs=0.03)
    project.report(tmp_path / "report.html")
    assert "leaves a trend with distance" in (tmp_path / "report.html").read_text()

    found = project.magnitudes(law="fitted", reference_km=3)
    assert np.abs(found["magnitude"] - true).max() < 0.08
    assert found["caveat"].isna().all()
    law = project.layer("ml-law").iloc[0]
    assert law["spreading"] == pytest.approx(2.2, abs=2 * law["spreading_error"])

    again = project.magnitudes(**law[["spreading", "attenuation_per_km", "anchor"]])
    np.testing.assert_allclose(again["magnitude"], found["magnitude"], atol=0.011)
    assert abs(project.layer("ml-law")["trend"][0]) < 0.01
    assert "extrapolated to 17 km" in project.magnitudes(law="fitted")["caveat"][0]


def test_a_law_that_the_amplitudes_cannot_give_is_not_fitted(project):
    field = simulate(network(3), cloud(20))
    import_field(project, field, ("stations", "events"))
    import_amplitudes(project, field, 2.2)
    assert "No law of ML was fitted" in " ".join(project.magnitudes(law="fitted").attrs["warnings"])
    law = project.layer("ml-law").iloc[0]
    assert (law["law"], law["spreading"]) == ("default", 1.11)
    assert pd.isna(law["trend"])
    assert "not resolved" in law["caveat"]
