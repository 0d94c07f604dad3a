import numpy as np
import pandas as pd
import pytest
import torch
from helpers import background, spiky, tone

from benchmarks import planted
from ioecog.evaluation.events import measure_events
from ioecog.features import autoencoder
from ioecog.features.biomarkers import BIOMARKERS, biomarkers, relative_entropy
from ioecog.params.data import Autoencoder
from ioecog.signals.windows import Windows


def test_relative_entropy_by_hand():
    even, ends = np.arange(100) // 10 / 9, (np.arange(100) >= 50).astype(float)
    expected = 0.1 * (2 * np.log(10.5 / 50.5) + 8 * np.log(10.5 / 0.5))  # with half a count added
    assert relative_entropy(even, ends, 100) == pytest.approx(expected)
    assert relative_entropy(even, 7 * even + 3, 100) == 0


@pytest.mark.parametrize(
    ("sfreq", "kinds"),
    [(100, []), (200, ["spike"]), (512, ["spike", "ripple"]), (2048, ["spike", "ripple", "fast"])],
)
def test_a_band_above_nyquist_has_no_column(sfreq, kinds):
    rows = pd.DataFrame({"recording": "a", "channel": ["A1", "A2", "B7"], "start_seconds": 0})
    table = biomarkers(Windows(background(3, 4 * sfreq), sfreq, rows))
    assert list(table) == [
        name for name in BIOMARKERS if name.split("_")[0] in [*kinds, "relative"]
    ]
    assert table["relative_entropy"].isna().tolist() == [False, False, True]


def test_evaluation_counts_events_and_averages_spikes_of_both_polarities():
    rates, shape = measure_events(Windows.of(planted.with_spikes(8, 8)[0], planted.SFREQ), 0)
    assert rates["spike_rate"] == pytest.approx(24, abs=1.5) and rates[
        "negative_spike_share"
    ] == pytest.approx(0.5, abs=0.05)
    assert shape.set_index("seconds")["mean_uv"][0] == pytest.approx(8 * 50, rel=0.2)
    assert "ripple_rate" not in measure_events(Windows.of(spiky(6), 128), 0)[0]


def test_the_spectrograms_are_the_thesiss_at_its_rate():
    trace = tone(100, 5000, 2) * (np.arange(10_000) % 5000 > 2500) + background(1, 10_000, rms=1)
    ((first, _),) = autoencoder.spectrograms(trace, 5000)
    assert first.shape == (2, 24, 48)  # its kernel of 24 spans 400 Hz
    assert first[0, :, 30:].mean(1).argmax() == round(100 / (5000 / 299))
    np.testing.assert_allclose([first[1, 6].mean(), first[1, 6].std()], [0, 1], atol=1e-3)
    assert first[1, 6, :20].max() < 0 < first[1, 6, 28:].min()


def test_the_autoencoder_learns_features_that_tell_mains_from_background(tmp_path):
    signals = background(24, 1024)
    signals[::2] += tone(50, 256, 4, 80)
    images = autoencoder.spectrograms(signals, 256)
    network, curve = autoencoder.fit_autoencoder(
        images[:16], Autoencoder(steps=30, batch_size=16), 0
    )
    features = network.encode(images[16:])
    assert features.shape == (8, 4, 128) and len(curve) == 30
    unseen = torch.from_numpy(images[16:, 0])
    idle = autoencoder.fit_autoencoder(images[:16], Autoencoder(steps=1, learning_rate=1e-9), 0)[0]
    errors = [(own.eval().reconstruct(unseen) - unseen).abs().mean() for own in (network, idle)]
    assert errors[0] < 0.9 * errors[1]
    apart = np.linalg.norm(features.mean(1)[:, None] - features.mean(1), axis=2) + 1e9 * np.eye(8)
    assert (apart.argmin(1) % 2 == np.arange(8) % 2).all()
    network.save(tmp_path)
    opened = autoencoder.open_autoencoder(tmp_path)
    np.testing.assert_array_equal(opened.encode(images[16:]), features)


def test_neighbours_are_compared_over_the_seconds_that_they_share():
    trace = background(1, 600)[0]
    rows = pd.DataFrame(
        {"recording": "a", "channel": ["A1", "A2", "A3"], "start_seconds": [0, 2, 9]}
    )
    table = biomarkers(Windows(np.array([trace[:400], trace[200:], trace[:400]]), 100, rows))
    np.testing.assert_array_equal(table["relative_entropy"], [0, 0, np.nan])
