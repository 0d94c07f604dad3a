"""The tissue map on real data: calibration, errors, unfamiliar signals, and focal against not."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import fft

import ioecog
from benchmarks.common import print_table, real_data, scratch
from ioecog.clusters.classifier import fit_channel_classifier
from ioecog.evaluation.bootstrap import plain_metrics
from ioecog.evaluation.tissue import spike_rate_control, tissue_scores
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features, Ingest, Qc
from ioecog.params.pipeline import Tissue
from ioecog.quality.limits import failed_gates
from ioecog.quality.measures import measure_signals
from ioecog.recordings.simulation import coloured_noise
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.recordings.windowing.splits import group_folds, independent_groups, split_groups
from ioecog.signals.windows import TEST, Windows
from ioecog.stats.auc import auc_difference, auc_estimate
from ioecog.tissue.classifier import TissueClassifier
from ioecog.tissue.contacts import contacts_of, find_events
from ioecog.tissue.fitting import Training, fit_tissue_classifier
from ioecog.tissue.rating import Ratings, rate_contacts

FOLDS = 4  # so that a quarter of the patients is tested at once, as in a project
SPLIT_SEEDS = range(10)
NOISE_SECONDS = 60
TYPICAL_RMS_UV = 45


class Cohort:
    """Labelled contacts, to train on as a project would and to rate as `classify` would."""

    def __init__(self, windows: Windows) -> None:
        groups, _ = independent_groups(windows.rows)
        self.windows = replace(windows, rows=windows.rows.assign(group=groups))
        features = thesis_features(windows.signals, windows.sfreq, Features())
        self.contacts = contacts_of(self.windows, features, find_events(windows))
        self.classes, names = pd.factorize(self.contacts.rows["label"], sort=True)
        self.names = list(names)
        self.fails_a_gate = np.array(failed_gates(measure_signals(windows), Qc())) != ""

    def fitted(self, is_test: np.ndarray) -> TissueClassifier:
        learns = ~is_test & ~self.fails_a_gate
        train = self.contacts.where(learns)
        training = Training(train, self.classes[learns], self.names, partners={}, seed=0)
        return fit_tissue_classifier(training, train, Tissue().error_rate, Qc())

    def rated(self, is_test: np.ndarray) -> tuple[Ratings, np.ndarray]:
        """Return the test contacts' ratings, and their probabilities by spike rate alone."""
        test = self.contacts.where(is_test)
        ratings = rate_contacts(self.fitted(is_test), test, self.fails_a_gate[is_test])
        train = self.contacts.where(~is_test)
        return ratings, spike_rate_control(train, self.classes[~is_test], test, len(self.names))

    def each_held_out(self) -> tuple[Ratings, np.ndarray]:
        """Rate every contact by a classifier that never saw its patient."""
        folds = group_folds(self.contacts.rows["group"], FOLDS, seed=0, classes=self.classes)
        probabilities = np.zeros((len(folds), len(self.names)))
        control = np.zeros_like(probabilities)
        statuses = np.empty(len(folds), object)
        for fold in range(FOLDS):
            is_test = folds == fold
            ratings, control[is_test] = self.rated(is_test)
            probabilities[is_test] = ratings.probabilities
            statuses[is_test] = ratings.statuses
        return Ratings(probabilities, statuses, inputs=np.zeros(0)), control

    def save(self, folder: Path, is_test: np.ndarray) -> None:
        """Store a classifier as a project does. The labels stand in for its clusters."""
        learns = ~is_test[self.contacts.of_window]
        windows = Labelled(self.contacts.window_features, self.classes[self.contacts.of_window])
        train = windows.take(learns)
        seconds = self.windows.signals.shape[1] / self.windows.sfreq
        ingest = Ingest(sfreq=self.windows.sfreq, window_seconds=seconds)
        fields: dict[str, Any] = {"names": self.names, "ingest": ingest, "features": Features()}
        fit_channel_classifier(train, train, train, **fields).save(folder)
        classifier = self.fitted(is_test)
        classifier.facts.update(target="label", calibrated=True, simulated=False)
        classifier.save(folder)


def project_split(cohort: Cohort, seed: int) -> np.ndarray:
    """Tell which contacts a project with this seed tests on."""
    rows = cohort.windows.rows
    shares = (Ingest().validation_share, Ingest().test_share)
    is_test = split_groups(rows["group"], rows["label"], *shares, seed) == TEST
    return is_test.groupby(cohort.contacts.of_window).first().to_numpy(bool)


def single_splits(cohort: Cohort) -> pd.DataFrame:
    """Return what one project would measure, on its 15 test patients."""
    rows = []
    for seed in SPLIT_SEEDS:
        is_test = project_split(cohort, seed)
        ratings, _ = cohort.rated(is_test)
        test = cohort.contacts.where(is_test)
        scores = tissue_scores(test, cohort.classes[is_test], ratings, None)["tissue_scores"]
        rows.append({"seed": seed, **scores.set_index("measure")["value"]})
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def _heartbeats(rng: np.random.Generator, time: np.ndarray) -> np.ndarray:
    """Return a simulated ECG, with the waves P, Q, R, S and T."""
    beat_seconds = rng.uniform(0.6, 1.1)
    lag = (time + 0.03 * np.sin(1.6 * time) + rng.random()) % beat_seconds
    waves = [(0.1, 0.025, 0.15), (0.22, 0.01, -0.15), (0.25, 0.012, 1), (0.28, 0.01, -0.25)]
    waves.append((0.48, 0.05, 0.3))
    return sum(height * np.exp(-0.5 * ((lag - at) / width) ** 2) for at, width, height in waves)


def other_signals(sfreq: float, contacts: int, seconds: float) -> Iterator[tuple[str, np.ndarray]]:
    """Yield signals (contacts, samples) that are no brain's, at a brain's amplitudes in µV."""
    rng = np.random.default_rng(0)
    time = np.arange(round(seconds * sfreq)) / sfreq
    hz = np.maximum(fft.rfftfreq(len(time), 1 / sfreq), 0.5)
    up_to_80_hz = 1 / (1 + (hz / 80) ** 40)  # like the atlas
    gains = {
        "white noise": np.ones_like(hz),
        "pink noise": hz**-0.5,
        "pink noise, below 80 Hz": hz**-0.5 * up_to_80_hz,
        "brown noise, below 80 Hz": up_to_80_hz / hz,
    }
    shapes = {name: coloured_noise(rng, contacts, len(time), gain) for name, gain in gains.items()}
    phases = rng.uniform(0, 2 * np.pi, (contacts, 1))
    shapes["mains alone"] = np.sin(2 * np.pi * 50 * time + phases)
    ecg = np.array([_heartbeats(rng, time) for _ in range(contacts)])
    shapes["ECG"] = ecg + 0.01 * rng.standard_normal(ecg.shape)
    for name, signals in shapes.items():
        rms_uv = rng.lognormal(np.log(TYPICAL_RMS_UV), 0.5, (contacts, 1))
        yield name, rms_uv * signals / signals.std(1, keepdims=True)


def unfamiliar_shares(cohort: Cohort) -> pd.DataFrame:
    """Give each kind of signal to `ioecog.classify` as one recording."""
    folder = scratch()
    cohort.save(folder, project_split(cohort, seed=0))
    sfreq = cohort.windows.sfreq
    names = [f"{electrode}{number}" for electrode in "ABCDE" for number in range(1, 9)]
    info = mne.create_info(names, sfreq, "seeg")
    rows = []
    for name, signals in other_signals(sfreq, len(names), NOISE_SECONDS):
        raw = mne.io.RawArray(1e-6 * signals, info, verbose="error")
        statuses = ioecog.classify(raw, folder).channels["status"]
        rows.append({"signal": name, **statuses.value_counts(normalize=True)})
    return pd.DataFrame(rows).fillna(0)


def focal_against_not(dataset: str, **settings: Any) -> dict[str, Any]:
    """These sets name no patients, so files are held out, and a patient can be on both sides."""
    cohort = Cohort(read_cohort(real_data(dataset), Ingest(**settings)).windows)
    ratings, _ = cohort.each_held_out()
    # The two channels of a file are not independent, so a file counts once.
    by_file = pd.DataFrame(
        {
            "focal": cohort.classes,
            "map": ratings.probabilities[:, 1],
            "spikes": cohort.contacts.measures["spike_rate"],
        }
    ).groupby(cohort.contacts.rows["recording"])
    focal, by_map, by_spikes = by_file.mean().to_numpy().T
    is_decided = ratings.statuses == "decided"
    is_wrong = ratings.probabilities.argmax(1) != cohort.classes
    return {
        "data": f"{dataset}, {len(focal)} files",
        "AUC": f"{auc_estimate(focal > 0, by_map):.2f}",
        "spike rate alone": f"{auc_estimate(focal > 0, by_spikes):.2f}",
        "lead": f"{auc_difference(focal > 0, by_map, by_spikes):+.2f}",
        "accuracy": plain_metrics(cohort.classes, ratings.probabilities)["accuracy"],
        "decided": is_decided.mean(),
        "wrong among decided": is_wrong[is_decided].mean() if is_decided.any() else np.nan,
    }


def measure() -> pd.DataFrame:
    sleep = Cohort(read_cohort(real_data("mni-sleep"), Ingest(label="task")).windows)
    print_table(
        tissue_scores(sleep.contacts, sleep.classes, *sleep.each_held_out())["tissue_scores"]
    )
    print_table(single_splits(sleep))
    print_table(unfamiliar_shares(sleep))
    between_seizures = {"label": ["injured", "healthy"]}
    return pd.DataFrame(
        [focal_against_not("bern-barcelona"), focal_against_not("bonn", include=between_seizures)]
    )
