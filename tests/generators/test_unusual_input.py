"""Offsets, very large windows, and a caller who has changed torch's default type."""

import numpy as np
import pytest
import torch
from helpers import background, spiky
from scipy import signal

import ioecog
from ioecog.generators.catalogue import MODELS
from ioecog.generators.generator import level_model
from ioecog.generators.levels.analysis import LOG_SD, OFFSET

NOISE = np.random.default_rng(0).normal(0, 50, (30, 512))


def decibels(signals):
    return 10 * np.log10(signal.welch(signals, nperseg=128)[1]).mean(0)[1:-1]


@pytest.mark.parametrize("model", MODELS)
def test_every_sample_has_the_offset_of_the_training_windows(model, tmp_path):
    ioecog.fit(NOISE + 500, 128, model, steps=20 if model == "dcwgan_gp" else 2).save(tmp_path)
    means = ioecog.load(tmp_path).sample(100, seed=0).mean(1)
    # After so few steps, the thesis's network has a bias of its own, with or without an offset.
    assert means == pytest.approx(500, abs=80 if model == "dcwgan_gp" else 10)


@pytest.mark.parametrize("model", ["pulse_gan", "envelope_gan"])
def test_a_huge_offset_follows_no_amplitude_and_changes_no_spectrum(model):
    real = background(30, 1024) * np.geomspace(0.5, 2, 30)[:, None]
    plain, moved = (ioecog.fit(real + offset, 128, model, steps=1) for offset in (0, -30_000))
    made = moved.sample(200, seed=0)
    assert made.mean(1) == pytest.approx(-30_000, abs=100)
    assert decibels(made) == pytest.approx(decibels(plain.sample(200, seed=0)), abs=1)
    codes = level_model(moved).encode((real - 30_000).astype("f4"))
    offsets = np.sinh(codes[:, OFFSET]) * np.exp(codes[:, LOG_SD])
    assert offsets == pytest.approx(real.mean(1) - np.median(real.mean(1)), abs=1)


def test_an_offset_keeps_its_sign_whichever_way_spikes_point():
    offsets = np.repeat([20, -20], 15)
    labels = np.where(offsets > 0, "above", "below")
    generator = ioecog.fit(NOISE + offsets[:, None], 128, steps=1, labels=labels)
    for label, offset in (("above", 20), ("below", -20)):
        assert generator.sample(60, seed=0, label=label).mean(1) == pytest.approx(offset, abs=10)


def test_a_private_generator_keeps_the_offset_of_its_public_base():
    base = ioecog.fit(NOISE + 500, 128, steps=1)
    private = ioecog.fit(NOISE + 500, 128, base=base, groups=np.arange(30), epsilon=100)
    assert private.sample(60, seed=0).mean(1) == pytest.approx(500, abs=20)


def test_an_adapted_generator_has_its_own_sites_offset():
    base = ioecog.fit(NOISE + 500, 128, steps=1)
    adapted = ioecog.fit(NOISE, 128, steps=1, base=base, groups=np.arange(30) % 2)
    assert adapted.sample(60, seed=0).mean(1) == pytest.approx(0, abs=10)


@pytest.mark.parametrize(
    ("model", "sfreq", "seconds", "message"),
    [
        ("pulse_gan", 100_000, 1, "32,768 Hz"),
        ("pulse_gan", 512, 3600, "1,048,576, or 2048 s"),
        ("dcwgan_gp", 128, 3600, "262,144, or 2048 s"),
    ],
)
def test_what_would_take_many_gigabytes_is_refused(model, sfreq, seconds, message):
    signals = 50 * np.random.default_rng(0).standard_normal((10, sfreq * seconds), "f4")
    with pytest.raises(ioecog.IoecogError, match=message):
        ioecog.fit(signals, sfreq, model, steps=1)


@pytest.mark.parametrize("model", MODELS)
def test_torchs_default_type_changes_nothing(model, tmp_path):
    expected = ioecog.fit(spiky(10, 256), 128, model, steps=2)
    torch.set_default_dtype(torch.float64)
    try:
        ioecog.fit(spiky(10, 256), 128, model, steps=2).save(tmp_path)
        loaded = ioecog.load(tmp_path)
        signals = loaded.sample(2, seed=0)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
    assert loaded.digest == expected.digest
    np.testing.assert_array_equal(signals, expected.sample(2, seed=0))
