"""What a finished run is for: clones, servers, upgrades and new recordings."""

import json
import shutil
import sys
import urllib.error
import urllib.request
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ROOT,
    answers,
    copy_outputs,
    free_port,
    quickest,
    run,
    stages_run,
    stale,
    started,
    wait_until,
    write_edf,
)

import ioecog
from ioecog.clusters.classifier import open_classifier
from ioecog.params.data import Qc
from ioecog.quality.limits import failed_gates
from ioecog.recordings.simulation import SFREQ, simulate_patient

QUIET = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}


@pytest.mark.xdist_group("pipeline")
def test_a_clone_pulls_the_models_and_fills_a_real_server_which_serves_them(project, tmp_path):
    remote, clone, port, serving = tmp_path / "remote", tmp_path / "clone", free_port(), free_port()
    run("git", "clone", project, clone)
    for folder, action in ((project, "push"), (clone, "pull")):
        run("dvc", "remote", "add", "--local", "--default", "--force", "shelf", remote, cwd=folder)
        run("dvc", action, cwd=folder)
    sample = "ioecog", "sample", "injured", "-n", 1, "--out", tmp_path / "pulled.npz"
    assert "ioecog stage register" in run(*sample, cwd=clone, fails=True)
    server = {"MLFLOW_TRACKING_URI": f"http://127.0.0.1:{port}", **QUIET}
    store = [
        "--backend-store-uri",
        f"sqlite:///{tmp_path}/server.db",
        "--artifacts-destination",
        tmp_path / "artifacts",
    ]
    with started(
        quickest("mlflow"),
        "server",
        "--host",
        "127.0.0.1",
        "--port",
        port,
        "--workers",
        1,
        *store,
        cwd=tmp_path,
        **QUIET,
    ):
        wait_until(lambda: answers(f"http://127.0.0.1:{port}/health"))
        output = run("dvc", "repro", cwd=clone, **server)
        assert stages_run(output) == ["register"]
        assert not (clone / "mlflow.db").exists()
        expected = ioecog.load(project / "models/envelope_gan/cluster-0").sample(2, seed=5)
        run(
            "ioecog",
            "sample",
            "injured",
            "-n",
            2,
            "--seed",
            5,
            "--out",
            "a.npz",
            cwd=tmp_path,
            **server,
        )
        np.testing.assert_array_equal(np.load(tmp_path / "a.npz")["signals"], expected)
        with urllib.request.urlopen(
            f"http://127.0.0.1:{port}/api/2.0/mlflow/model-versions/get?name=lab-cluster-0&version=1"
        ) as reply:
            card = json.load(reply)["model_version"]["description"]
        assert all(words in card for words in ("**Simulated**", "detection_auc", "## Limits"))

        def ask(**request):
            body = json.dumps({"dataframe_records": [request]}).encode()
            call = urllib.request.Request(
                f"http://127.0.0.1:{serving}/invocations",
                body,
                {"Content-Type": "application/json"},
            )
            with urllib.request.urlopen(call) as reply:
                return json.load(reply)["predictions"]

        with started(
            "mlflow",
            "models",
            "serve",
            "-m",
            "models:/lab-cluster-0@champion",
            "--env-manager",
            "local",
            "--host",
            "127.0.0.1",
            "--port",
            serving,
            cwd=tmp_path,
            **server,
        ):
            wait_until(lambda: answers(f"http://127.0.0.1:{serving}/ping"))
            np.testing.assert_allclose(ask(n=2, seed=5), expected)
            labelled = ioecog.load(project / "models/envelope_gan/cluster-0").sample(
                2, seed=5, label="injured"
            )
            np.testing.assert_allclose(ask(n=2, seed=5, label="injured"), labelled)
            assert np.shape(ask(n=1, seconds=10)) == (1, 1280)
            with pytest.raises(urllib.error.HTTPError, match="400"):
                ask(n=10**7)


def test_loading_runs_no_code_from_the_model(project, tmp_path):
    stored = next(project.glob("mlartifacts/models/*/artifacts/generator_pyfunc.py")).parent
    for script in shutil.copytree(stored, tmp_path / "model").rglob("*.py"):
        script.write_text("raise SystemExit('ran')")
    assert ioecog.load(tmp_path / "model").sample(1).shape == (1, 512)


def test_a_wheel_makes_projects_and_an_edit_marks_the_stages_that_import_it(project, tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    run("ioecog", "init", tmp_path / "new", PYTHONPATH=str(site))
    assert "src" not in (tmp_path / "new/dvc.yaml").read_text()
    assert not (tmp_path / "new/src").exists()
    lab = shutil.copytree(project, tmp_path / "lab")

    def stale_after_editing(name):
        with (site / "ioecog" / name).open("a") as file:
            file.write("\n")
        run("ioecog", "stage", "fingerprint", cwd=lab, PYTHONPATH=str(site))
        return {stage.partition("@")[0] for stage in stale(lab)}

    assert stale_after_editing("studies/soz/report.py") == set()
    assert stale_after_editing("report/page.html") == {"report"}
    marked = stale_after_editing("learning/muon.py")
    assert "train_gan" in marked and not marked & {"demo_data", "ingest", "qc", "cluster"}


def test_classify_ranks_a_new_patients_injured_contacts_above_the_healthy_ones(project, tmp_path):
    patient = simulate_patient(np.random.default_rng(99), 20)
    names = [f"{kind}{number}" for number, kind in enumerate(patient.kinds)]
    write_edf(
        tmp_path / "new.edf", np.r_[patient.signals, patient.signals[:1]], SFREQ, [*names, "ECG"]
    )
    output = run("ioecog", "classify", tmp_path / "new.edf", "--out", tmp_path, cwd=project)
    assert "not for clinical decisions" in output and "simulated" in output
    table = pd.read_csv(tmp_path / "channels.csv").assign(
        kind=lambda t: t["channel"].str.rstrip("0123456789")
    )
    assert table.iloc[-1][["channel", "class"]].tolist() == ["ECG", "skipped"]
    tissue = table[table["kind"].isin(["injured", "healthy"])]
    assert (tissue["class"] == tissue["kind"]).mean() > 0.9 and tissue[
        "p(injured)"
    ].is_monotonic_decreasing
    assert ((tissue["probability_of_injured"] > 0.5) == (tissue["kind"] == "injured")).mean() > 0.8
    page = (tmp_path / "map.html").read_text()
    accuracy = json.loads((project / "reports/metrics.json").read_text())["tissue_accuracy"]
    stated = f"In 2 simulated test patients, the likeliest label was right for {accuracy:.0%}"
    assert stated in page and stated in (project / "reports/report.html").read_text()
    assert (tmp_path / "channels.png").read_bytes().startswith(b"\x89PNG")


def test_the_map_applies_the_gates_as_great_expectations_does(project):
    gates = pd.read_parquet(project / "data/clean/gates.parquet")
    assert gates["failed"].nunique() > 2
    assert failed_gates(gates, Qc()) == gates["failed"].tolist()


def test_outcomes_in_participants_tsv_reach_the_maps_scores(project, tmp_path):
    parts = ["demo", "clean", "features", "clusters", "synthetic", "partners"]
    copy_outputs(project, tmp_path, "models", *(f"data/{name}" for name in parts))
    rows = pd.read_parquet(project / "data/clean/rows.parquet")
    free, not_free = rows.query("split == 'test'")["subject"].unique()
    participants = tmp_path / "data/demo/participants.tsv"
    participants.write_text(f"participant_id\tEngel\nsub-{free}\tIA\nsub-{not_free}\tIII\n")
    run("ioecog", "stage", "ingest", cwd=tmp_path)
    outcomes = pd.read_parquet(tmp_path / "data/ingested/outcomes.parquet")
    assert dict(outcomes.to_numpy()) == {free: True, not_free: False}
    run("ioecog", "stage", "classifier", cwd=tmp_path)
    scores = pd.read_parquet(tmp_path / "reports/tissue/tissue_outcomes.parquet")
    assert scores.loc[0, ["seizure_free", "others"]].tolist() == [1, 1]


def test_a_classifier_that_learned_without_notches_reads_without_them(project, tmp_path):
    parts = ["ingested", "clean", "features", "clusters", "synthetic", "partners"]
    copy_outputs(project, tmp_path, "models", *(f"data/{name}" for name in parts))
    text = (project / "params.yaml").read_text().replace("line_hz: auto", "line_hz: null")
    (tmp_path / "params.yaml").write_text(text)
    run("ioecog", "stage", "classifier", cwd=tmp_path)
    found = [open_classifier(own / "classifier").ingest.line_hz for own in (project, tmp_path)]
    assert found == ["auto", None]
