"""A classifier that learned only from a synthetic cohort, on the demo's test patients.

    python -m benchmarks.cohort_classifier DEMO_PROJECT WORK_FOLDER

It samples a cohort from a finished demo project's base, and runs `ioecog init --data` and
`dvc repro` on it, with no settings. What `WORK_FOLDER` holds of that is used again. Without
arguments, it takes the project of `make run` and a temporary folder.

Two projects have different clusters, so classes are compared by name. `labels` is the balanced
accuracy of calling a window injured, against the surgeon's marks, and `AUC` is that of the
probability. `clusters` is the balanced accuracy against the demo's clusters.
"""

import sys
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.common import command, print_table, scratch
from ioecog.clusters.classifier import ChannelClassifier, fit_channel_classifier, open_classifier
from ioecog.learning.labelled import Labelled
from ioecog.signals.scope import BASE
from ioecog.signals.windows import HEALTHY, INJURED, TEST, TRAIN
from ioecog.stages import layout

COHORT = ["--patients", 20, "--grid", "4x5", "--seconds", 60, "--seed", 1]
SHUFFLES = 20


class Project(NamedTuple):
    classifier: ChannelClassifier
    features: pd.DataFrame
    rows: pd.DataFrame  # with each window's cluster by name


def _read_project(folder: Path) -> Project:
    if not (folder / layout.CLASSIFIER).is_dir():
        sys.exit(f"{folder} is no finished project. Run dvc repro in it, or make run.")
    with chdir(folder):
        classifier = open_classifier(layout.CLASSIFIER)
        rows = layout.read_clustered().rows
        names = rows["cluster"].map(dict(enumerate(classifier.names)))
        return Project(classifier, layout.read_features(), rows.assign(cluster=names))


def _cohort_project(demo: Path, work: Path) -> Path:
    tree = work / "cohort"
    project = work / "project"
    if not tree.is_dir():
        base = demo / layout.generator_folder("pulse_gan", BASE)
        command("ioecog", "sample-cohort", base, *COHORT, "--out", tree)
    if not project.is_dir():
        command("ioecog", "init", project, "--data", tree)
    if not (project / layout.RECEIPT).is_file():
        command("dvc", "repro", cwd=project)
    return project


def _refitted(project: Project, column: str, shuffle: int | None = None) -> ChannelClassifier:
    """Fit the project's kind of classifier to a column of its training windows, or to a shuffle."""
    is_used = ((project.rows["split"] == TRAIN) & project.rows[column].notna()).to_numpy(bool)
    classes, names = pd.factorize(project.rows[column][is_used])
    if shuffle is not None:
        classes = np.random.default_rng(shuffle).permutation(classes)
    examples = Labelled(project.features[is_used], classes)
    nothing = examples.take(np.zeros(len(classes), bool))
    settings = {"ingest": project.classifier.ingest, "features": project.classifier.features}
    return fit_channel_classifier(examples, nothing, nothing, names=list(names), **settings)


def _balanced_accuracy(truth: pd.Series, answers: np.ndarray) -> float:
    return float((truth == answers).groupby(truth).mean().mean())


def _scores(classifier: ChannelClassifier, demo: Project) -> pd.Series:
    is_test = (demo.rows["split"] == TEST).to_numpy(bool)
    rows = demo.rows[is_test]
    probabilities = classifier.probabilities(demo.features[is_test])
    names = np.array(classifier.names)
    answers = names[probabilities.argmax(1)]
    p_injured = probabilities[:, names == INJURED].sum(1)
    has_label = rows["label"].notna().to_numpy()
    labels = rows["label"][has_label]
    calls = np.where(answers == INJURED, INJURED, HEALTHY)
    return pd.Series(
        {
            "labels": _balanced_accuracy(labels, calls[has_label]),
            "AUC": roc_auc_score((labels == INJURED).to_numpy(bool), p_injured[has_label]),
            "clusters": _balanced_accuracy(rows["cluster"], answers),
        }
    )


def measure(demo_folder: Path = Path("demo"), work: Path | None = None) -> pd.DataFrame:
    demo = _read_project(demo_folder)
    cohort = _read_project(_cohort_project(demo_folder.resolve(), (work or scratch()).resolve()))
    print(
        f"Classes of the demo: {demo.classifier.names}; of the cohort: {cohort.classifier.names}."
    )

    def control(column: str) -> pd.Series:
        shuffled = [_refitted(cohort, column, shuffle) for shuffle in range(SHUFFLES)]
        return pd.DataFrame([_scores(classifier, demo) for classifier in shuffled]).mean()

    scores = {
        "the demo's pipeline": _scores(demo.classifier, demo),
        "the cohort's pipeline": _scores(cohort.classifier, demo),
        "the cohort's clusters, shuffled": control("cluster"),
        # These owe nothing to how the clusters fell.
        "the demo's labels": _scores(_refitted(demo, "label"), demo),
        "the cohort's labels": _scores(_refitted(cohort, "label"), demo),
        "the cohort's labels, shuffled": control("label"),
    }
    return pd.DataFrame(scores).T.reset_index(names="classifier of")


if __name__ == "__main__":
    print_table(measure(*map(Path, sys.argv[1:])))
