"""Files of format 1, made from simulated data. Every release must open them; never remake them."""

from pathlib import Path

import numpy as np
import pytest

import ioecog
from ioecog.clusters.classifier import open_classifier
from ioecog.features.autoencoder import open_autoencoder, spectrograms
from ioecog.features.thesis import thesis_features
from ioecog.params.files import read_params
from ioecog.params.pipeline import Params
from ioecog.signals.windows import Windows

FOLDER = Path(__file__).parent / "format_1"
EXPECTED = dict(np.load(FOLDER / "expected.npz"))


@pytest.mark.parametrize("model", ["waveform_flow", "envelope_gan", "dcwgan_gp"])
def test_a_generator_gives_the_samples_that_it_gave(model):
    signals = ioecog.load(FOLDER / model).sample(2, seed=1)
    np.testing.assert_allclose(signals, EXPECTED[model], atol=0.01 * EXPECTED[model].std())


def test_an_autoencoder_gives_the_features_that_it_gave():
    features = open_autoencoder(FOLDER / "autoencoder").encode(
        spectrograms(EXPECTED["windows"], 128)
    )
    np.testing.assert_allclose(features, EXPECTED["autoencoder"], atol=1e-3)


def test_windows_classifier_and_parameters():
    windows, classifier = Windows.load(FOLDER / "windows"), open_classifier(FOLDER / "classifier")
    assert (windows.sfreq, windows.signals.shape, windows.about["simulated"]) == (
        128,
        (12, 512),
        True,
    )
    assert windows.rows.loc[0, ["subject", "channel"]].tolist() == ["SIM001", "Gr01"]
    np.testing.assert_array_equal(windows.signals[:2], EXPECTED["windows"])
    features = thesis_features(windows.signals, windows.sfreq, classifier.features)
    np.testing.assert_allclose(
        classifier.probabilities(features), EXPECTED["classifier"], atol=1e-3
    )
    assert read_params(FOLDER / "params.yaml", Params).cluster.ids == [0, 1]
