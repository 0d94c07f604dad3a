"""The demo's maps against the simulator's truth, and the time that a map takes.

It needs the project that `make run` left.
"""

import json
import sys
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import ioecog
from benchmarks.against_release import ROOT, released_source
from benchmarks.common import command, fastest, print_table, scratch
from ioecog.clusters.classifier import FILE, open_classifier
from ioecog.recordings.demo import TRUTH
from ioecog.recordings.simulation import SFREQ, simulate_patient
from ioecog.signals.windows import HEALTHY, INJURED, TEST, Windows
from ioecog.stages import layout

DEMO = ROOT / "demo"
CLASSIFIER = DEMO / layout.CLASSIFIER
METHODS = ["probability_of_injured", "spike_rate"]
TIMED_CHANNELS = 64


def mapped_test_patients() -> pd.DataFrame:
    """Return a row per contact, with what the map says and what was planted."""
    rows = Windows.load(DEMO / layout.CLEAN).select(split=TEST).rows
    source = DEMO / "data/demo"
    tables = [
        ioecog.classify(source / recording, CLASSIFIER).channels.assign(subject=subject)
        for recording, subject in rows[["recording", "subject"]].drop_duplicates().to_numpy()
    ]
    contacts = pd.concat(tables).query("status != 'skipped'")
    return contacts.merge(pd.read_csv(source / TRUTH, sep="\t"), on=["subject", "channel"])


def aucs_within_patients(contacts: pd.DataFrame) -> pd.Series:
    aucs = [
        {method: roc_auc_score(rows["kind"] == INJURED, rows[method]) for method in METHODS}
        for _, rows in contacts.groupby("subject")
        if rows["kind"].eq(INJURED).nunique() == 2
    ]
    return pd.DataFrame(aucs).mean()


def time_over_releases() -> float:
    """Classify a minute of 64 channels at 2,048 Hz. Release 0.2 writes no map."""
    folder = scratch()
    rng = np.random.default_rng(0)
    signals = np.vstack([simulate_patient(rng, 60).signals for _ in range(4)])[:TIMED_CHANNELS]
    channels = [
        edfio.EdfSignal(trace, SFREQ, label=f"G{number}", physical_dimension="uV")
        for number, trace in enumerate(signals, 1)
    ]
    edfio.Edf(channels).write(folder / "minute.edf")
    # The release refuses settings that it does not know, so defaults are left out.
    stored = open_classifier(CLASSIFIER).model_dump(exclude_defaults=True)
    (folder / FILE).write_text(json.dumps({"format": 1, **stored}))

    def seconds(source: Path, model: Path) -> float:
        words = [sys.executable, "-m", "ioecog", "classify", "minute.edf", "--model", model]
        out = scratch()
        return fastest(lambda: command(*words, "--out", out, cwd=folder, PYTHONPATH=str(source)))

    return seconds(ROOT / "src", CLASSIFIER) / seconds(released_source(folder), folder)


def measure() -> pd.DataFrame:
    contacts = mapped_test_patients()
    print_table(pd.crosstab(contacts["kind"], contacts["answer"]).reset_index())
    comparisons = {
        "injured against healthy": contacts[contacts["kind"].isin([INJURED, HEALTHY])],
        "injured against all others": contacts,
    }
    aucs = [{"AUC": name, **aucs_within_patients(rows)} for name, rows in comparisons.items()]
    print_table(pd.DataFrame(aucs))
    return pd.DataFrame({"time, over release 0.2's": [time_over_releases()]})
