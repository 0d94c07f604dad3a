"""What may leave the site."""

import json
import shutil

import numpy as np
import pandas as pd
from helpers import query, run, write_bids

import ioecog
from benchmarks.verdicts import SFREQ, cohort
from ioecog.evaluation.tables import Comparison
from ioecog.params.pipeline import Generate, Params
from ioecog.recordings.windowing.splits import split_groups
from ioecog.signals.tables import read_tables
from ioecog.stages import report


def test_a_site_can_accept_an_unbounded_leak_and_never_a_copy(project, tmp_path, monkeypatch):
    monkeypatch.chdir(project)
    selection = read_tables(project / "data/synthetic")["selection"]
    comparison = Comparison.read(read_tables(project / "reports/evaluation"))

    def handed_on(selection, comparison, max_leak):
        shutil.rmtree(tmp_path)
        tmp_path.mkdir()
        report._hand_on(
            tmp_path, selection, comparison, Params(generate=Generate(max_leak=max_leak))
        )
        return {path.name for path in tmp_path.iterdir()}

    assert handed_on(selection, Comparison(), 0.4) == {"README"}
    assert handed_on(selection.assign(sure_copies=1), comparison, 1) == {"README"}
    files = {"generator.json", "weights.safetensors", "MODEL_CARD.md"}
    assert handed_on(selection, comparison, 0.5) == files
    card = (tmp_path / "MODEL_CARD.md").read_text()
    wanted = ["injured (", "0.16 to 64 Hz", "of 50 Hz", "counts as patient data", "away?** Unclear"]
    assert all(words in card for words in wanted) and "SIM0" not in card
    assert ioecog.load(tmp_path).facts.training_groups == 3


def test_the_pipeline_finds_a_leak_behind_a_difference_between_sites(tmp_path):
    names = pd.Series([f"{number:02}" for number in range(40)])
    splits = split_groups(names, pd.Series([None] * 40), 0.1, 0.4, 0)
    rng = np.random.default_rng(0)
    for name, split in zip(names, splits, strict=True):
        signals = cohort(1, 12, rng, gain=3 if split == "test" else 1).signals
        write_bids(tmp_path / "bids", f"sub-{name}_task-rest", signals.reshape(4, -1), SFREQ)
    settings = ["ingest.test_share=0.4", "ingest.validation_share=0.1", "qc.max_dominant_hz=30"]
    settings += ["cluster.ids=[0]"]
    options = ["--preset=smoke", "--data=bids", *(f"--set={setting}" for setting in settings)]
    run("ioecog", "init", "lab", *options, cwd=tmp_path)
    run("dvc", "repro", cwd=(lab := tmp_path / "lab"))
    scores = Comparison.read(read_tables(lab / "reports/evaluation")).of_cluster(-1)
    assert scores.scores_of("training data")["amplitude_ratio"] < 0.5
    assert scores.scores_of("synthetic")["membership_leak_low"] > 0.1
    assert json.loads((lab / "reports/metrics.json").read_text())["membership_auc"] > 0.9
    assert "It gives patients away" in (lab / "reports/report.html").read_text()
    assert [path.name for path in (lab / "reports/handoff").iterdir()] == ["README"]
    tag = "select value from model_version_tags where name = 'lab-base' and key = 'leaks'"
    assert query(lab, tag) == [("True",)]
    assert json.loads((lab / "reports/registry.json").read_text())["lab-base"]["champion"] == "1"
