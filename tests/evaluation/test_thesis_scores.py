import numpy as np
import pandas as pd
import pytest
from helpers import spiky, tone

from ioecog.evaluation import fidelity
from ioecog.evaluation.comparison import pairwise_measures
from ioecog.evaluation.thesis_scores import cluster_scores, pair_scores
from ioecog.params.pipeline import Evaluate
from ioecog.signals.windows import Windows


@pytest.mark.parametrize("sfreq", [200, 512])
def test_the_thesiss_scalogram_has_one_scale_at_any_rate(sfreq):
    scalogram = fidelity.scalograms(tone(5, sfreq, 8)[None], sfreq, fidelity.THESIS_MORLET)[0]
    # The wavelet is exp(-t²/2) cos(5t), and PyWavelets gives it the frequency 0.8125.
    scale = 0.8125 * 512 / 5
    detuning = 2 * np.pi * 0.8125 - 5
    height = np.sqrt(scale * np.pi / 2) * np.exp(-(detuning**2) / 2)
    assert scalogram[4, 1024:-1024].max() == pytest.approx(height, rel=0.03)


def test_the_thesis_pairs_synthetic_with_training_windows():
    square_waves = Windows.of(np.sign(spiky(3)), 128)
    tones = Windows.of(np.tile(tone(4, 128, 8), (3, 1)), 128)
    sets = {"real": square_waves, "synthetic": tones, "training data": tones}

    def scores(as_thesis):
        table = pairwise_measures(sets, Evaluate(as_thesis=as_thesis), seed=0)
        return pair_scores(table.assign(cluster=0))

    assert scores(True)["wasserstein_real_synthetic_cluster_0"] == 0
    assert scores(True)["scalogram_mse_real_synthetic"] == 0
    assert scores(False)["wasserstein_real_synthetic"] > 0.3


def test_pair_scores_leave_the_base_out():
    pairs = pd.DataFrame({"cluster": [-1, 0, 1], "mean": [9.0, 0.1, 0.3]})
    pairs = pairs.assign(first="real", second="synthetic", measure="wasserstein")
    name = "wasserstein_real_synthetic"
    assert pair_scores(pairs) == {name: 0.2, f"{name}_cluster_0": 0.1, f"{name}_cluster_1": 0.3}


def test_purity_is_the_commonest_labels_share_of_the_labelled_signals():
    shares = pd.DataFrame(
        [(0, "healthy", 26), (0, "injured", 5), (0, "unlabelled", 40), (1, "unlabelled", 9)],
        columns=["cluster", "label", "signals"],
    )
    counts = pd.DataFrame({"clusters": [1, 2], "silhouette": [np.nan, 0.49]})
    scores = cluster_scores({"label_shares": shares, "cluster_counts": counts})
    assert scores == {"silhouette_2_clusters": 0.49, "purity_cluster_0": 26 / 31}
