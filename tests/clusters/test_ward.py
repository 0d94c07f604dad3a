"""Clusters and their names."""

import numpy as np
import pandas as pd
import pytest

from ioecog import IoecogError
from ioecog.clusters.naming import name_clusters
from ioecog.clusters.ward import cluster_windows, rank_features
from ioecog.features.thesis import thesis_features
from ioecog.params.data import Cluster, Features, Ingest, Qc
from ioecog.quality import gates
from ioecog.quality.measures import measure
from ioecog.recordings.demo import TRUTH, write_demo
from ioecog.recordings.windowing.cohort import read_cohort


def features(signals, sfreq=256):
    return thesis_features(np.atleast_2d(signals), sfreq, Features())


def test_gates_and_clusters_recover_what_the_simulator_planted(tmp_path):
    write_demo(tmp_path, patients=5, seconds=44, seed=3)
    windows = read_cohort(tmp_path, Ingest()).windows
    assert windows.about["simulated"]
    truth = pd.read_csv(tmp_path / TRUTH, sep="\t")
    rows = windows.rows.merge(truth, how="left").assign(
        split=lambda r: np.where(r["subject"] < "SIM005", "train", "test")
    )
    passed = (
        gates.Gatekeeper(Qc())
        .passes(measure(windows.signals, 512).assign(clipped_share=rows["clipped_share"]))
        .all(axis=1)
    )
    sound = rows["kind"].isin(["healthy", "injured", "noisy"])
    assert passed[sound].mean() > 0.97 and not passed[~sound].any()
    rows, table = rows[sound].reset_index(), features(windows.signals[sound], 512)
    result = cluster_windows(table, rows, Cluster(), seed=0)
    assert result.model["names"] == ["noisy", "injured", "healthy"]
    assert (np.array(result.model["names"])[result.clusters] == rows["kind"]).mean() > 0.95
    # Nothing is fitted on test patients: wrecking theirs changes nothing for the others.
    table[rows["split"] == "test"] *= 100
    again = cluster_windows(table, rows, Cluster(), seed=0)
    assert again.model == result.model
    assert (again.clusters == result.clusters)[rows["split"] == "train"].all()
    by_label = cluster_windows(table, rows, Cluster(ids=[0, 1], method="labels"), seed=0)
    assert (by_label.clusters == rows["label"].map({"healthy": 0, "injured": 1}).fillna(-1)).all()
    with pytest.raises(IoecogError, match=r"cluster.ids=\[0, 1\]"):
        cluster_windows(table, rows, Cluster(method="labels"), seed=0)


def named(shares, noise=None, patients=10):
    """Name clusters of 100 signals, given how many of each are injured."""
    labels = pd.Series([kind for n in shares for kind in ["injured"] * n + ["healthy"] * (100 - n)])
    members = np.repeat(range(len(shares)), 100)
    groups = pd.Series(np.arange(len(labels)) % 100 % patients)
    return name_clusters(members, labels, groups, noise and pd.Series(np.repeat(noise, 100)))


def test_names_follow_the_thesis_on_its_label_shares():
    assert list(named([16, 43, 61], [0, 1, 0]).items()) == [
        (1, "noisy"),
        (2, "injured"),
        (0, "healthy"),
    ]
    assert name_clusters(
        np.array([0, 1, 1]), pd.Series(["N2", "N3", None]), pd.Series([0, 1, 2])
    ) == {1: "cluster-0", 0: "cluster-1"}


def test_no_name_is_given_for_a_difference_that_is_small_or_is_one_patients():
    plain = ["cluster-0", "cluster-1", "cluster-2"]
    assert list(named([9, 10, 11], [0, 0, 0]).values()) == plain
    assert list(named([16, 43, 61], [0, 1, 0], patients=2).values()) == plain
    assert named([16, 43, 61], [0, 0, 0])[1] == "cluster-0"
    labels = pd.Series(["injured"] * 40 + ["healthy"] * 160)
    groups = pd.Series(np.r_[[0] * 40, np.arange(160) % 5 + 1])
    assert list(name_clusters(np.repeat([0, 1], 100), labels, groups).values()) == plain[:2]


def test_auto_ranks_by_label_gap_and_drops_twins():
    noise, label = np.random.default_rng(0).standard_normal((3, 400)), np.arange(400) % 2
    scores = pd.DataFrame(
        {"noise": noise[0], "weak": label + noise[1], "strong": 3 * label + noise[2]}
    )
    scores["twin"] = 0.99 * scores["strong"]
    assert rank_features(scores, pd.Series(label), Cluster(auto_features=2)) == ["strong", "weak"]


def test_clusters_follow_the_chosen_sets_and_a_large_set_weighs_no_more():
    rng, planted = np.random.default_rng(0), np.arange(80) % 2
    rows = pd.DataFrame(
        {"recording": "a", "channel": np.arange(80), "label": None, "split": "train"}
    )
    other = pd.DataFrame({"kurtosis": np.arange(80) // 40 + rng.normal(0, 0.05, 80)})
    markers = pd.DataFrame(
        {
            "spike_rate": 20.0 * planted,
            "spike_amplitude": np.where(planted, 300, np.nan),
            "relative_entropy": np.nan,
        }
    )
    learned = pd.DataFrame(rng.standard_normal((80, 1)).repeat(128, 1))

    def follows(sets, truth):
        found = cluster_windows(
            other, rows, Cluster(ids=[0, 1], features=["kurtosis"]), 0, sets
        ).clusters
        return abs(np.corrcoef(found, truth)[0, 1]) > 0.99

    assert follows(None, np.arange(80) // 40) and follows({"biomarkers": markers}, planted)
    assert follows({"biomarkers": markers, "autoencoder": learned}, planted)


def test_a_cluster_of_seizures_is_named_so():
    labels = pd.Series(["ictal"] * 9 + ["injured"] * 7 + ["healthy"] * 14)
    assert name_clusters(np.repeat([0, 1, 2], 10), labels, pd.Series(np.arange(30) % 5)) == {
        0: "ictal",
        1: "injured",
        2: "healthy",
    }


def test_labels_name_clusters_without_any_injured_signal():
    labels = pd.Series(["N2"] * 30 + ["N3"] * 30)
    members = np.repeat([0, 1, 2], [30, 20, 10])
    names = name_clusters(members, labels, pd.Series(np.arange(60) % 5))
    assert names == {0: "N2", 1: "N3", 2: "N3-2"}
