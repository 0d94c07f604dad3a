"""The champion rule, on a real SQLite store."""

import mlflow
import numpy as np
import pytest
from helpers import spiky

import ioecog
from ioecog.params.pipeline import Params
from ioecog.tracking import registry
from ioecog.tracking.store import Store

pytestmark = pytest.mark.xdist_group("registry")


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield Store("lab")
    mlflow.set_tracking_uri(None)


def test_the_champion_moves_only_to_a_better_score_or_to_new_data(store, tmp_path):
    generator = ioecog.fit(spiky(10), 128, "envelope_gan", steps=1)
    generator.save(tmp_path / "saved")
    run = store.pipeline_run(Params(), "data", simulated=True)

    def register(digest, fingerprint, score, copy_rate=0.0, limit=0.02):
        entry = registry.Entry(
            "lab-cluster-0",
            registry.GENERATOR,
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
    assert model.predict({"n": 2, "seconds": 3.0}).shape == (2, 384)
    with pytest.raises(mlflow.MlflowException, match="Too large"):
        model.predict({"n": 10**6})


def test_only_a_sound_version_of_todays_kind_holds_the_alias_and_old_names_resolve(
    store, tmp_path, capsys
):
    ioecog.fit(spiky(10), 128, "envelope_gan", steps=1).save(tmp_path / "saved")
    run = store.pipeline_run(Params(), "data", simulated=True)

    def champion(digest, score, name="cluster-0", data="data", **changes):
        entry = registry.Entry(
            "lab-cluster-0",
            registry.GENERATOR,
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
    assert champion("leaky", 0.5, leaks=True) == "2"
    assert champion("copier", 0.5, data="other", copy_rate=0.3) is None
    with pytest.raises(ioecog.IoecogError, match="no champion: its latest generators copy or leak"):
        ioecog.load(0)
