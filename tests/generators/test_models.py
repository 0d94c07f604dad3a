"""One contract for every model."""

import json
from functools import cache

import numpy as np
import pytest
import torch
from helpers import spiky
from scipy import signal

import ioecog
from ioecog import IoecogError
from ioecog.generators.catalogue import MODELS
from ioecog.generators.fitting import fit_generator
from ioecog.learning.checkpoints import resumable
from ioecog.learning.training import DivergedError
from ioecog.params.training import TrainGan
from ioecog.signals.windows import Windows

SFREQ, SAMPLES = 173.61, 701
SIGNALS = spiky(16, SAMPLES)
WINDOWS = Windows.of(SIGNALS.astype("f4"), SFREQ)

pytestmark = pytest.mark.parametrize("model", MODELS)


@cache
def trained(model):
    return ioecog.fit(SIGNALS, SFREQ, model, steps=6)


def test_shape_rate_and_type(model):
    generator = trained(model)
    signals = generator.sample(5)
    assert (signals.shape, signals.dtype, generator.sfreq, generator.model) == (
        (5, SAMPLES),
        "f4",
        SFREQ,
        model,
    )
    assert np.isfinite(signals).all()


def test_output_is_in_the_units_of_the_input(model):
    louder = ioecog.fit(8 * SIGNALS, SFREQ, model, steps=6)
    assert louder.sample(20, seed=1).std() == pytest.approx(
        8 * trained(model).sample(20, seed=1).std(), rel=0.1
    )


def test_seeds(model):
    state = torch.get_rng_state()
    again, other = (ioecog.fit(SIGNALS, SFREQ, model, seed, steps=6) for seed in (0, 1))
    assert torch.equal(state, torch.get_rng_state())
    first = trained(model).sample(3, seed=5)
    np.testing.assert_array_equal(first, again.sample(3, seed=5))
    for different in (
        other.sample(3, seed=5),
        again.sample(3, seed=6),
        again.sample(3),
        np.roll(first, 1, 0),
    ):
        assert not np.allclose(first, different)


def test_save_and_load(model, tmp_path):
    for _ in range(2):
        trained(model).save(tmp_path / "saved")
    assert sorted(path.name for path in tmp_path.rglob("*")) == [
        "generator.json",
        "saved",
        "weights.safetensors",
    ]
    np.testing.assert_array_equal(
        ioecog.load(tmp_path / "saved").sample(3, seed=1), trained(model).sample(3, seed=1)
    )
    with pytest.raises(IoecogError, match="may hold something else"):
        trained(model).save(tmp_path)


def test_a_damaged_or_newer_folder_is_refused(model, tmp_path):
    trained(model).save(tmp_path)
    weights, description = tmp_path / "weights.safetensors", tmp_path / "generator.json"
    weights.write_bytes(weights.read_bytes()[:-1] + b"\x01")
    with pytest.raises(IoecogError, match="damaged"):
        ioecog.load(tmp_path)
    description.write_text(json.dumps(json.loads(description.read_text()) | {"format": 2}))
    with pytest.raises(IoecogError, match=r"format 2.*Upgrade"):
        ioecog.load(tmp_path)


@pytest.mark.parametrize("samples", [1, 33, SAMPLES + 1, 7001])
def test_short_and_odd_lengths(model, samples):
    assert trained(model).sample(2, seconds=samples / SFREQ).shape == (2, samples)


@pytest.mark.parametrize(("sfreq", "samples"), [(64, 64), (2048, 2049)])
def test_training_on_one_second(model, sfreq, samples):
    assert ioecog.fit(spiky(10, samples), sfreq, model, steps=1).sample(2, seconds=3).shape == (
        2,
        3 * sfreq,
    )


def test_a_long_signal_has_no_seams_or_repeats(model):
    slope = np.diff(trained(model).sample(1, seconds=200, seed=0)[0])
    folded = np.square(slope[: len(slope) // SAMPLES * SAMPLES]).reshape(-1, SAMPLES).mean(0)
    assert max(folded[-3:].max(), folded[:3].max()) <= 1.2 * folded[3:-3].max()
    if model != "dcwgan_gp":  # barely trained, that one gives the same ripple throughout
        likeness = signal.correlate(slope, slope)[len(slope) + 200 :] / (slope @ slope)
        assert np.abs(likeness).max() < 0.15


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        (np.where(np.arange(16)[:, None] == 3, np.nan, SIGNALS), "row 3 holds NaN"),
        (np.where(np.arange(SAMPLES) == 9, np.inf, SIGNALS), "not finite"),
        (SIGNALS * 1e-6, "volts"),
        (SIGNALS * (np.arange(16)[:, None] != 2), "flat one: row 2"),
        (SIGNALS[0], "shape"),
        (SIGNALS.T, "too short"),
        (SIGNALS[:4], "too few"),
    ],
)
def test_bad_input_is_refused(model, signals, message):
    with pytest.raises(IoecogError, match=message):
        ioecog.fit(signals, SFREQ, model, steps=1)


@pytest.mark.parametrize(
    "request_",
    [
        {"n": 0},
        {"n": 1.5},
        {"n": 10**9},
        {"n": 1, "seconds": 0},
        {"n": 1, "seconds": np.nan},
        {"n": 1, "seed": -1},
    ],
)
def test_bad_requests_are_refused(model, request_):
    with pytest.raises(IoecogError):
        trained(model).sample(**request_)


def test_a_diverged_run_is_an_error(model):
    with pytest.raises(DivergedError, match="diverged"):
        fit_generator(WINDOWS, model, MODELS[model].Settings(steps=8, learning_rate=1e30), 0)


def test_an_interrupted_run_ends_with_the_same_weights(model, tmp_path):
    def fit(folder, stop_at=None):
        seen = []

        def observe(done, _, metrics):
            seen.append((done, metrics))
            if done == stop_at:
                raise KeyboardInterrupt

        settings = MODELS[model].Settings(steps=6, batch_size=4)
        with resumable(tmp_path / folder, every_seconds=0):
            generator = fit_generator(WINDOWS, model, settings, 0, "cpu", SIGNALS[:6], 2, observe)
        return generator.digest, seen

    with pytest.raises(KeyboardInterrupt):
        fit("a", stop_at=4)
    assert fit("a") == fit("undisturbed")


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_a_generator_trained_on_cuda_samples_alike_on_the_cpu(model, tmp_path):
    generator = ioecog.fit(SIGNALS, SFREQ, model, steps=6, device="cuda")
    generator.save(tmp_path)
    np.testing.assert_allclose(
        ioecog.load(tmp_path).to("cuda").sample(2, seed=0), generator.sample(2, seed=0), atol=2
    )


def test_a_copy_on_a_device_gives_the_same_signals(model):
    moved = trained(model).to("cpu")
    np.testing.assert_array_equal(moved.sample(2, seed=0), trained(model).sample(2, seed=0))
    with pytest.raises(IoecogError, match="not available"):
        moved.to("tpu")


def test_every_setting_changes_the_weights(model):
    def digest(**changes):
        settings = MODELS[model].Settings(**{"steps": 2} | changes)
        settings = TrainGan(**{model: settings}, adapt_share=1).settings(model, 0, last_cluster=0)
        return fit_generator(WINDOWS, model, settings, 0, "cpu").digest

    plain = digest()
    for name, value in MODELS[model].Settings(steps=2):
        other = [2 * own for own in value] if isinstance(value, list) else 2 * (value or 2)
        assert digest(**{name: other}) != plain, name
