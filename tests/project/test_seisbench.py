"""``pick --method seisbench``, with PhaseNet's published weights."""

import json
import os
import shutil
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from hypobase import HypobaseError
from hypobase.formats.phase_models import load_model
from hypobase.processing.waveforms.neural import suited_rate
from tests.helpers import import_field
from tests.pick_scores import compare_real, import_real, strays
from tests.records import pick_errors, polarity, swarm, write_continuous


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """SeisBench's own folder. Its server is a folder that is not there, so nothing is fetched."""
    if not find_spec("seisbench"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("first: make seisbench")
    folder = tmp_path_factory.mktemp("seisbench")
    config = {"dimension_order": "NCW", "component_order": "ZNE"}
    (folder / "config.json").write_text(json.dumps({**config, "remote_root": f"file://{folder}/"}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SEISBENCH_CACHE_ROOT", str(folder))
        import seisbench

        assert seisbench.remote_root.startswith("file:")
    return folder


@pytest.fixture
def recorded(project, tmp_path):
    field = swarm(6, 120, size=150.0)
    import_field(project, field, ("stations", "velocity"))
    write_continuous(tmp_path / "sds", field, 120)
    project.import_("waveforms", tmp_path / "sds")
    return project, field


def test_phasenet_finds_the_volcanic_swarm(cache, data, new_project):
    project = import_real(new_project(), data / "bardarbunga")
    picks = project.pick(method="seisbench", weights=str(data / "phasenet" / "original"))
    compared = compare_real(picks, data / "bardarbunga")
    assert compared.matched.sum() >= 26
    assert min(compared.share(0), compared.share(1)) > 0.8
    assert strays(project.locate()) <= 2


def test_its_picks_are_stored_like_ours_and_go_stale_with_its_weights(cache, data, recorded):
    project, field = recorded
    own = shutil.copytree(data / "phasenet", project.folder / "nn", copy_function=shutil.copyfile)
    own.chmod(0o755)
    (project.folder / "hypobase.toml").write_text('[pick]\nmethod = "seisbench"\nweights = "nn"\n')
    picks = project.pick()
    assert "by PhaseNet (original)" in project.runs()["summary"].iloc[-1]
    assert picks["event_id"].nunique() == len(project.layer("detections")) == 6
    assert np.mean(np.abs(pick_errors(picks, field)) < 0.04) > 0.9
    first = picks.dropna(subset="polarity")
    assert len(first) > 30
    true = polarity(first["station"].str[1:].astype(int))
    assert np.mean((first["polarity"] == "up") == (true > 0)) > 0.95

    assert project.status().set_index("item").loc["pick", "state"] == "up to date"
    (own / "original.json").write_text((own / "original.json").read_text() + "\n")
    assert project.status().set_index("item").loc["pick", "state"] == "stale"


def test_weights_load_by_name_and_any_model_from_its_files(cache, data, tmp_path):
    from seisbench import models

    (known := cache / "models" / "v3" / "phasenet").mkdir(parents=True)
    for suffix in ("pt", "json"):
        shutil.copyfile(data / "phasenet" / f"original.{suffix}", known / f"kept.{suffix}.v1")
    assert load_model("phasenet", "kept", tmp_path).name == "PhaseNet (kept)"
    assert load_model(None, str(known), tmp_path).name == "PhaseNet (kept)"

    models.EQTransformer().save(tmp_path / "untrained")
    model = load_model(None, "untrained.pt", tmp_path)
    assert model.name == "EQTransformer (untrained)"
    noise = np.random.default_rng(0).normal(size=7000).astype(np.float32)
    (chance,) = model.probabilities([{"Z": noise}])
    assert chance.shape == (2, 7000)
    assert 0 < chance[:, 1000:6000].min() <= chance.max() < 1


@pytest.mark.parametrize(
    ("model", "weights", "message"),
    [
        (None, "stead", "could not get the weights stead of PhaseNet.*weights=FOLDER"),
        (None, "no/such", "no weights at no/such"),
        ("PhaseNut", "stead", "PhaseNet"),
        (None, "cut", r"cut\.pt does not load"),
        (None, "alone", r"alone\.json must describe"),
        (None, ".", r"several weights \(alone\.pt, cut\.pt\)"),
    ],
)
def test_weights_that_cannot_be_had_are_explained(cache, tmp_path, model, weights, message):
    for name in ("cut.pt", "cut.json", "alone.pt"):
        (tmp_path / name).write_text("{}")
    with pytest.raises(HypobaseError, match=message):
        load_model(model, weights, tmp_path)


def test_without_the_extra_the_message_says_how_to_get_it(recorded, monkeypatch):
    monkeypatch.setitem(sys.modules, "seisbench", None)
    with pytest.raises(HypobaseError, match=r"pip install 'hypobase\[seisbench\]'"):
        recorded[0].pick(method="seisbench")


@pytest.mark.parametrize(
    ("frequency", "recorded_at", "rate"),
    [(8, 500, 100), (110, 1000, 800), (1.5, 20, 25), (70, 160, 320)],
)
def test_records_are_rescaled_to_the_waves_that_the_model_knows(frequency, recorded_at, rate):
    assert suited_rate(100, 1 / frequency, recorded_at) == rate
