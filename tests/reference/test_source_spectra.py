"""Five events of a geothermal field, beside their author's moment magnitudes."""

import pandas as pd


def test_mw_from_resp_files_is_near_the_authors(data, new_project):
    folder = data / "source-spectra"
    project = new_project()
    for kind in ("stations", "velocity", "picks", "events"):
        project.import_(kind, folder / f"{kind}.csv")
    project.import_("responses", *sorted((folder / "responses").iterdir()))
    project.import_("waveforms", folder / "waveforms")
    project.magnitudes()
    found = project.layer("source-parameters").set_index("event_id")["mw"]
    published = pd.read_csv(folder / "expected" / "magnitudes.csv", dtype={"source_id": str})
    difference = found - published.set_index("source_id")["mw_average"]
    assert (difference.abs() < 0.25).sum() == 5
