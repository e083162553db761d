import numpy as np
import pytest

from hypobase.core.errors import InputError
from hypobase.formats.hypodd import control, differences, events, phases
from hypobase.formats.source import ReadOptions, Source
from tests.helpers import written

HEADER = "# 2019 12 31 23 59 60.00 -7.2 107.5 2.5 {} 0.1 0.2 0.0 17\n"
CONTROL = """hypoDD_2
* IDAT is below

dt.ct
event.sel
station.sel

out.reloc



2 1 200
4 8 -999 150 -999
1 1 0 1
3 -9 -9 -9 -9 1 0.5 0.2 4 20 a remark
{model}
0
007 12
"""


def source(tmp_path, text, **options):
    return Source(written(tmp_path, "input.txt", text), ReadOptions(**options))


@pytest.mark.parametrize(
    ("text", "magnitude"), [("NaN", np.nan), ("", np.nan), ("0.0", 0), ("-1.2", -1.2)]
)
def test_second_60_is_the_next_minute_and_a_missing_magnitude_is_unknown(tmp_path, text, magnitude):
    catalogue, picks = (
        r.table for r in phases.read(source(tmp_path, HEADER.format(text) + "NA 1.25 -0.5 P\n"))
    )
    assert catalogue.time[0] == np.datetime64("2020-01-01T00:00:00")
    np.testing.assert_equal(
        [catalogue.magnitude[0], catalogue.elevation[0], catalogue.rms[0]],
        [magnitude, -2500, np.nan],
    )
    assert (picks.station[0], picks.weight[0], picks.time[0]) == (
        "NA",
        0.5,
        np.datetime64("2020-01-01T00:00:01.25"),
    )


def test_depths_from_another_datum(tmp_path):
    catalogue = phases.read(source(tmp_path, HEADER.format(1), depth_datum_m=2000))[0].table
    assert catalogue.elevation[0] == -500


def test_event_file_with_a_short_time_round_trips(tmp_path):
    line = (
        "19840425     44944   37.2922  -121.6662      6.610   1.20    0.28    0.80   0.02      "
        "17496\n"
    )
    catalogue = events.read(source(tmp_path, line))[0].table
    assert catalogue.time[0] == np.datetime64("1984-04-25T00:04:49.44")
    assert events.event_text(catalogue) == line


def test_differential_times_are_first_less_second_less_the_correction(tmp_path):
    text = "# 1 2 0.05\nA 0.25 0.9 P\n#3 4 -999\nA 0.1 1 S\n# 5 6\nB 2.5 2.75 0.5 S\n"
    file = source(tmp_path, text)
    times = differences.read(file)[0].table
    assert (times.difference.tolist(), times.correlated.tolist()) == ([0.2, -0.25], [True, False])
    assert "1 time whose origin time correction is -999" in file.warnings[0]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (phases.read, HEADER.format(1) + "A 1.2 1 P\nB x 1 P\n", "line 3: the travel time 'x'"),
        (phases.read, "A 1.2 1 P\n", "line 1: expected station"),
        (phases.read, HEADER.format(1).replace(" 12 ", " 13 "), "line 1: 2019-13-31 is not a date"),
        (
            phases.read,
            HEADER.format(1) + HEADER.format(1).replace("2.5", "3"),
            "line 2: event 17 is also on line 1",
        ),
        (differences.read, "# 1 2 0\nA 0.1 1 X\n", "line 2: expected a station"),
        (control.read_control, CONTROL.format(model="9"), "line 16: IMOD 9 is not supported"),
        (control.read_control, CONTROL.format(model="4"), "line 16: IMOD 4 is not supported"),
        (control.read_control, CONTROL[:70], "line 12: expected 3 values: IDAT"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(source(tmp_path, text))


def test_a_dash_after_the_results_name_and_a_flag_after_an_event(tmp_path):
    text = CONTROL.format(model="1\n0 -9\n4 -9\n2 -9").replace("out.reloc", "out.reloc-")
    assert control.read_control(source(tmp_path, text)).files["reloc"] == "out.reloc"
    line = "20240301 10000025 -7.2 107.5 2.5 1.3 0.1 0.2 0.05 17 {}\n"
    (rows,) = events.read(source(tmp_path, line.format(0)), fixing=True)
    assert list(rows.table.event_id) == ["17"]
    with pytest.raises(InputError, match="holding an event fixed is not supported"):
        events.read(source(tmp_path, line.format(1)), fixing=True)


@pytest.mark.parametrize(
    ("model", "vs"),
    [
        ("0\n2 2.0\n0\n3\n4 6", [2000, 3000]),
        ("1\n0 3 -9\n4 6 -9\n2 1.5 -9", [2000, 4000]),
        ("5\n0 3\n4 6\n1.6 2", [2500]),
    ],
)
def test_control_file_with_blank_names_and_each_model(tmp_path, model, vs):
    read = control.read_control(source(tmp_path, CONTROL.format(model=model)))
    assert [name for name in read.files.values() if name] == [
        "dt.ct",
        "event.sel",
        "station.sel",
        "out.reloc",
    ]
    assert read.model.table.vs.tolist() == vs
    assert read.sensors_below_datum == model.startswith("5")
    schedule = read.schedule
    assert (schedule.use_correlated, schedule.phases, schedule.cluster_links) == (False, (0,), 8)
    assert (schedule.from_centroid, schedule.undamped, schedule.remove_airquakes) == (
        True,
        True,
        False,
    )
    assert (schedule.max_pair_distance, schedule.max_gap, schedule.event_ids) == (
        150_000,
        np.inf,
        ("7", "12"),
    )
    assert (schedule.sets[0].picked.residual_cutoff, schedule.sets[0].picked.max_separation) == (
        0.2,
        4000,
    )
