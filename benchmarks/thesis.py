"""The source thesis's tables beside ours, and a test of its main claim. It takes over an hour."""

import os

import numpy as np
import pandas as pd

import ioecog
from benchmarks.common import demo, print_table, real_data, real_or_demo
from benchmarks.thesis_training import Clustered, cluster_generators, clustered
from ioecog.evaluation.comparison import pairwise_measures, similarity
from ioecog.evaluation.gains import MEAN, Trial, measure_gains
from ioecog.evaluation.sets import REAL, SYNTHETIC, TRAINING
from ioecog.evaluation.thesis_scores import accuracy_scores, cluster_scores, pair_scores
from ioecog.evaluation.utility import MOST_THESIS_ROWS, thesis_protocol
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.signals.tables import stack
from ioecog.signals.windows import NO_LABEL, TEST, TRAIN, Windows, at_most, joined

MODELS = ["dcwgan_gp", "pulse_gan"]
THESIS = "the thesis"
TONES = "control: a tone per cluster"
PAIRED_WINDOWS = 150  # of each cluster, for the pairwise measures
SCALOGRAMS = 32
JUDGED_WINDOWS = 300
SPLITS = 5  # random ones, over which the thesis's protocol is averaged

# Sections 5.1 and 5.2 of the thesis. Its other scores are only drawn.
PUBLISHED_CLUSTERS = {
    "silhouette_2_clusters": 0.49,
    "purity_cluster_0": 0.5714,
    "purity_cluster_1": 0.6111,
    "purity_cluster_2": 0.8387,
}
PUBLISHED_PAIRS = {
    "wasserstein_real_real_cluster_0": 0.038,
    "wasserstein_real_real_cluster_1": 0.072,
    "wasserstein_real_real_cluster_2": 0.051,
    "wasserstein_real_synthetic_cluster_0": 0.043,
    "wasserstein_real_synthetic_cluster_1": 0.065,
    "wasserstein_real_synthetic_cluster_2": 0.045,
    "wasserstein_synthetic_synthetic_cluster_0": 0.022,
    "wasserstein_synthetic_synthetic_cluster_1": 0.055,
    "wasserstein_synthetic_synthetic_cluster_2": 0.034,
    "scalogram_pearson_real_synthetic": 0.566,
    "scalogram_ssim_real_synthetic": 0.542,
    "scalogram_cosine_real_synthetic": 0.727,
    "scalogram_mse_real_synthetic": 0.499,
    "scalogram_cosine_real_real": 0.729,
    "scalogram_cosine_synthetic_synthetic": 0.795,
}
# The test columns of its table 5.1, averaged over the six classifiers.
PUBLISHED_ACCURACIES = {
    "accuracy_real": np.mean([0.89, 0.87, 0.85, 0.89, 0.85, 0.88]),
    "accuracy_synthetic": 1.0,
    "accuracy_mixed": np.mean([0.96, 0.93, 0.92, 0.94, 0.95, 0.94]),
}


def _side_by_side(scores: dict[str, dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(scores).sort_index().rename_axis("measure").reset_index()


def _clustering_scores(cohort: Clustered) -> dict[str, float]:
    """Add the purity that clusters drawn at random would have."""
    shares = cohort.tables["label_shares"]
    by_label = shares[shares["label"] != NO_LABEL].groupby("label")["signals"].sum()
    return cluster_scores(cohort.tables) | {"purity_by_chance": by_label.max() / by_label.sum()}


def _cluster_sizes(cohort: Clustered) -> np.ndarray:
    """Return how many synthetic windows each cluster gets: its share of the training windows."""
    counts = np.bincount(cohort.windows.rows.query("split == @TRAIN")["cluster"])
    return np.round(MOST_THESIS_ROWS * counts / counts.sum()).astype(int)


def _of_cluster(signals: np.ndarray, sfreq: float, cluster: int) -> Windows:
    return Windows.of(signals, sfreq, cluster=np.full(len(signals), cluster))


def _sampled(cohort: Clustered, generators: list[ioecog.Generator]) -> Windows:
    sets = [
        _of_cluster(generators[cluster].sample(size, seed=cluster), cohort.windows.sfreq, cluster)
        for cluster, size in enumerate(_cluster_sizes(cohort).tolist())
    ]
    return joined(sets)


def _tones(cohort: Clustered) -> Windows:
    """A useless generator, which has seen no signal: 5, 10 or 15 Hz in white noise."""
    rng = np.random.default_rng(0)
    sfreq = cohort.windows.sfreq
    time = np.arange(cohort.windows.signals.shape[1]) / sfreq
    sets = []
    for cluster, size in enumerate(_cluster_sizes(cohort)):
        phases = rng.uniform(0, 2 * np.pi, (size, 1))
        tones = np.sin(2 * np.pi * 5 * (cluster + 1) * time + phases)
        signals = 50 * (tones + rng.standard_normal(tones.shape))
        sets.append(_of_cluster(signals.astype("f4"), sfreq, cluster))
    return joined(sets)


def _fidelity(cohort: Clustered, synthetic: Windows) -> dict[str, float]:
    """Return the thesis's pairwise measures, and our judges' AUC against test patients."""
    settings = cohort.params.evaluate.model_copy(update={"scalograms": SCALOGRAMS})
    tables = {}
    for cluster in cohort.params.cluster.ids:
        train = cohort.windows.select(split=TRAIN, cluster=cluster)
        sets = {REAL: train, SYNTHETIC: synthetic.select(cluster=cluster)}
        sets = {name: windows.at_most(PAIRED_WINDOWS, seed=0) for name, windows in sets.items()}
        tables[cluster] = pairwise_measures(sets, settings, seed=0)
    return pair_scores(stack(tables, "cluster")) | _judged(cohort, synthetic)


def _judged(cohort: Clustered, windows: Windows) -> dict[str, float]:
    test = cohort.windows.select(split=TEST).at_most(JUDGED_WINDOWS, seed=0)
    scores = similarity(test, windows.at_most(len(test), seed=0), seed=0).scores
    return {name: scores[name] for name in ("detection_auc", "coverage", "spectral_error_db")}


def _real_examples(cohort: Clustered, split: str) -> Labelled:
    """Return the thesis's task: to tell a window's cluster from the eight features."""
    rows = cohort.windows.rows
    features = cohort.features[cohort.params.cluster.features].to_numpy()
    return Labelled(features, rows["cluster"].to_numpy()).take((rows["split"] == split).to_numpy())


def _synthetic_examples(cohort: Clustered, windows: Windows) -> Labelled:
    features = thesis_features(windows.signals, windows.sfreq, cohort.params.features)
    chosen = features[cohort.params.cluster.features].to_numpy()
    return Labelled(chosen, windows.rows["cluster"].to_numpy())


def _accuracies(cohort: Clustered, synthetic: Labelled) -> dict[str, float]:
    # Cross-validation is not shown, so it gets the fewest folds.
    settings = cohort.params.evaluate.model_copy(update={"folds": 2})
    real = _real_examples(cohort, TRAIN)
    by_split = pd.DataFrame(
        accuracy_scores(thesis_protocol(real, synthetic, settings, seed)) for seed in range(SPLITS)
    )
    gains = by_split["accuracy_mixed_on_real"] - by_split["accuracy_real"]
    spread = {"gain_on_real_lowest": gains.min(), "gain_on_real_highest": gains.max()}
    return by_split.mean().to_dict() | spread


def _on_unseen_patients(cohort: Clustered, synthetic: dict[str, Labelled]) -> pd.DataFrame:
    """Return the accuracy on test patients, and its gain with an interval over them."""
    real = _real_examples(cohort, TRAIN)
    real = real.take(at_most(MOST_THESIS_ROWS, len(real.classes), seed=0))
    sets = {REAL: real} | {f"real + {name}": real.plus(rows) for name, rows in synthetic.items()}
    patients = cohort.windows.rows.query("split == @TEST")["group"].to_numpy(str)
    trial = Trial(sets, _real_examples(cohort, TEST), patients)
    gains = measure_gains([trial], cohort.params.evaluate.bootstrap, seed=0, baseline=REAL)
    rows = gains[(gains["classifier"] == MEAN) & (gains["metric"] == "accuracy")]
    return rows[["trained_on", "value", "gain", "gain_low", "gain_high"]]


def _cohorts() -> dict[str, Clustered]:
    """Return the clustered cohorts. Generators are trained on the first."""
    if "IOECOG_REAL_DATA" not in os.environ:
        return {"demo": clustered(real_or_demo("mni-sleep"))}
    return {
        "mni-sleep": clustered(real_or_demo("mni-sleep"), "ingest.label=task"),
        # Only these two are labelled healthy and injured. Bonn's signals last 23.6 s.
        "bonn": clustered(
            real_data("bonn"), "ingest.trim_seconds=20", "ingest.exclude.label=[ictal]"
        ),
        "demo": clustered(demo()),
    }


def measure() -> pd.DataFrame:
    cohorts = _cohorts()
    print("\nClusters of the training signals")
    by_cohort = {name: _clustering_scores(cohort) for name, cohort in cohorts.items()}
    print_table(_side_by_side({THESIS: PUBLISHED_CLUSTERS} | by_cohort))

    cohort = next(iter(cohorts.values()))
    synthetic = {model: _sampled(cohort, cluster_generators(cohort, model)) for model in MODELS}
    synthetic[TONES] = _tones(cohort)
    print("\nFidelity")
    fidelity = {name: _fidelity(cohort, windows) for name, windows in synthetic.items()}
    fidelity[TRAINING] = _judged(cohort, cohort.windows.select(split=TRAIN))
    print_table(_side_by_side({THESIS: PUBLISHED_PAIRS} | fidelity))

    examples = {name: _synthetic_examples(cohort, windows) for name, windows in synthetic.items()}
    print("\nAccuracy of the six classifiers, with windows split at random")
    accuracies = {name: _accuracies(cohort, rows) for name, rows in examples.items()}
    print_table(_side_by_side({THESIS: PUBLISHED_ACCURACIES} | accuracies))
    print("\nThe same on unseen patients")
    return _on_unseen_patients(cohort, examples)
