"""Placeholders and magnitude types, from a file to the layer of b-values."""

import numpy as np
import pandas as pd
import pytest

from hypobase.core.errors import HypobaseError
from tests.formats.reading import Reading
from tests.helpers import written


def catalogue(folder, **columns):
    size = len(columns["magnitude"])
    table = {
        "event_id": np.arange(size),
        "time": pd.date_range("2021-03-01", periods=size, freq="h"),
        "longitude": 107.0,
        "latitude": -7.0,
        "depth_km": 2.0,
    }
    pd.DataFrame(table | columns).to_csv(folder / "events.csv", index=False)
    return folder / "events.csv"


def test_placeholders_and_other_types_are_left_out_and_told(project, tmp_path):
    """Most rows are zeros, with a type of their own. ML has b = 1, and Md has 2."""
    random = np.random.default_rng(1)
    kind = random.permutation(np.repeat(["Ml", "md", "Unk"], [600, 200, 700]))
    sizes = (1.95 + random.exponential(np.where(kind == "Ml", 1, 0.5) / np.log(10))).round(1)
    project.import_("events", catalogue(tmp_path, magnitude=sizes * (kind != "Unk"), magType=kind))
    events = project.layer("events")
    assert set(events["magnitude_type"]) == {"catalogue"}
    assert events["magnitude_scale"].value_counts().to_dict() == {"ML": 600, "Md": 200}

    warnings = " ".join(project.magnitudes().attrs["warnings"])
    law = project.layer("b-values").iloc[0]
    assert law[["magnitude_type", "magnitude_scale"]].tolist() == ["catalogue", "ML"]
    assert law[["events", "placeholders", "other_types"]].tolist() == [600, 700, 200]
    assert law[["b_value", "b_positive"]].tolist() == pytest.approx([1, 1], abs=0.12)
    for text in (warnings, law["caveat"], project.runs()["summary"].iloc[-1]):
        assert "700 events of magnitude 0" in text
        assert "200 with the catalogue's Md" in text

    project.magnitudes(scale="MD")
    assert project.layer("b-values")["b_value"][0] == pytest.approx(2, abs=0.3)
    project.magnitudes(scale="all")
    assert "mixes magnitude types" in project.layer("b-values")["caveat"][0]
    with pytest.raises(HypobaseError, match="Mw"):
        project.magnitudes(scale="Mw")

    for name in ("out.csv", "out.xml"):
        project.export("events", tmp_path / name, where="event_id::int < 30")
        read = Reading(tmp_path / name, "events").table
        scales = events.set_index("event_id")["magnitude_scale"][read.event_id]
        assert read.magnitude_scale.tolist() == scales.to_numpy(object, na_value=None).tolist()


@pytest.mark.parametrize(
    ("header", "cells", "scale"),
    [
        ("Mw", "2", "Mw"),
        ("Magnitude (ML)", "2", "ML"),
        ("mag", "2", None),
        ("mag,Mag Type", "2,mB", "mB"),
        ("mag,magnitude_type", "2,d", "Md"),
        ("mag,magnitude_type", "2,catalogue", None),
    ],
)
def test_a_table_gives_its_scale(tmp_path, header, cells, scale):
    text = f"id,time,lon,lat,depth_km,{header}\n1,2021-03-01T00:00:00,107,-7,2,{cells}\n"
    assert Reading(written(tmp_path, "e.csv", text), "events").table.magnitude_scale[0] == scale


def test_bulletins_give_their_scales(data):
    path = data / "bmkg" / "seiscomp_2019-08_bmkg_arrival.txt"
    listed = {line.split()[0] for line in path.read_text().splitlines() if " preferred " in line}
    assert set(Reading(path, "events").table.magnitude_scale) == listed
