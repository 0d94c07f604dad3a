"""What holds for every study."""

import inspect
import re
import sys
from importlib import import_module
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from helpers import ROOT, background, run, spiky, tone

from ioecog import studies
from ioecog.cli.project import project_files
from ioecog.cli.running import stage_modules
from ioecog.learning import training
from ioecog.params.files import entries, override, read_params, render_params
from ioecog.params.pipeline import Study
from ioecog.params.section import Section
from ioecog.signals.tables import join_tables
from ioecog.signals.windows import Windows, fingerprint
from ioecog.stages import layout
from ioecog.studies.shared.derived import WindowFeatures, WindowImages
from ioecog.studies.shared.outputs import curve_table, ingested_rows, save_ingested, with_waves
from ioecog.studies.shared.params import Waveforms
from ioecog.studies.shared.trainings import trainings
from ioecog.studies.shared.waveforms import fit_waveforms
from ioecog.system.code import PACKAGE

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("study", studies.STUDIES)
def test_presets_read_back_and_every_parameter_is_described_and_reruns_a_stage(study, tmp_path):
    kind = studies.params_class_of(study)
    assert list(kind.presets) == ["default", "smoke", "thesis"]
    for assignments in kind.presets.values():
        (tmp_path / "params.yaml").write_text(
            render_params(params := override(kind(), assignments))
        )
        assert read_params(tmp_path / "params.yaml", kind) == params
    assert all(text or isinstance(value, Section) for _, value, text in entries(kind()))
    stages = yaml.safe_load(project_files(kind())["dvc.yaml"])["stages"]
    assert all(callable(studies.find_stage(study, name)) for name in list(stages)[1:])
    watched = {
        key.partition(".")[0] for stage in stages.values() for key in stage.get("params", [])
    }
    assert set(kind.model_fields) - watched == {"checkpoint_seconds"}  # which changes no result


@pytest.mark.parametrize("study", studies.STUDIES)
def test_the_declared_stages_are_those_of_the_code_and_of_the_pipeline(study):
    package = import_module(f"ioecog.studies.{study}")
    module = import_module(f"{package.__name__}.stages")
    public_functions = {
        name
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    }
    assert set(package.STAGES) == public_functions
    pipeline = yaml.safe_load(files(package).joinpath("pipeline.yaml").read_text())["stages"]
    assert list(package.STAGES) == ["demo_data", *pipeline]  # head.yaml has the first
    for name, stage in pipeline.items():
        assert stage["cmd"] == f"ioecog stage --study {study} {name}"


def test_listing_the_stages_imports_no_code_of_a_study():
    script = (
        "import sys; from ioecog import studies;"
        "[studies.stage_module_names(s) for s in studies.STUDIES];"
        "print(*[m for m in sys.modules if m.startswith(('ioecog.studies.', 'torch', 'pandas'))])"
    )
    imported = run(sys.executable, "-c", script).split()
    assert imported == [f"ioecog.studies.{study}" for study in studies.STUDIES]


def test_the_main_pipeline_holds_and_imports_nothing_of_a_study():
    assert not re.search(
        "stud(y|ies)", (ROOT / "dvc.yaml").read_text() + (ROOT / "params.yaml").read_text()
    )
    assert "dvc.yaml" not in {path.name for path in (ROOT / "src").rglob("*")}
    imported = set().union(*stage_modules(None).values())
    assert "ioecog.generators.generator" in imported
    assert not [module for module in imported if module.startswith("ioecog.studies.")]
    extras = re.compile(r"(import|from) (antropy|PyEMD|keras|transformers|umap|dtaidistance)\b")
    users = [path for path in PACKAGE.rglob("*.py") if extras.search(path.read_text())]
    assert {path.relative_to(PACKAGE).parts[0] for path in users} == {"studies"}


def test_init_names_the_studies_and_their_keys(tmp_path):
    assert "there are soz, detection" in run(
        "ioecog", "init", tmp_path, "--study", "sleep", fails=True
    )
    assert "Did you mean lstm.units" in run(
        "ioecog", "init", tmp_path, "--study", "detection", "--set", "lstm.unit=3", fails=True
    )


@pytest.mark.parametrize(
    ("container", "field"), [(WindowFeatures, "features"), (WindowImages, "images")]
)
def test_features_and_images_are_stored_in_the_files_of_windows(
    container, field, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    array = np.arange(24, dtype="f4").reshape(2, 3, 4)
    rows = pd.DataFrame({"truth": [0, 1]})
    save_ingested(container(array, 128, rows), [])
    loaded = container.load(layout.INGESTED)
    np.testing.assert_array_equal(getattr(loaded, field), array)
    np.testing.assert_array_equal(np.load(layout.INGESTED / "signals.npy"), array)
    assert loaded.rows.equals(rows) and not hasattr(loaded, "signals")
    assert loaded.about["fingerprint"] == fingerprint(Windows(array, 128, rows))


def test_a_studys_stage_goes_on_where_it_was_interrupted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_ingested(Windows.of(spiky(4), 128), [])
    params, updates = Study(checkpoint_seconds=0), []

    def job(seed, stop_after=None):
        with training.seeded(seed):
            network = torch.nn.Linear(3, 1)
        optimiser = torch.optim.Adam(network.parameters())

        def update(step, rng):
            if len(updates) == stop_after:
                raise KeyboardInterrupt
            updates.append(step)
            loss = network(training.tensor(rng.standard_normal((4, 3)), network)).square().mean()
            return {"loss": training.descend(optimiser, loss)}

        curve = training.train(network, training.Trainer(10, update, [optimiser]), seed)
        return {"curves": curve_table({str(seed): curve})}

    def stage(params, **fault):
        with trainings("stage", params, "cpu") as own:
            return own.map(lambda _: join_tables([job(0, **fault), job(1, **fault)]), [0])["curves"]

    whole = stage(params)
    for then, steps in ((params, 20), (Study(seed=1), 14 + 20)):
        updates.clear()
        with pytest.raises(KeyboardInterrupt):
            stage(params, stop_after=14)
        assert stage(then).equals(whole) and len(updates) == steps


def test_generated_windows_keep_each_channels_own_change_with_the_class(tmp_path, monkeypatch):
    """Channel b alone grows in a seizure, from 50 to 150 µV. Channel c is always weak."""
    monkeypatch.chdir(tmp_path)
    truth, windows = np.arange(80) % 2, background(240, 256).reshape(80, 3, 256)
    windows[:, 1] += truth[:, None] * tone(5, 128, 2, 200)
    windows[:, 2] /= 5
    waves = [dict(zip("abc", own, strict=True)) for own in windows[:-2]] + [None] * 2
    save_ingested(Windows(windows, 128, pd.DataFrame({"truth": truth, "waves": waves})), [])
    rows, settings = with_waves(ingested_rows()), Waveforms(steps=2)
    sampler = fit_waveforms(rows, 128, settings, "cpu", 0)
    heights = [np.median(np.std(sampler.sample(own, 15), 2), 0) for own in (0, 1)]
    np.testing.assert_allclose(heights, [[50, 50, 10], [50, 150, 10]], rtol=0.15)
    assert sampler.curve[-1]["step"] == 2
    assert fit_waveforms(rows[:3], 128, settings, "cpu", 0) is None
