"""Known faults of CUDA and MPS, emulated: training avoids them, and doctor finds them."""

from functools import cache

import numpy as np
import pytest
import torch
from helpers import spiky
from torch.utils._python_dispatch import TorchDispatchMode

import ioecog
from ioecog.cli import doctor
from ioecog.generators.catalogue import MODELS
from ioecog.learning import fourier
from ioecog.signals.windows import Windows

pytestmark = pytest.mark.xdist_group("faulty kernels")

aten = torch.ops.aten
# Their complex forms are wrong on MPS (pytorch issues 160845, 167727 and 148156).
UNSAFE_IF_COMPLEX = {"index_select", "index_add", "mm", "addmm", "bmm", "baddbmm", "mv", "dot"}


class CudaTransform(TorchDispatchMode):
    """At two lengths, the imaginary part of DC becomes a tone (pytorch issue 154496)."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **kwargs or {})
        if operation is aten._fft_c2r.default and result.shape[-1] in (8192, 16384):
            samples = result.shape[-1]
            result -= args[0][..., :1].imag / samples * (-1) ** torch.arange(samples)
        return result


class Rounding(TorchDispatchMode):
    """Products and transforms round otherwise, as on any sound device."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **kwargs or {})
        if operation.overloadpacket.__name__ in ("mm", "addmm", "bmm", "convolution", "_fft_c2r"):
            noise = torch.randn(result.shape, generator=torch.Generator().manual_seed(0))
            result *= 1 + 1e-6 * noise
        return result


class WeakBackward(TorchDispatchMode):
    """The activations' gradients are a fifth too small. No loss and no signal changes."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **kwargs or {})
        if operation.overloadpacket.__name__ in ("glu_backward", "threshold_backward"):
            result *= 0.8
        return result


class ComplexOperations(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names = set()

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        if any(torch.is_tensor(argument) and argument.is_complex() for argument in args):
            self.names.add(operation.overloadpacket.__name__.rstrip("_"))
        return operation(*args, **kwargs or {})


@pytest.fixture(autouse=True)
def one_thread(monkeypatch):
    """An emulation holds only in the thread that entered it."""
    monkeypatch.setattr("ioecog.system.cores._cores", lambda: 1)


@cache
def on_the_cpu(model):
    states = doctor.slightly_trained(model)
    return states, doctor.next_gradients(model, states, "cpu")


def error_under(emulation, model):
    states, expected = on_the_cpu(model)
    with emulation:
        found = doctor.next_gradients(model, states, "cpu")
    return doctor.gradient_error(found, expected)


@pytest.mark.parametrize("samples", [8192, 9])
def test_the_inverse_transform_is_numpys_although_cuda_would_add_a_tone(samples):
    parts = np.random.default_rng(0).standard_normal((2, 3, samples // 2 + 1))
    transform = torch.from_numpy(parts[0] + 1j * parts[1])
    with CudaTransform():
        found = fourier.irfft(transform, samples)
    np.testing.assert_allclose(found, np.fft.irfft(transform.numpy(), samples), atol=1e-12)
    ends = fourier.with_real_ends(transform, samples)[:, [0, -1]].imag
    assert ends.any(0).tolist() == [False, samples == 9]


def test_cudas_tone_stays_out_of_training_and_doctor_would_find_it(monkeypatch):
    assert error_under(CudaTransform(), "pulse_gan") == 0
    monkeypatch.setattr(fourier, "with_real_ends", lambda transform, _: transform)
    assert error_under(CudaTransform(), "pulse_gan") > doctor.GRADIENT_TOLERANCE


def test_training_leaves_out_the_complex_operations_that_mps_gets_wrong():
    windows = Windows.of(spiky(12).astype("f4"), 128.0)
    with ComplexOperations() as seen:
        for model in MODELS.values():
            trainer = model(128.0, 1024, model.Settings()).trainer(windows, 0)
            trainer.update(1, np.random.default_rng(0))
    assert "_fft_c2r" in seen.names and not seen.names & UNSAFE_IF_COMPLEX


@pytest.mark.parametrize("model", MODELS)
def test_doctor_tells_a_wrong_gradient_from_rounding(model):
    assert 0 < error_under(Rounding(), model) < doctor.GRADIENT_TOLERANCE / 2
    assert error_under(WeakBackward(), model) > doctor.GRADIENT_TOLERANCE


def test_doctor_fails_a_device_whose_gradients_alone_are_wrong(monkeypatch):
    generator = doctor.trial("envelope_gan", "cpu").generator
    assert "by 0.0%, and signals by 0.0%" in doctor.compare(generator, "cpu")
    sound_gradients = doctor.next_gradients

    def gradients(model, states, device):
        if device == "cpu":
            return sound_gradients(model, states, device)
        with WeakBackward():
            return sound_gradients(model, states, "cpu")

    monkeypatch.setattr(doctor, "next_gradients", gradients)
    with pytest.raises(ioecog.IoecogError, match=r"signals by 0\.0%, which is more than rounding"):
        doctor.compare(generator, "auto")
