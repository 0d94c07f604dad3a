"""The MLflow store and the generator that release 0.2 wrote, from simulated data."""

import tarfile

import mlflow
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import ioecog
from ioecog.compat.old_registry import mark_unaudited_versions
from ioecog.tracking.store import Store


@pytest.fixture
def expected(tmp_path, monkeypatch):
    """Unpack the project and enter it. Return the signals that release 0.2 sampled there."""
    with tarfile.open(ROOT / "tests/released/0.2/store.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return dict(np.load("expected.npz"))


def assert_same_signals(signals, expected):
    np.testing.assert_allclose(signals, expected, atol=0.01 * expected.std())


def test_its_generators_give_the_signals_that_they_gave(expected):
    handoff = ioecog.load("reports/handoff")
    assert_same_signals(handoff.sample(2, seed=1, label="injured"), expected["handoff"])
    for name in ("base", "cluster-0", "cluster-1"):
        generator = ioecog.load(f"models:/lab-{name}@champion")
        assert_same_signals(generator.sample(2, seed=1), expected[name])
    assert_same_signals(ioecog.load(1).sample(2, seed=1), expected["cluster-1"])


def test_its_registered_model_is_served_and_its_old_card_is_withdrawn(expected):
    store = Store("lab")
    served = mlflow.pyfunc.load_model("models:/lab-base@champion")
    assert_same_signals(served.predict(pd.DataFrame([{"n": 2, "seed": 1}])), expected["base"])
    mark_unaudited_versions(store.client, "lab-base")
    version = store.client.get_model_version_by_alias("lab-base", "champion")
    assert version.description.startswith("**Treat this generator as patient data.**")
    assert version.tags["leaks"] == "Unclear"
