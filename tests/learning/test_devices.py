"""The rules for accelerators, as far as a machine without one can show them."""

import threading

import numpy as np
import pytest
import torch
from helpers import run, spiky

import ioecog
from ioecog import studies
from ioecog.generators.catalogue import MODELS
from ioecog.learning import devices
from ioecog.params.files import flat_values, override
from ioecog.signals.windows import Windows

no_gpu = pytest.mark.skipif(devices.has_gpu(), reason="needs a machine without a GPU")
META = torch.device("meta")  # holds no values, so any wait for one raises
CUDA_13 = ["sm_75", "sm_80", "sm_86", "sm_90", "sm_100", "sm_120", "compute_120"]


@no_gpu
@pytest.mark.parametrize("name", ["cuda", "cuda:1", "gpu", "tpu"])
def test_a_missing_device_is_named(name):
    with pytest.raises(ioecog.IoecogError, match=f"'{name}' is not available"):
        devices.pick_device(name)


@pytest.mark.skipif(torch.backends.cuda.is_built(), reason="needs the CPU build of torch")
def test_a_gpu_that_torch_cannot_use_is_a_warning_with_the_cause(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(devices, "NVIDIA_DRIVER", tmp_path)
    monkeypatch.setattr(devices, "fault", devices.fault.__wrapped__)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert devices.pick_device("auto").type != "cuda"
    assert "a build without CUDA" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("capability", "runs"),
    [((6, 1), False), ((7, 0), False), ((7, 5), True), ((8, 9), True), ((13, 0), True)],
)
def test_pascal_and_volta_lack_kernels_in_a_cuda_13_build(capability, runs):
    assert (devices.lacking_kernels(capability, CUDA_13) is None) == runs


@pytest.mark.parametrize("study", [None, "prediction", "translation"])
def test_the_thesis_presets_demand_a_gpu_unless_told_otherwise(study):
    kind = studies.params_class_of(study)
    values = flat_values(override(kind(), kind.presets["thesis"]))
    keys = [key for key, value in values.items() if value.strip('"') == "gpu"]
    told = override(kind(), [*kind.presets["thesis"], *(f"{key}=cpu" for key in keys)])
    assert keys and "gpu" not in told.model_dump_json()


def test_an_accelerators_work_stays_on_the_callers_thread():
    threads = devices.device_map(lambda _: threading.get_ident(), range(8), META, processes=True)
    assert set(threads) == {threading.get_ident()}


def test_deterministic_kernels_are_asked_for_while_cuda_is_claimed():
    with devices.reserved(torch.device("cuda")):
        assert torch.are_deterministic_algorithms_enabled()
    assert not torch.are_deterministic_algorithms_enabled()


@pytest.mark.parametrize("name", MODELS)
def test_a_step_never_waits_for_its_device_and_mixes_in_no_other(name, monkeypatch):
    adam = torch.optim.Adam  # whose fused kernels `meta` lacks
    monkeypatch.setattr(torch.optim, "Adam", lambda *a, fused=None, **k: adam(*a, **k))
    model = MODELS[name](128.0, 1024, MODELS[name].Settings())
    windows = Windows.of(spiky(12).astype("f4"), 128.0)
    if name == "pulse_gan":  # what comes before its steps reads stored values, and `meta` has none
        examples = model.examples(windows, 0, None)
        monkeypatch.setattr(model, "examples", lambda *_: examples)
    trainer = model.to(META).trainer(windows, 0)
    losses = trainer.update(1, np.random.default_rng(0))
    assert losses and all(loss.device == META for loss in losses.values())


@no_gpu
def test_doctor_names_what_fails_and_goes_on(tmp_path):
    error = run("ioecog", "doctor", "--device", "gpu", cwd=tmp_path, fails=True)
    assert error == "Error: These checks failed: device.\n"
