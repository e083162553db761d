"""Real well files: ICWallis's geothermal cookbook and well-test tutorial, and Utah FORGE."""

import pandas as pd
import pytest

from hypobase import HypobaseError


def test_a_survey_gives_its_published_vertical_depth(data, project):
    survey = data / "geothermal-wells" / "testdata-survey.csv"
    with pytest.raises(HypobaseError, match="--wellhead"):
        project.import_("wells", survey)
    project.import_(
        "wells",
        survey,
        well="W",
        wellhead=(776_000, 9_203_000, 1200),
        role="production",
        shoe_m=900,
    )
    well = project.sql("SELECT role, casing_shoe_m, vertical_depth_m FROM wells").iloc[0]
    assert well.tolist() == ["production", 900, pytest.approx(2124.9, abs=0.05)]
    ours, listed = project.layer("wells").iloc[-1], pd.read_csv(survey).iloc[-1]
    reach = abs(complex(ours["easting_m"] - 776_000, ours["northing_m"] - 9_203_000))
    assert reach == pytest.approx(
        abs(complex(listed["easting_m"], listed["northing_m"])), rel=0.002
    )


def test_a_log_in_feet_and_a_flow_series_in_a_workbook(data, project):
    folder = data / "geothermal-wells"
    project.import_("wells", folder / "FORGE-78B-32_sonic_7495-9540ft.las", well="78B-32")
    depths = project.sql("SELECT min(md_m), max(md_m) FROM well_logs").iloc[0]
    assert (depths / 0.3048).tolist() == pytest.approx([7493, 9543.25])
    project.import_("injection", folder / "Data-FlowRate.xlsx", well="78B-32")
    series, original = (
        project.layer("injection"),
        pd.read_excel(folder / "Data-FlowRate.xlsx", header=1, engine="openpyxl"),
    )
    assert series["time"][0] == pd.Timestamp("2020-12-10T17:00Z")
    assert (60 * series["rate_l_s"]).tolist() == pytest.approx(original.iloc[:, 1].tolist())
