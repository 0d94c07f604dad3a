"""The champion rule, on a real SQLite store."""

import io
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import mlflow
import numpy as np
import pytest
from helpers import ROOT, query, run, spiky

import ioecog
from ioecog.cli.patient import versions_with
from ioecog.compat.old_registry import UNAUDITED
from ioecog.params.pipeline import Params
from ioecog.system.code import PACKAGE
from ioecog.system.errors import warn
from ioecog.tracking import erasure, promotion, registry
from ioecog.tracking.cluster_names import following_names
from ioecog.tracking.entry import Entry
from ioecog.tracking.kinds import CLASSIFIER, GENERATOR
from ioecog.tracking.retirement import Lineup, retire_dropped
from ioecog.tracking.store import Store

pytestmark = pytest.mark.xdist_group("registry")


@pytest.fixture(scope="module")
def empty_database(tmp_path_factory):
    """MLflow takes seconds to build one."""
    path = tmp_path_factory.mktemp("empty") / "mlflow.db"
    mlflow.MlflowClient(f"sqlite:///{path}").search_experiments()
    return path


@pytest.fixture
def store(empty_database, tmp_path, monkeypatch):
    shutil.copy(empty_database, tmp_path)
    monkeypatch.chdir(tmp_path)
    yield Store("lab")
    mlflow.set_tracking_uri(None)


def test_a_loaded_version_has_the_findings_of_its_latest_card(store, tmp_path):
    generator = ioecog.fit(spiky(10), 128, "envelope_gan", steps=1)
    generator.save(tmp_path / "saved")
    run = store.pipeline_run(Params(), "data", simulated=True)
    for answer in ("Unclear", "Yes"):
        finding = f"**Gives patients away?** {answer}. Its control scores 0.50."
        card = f"{generator.digest}\n\n{finding}\n"
        entry = Entry("lab-base", GENERATOR, tmp_path / "saved", "a", "data", 0.5, {}, card)
        assert registry.register(store, run, entry).version == "1"
        assert ioecog.load("base").facts.privacy_findings == (finding,)


def test_a_plugin_is_champion_only_while_the_project_has_its_code(store, tmp_path):
    ioecog.fit(spiky(10), 128, "envelope_gan", steps=1).save(tmp_path / "saved")
    run = store.pipeline_run(Params(), "data", simulated=True)

    def champion_after(digest, score, code):
        tags = {"plugin": code}
        entry = Entry(
            "lab-base", GENERATOR, tmp_path / "saved", digest, "data", score, tags, "card"
        )
        return registry.register(store, run, entry._replace(plugins=(code,))).champion

    assert champion_after("best", 0.5, "first code") == "1"
    assert champion_after("other settings", 0.6, "first code") == "1"
    assert champion_after("worst", 0.7, "edited code") == "3"


def test_the_champion_moves_only_to_a_better_score_or_to_new_data(store, tmp_path):
    generator = ioecog.fit(spiky(10), 128, "envelope_gan", steps=1)
    generator.save(tmp_path / "saved")
    run = store.pipeline_run(Params(), "data", simulated=True)

    def register(digest, fingerprint, score, copy_rate=0.0, limit=0.02):
        entry = Entry(
            "lab-cluster-0",
            GENERATOR,
            tmp_path / "saved",
            digest,
            fingerprint,
            score,
            {"cluster_name": "injured"},
            "card",
            copy_rate,
            limit,
        )
        return registry.register(store, run, entry)

    assert register("copier", "old", 0.0, copy_rate=0.3, limit=0.5) == ("1", "1")
    assert register("copier", "old", 0.0, copy_rate=0.3) == ("1", None)
    assert register("a", "old", 0.5) == ("2", "2")
    assert register("worse", "old", 0.7) == ("3", "2")
    assert register("tied", "old", 0.5) == ("4", "2")
    assert register("better", "old", 0.4) == ("5", "5")
    assert register("a", "old", 0.5) == ("2", "5")
    assert register("b", "new", 9.0) == ("6", "6")
    for name in (0, "0", "Injured", "models:/lab-cluster-0@champion", "models:/lab-cluster-0/2"):
        np.testing.assert_array_equal(
            ioecog.load(name).sample(1, seed=0), generator.sample(1, seed=0)
        )
    with pytest.raises(ioecog.IoecogError, match=r"Registered: lab-cluster-0 \(injured\)"):
        ioecog.load("healthy")
    model = mlflow.pyfunc.load_model("models:/lab-cluster-0@champion")
    for seconds in (3.0, 3):
        assert model.predict({"n": 2, "seconds": seconds}).shape == (2, 384)
    with pytest.raises(mlflow.MlflowException, match="seconds must be a number"):
        model.predict({"n": 2, "seconds": "3"})
    with pytest.raises(mlflow.MlflowException, match="Too large"):
        model.predict({"n": 10**6})


def test_only_a_sound_version_of_todays_kind_holds_the_alias_and_old_names_resolve(
    store, tmp_path, capsys
):
    ioecog.fit(spiky(10), 128, "envelope_gan", steps=1).save(tmp_path / "saved")
    run = store.pipeline_run(Params(), "data", simulated=True)

    def champion(digest, score, name="cluster-0", data="data", **changes):
        entry = Entry(
            "lab-cluster-0",
            GENERATOR,
            tmp_path / "saved",
            digest,
            data,
            score,
            {"cluster_name": name},
            "card",
        )
        return registry.register(store, run, entry._replace(**{"score_kind": "new"} | changes))[1]

    assert champion("released", 0.1, "injured", score_kind="") == "1"
    assert champion("panel", 0.9) == "2"
    assert ioecog.load("injured").version.endswith("models:/lab-cluster-0/1")
    assert "no cluster is named injured now" in capsys.readouterr().err
    audited = {"cluster_name": "cluster-0", "leaks": "True", "leak_bound": "0.5"}
    assert champion("leaky", 0.5, tags=audited) == "3"
    assert champion("one copy", 0.1, tags=audited | {"sure_copies": "1"}) == "3"
    old, new = (store.client.get_model_version("lab-cluster-0", number) for number in "23")
    assert (old.tags["leaks"], old.description) == ("Unclear", f"{UNAUDITED}card")
    assert (new.tags["leaks"], new.description) == ("True", "card")
    assert champion("copier", 0.5, data="other", copy_rate=0.3) is None
    with pytest.raises(ioecog.IoecogError, match="no champion: its latest generators copy"):
        ioecog.load(0)


def add(store, digest, data="data", score=0.5, name="lab-cluster-0", **changes):
    folder, tags = ROOT / "tests/format_1/waveform_flow", {"cluster_name": f"named-{digest}"}
    entry = Entry(name, GENERATOR, folder, digest, data, score, tags, "card")
    parent = store.pipeline_run(Params(), data, simulated=True)
    return registry.register(store, parent, entry._replace(**changes))


def test_a_trial_takes_the_alias_only_when_it_is_promoted(store, tmp_path, monkeypatch):
    def trial(name, *arguments, **changes):
        with monkeypatch.context() as inside:  # as `dvc exp run --temp` sets these
            inside.setenv("DVC_ROOT", str(tmp_path))
            inside.setenv("DVC_EXP_NAME", name)
            (tmp_path / name).mkdir()
            inside.chdir(tmp_path / name)
            return add(store, *arguments, **changes)

    def champion():
        return ioecog.load(0).version[-1]

    assert add(store, "a") == ("1", "1")
    assert trial("slower", "b", "other data") == ("2", "1")
    assert trial("better", "c", score=0.1) == ("3", "1")
    assert trial("copier", "d", copy_rate=0.3, score_kind="new") == ("4", "1")
    assert add(store, "a") == ("1", "1")
    assert run("ioecog", "promote", "slower") == "lab-cluster-0: champion 2, was 1\n"
    promotion.promote("slower", undo=False)
    assert champion() == "2" and ioecog.load("named-b").version.endswith("/2")
    promotion.promote("slower", undo=True)
    assert champion() == "1"
    for target, undo, words in [
        ("slower", True, "not from promoting"),
        ("copier", False, "copies"),
        ("slow", False, "Trials: better, copier, slower"),
    ]:
        with pytest.raises(ioecog.IoecogError, match=words):
            promotion.promote(target, undo)
    assert add(store, "c", score=0.1) == ("3", "3")  # the workspace's own run, now
    promotion.promote("models:/lab-cluster-0/1", undo=False)
    assert champion() == "1"


def test_a_dropped_cluster_loses_its_alias_and_every_way_to_it_warns(store, capsys):
    def loaded(name):
        return ioecog.load(name).version.partition("models:/")[2], capsys.readouterr().err

    add(store, "a")
    add(store, "b", name="lab-cluster-1")
    for name in ("lab-base", "lab-private", "lab-2-cluster-1"):
        add(store, "c", name=name)
    assert retire_dropped(store, Lineup("lab", [0, 1], ["pulse_gan"])) == []
    assert loaded("named-b") == ("lab-cluster-1/1", "")
    assert len(retire_dropped(store, Lineup("lab", [0], ["dcwgan_gp"]))) == 2
    aliases = query(Path(), "select name from registered_model_aliases order by name")
    assert aliases == [("lab-2-cluster-1",), ("lab-cluster-0",), ("lab-private",)]
    for name in ("lab-cluster-1", "named-b", "models:/lab-cluster-1@champion"):
        version, warning = loaded(name)
        assert version == "lab-cluster-1/1" and "no longer trains lab-cluster-1" in warning
    assert "no longer trains lab-base" in loaded("base")[1]
    assert loaded(0)[1] == loaded("models:/lab-cluster-1/1")[1] == ""
    add(store, "b", name="lab-cluster-1")
    retire_dropped(store, Lineup("lab", [0, 1], ["dcwgan_gp"]))
    assert loaded("named-b") == ("lab-cluster-1/1", "")
    Path("params.yaml").write_text("{project: lab, cluster: {ids: [0]}}")  # and nothing has run
    assert "no longer trains lab-cluster-1" in loaded(1)[1]


def test_a_champion_of_a_dropped_model_warns_until_it_is_beaten(store, capsys):
    lineup = Lineup("lab", [0], ["pulse_gan"])
    add(store, "a", tags={"model": "envelope_gan"})
    add(store, "b", score=0.9, tags={"model": "pulse_gan"})
    assert "is of envelope_gan" in retire_dropped(store, lineup)[0]
    assert ioecog.load(0).version.endswith("/1") and "is of envelope_gan" in capsys.readouterr().err
    add(store, "c", score=0.1, tags={"model": "pulse_gan"})
    assert ioecog.load(0).version.endswith("/3") and capsys.readouterr().err == ""


def recluster(store, data, *names):
    """Register a cluster for each name. Even ids have one model, and odd ids another."""
    warn.cache_clear()
    with following_names(store.client, "lab"):
        for number, name in enumerate(names):
            folder = ROOT / "tests/format_1" / ("waveform_flow", "envelope_gan")[number % 2]
            model, tags = f"lab-cluster-{number}", {"cluster_name": name}
            add(store, f"{data}{number}", data, name=model, folder=folder, tags=tags)
        retire_dropped(store, Lineup("lab", range(len(names)), ["pulse_gan"]))
    warn.cache_clear()


def test_a_uri_follows_a_clusters_name_and_an_id_warns_of_its_new_meaning(store, capsys):
    def loaded(name):
        warn.cache_clear()
        return ioecog.load(name).version.partition("models:/")[2], capsys.readouterr().err

    def served_by_mlflow(uri):
        return mlflow.pyfunc.load_model(uri).predict({"n": 1, "seed": 0})

    recluster(store, "first", "N3", "N2")
    recluster(store, "more patients", "N3", "N2")
    assert capsys.readouterr().err == "" and loaded(0) == ("lab-cluster-0/2", "")
    recluster(store, "swapped", "N2", "N3")
    warning = "models:/lab-cluster-0@champion was N3, and is now N2"
    assert warning in capsys.readouterr().err
    for by_id in (0, "lab-cluster-0", "models:/lab-cluster-0@champion"):
        version, printed = loaded(by_id)
        assert version == "lab-cluster-0/3" and warning in printed
        assert "models:/lab-clusters@N3" in printed
    assert loaded("N3") == loaded("models:/lab-clusters@N3") == ("lab-cluster-1/3", "")
    expected = ioecog.load(ROOT / "tests/format_1/envelope_gan").sample(1, seed=0)
    np.testing.assert_array_equal(served_by_mlflow("models:/lab-clusters@N3"), expected)

    promotion.promote("models:/lab-cluster-0/1", undo=False)
    assert "was N2, and is now N3" in capsys.readouterr().err
    with pytest.raises(mlflow.MlflowException, match="alias N2 not found"):
        served_by_mlflow("models:/lab-clusters@N2")
    version, printed = loaded("models:/lab-clusters@N2")
    assert version == "lab-cluster-0/3" and "no cluster is named N2 now" in printed


def test_names_that_mlflow_refuses_get_uris_and_an_erased_version_takes_its_own_along(store):
    def aliases():
        return set(store.client.get_registered_model("lab-clusters").aliases)

    recluster(store, "data", "1", "V1", "light sleep", "cluster-3")
    assert aliases() == {"1", "V1_", "light_sleep"}
    for number, alias in enumerate(["1", "V1_", "light_sleep"]):
        assert ioecog.load(f"models:/lab-clusters@{alias}").version.endswith(f"-{number}/1")
    erased = [store.client.get_model_version("lab-cluster-1", "1")]
    erasure.erase(store.client, erasure.Holdings(erased, [], [], []))
    assert aliases() == {"1", "light_sleep"}
    recluster(store, "data", "1")
    assert aliases() == {"1"}


def test_a_cluster_without_a_name_warns_when_its_windows_change(store, capsys):
    recluster(store, "first", "cluster-0")
    recluster(store, "first", "cluster-0")
    assert capsys.readouterr().err == ""
    recluster(store, "second", "cluster-0")
    assert "lab-cluster-0@champion now stands for other windows" in capsys.readouterr().err


def test_another_registry_in_the_environment_changes_nothing(store, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", f"sqlite:///{tmp_path}/other.db")
    add(store, "a")
    version = store.client.get_model_version("lab-cluster-0", "1")
    mlflow.set_tracking_uri(None)
    expected = ioecog.load(ROOT / "tests/format_1/waveform_flow").digest
    uris = ["models:/lab-cluster-0/latest", version.source, f"runs:/{version.run_id}/lab-cluster-0"]
    assert {ioecog.load(name).digest for name in [0, *uris]} == {expected}
    assert not (tmp_path / "other.db").exists()


def test_a_name_is_found_beyond_the_first_page(store):
    for number in range(110):
        store.client.create_registered_model(f"a{number}-cluster-0")
    add(store, "a")
    assert ioecog.load("named-a").version.endswith("models:/lab-cluster-0/1")


def test_a_store_follows_its_project_to_another_folder(tmp_path, monkeypatch):
    (old := tmp_path / "old lab").mkdir()
    monkeypatch.chdir(old)
    add(Store("lab"), "a")
    expected = ioecog.load(0).sample(1, seed=0)
    mlflow.set_tracking_uri(None)
    monkeypatch.chdir(shutil.move(old, tmp_path / "new"))
    np.testing.assert_array_equal(ioecog.load(0).sample(1, seed=0), expected)
    assert add(Store("lab"), "b", score=0.1) == ("2", "2")
    model = mlflow.pyfunc.load_model("models:/lab-cluster-0/1")
    mlflow.set_tracking_uri(None)
    np.testing.assert_array_equal(model.predict({"n": 1, "seed": 0}), expected)
    assert not old.exists()


def test_the_classifier_takes_any_numbers(store):
    samples = ROOT / "tests/format_1"
    add(store, "a", name="lab-classifier", kind=CLASSIFIER, folder=samples / "classifier")
    model, expected = (
        mlflow.pyfunc.load_model("models:/lab-classifier@champion"),
        np.load(samples / "expected.npz"),
    )
    for kind in ("f4", "f8"):
        chances = model.predict(expected["windows"].astype(kind))
        np.testing.assert_allclose(chances, expected["classifier"][:2], atol=1e-3)


def test_a_withdrawn_patients_versions_are_listed_and_lose_the_alias(store):
    assert add(store, "released", score=0.9) == ("1", "1")
    both = {"train": ["01", "02"], "test": ["Ann"]}
    assert add(store, "a", score=0.1, patients=both) == ("2", "2")
    # This cluster's own windows are the same as before, and the old score is the better one.
    assert add(store, "b", patients={"train": ["01"], "test": ["Ann"]}) == ("3", "3")
    lines = [line.split() for line in run("ioecog", "patient", "sub-2").splitlines()]
    assert lines[1] == ["lab-cluster-0", "2", "train"] and "lab-cluster-0/1." in lines[2]
    assert versions_with("ann").splitlines()[2].split()[1:] == ["3", "test", "champion"]
    with pytest.raises(ioecog.IoecogError, match="Did you mean ann"):
        versions_with("Anne")
    assert b"Ann" not in Path("mlflow.db").read_bytes()


LOAD_ALL = """
import sys, mlflow, numpy
models = [mlflow.pyfunc.load_model(f"models:/lab-cluster-0/{n}") for n in (1, 2)]
numpy.save("made.npy", [model.predict({"n": 1, "seed": 0}) for model in models])
assert "ioecog" not in sys.modules
assert "mne" not in sys.modules, "MNE is not among the requirements of a served generator"
"""
REGISTER = """
import sys, pathlib
from ioecog.params.pipeline import Params
from ioecog.tracking import registry, store
from ioecog.tracking.kinds import GENERATOR
own, folder = store.Store("lab"), pathlib.Path(sys.argv[1])
entry = registry.Entry("lab-cluster-0", GENERATOR, folder, "b", "data", 0.5, {}, "card")
registry.register(own, own.pipeline_run(Params(), "data", True), entry)
"""


def test_two_versions_in_one_process_each_run_their_own_code(store, tmp_path):
    add(store, "a")
    code = shutil.copytree(PACKAGE, tmp_path / "later/ioecog") / "generators/sampling.py"
    code.write_text(code.read_text().replace("block = block[", "block = -block["))
    saved = ROOT / "tests/format_1/waveform_flow"
    run(sys.executable, "-c", REGISTER, saved, PYTHONPATH=str(tmp_path / "later"))
    run(sys.executable, "-c", LOAD_ALL, MLFLOW_TRACKING_URI=f"sqlite:///{tmp_path}/mlflow.db")
    first, second = np.load("made.npy")
    np.testing.assert_allclose(first, ioecog.load(saved).sample(1, seed=0), atol=1e-2)
    np.testing.assert_array_equal(second, -first)


def test_a_store_of_the_release_follows_its_project_too(tmp_path, monkeypatch):
    archive = subprocess.run(["git", "archive", "d456e8b", "src"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout lacks the history that holds release 0.1")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path, filter="data")
    (old := tmp_path / "old").mkdir()
    saved = ROOT / "tests/format_1/waveform_flow"
    script = REGISTER.replace(".pipeline ", " ").replace(".kinds ", ".registry ")
    run(sys.executable, "-c", script, saved, cwd=old, PYTHONPATH=str(tmp_path / "src"))
    monkeypatch.chdir(shutil.move(old, tmp_path / "new"))
    assert add(Store("lab"), "a", score=0.9) == ("2", "1")
    # In a process of its own, since the release's code would shadow ours in later tests.
    script = LOAD_ALL.partition("assert")[0]
    run(sys.executable, "-c", script, MLFLOW_TRACKING_URI=f"sqlite:///{Path.cwd()}/mlflow.db")
    for signals in (ioecog.load(0).sample(1, seed=0), *np.load("made.npy")):
        np.testing.assert_allclose(signals, ioecog.load(saved).sample(1, seed=0), atol=1e-2)
    mlflow.set_tracking_uri(None)
    assert not old.exists()
