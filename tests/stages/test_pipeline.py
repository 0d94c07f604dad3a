"""The smoke preset, through real DVC, Great Expectations and MLflow."""

import json
import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import copy_outputs, query, run, stages_run, stale, unread
from mlflow import MlflowClient

import ioecog
from ioecog.params.pipeline import Params
from ioecog.signals.windows import Windows

pytestmark = pytest.mark.xdist_group("pipeline")


def test_outputs(project):
    metrics = json.loads((project / "reports/metrics.json").read_text())
    assert metrics["simulated"] is True and metrics["copy_rate"] == 0 and 8 <= len(metrics) <= 17
    assert 0.7 < metrics["amplitude_ratio"] < 1.4 and metrics["utility_real"] > 0.7
    page = (project / "reports/report.html").read_text()
    assert all(
        words in page
        for words in (
            "Simulated data",
            "Realistic?",
            "Gives patients away?",
            "too few to judge it",
            "convolutional network",
            "thesis table 5.4",
            "The elbow lies at",
            "When does it help?",
            "After screening",
            "Spikes per minute",
            "above Nyquist at 128 Hz: Ripples",
        )
    )
    assert not re.search(r'(src|href)="(?!data:|#|blind_test.html|summary.html)', page)
    assert any(
        "delta_power" in page.read_text()
        for page in (project / "reports/quality/validations").rglob("*.html")
    )
    # 6 patients of 23 channels, and one session after resection.
    assert len((project / "reports/channels.csv").read_text().splitlines()) == 1 + 7 * 23
    assert (
        Windows.load(project / "data/clean").rows.groupby("subject")["split"].nunique().max() == 1
    )
    assert not any(b"SIM0" in path.read_bytes() for path in (project / "models").rglob("*.*"))


def test_a_run_reads_every_parameter(project):
    # The other models' settings are tested by what they change.
    others = tuple(f"train_gan.{name}." for name in ("pulse_gan", "waveform_flow", "dcwgan_gp"))
    keys = unread(Params(), project.parent / "watch")
    assert "train_gan.dcwgan_gp.latent" in keys
    assert sorted(key for key in keys if not key.startswith(others)) == [
        "cluster.auto_features",  # these two serve cluster.features=auto
        "cluster.max_correlation",
        "partners.labels",  # this a partner
        "release.ethics_reference",  # and these the command release
        "release.labels",
        "release.max_epsilon",
        "release.permitted_use",
        "release.sender",
    ]


def test_nothing_contacts_the_network(project):
    assert not (project.parent / "watch/network.log").exists()


def test_one_parent_run_with_live_curves_and_a_champion_per_cluster(project):
    ((parent,),) = query(project, "select run_uuid from tags where key = 'pipeline_key'")
    assert (
        query(project, "select value from tags where key = 'mlflow.parentRunId'") == [(parent,)] * 3
    )
    assert query(project, "select distinct status from runs") == [("FINISHED",)]
    tags = dict(query(project, f"select key, value from tags where run_uuid = '{parent}'"))
    assert tags["mlflow.source.git.commit"] == run("git", "rev-parse", "HEAD~", cwd=project).strip()
    assert query(project, "select count(*) from metrics where key = 'critic_loss'") == [
        (20 + 2 * 10,)
    ]
    assert query(
        project, "select name, alias, version from registered_model_aliases order by name, alias"
    ) == [
        (f"lab-{name}", "champion", 1) for name in ("base", "classifier", "cluster-0", "cluster-1")
    ] + [("lab-clusters", "healthy", 2), ("lab-clusters", "injured", 1)]
    assert query(project, "select name, digest from datasets") == [
        ("simulated cohort", tags["data_fingerprint"])
    ]
    for table in ("inputs where source_type = 'DATASET'", "tags where value = 'dvc repro'"):
        assert query(project, f"select count(*) from {table}") == [(4,)]
    dates = query(project, "select value from registered_model_tags where key = 'registered_at'")
    assert all(re.match(r"20\d\d-\d\d-\d\d \d\d:", date) for (date,) in dates) and dates
    assert (project / "mlartifacts" / parent / "artifacts/figures/traces.png").is_file()


def test_each_models_page_has_its_own_scores(project):
    client = MlflowClient(*[f"sqlite:///{project}/mlflow.db"] * 2)

    def page(name):
        source = client.get_model_version(name, "1").source
        points = client.get_logged_model(source.removeprefix("models:/")).metrics
        return {point.key: point.value for point in points}

    scores = pd.read_csv(project / "reports/evaluation/scores.csv")
    errors = scores.query("set == 'synthetic' and measure == 'spectral_error_db'")
    expected = errors.set_index("cluster")["value"]
    assert expected.nunique() == 3
    for cluster, name in {-1: "lab-base", 0: "lab-cluster-0", 1: "lab-cluster-1"}.items():
        assert page(name)["spectral_error_db"] == pytest.approx(expected[cluster], rel=1e-3)
        assert "utility_real" not in page(name)
    assert sorted(page("lab-classifier")) == ["classifier_accuracy", "tissue_accuracy"]
    metrics = json.loads((project / "reports/metrics.json").read_text())
    (parent,) = client.search_runs(["1"], "tags.dvc_experiment = 'workspace'")
    assert parent.data.metrics["spectral_error_db"] == metrics["spectral_error_db"]
    pairs = pd.read_csv(project / "reports/evaluation/pairs.csv")
    distance = pairs.query("cluster == 1 and first != second and second == 'synthetic'")["mean"]
    logged = parent.data.metrics["thesis/wasserstein_real_synthetic_cluster_1"]
    assert logged == pytest.approx(distance.iloc[0], abs=1e-4)
    assert {"thesis/accuracy_mixed", "thesis/purity_cluster_0"} <= set(parent.data.metrics)


def test_a_second_run_does_nothing_and_registering_twice_adds_no_version(project):
    assert stages_run(run("dvc", "repro", cwd=project)) == []
    run("ioecog", "stage", "register", cwd=project)
    assert query(project, "select count(*) from model_versions") == [(4 + 2,)]  # with two names


def test_a_champion_loads_elsewhere_with_plain_mlflow_and_by_name(project, tmp_path):
    script = (
        "import mlflow, numpy; model = mlflow.pyfunc.load_model('models:/lab-clusters@healthy');"
        "numpy.save('out.npy', model.predict({'n': 3, 'seed': 7}))"
    )
    run(
        sys.executable,
        "-c",
        script,
        cwd=tmp_path,
        MLFLOW_TRACKING_URI=f"sqlite:///{project}/mlflow.db",
        MLFLOW_DISABLE_TELEMETRY="true",
    )
    expected = ioecog.load(project / "models/envelope_gan/cluster-1").sample(3, seed=7)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
    assert 10 < expected.std() < 300
    run(
        "ioecog",
        "sample",
        "healthy",
        "-n",
        3,
        "--seed",
        7,
        "--out",
        tmp_path / "out.npz",
        cwd=project,
    )
    with np.load(tmp_path / "out.npz") as file:
        np.testing.assert_array_equal(file["signals"], expected)
        assert (file["sfreq"], file["seed"]) == (128, 7) and "models:/lab-cluster-1/1" in str(
            file["model"]
        )


def test_bad_parameters_stop_the_run_before_any_output_is_lost(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "lab", symlinks=True)
    with (copy / "params.yaml").open("a") as file:
        file.write("sede: 1\n")
    assert "sede is not a parameter. Did you mean seed?" in run(
        "dvc", "repro", cwd=copy, fails=True
    )
    assert (copy / "reports/report.html").is_file() and (copy / "data/clean/signals.npy").is_file()


def test_a_failing_cohort_stops_with_its_data_docs(project, tmp_path):
    copy_outputs(project, tmp_path, "data/ingested")
    (tmp_path / "params.yaml").write_text("qc: {min_delta_power: 0.97}")
    error = run("ioecog", "stage", "qc", cwd=tmp_path, fails=True)
    assert re.search(
        r"Only \d+% .*qc.min_pass_rate=0.5.\nThe delta power gate .* qc.min_delta_power", error
    )
    assert (tmp_path / "reports/quality/index.html").is_file() and not (
        tmp_path / "data/clean"
    ).exists()


def test_a_diverged_run_fails_its_stage_and_saves_nothing(project, tmp_path):
    copy_outputs(project, tmp_path, "data/clean")
    (tmp_path / "params.yaml").write_text("train_gan: {envelope_gan: {learning_rate: 1e30}}")
    assert "diverged" in run("ioecog", "stage", "base", "envelope_gan", cwd=tmp_path, fails=True)
    assert not (tmp_path / "models/base").exists()
    assert ("FAILED",) in query(tmp_path, "select status from runs")


def test_a_training_parameter_reruns_nothing_upstream_and_temp_runs_reach_the_store(
    project, tmp_path
):
    project = shutil.copytree(project, tmp_path / "lab", symlinks=True)

    output = run(
        "dvc",
        "exp",
        "run",
        "--temp",
        "--name",
        "longer",
        "-S",
        "train_gan.envelope_gan.steps=21",
        "train_gan@envelope_gan-0",
        cwd=project,
    )
    assert stages_run(output) == [
        "check_params",
        "base@envelope_gan",
        "train_gan@envelope_gan-0",
    ]
    assert ("longer",) in query(project, "select value from tags where key = 'dvc_experiment'")
    run("dvc", "exp", "apply", "longer", cwd=project)
    assert stale(project, "train_gan@envelope_gan-0") == set()
    shown = run("ioecog", "experiments", cwd=project)
    assert re.search(r"envelope_gan.steps\nworkspace +21\n\S+ +20\nlonger +21\n", shown)
    # It stopped before `evaluate`, so its scores are still those of 20 steps.
    assert "Cannot be compared: it has not run to the end" in shown and "No diff" not in shown
    run("dvc", "plots", "show", "--out", tmp_path, cwd=project)
    assert all(
        title in (tmp_path / "index.html").read_text()
        for title in ("Mean spectrum", "phase surrogates")
    )


def test_a_trial_in_a_copy_of_the_project_is_registered_and_takes_no_alias(project, tmp_path):
    lab = shutil.copytree(project, tmp_path / "lab", symlinks=True)
    # A real trial would train for minutes, so this one tightens a limit that `register` reads.
    trial = "--temp", "--name", "strict", "--single-item", "-S", "generate.max_copy_rate=0.01"
    aliases = query(lab, "select * from registered_model_aliases")
    query(lab, "delete from registered_model_aliases")
    run("dvc", "exp", "run", *trial, "register", cwd=lab)
    assert query(lab, "select * from registered_model_aliases") == []
    run("ioecog", "promote", "strict", cwd=lab)
    assert sorted(query(lab, "select * from registered_model_aliases")) == sorted(aliases)
    places = query(
        lab, "select artifact_uri from runs union select artifact_location from logged_models"
    )
    assert all(place.startswith(lab.as_uri()) for (place,) in places)


def test_synthetic_windows_have_true_labels_and_too_few_patients_hand_nothing_on(project):
    synthetic = Windows.load(project / "data/synthetic")
    assert set(synthetic.rows["label"]) == {"healthy", "injured"}
    (note,) = (project / "reports/handoff").iterdir()
    assert "its leak may be up to 0.50" in note.read_text()
    base = ioecog.load(project / "models/base/envelope_gan")
    assert base.facts.training_groups == base.facts.fewest_patients == 3
    assert ioecog.load(project / "models/envelope_gan/cluster-0").facts.base == base.version


def test_a_partner_is_a_dependency_and_is_named_in_the_report_and_the_run(project, tmp_path):
    lab, shelf = shutil.copytree(project, tmp_path / "lab"), tmp_path / "theirs"
    # The project's own windows under exchanged names stand in for a site that labels the other way.
    clean = Windows.load(project / "data/clean")
    labels = clean.rows["label"].map({"healthy": "resected", "injured": "spared"})
    partner = ioecog.fit(clean.signals, clean.sfreq, "envelope_gan", steps=2, labels=labels)
    partner.save(shelf)
    true_labels = clean.rows["label"]
    second = ioecog.fit(clean.signals, clean.sfreq, "envelope_gan", 1, steps=2, labels=true_labels)
    second.save(tmp_path / "second")
    both = f"generators: [{shelf}, {tmp_path / 'second'}]"
    text = (lab / "params.yaml").read_text().replace("generators: []", both)
    (lab / "params.yaml").write_text(text)
    assert "It has resected, spared, and we have healthy, injured" in run(
        "dvc", "repro", cwd=lab, fails=True
    )
    (lab / "params.yaml").write_text(
        text.replace("labels: {}", "labels: {resected: injured, spared: healthy}")
    )
    log = run("dvc", "repro", cwd=lab)
    assert not {"ingest", "generate"} & set(stages_run(log))
    page = (lab / "reports/report.html").read_text()
    assert partner.version in page and "its labels seem swapped" in page
    metrics = json.loads((lab / "reports/metrics.json").read_text())
    assert metrics["utility_partner_1_gain"] == 0
    assert metrics["utility_partner_2_gain"] == metrics["utility_partner_gain"]
    assert f"Partner 1, {shelf}: useful? No. Left out: its labels seem swapped" in log
    assert f"trains without partner {shelf}: its labels seem swapped" in log
    facts = json.loads((lab / "classifier/tissue.json").read_text())["facts"]
    assert partner.version not in facts["partners"]
    assert query(lab, "select value from tags where key = 'partner.1'") == [
        (f"{shelf}: {partner.version}",)
    ]
    partner.with_facts(seed=9).save(shelf)
    run("ioecog", "stage", "fingerprint", cwd=lab)
    assert stale(lab) == {"partners"}
