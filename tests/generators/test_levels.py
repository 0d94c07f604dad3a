"""The parts of the models, against answers known without them."""

import numpy as np
import pytest
import torch
from helpers import background, spiky
from scipy import fft, signal, stats

import ioecog
from ioecog.compat.models.flow import integrate
from ioecog.generators.fitting import fit_generator
from ioecog.generators.levels import envelopes, spectrum
from ioecog.generators.models.dcwgan import DcwganModel, build_critic
from ioecog.params.training import DcwganGp
from ioecog.signals.windows import Windows


def test_the_thesis_networks_have_its_layers():
    settings = DcwganGp(epochs=3, batch_size=4)
    model, critic = DcwganModel(512, 10240, settings), build_critic(settings.widths, 10240)
    for network, kind, count in (
        (model, torch.nn.ConvTranspose1d, 6),
        (critic, torch.nn.Conv1d, 5),
    ):
        layers = [
            (m.kernel_size, m.stride, m.padding) for m in network.modules() if isinstance(m, kind)
        ]
        assert layers == [((4,), (2,), (1,))] * count
    assert model(torch.randn(2, 1, 100)).abs().max() <= 1
    assert model.trainer(Windows.of(background(10, 10240), 512), 0).steps == 3 * 3


def test_the_flow_solver_on_exponential_growth():
    assert integrate(lambda state, _: state, torch.ones(1), 40).item() == pytest.approx(
        np.exp(np.pi / 2), rel=0.003
    )


def test_the_spectrum_of_a_known_filter_and_its_minimum_phase():
    noise = signal.lfilter(
        [1], [1, -0.9], np.random.default_rng(0).standard_normal((200, 4096))
    ).astype("f4")
    fitted = spectrum.fit_spectrum(noise, 200).mean(0, keepdims=True)
    impulse = np.eye(1, 4096, dtype="f4")
    response = spectrum.colour(impulse, fitted, 200)
    np.testing.assert_allclose(response[0, :20], 0.9 ** np.arange(20), atol=0.06)
    np.testing.assert_allclose(spectrum.colour(response, -fitted, 200), impulse, atol=1e-4)


def test_shaped_noise_bursts_in_the_band_and_at_the_time_asked():
    wanted = np.zeros((20, 256, 8), "f4")
    wanted[:, 100:120, 4:7] = np.log(4)  # 17 to 56 Hz, from 8 to 9.6 s
    white = fft.rfft(np.random.default_rng(0).standard_normal((20, 4096), "f4"))
    shaped = fft.irfft(envelopes.impose_envelopes(white, wanted, 200, rounds=8))
    for band, ratio in (([28, 34], 4), ([3, 6], 1)):
        filtered = signal.sosfiltfilt(
            signal.butter(4, band, "bandpass", fs=200, output="sos"), shaped
        )
        assert filtered[:, 1650:1850].std() / filtered[:, 2500:].std() == pytest.approx(
            ratio, rel=0.25
        )


@pytest.mark.xdist_group("learning")
def test_the_flow_learns_the_polarity_of_spikes_and_the_envelope_gan_cannot():
    real = spiky(60)
    flow, gan = (
        ioecog.fit(real, 128, model, steps=steps).sample(60, seed=0)
        for model, steps in (("waveform_flow", 250), ("envelope_gan", 40))
    )
    assert stats.skew(flow, axis=1).mean() == pytest.approx(
        stats.skew(real, axis=1).mean(), rel=0.4
    )
    assert abs(stats.skew(gan, axis=1).mean()) < 0.2
    for made in (flow, gan):
        assert np.median(made.std(1)) == pytest.approx(np.median(real.std(1)), rel=0.15)
        spectra = [
            10 * np.log10(signal.welch(x, nperseg=128)[1][:, 1:-1]).mean(0) for x in (real, made)
        ]
        assert np.abs(spectra[0] - spectra[1]).mean() < 1


@pytest.mark.parametrize("model", ["waveform_flow", "pulse_gan"])
def test_no_hum_at_the_rate_of_patches_or_frames(model):
    made = ioecog.fit(background(12, 4096), 512, model, steps=10).sample(40, seed=0)
    decibels = 10 * np.log10(signal.welch(made, 512, nperseg=1024)[1]).mean(0)
    lines = 2 * np.arange(32, 256, 32)
    assert (decibels[lines] - (decibels[lines - 6] + decibels[lines + 6]) / 2).max() < 1.5


def test_the_thesiss_network_learns_a_rhythm():
    rng, time = np.random.default_rng(0), np.arange(128) / 64
    real = 50 * np.sin(2 * np.pi * (5 * time + rng.random((200, 1)))) + rng.normal(0, 5, (200, 128))

    def share_at_5_hz(steps):
        settings = DcwganGp(steps=steps, batch_size=16, critic_steps=2, learning_rate=3e-3)
        made = fit_generator(Windows.of(real.astype("f4"), 64), "dcwgan_gp", settings, 0).sample(
            50, seed=0
        )
        power = np.abs(np.fft.rfft(made)[:, 1:]) ** 2
        return power[:, 7:12].sum() / power.sum()

    assert share_at_5_hz(1) < 0.3 and share_at_5_hz(150) > 0.7
