"""``hypobase.methods``: a simulation's truth and a project's results, with no database."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from hypobase import HypobaseError, methods
from hypobase.core.orientation import angle_between, direction_of
from tests.helpers import misses, write_field
from tests.processing.test_faults import events_on
from tests.processing.test_tectonics import radiation
from tests.simulation import VP, VS, network, simulate

CENTRE = (21.1, 64.0)
CRS = "EPSG:32633"
"""There its north and true north differ by over 5°."""
FAULTS = [((0, 0, -2000), 20, 60), ((1500, 300, -2000), 110, 85)]
RAKES = [-90, 10]
SOURCES = events_on(FAULTS, np.random.default_rng(0), 40, 8.0, 0.0)
SENSORS = network(14)
FIELD = simulate(SENSORS, SOURCES, (0.002, 0.004), centre=CENTRE)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    write_field(folder, FIELD)
    found = {file.stem: pd.read_csv(file) for file in folder.glob("*.csv")}
    own = FIELD.arrivals
    east, north, up = (SENSORS[own.sensor] - SOURCES[own.event]).T
    planes = np.array([[*fault[1:], rake] for fault, rake in zip(FAULTS, RAKES, strict=True)])
    azimuth = np.degrees(np.arctan2(east, north))
    takeoff = np.degrees(np.arctan2(np.hypot(east, north), -up))
    amplitude = radiation(*planes[own.event // 40].T, azimuth, takeoff)
    found["picks"]["polarity"] = np.where(own.phase == 0, np.where(amplitude > 0, "U", "D"), "")
    rays = found["picks"].assign(azimuth_deg=azimuth % 360, takeoff_deg=takeoff)
    found["polarities"] = rays.query("phase == 'P'").drop(columns=["phase", "time"])
    return found


@pytest.fixture(scope="module")
def given(tables):
    return tables["picks"], tables["stations"], tables["velocity"]


@pytest.fixture(scope="module")
def twin(new_project, tables):
    """The tests take it through the steps in order."""
    project = new_project(CRS)
    for kind in ("stations", "velocity", "picks"):
        project.import_(kind, tables[kind])
    project.locate()
    return project


@pytest.fixture(scope="module")
def located(given):
    return methods.locate(*given, crs=CRS)


@pytest.fixture(scope="module")
def relocated(located, given, twin):
    twin.relocate()
    return methods.relocate(located, *given, crs=CRS)


def assert_same(table, layer, own=(), atol=1e-4):
    """Every column but its ``own`` is one of the layer's, with the layer's values."""
    names = [name for name in table if name not in own]
    pd.testing.assert_frame_equal(
        table[names], layer[names].reset_index(drop=True), check_dtype=False, rtol=1e-6, atol=atol
    )


def test_locate(located, twin):
    assert np.median(misses(located, FIELD)) < 20
    run = twin.runs().query("step == 'locate'")["id"].iloc[0]
    assert_same(located, twin.layer("events", run=run))


def test_relocate(relocated, twin):
    assert relocated["relocated"].all()
    assert_same(relocated, twin.layer("events"), atol=0.01)


def test_correlation_times_sharpen_the_offsets(located, given):
    first, second, sensor, phase = np.indices((40, 40, 14, 2)).reshape(4, -1)
    late = (located["time"].dt.tz_convert(None) - FIELD.truth.time).dt.total_seconds().to_numpy()
    travel = FIELD.exact - late[:, None, None]
    times = pd.DataFrame(
        {
            "first_id": first,
            "second_id": second,
            "station": FIELD.stations.code[sensor],
            "phase": np.array(["P", "S"])[phase],
            "difference_s": travel[first, sensor, phase] - travel[second, sensor, phase],
        }
    ).query("0 < second_id - first_id < 6")

    def scatter(events):
        error = events["elevation_m"][:40] - SOURCES[:40, 2]
        return error.std()

    assert scatter(methods.relocate(located, *given, differential_times=times)) < 0.3 * scatter(
        located
    )
    with pytest.raises(HypobaseError, match=f"row {times.index[0]}: the phase"):
        methods.relocate(located, *given, differential_times=times.assign(phase="Lg"))


def test_an_event_with_no_picks_keeps_its_position(located, given):
    picks, *rest = given
    found = methods.relocate(located, picks.query("event_id != 3"), *rest)
    assert found["relocated"].tolist() == [row != 3 for row in range(80)]
    assert found.loc[3, "elevation_m"] == pytest.approx(located.loc[3, "elevation_m"], abs=1e-3)
    assert list(found.attrs["left_out"]) == ["3"]


def test_wadati(tables, twin):
    fits = methods.wadati(tables["picks"])
    assert fits["vp_vs"].median() == pytest.approx(VP / VS, abs=0.005)
    assert_same(fits, twin.vpvs(method="wadati"))


def test_faults(relocated, twin):
    planes = methods.faults(relocated, crs=CRS)
    found = planes.sort_values("strike")
    np.testing.assert_allclose(found[["strike", "dip"]], [[20, 60], [110, 85]], atol=2)
    assert np.mean(np.array(found["event_ids"].iloc[0], int) < 40) > 0.95
    assert_same(planes, twin.faults(), own=["event_ids"], atol=0.01)


def test_mechanisms_from_picks_or_from_rays(relocated, tables, given, twin):
    picks, *rest = given
    solved = methods.mechanisms(picks, relocated, *rest)
    stored = twin.mechanisms(composites="never")
    by_event = stored.sort_values("event_id", key=lambda own: own.astype(int), kind="stable")
    assert_same(solved, by_event, atol=0.01)
    for found in (solved, methods.mechanisms(tables["polarities"])):
        plunge = found.query("preferred")["p_plunge"].to_numpy()
        assert np.median(plunge[:40]) > 60
        assert np.median(plunge[40:]) < 20


def test_stress_from_polarities(relocated, given, twin):
    picks, *rest = given
    settings = {"bootstraps": 50, "realisations": 20}
    found = methods.stress_from_polarities(picks, relocated, *rest, **settings)
    stored = twin.stress(method="polarities", **settings)
    # Rays that differ by 1e-6° lead a Markov chain apart, so they agree to its sampling error.
    assert_same(found[["mechanisms", "shmax_azimuth", "s3_azimuth", "s3_plunge"]], stored, atol=2)
    # σ1 is not resolved, and its sampling error is as much greater as its limits are.
    first = (direction_of(*own.loc[0, ["s1_azimuth", "s1_plunge"]]) for own in (found, stored))
    assert angle_between(*first) < stored.loc[0, "s1_error_deg"] / 3
    assert "Not resolved: σ1" in found.loc[0, "caveat"]
    assert "only one or two fault orientations" in found.loc[0, "caveat"]


def test_stress_from_mechanisms(new_project):
    random = np.random.default_rng(0)
    strike = 20 + 180 * random.integers(2, size=60) + random.normal(0, 20, 60)
    dip = random.normal(60, 6, 60)
    # The shear traction of σ1 = 1 down, σ2 = 0.5 towards 20° and σ3 = 0, along strike and up dip.
    turn = np.radians(strike - 20)
    along = 0.5 * np.sin(turn) * np.cos(turn)
    up_dip = np.cos(np.radians(dip)) * (0.5 * np.sin(turn) ** 2 - 1)
    rake = np.degrees(np.arctan2(up_dip, along))
    normal_faults = pd.DataFrame({"strike": strike, "dip": dip, "rake": rake})
    found = methods.stress(normal_faults)
    assert found.loc[0, "s1_plunge"] > 85
    assert found.loc[0, "s3_azimuth"] % 180 == pytest.approx(110, abs=2)
    project = new_project()
    project.import_("mechanisms", normal_faults)
    assert_same(found, project.stress())
    graded = normal_faults.assign(quality=["A", "D"] * 30, preferred=np.arange(60) >= 10)
    assert methods.stress(graded, worst_quality="B").loc[0, "mechanisms"] == 25


def test_nothing_is_dropped_in_silence(given):
    picks, stations, velocity = given
    picks = picks.query("event_id < 3 or (event_id == 3 and station == 'S00')")
    found = methods.locate(picks, stations[:-1], velocity)
    assert len(found) == 3
    assert list(found.attrs["left_out"]) == ["3"]
    assert any("6 picks" in own and "S13" in own for own in found.attrs["warnings"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"min_station": 4}, "Unknown setting of locate 'min_station'"),
        ({"margin_km": 4}, "Unknown setting"),
        ({"min_stations": 1}, "min_stations = 1"),
        ({"method": "fast"}, "geiger, grid, circles"),
        ({"velocity": pd.DataFrame({"depth_km": [0], "vp_km_s": [5]})}, "Vp alone"),
        ({"stations": "stations.csv"}, "str cannot be read"),
    ],
)
def test_bad_input_is_refused(tables, change, cause):
    given = {kind: tables[kind] for kind in ("picks", "stations", "velocity")}
    with pytest.raises(HypobaseError, match=cause):
        methods.locate(**given | change)


def test_no_database_is_needed(tmp_path):
    write_field(tmp_path, FIELD)
    script = (
        "import sys; sys.modules['psycopg2'] = sys.modules['sqlalchemy'] = None\n"
        "import pandas as pd; from hypobase import methods\n"
        "tables = (pd.read_csv(f'{own}.csv') for own in ('picks', 'stations', 'velocity'))\n"
        "print(len(methods.locate(*tables)))"
    )
    bare = os.environ | {"HYPOBASE_POSTGRES_BIN": str(tmp_path)}
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=bare) == b"80\n"
    )


def test_a_station_has_one_position_at_a_time(given):
    picks, stations, velocity = given
    picks = picks.query("event_id < 3")
    assert len(methods.locate(picks, pd.concat([stations, stations[:1]]), velocity)) == 3
    moved = stations[:1].assign(elevation_m=500.0)
    with pytest.raises(HypobaseError, match="S00"):
        methods.locate(picks, pd.concat([stations, moved]), velocity)


def test_an_analysts_pick_replaces_an_automatic_one(given):
    picks, *rest = given
    picks = picks.query("event_id < 3")
    late = (pd.to_datetime(picks["time"]) + pd.Timedelta("0.3s")).astype(str)
    both = pd.concat([picks.assign(time=late, picker="phasenet")[:5], picks])
    found = methods.locate(both, *rest)
    assert any("5 automatic picks" in own for own in found.attrs["warnings"])
    pd.testing.assert_frame_equal(found, methods.locate(picks, *rest))


def test_two_polarities_of_one_station_are_refused(tables):
    polarities = tables["polarities"].query("event_id == 0")
    opposite = polarities[:1].assign(polarity=lambda own: own["polarity"].map({"U": "D", "D": "U"}))
    with pytest.raises(HypobaseError, match="S00 twice for the event 0"):
        methods.mechanisms(pd.concat([polarities, opposite]))
