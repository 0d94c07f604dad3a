"""Projects of earlier releases under this version."""

import json
import shutil

import pytest
import yaml
from helpers import ROOT, installed_path, run, stages_run, stale, watched

from ioecog import studies
from ioecog.cli.project import project_files
from ioecog.compat.upgrade import upgrade_project
from ioecog.params.files import read_params, with_all_keys
from ioecog.params.pipeline import Params
from ioecog.privacy.ledger import has_ledger
from ioecog.system.code import PACKAGE

RELEASED = ROOT / "tests/released"
SMALLER = {
    "ids: [0, 1]": "ids: [0]",
    " windows: 600": " windows: 20",
    "classifier_windows: 3000": "classifier_windows: 50",
    "steps: 20": "steps: 2",
}
OWN_STAGE = """  # Our own count
  count:
    cmd: wc -c < data/clean/signals.npy > count.txt
    deps: [data/clean, src/ioecog/windows.py]
    outs: [count.txt]

plots:"""


def released_project(folder, study):
    """Lay a project out as the release did, linked to the package that is installed now."""
    shutil.copytree(RELEASED / (study or "main"), folder)
    for name, text in project_files(Params()).items():
        if not (folder / name).exists():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
    (folder / "src").mkdir()
    (folder / "src/ioecog").symlink_to(PACKAGE)
    (folder / "src/.gitignore").write_text("/ioecog/**\n")
    run("git", "init", cwd=folder)
    return folder


def contents(path):
    stages = yaml.safe_load(path if isinstance(path, str) else path.read_text())["stages"]
    return {
        name: {k: sorted(map(str, v)) if isinstance(v, list) else v for k, v in stage.items()}
        for name, stage in stages.items()
    }


@pytest.mark.parametrize("study", [None, *studies.STUDIES])
def test_a_released_pipeline_can_start_and_becomes_todays(study, tmp_path):
    lab, kind = released_project(tmp_path / "lab", study), studies.params_class_of(study)
    first = contents(lab / "dvc.yaml")["demo_data"]["deps"]
    assert all((lab / path).exists() for path in first if path.startswith("src/"))
    before, text = read_params(lab / "params.yaml", kind), (lab / "params.yaml").read_text()
    assert "Upgraded" in run("ioecog", "init", lab) and not (lab / "src").exists()
    assert contents(lab / "dvc.yaml") == contents(project_files(before)["dvc.yaml"])
    assert read_params(lab / "params.yaml", kind) == before
    assert set(text.splitlines()) <= set((lab / "params.yaml").read_text().splitlines())
    assert upgrade_project(lab) is None
    assert study != "translation" or before.translator.model == "e2sgan"


@pytest.mark.parametrize("has_run", [True, False])
def test_a_project_of_0_2_becomes_todays_and_only_one_that_has_run_gets_a_ledger(has_run, tmp_path):
    lab = shutil.copytree(RELEASED / "0.2", tmp_path / "lab")
    if has_run:
        (lab / "data/participation").mkdir(parents=True)
    before = read_params(lab / "params.yaml", Params)
    assert upgrade_project(lab) and has_ledger(lab) == has_run
    assert contents(lab / "dvc.yaml") == contents(project_files(before)["dvc.yaml"])
    assert read_params(lab / "params.yaml", Params) == before


def test_dvc_repro_upgrades_a_project_keeps_its_owners_work_and_trains_once(tmp_path):
    """This run is by the installed commands: each stage imports for itself, and is watched."""
    lab = released_project(tmp_path / "lab", None)
    pipeline, params = lab / "dvc.yaml", lab / "params.yaml"
    pipeline.write_text(pipeline.read_text().replace("plots:", OWN_STAGE))
    text = params.read_text().replace("seed: 0 ", "seed: 3  # ours\n")
    for setting, smaller in SMALLER.items():
        assert setting in text
        text = text.replace(setting, smaller)
    params.write_text(text)
    output = run("dvc", "repro", cwd=lab, PATH=installed_path(), **watched(tmp_path / "watch"))
    assert (tmp_path / "watch/sitecustomize.py.reads").exists()
    assert not (tmp_path / "watch/network.log").exists()
    assert output.count("Upgraded this project") == 1
    assert {"count", "register"} <= set(stages_run(output))
    assert "# Our own count" in pipeline.read_text() and "src/" not in pipeline.read_text()
    assert "seed: 3  # ours" in params.read_text()
    assert json.loads((lab / "reports/registry.json").read_text())["main-cluster-0"]["champion"]
    output = run("dvc", "repro", cwd=lab)
    assert (
        set(stages_run(output)) <= {"check_params", "count", "register"}
        and "Upgraded" not in output
    )
    assert stale(lab) == set() and not (lab / "src").exists()
    assert (PACKAGE / "__init__.py").read_text().startswith('"""Generators')


@pytest.mark.parametrize(
    "text",
    [
        "seed: 2",
        "qc: {min_rms_uv: 2}\ningest: {}\n",
        "{seed: 2, qc: {min_rms_uv: 2}}",
        "ingest:\n    include:\n      subject:\n      - 010 # ?\n\n# gates\nqc:\n  min_rms_uv: 2\n",
        "train_gan:\n  waveform_flow:\n    steps: 7",
    ],
)
def test_missing_keys_are_added_in_any_style_and_values_stay(text, tmp_path):
    def keys(mapping):
        return {
            k: keys(v) if isinstance(v, dict) and k != "include" else None
            for k, v in mapping.items()
        }

    (old := tmp_path / "old.yaml").write_text(text)
    (new := tmp_path / "new.yaml").write_text(with_all_keys(old, Params))
    assert read_params(new, Params) == read_params(old, Params)
    assert keys(yaml.safe_load(new.read_text())) == keys(Params().model_dump())
