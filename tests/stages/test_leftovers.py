"""A project after its owner has dropped a cluster, and paths that a trial's copy lacks."""

import shutil

import pandas as pd
import pytest
from helpers import ROOT, query, run, set_params

from ioecog.signals.windows import Windows

USERS_GENERATOR = ROOT / "tests/format_1/waveform_flow"


@pytest.fixture
def lab(project, tmp_path):
    return shutil.copytree(project, tmp_path / "lab", symlinks=True)


def trainings_files(lab):
    files = [*lab.glob("models/**/*"), *lab.glob("reports/training/*")]
    return {path.relative_to(lab).as_posix() for path in files if path.is_file()}


def test_a_dropped_clusters_outputs_go_and_the_owners_files_stay(lab):
    models = lab / "models/envelope_gan"
    (models / "cluster-1/notes.txt").write_text("mine")
    (lab / "reports/training/envelope_gan-9.csv").write_text("mine")
    shutil.copytree(USERS_GENERATOR, models / "cluster-2")
    for name in ("cluster-1-kept", "cluster-3", "cluster-4"):
        shutil.copytree(models / "cluster-0", models / name)
    run("dvc", "stage", "add", "-n", "mine", "-o", "models/envelope_gan/cluster-3", "true", cwd=lab)
    before = trainings_files(lab)
    set_params(lab, "cluster.ids=[0]", "partners.generators=models/envelope_gan/cluster-4")
    run("dvc", "repro", "source", cwd=lab)
    assert before - trainings_files(lab) == {
        "models/envelope_gan/cluster-1/MODEL_CARD.md",
        "models/envelope_gan/cluster-1/generator.json",
        "models/envelope_gan/cluster-1/weights.safetensors",
        "reports/training/envelope_gan-1.csv",
    }


def test_a_trial_with_fewer_clusters_retires_nothing(lab):
    copy = shutil.copytree(lab, lab.with_name("copy"), symlinks=True)
    path = copy / "data/synthetic/selection.parquet"
    pd.read_parquet(path).query("cluster != 1").to_parquet(path)
    run("ioecog", "stage", "register", cwd=copy, DVC_ROOT=str(lab), DVC_EXP_NAME="fewer")
    assert ("lab-cluster-1",) in query(lab, "select name from registered_model_aliases")


def test_a_trial_finds_a_partner_and_recordings_by_relative_paths(lab, tmp_path):
    shutil.copytree(lab / "models/base/envelope_gan", tmp_path / "theirs")
    shutil.copytree(lab / "data/demo", tmp_path / "recordings")
    set_params(
        lab, "partners.generators=../theirs", "data.source=../recordings", "partners.windows=12"
    )
    run("dvc", "exp", "run", "--temp", "--name", "near", "partners", cwd=lab)
    run("dvc", "exp", "apply", "near", cwd=lab)
    assert Windows.load(lab / "data/partners").rows["partner"].tolist() == ["../theirs"] * 12
