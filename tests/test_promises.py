"""What the releases offered, this version offers too."""

import json
import runpy
from types import SimpleNamespace

import interface
import mlflow
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

RELEASES = {
    release: json.loads((ROOT / "tests/released" / folder / "interface.json").read_text())
    for release, folder in {"0.1": ".", "0.2": "0.2"}.items()
}
CALLS = [(release, name) for release, offered in RELEASES.items() for name in offered["calls"]]
SAMPLES = ROOT / "tests/format_1"


@pytest.mark.parametrize(("release", "name"), CALLS)
def test_a_call_keeps_its_arguments_and_new_ones_are_optional(release, name):
    old, new = RELEASES[release]["calls"][name], interface.describe()["calls"][name]
    for place, (argument, kind, default) in enumerate(old):
        found = [own for own in new if own[:2] == [argument, kind]]
        assert found and default in (None, found[0][2]), argument
        assert kind == "KEYWORD_ONLY" or new[place][0] == argument
    assert all(own[2] is not None for own in new if own[0] not in [o[0] for o in old])


@pytest.mark.parametrize("release", RELEASES)
def test_commands_flags_and_parameter_keys_stay(release):
    now = interface.describe()
    for name, old in RELEASES[release]["commands"].items():
        new = now["commands"][name]
        assert all(flag in new or [flag[0], False] in new for flag in old), name
        assert not [flag for flag in new if flag[1] and flag not in old], name
    for study, keys in RELEASES[release]["keys"].items():
        assert set(keys) <= set(now["keys"][study]), study


def stored_script(kind, folder):
    """Run a released model's script against this package, as MLflow does once that is imported."""
    runpy.run_path(str(ROOT / f"tests/released/{kind}_pyfunc.txt"))
    model = getattr(mlflow.models.model, "__mlflow_model__")  # noqa: B009
    model.load_context(SimpleNamespace(artifacts={kind: SAMPLES / folder}))
    return model


def test_the_scripts_of_registered_models_still_run():
    expected = np.load(SAMPLES / "expected.npz")
    request = pd.DataFrame([{"n": 2, "seed": 1}])
    signals = stored_script("generator", "waveform_flow").predict(None, request)
    np.testing.assert_allclose(signals, expected["waveform_flow"], atol=0.01 * signals.std())
    chances = stored_script("classifier", "classifier").predict(None, expected["windows"])
    np.testing.assert_allclose(chances, expected["classifier"][:2], atol=1e-3)
    assert stored_script("translator", "translator").facts["ingest"]["sfreq"] > 0
