"""The tables of pickers and associators, with the headers that those programs write."""

import numpy as np
import pytest

P, S = "2024-03-14T13:05:02.250000", "2024-03-14T13:05:03.500000"
TABLES = {
    "seisbench": (
        "station,time,probability,phase,start_time,end_time\n"
        f"ZZ.A1.,{P}Z,0.9,P,{P}Z,{S}Z\nZZ.A1.,{S}Z,0.6,S,{P}Z,{S}Z\n"
    ),
    "pyocto": (
        "event_idx,pick_idx,residual,station,time,probability,phase\n"
        "4,0,0.01,ZZ.A1.,1710421502.25,0.9,P\n4,1,0.02,ZZ.A1.,1710421503.5,0.6,S\n"
    ),
    "phasenet": (
        "station_id,phase_time,phase_score,phase_type,event_index,gamma_score\n"
        f"ZZ.A1..HH,{P},0.9,P,4,0.2\nZZ.A1..HH,{S},0.6,S,,\n"
    ),
    "eqtransformer": (
        "file_name,network,station,instrument_type,event_start_time,event_end_time,"
        "detection_probability,p_arrival_time,p_probability,p_uncertainty,p_snr,s_arrival_time,"
        f"s_probability,s_uncertainty,s_snr\nf,ZZ,A1 ,HH,{P},{S},0.99,{P},0.9,,20,{S},0.6,,6\n"
    ),
    "quakemigrate": (
        "Station,Phase,ModelledTime,PickTime,PickError,SNR\n"
        f"A1,P,{S}Z,{P}Z,0.02,5\nA1,S,{P}Z,{S}Z,0.04,3\nB2,P,{P}Z,-1,-1,-1\n"
    ),
}
EVENTS = {"pyocto": ["4", "4"], "phasenet": ["4", None], "quakemigrate": ["e9", "e9"]}


@pytest.mark.parametrize("program", TABLES)
def test_two_automatic_picks(reading, program):
    found = reading("picks", TABLES[program], "e9.picks")
    picks = found.table
    assert found.format == program
    assert (list(picks.station), list(picks.phase)) == (["A1", "A1"], ["P", "S"])
    assert list(picks.time) == [np.datetime64(P), np.datetime64(S)]
    assert list(picks.event_id) == EVENTS.get(program, [None, None])
    assert all(picks.picker)
    if program == "quakemigrate":
        assert list(picks.uncertainty) == [0.02, 0.04]
        assert "1 row with no pick" in found.warnings
    else:
        assert list(picks.weight) == [0.9, 0.6]


def test_pyoctos_picks_beside_their_events_keep_their_own_times(reading):
    header, *rows = TABLES["pyocto"].replace("time", "time_pick").splitlines()
    text = "".join([f"time,{header}\n", *(f"1710421501.0,{row}\n" for row in rows)])
    assert list(reading("picks", text).table.time) == [np.datetime64(P), np.datetime64(S)]


def test_an_event_that_quakemigrate_could_not_pick_is_passed_over(reading):
    header, *_, unpicked = TABLES["quakemigrate"].splitlines(keepends=True)
    found = reading("picks", header + unpicked)
    assert (found.tables, "1 row with no pick" in found.warnings) == ([], True)


def test_polarities_as_letters(reading):
    rows = f"A,{P},0.9,P,D\nB,{P},0.9,P,N\n"
    text = "station_id,phase_time,phase_score,phase_type,phase_polarity\n" + rows
    assert list(reading("picks", text).table.polarity) == ["down", None]
