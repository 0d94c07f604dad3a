"""The held-out protocol on labelled windows that a caller gives, outside the pipeline."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.evaluation.additions import gain_verdict, patient_folds, with_controls
from ioecog.evaluation.gains import Trial, cross_validated_gains, effects
from ioecog.evaluation.sets import BOTH, SYNTHETIC, WEIGHTED
from ioecog.evaluation.verdicts import Answer, Verdict
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.signals.labels import MOST_LABELS, Label, class_numbers
from ioecog.signals.windows import Windows

NETWORK_SETS = (WEIGHTED, SYNTHETIC, BOTH)


class GivenUtility(NamedTuple):
    verdict: Verdict
    table: pd.DataFrame  # of `measure_gains`; empty if nothing could be measured

    def scores(self) -> dict[str, float]:
        """Return the pipeline's metrics of utility."""
        if self.table.empty:
            return {}
        by_set = effects(self.table)
        gain = by_set[BOTH].gain
        return {
            "utility_real": by_set[WEIGHTED].accuracy,
            "utility_synthetic": by_set[SYNTHETIC].accuracy,
            **(gain.named("utility_gain") if gain.has_interval else {"utility_gain": gain.value}),
        }


def _labels_of(windows: Windows) -> list[Label]:
    return (
        sorted(windows.rows["label"].dropna().unique(), key=str) if "label" in windows.rows else []
    )


def _shared_labels(labels: list[Label], windows: Windows) -> int:
    return len(set(class_numbers(labels, _labels_of(windows))) - {-1})


def _obstacle(labels: list[Label], real: Windows, synthetic: Windows, train: Windows | None) -> str:
    """Say why utility cannot be measured, if it cannot."""
    if not 2 <= len(labels) <= MOST_LABELS:
        return f"It takes 2 to {MOST_LABELS} labels, and the real windows have {len(labels)}."
    for name, windows in {"synthetic": synthetic, "training": train}.items():
        if windows and _shared_labels(labels, windows) < 2:
            found = ", ".join(map(str, _labels_of(windows))) or "none"
            wanted = ", ".join(map(str, labels))
            return f"The {name} windows need two of the labels {wanted}, and they have {found}."
    if not train and len(set(_patients(real)[real.rows["label"].notna()])) < 2:
        return "It takes labelled training data, or groups of two patients or more."
    return ""


def _patients(windows: Windows) -> np.ndarray:
    """Return each window's patient. Where none is named, all may be of one."""
    return np.zeros(len(windows), str) if windows.groups is None else windows.groups


def given_utility(
    real: Windows, synthetic: Windows, train: Windows | None, params: Params
) -> GivenUtility:
    """Test on the real windows. Without `train`, their other folds train.

    All sets have the same rate and length.
    """
    labels = _labels_of(real)
    obstacle = _obstacle(labels, real, synthetic, train)
    if obstacle:
        return GivenUtility(Verdict(Answer.NOT_MEASURED, obstacle), pd.DataFrame())
    seed = params.seed

    def labelled(windows: Windows) -> Windows:
        has_label = class_numbers(labels, windows.rows["label"]) >= 0
        return windows.where(has_label).at_most(params.evaluate.classifier_windows, seed)

    def as_examples(windows: Windows) -> Labelled:
        features = thesis_features(windows.signals, windows.sfreq, params.features).to_numpy()
        classes = class_numbers(labels, windows.rows["label"])
        return Labelled(features, classes, signals=np.asarray(windows.signals))

    real = labelled(real)
    examples = as_examples(real)
    patients = _patients(real)
    added = as_examples(labelled(synthetic))

    def trial(recorded: Labelled, is_test: np.ndarray) -> Trial:
        sets = {WEIGHTED: recorded, SYNTHETIC: added, **with_controls(recorded, added, BOTH, seed)}
        weighted = {name: training_set.weighted() for name, training_set in sets.items()}
        test = examples.take(is_test)
        steps = params.evaluate.network_steps
        return Trial(
            weighted, test, patients[is_test], network_sets=NETWORK_SETS, network_steps=steps
        )

    if train:
        trials = [trial(as_examples(labelled(train)), np.ones(len(real), bool))]
    else:
        folds = patient_folds(patients, examples.classes, seed)
        trials = [trial(examples.take(~in_fold), in_fold) for in_fold in folds]
    table = cross_validated_gains(trials, len(labels), params.evaluate.bootstrap, seed, WEIGHTED)
    verdict = gain_verdict(effects(table), BOTH, "Balanced accuracy")
    return GivenUtility(_qualified(verdict, real, train), table.assign(classes=len(labels)))


def _qualified(verdict: Verdict, real: Windows, train: Windows | None) -> Verdict:
    """Add what is not known of the patients. The generator must not have seen the tested ones."""
    if not train:
        caveat = "That holds only if the generator has not seen these patients."
        return verdict._replace(reason=f"{verdict.reason} {caveat}")
    if real.groups is None or train.groups is None or set(real.groups) & set(train.groups):
        caveat = "The real and the training windows are not known to be of different patients."
        return Verdict(Answer.UNCLEAR, f"{verdict.reason} {caveat}")
    return verdict
