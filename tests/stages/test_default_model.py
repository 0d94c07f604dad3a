"""The default model through the whole pipeline, in place of another and with a cluster less."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import query, run, set_params, stale
from scipy import stats

import ioecog
from ioecog.evaluation.sets import phase_surrogates
from ioecog.params.training import TrainGan
from ioecog.signals.windows import Windows

pytestmark = pytest.mark.xdist_group("default_model")

(MODEL,) = TrainGan().models


@pytest.fixture(scope="module")
def lab(project, tmp_path_factory):
    lab = shutil.copytree(project, tmp_path_factory.mktemp("default") / "lab", symlinks=True)
    training = [f"models=[{MODEL}]", f"{MODEL}.steps=80", "adapt_share=0.1"]
    quicker = ["learning_curve.patients=[]", "generate.screening=null"]
    set_params(lab, "cluster.ids=[0]", *quicker, *(f"train_gan.{item}" for item in training))
    run("dvc", "repro", cwd=lab)
    return lab


def sharpness(signals):
    """The slopes' excess kurtosis. It is 0 for Gaussian noise, whatever its spectrum."""
    return np.median(stats.kurtosis(np.diff(signals), axis=1))


def test_it_learns_spikes_that_noise_of_the_same_spectrum_lacks(lab, monkeypatch):
    monkeypatch.chdir(lab)
    clean = Windows.load(lab / "data/clean")
    train, test = clean.select(split="train"), clean.select(split="test", label="injured")
    threshold = 0.2 * sharpness(test.signals)
    # Spikes are fitted before the first step, so an untrained network would be no control.
    assert sharpness(phase_surrogates(train.select(label="injured").signals, 0)) < threshold / 2
    for name in ("models:/lab-base/2", "models:/lab-cluster-0@champion"):
        generator = ioecog.load(name)
        injured, healthy = (generator.sample(200, seed=0, label=x) for x in ("injured", "healthy"))
        assert generator.model == MODEL
        assert sharpness(healthy) < threshold < sharpness(injured) < 2 * sharpness(test.signals)


def test_the_judges_take_it_for_more_real_than_noise_of_the_right_spectrum(lab):
    scores = pd.read_csv(lab / "reports/evaluation/scores.csv")
    auc = scores.query("cluster == -1 and measure == 'detection_auc'").set_index("set")["value"]
    assert auc["synthetic"] < auc["phase surrogates"] - 0.05
    metrics = json.loads((lab / "reports/metrics.json").read_text())
    assert metrics["copy_rate"] == 0 and metrics["utility_synthetic"] > 0.7
    assert MODEL in (lab / "reports/report.html").read_text()


def test_its_base_is_compared_with_the_other_models_on_the_same_patients(lab):
    shown = run("ioecog", "experiments", cwd=lab)
    assert re.search(r"base AUC [+-]0\.\d\d \(", shown) and "Cannot be compared" not in shown


def test_nothing_is_left_of_the_dropped_model_and_cluster(lab):
    folders = {path.parent.relative_to(lab).as_posix() for path in lab.glob("models/**/*.json")}
    assert folders == {"models/clustering", f"models/base/{MODEL}", f"models/{MODEL}/cluster-0"}
    assert not [*lab.glob("models/**/envelope_gan"), *lab.glob("reports/**/*envelope_gan*")]
    assert stale(lab) == set()


def test_the_dropped_cluster_is_served_only_with_a_warning(lab, monkeypatch, capsys):
    monkeypatch.chdir(lab)
    aliases = query(lab, "select name from registered_model_aliases order by name")
    assert aliases == [("lab-base",), ("lab-classifier",), ("lab-cluster-0",)]
    for name in (1, "healthy", "models:/lab-cluster-1@champion"):
        assert ioecog.load(name).version.endswith("models:/lab-cluster-1/1")
        assert "no longer trains lab-cluster-1" in capsys.readouterr().err
