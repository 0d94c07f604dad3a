"""Do partners' windows, or a site's own generator's, help a caller's classifier of windows?"""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce

import numpy as np
import pandas as pd

from ioecog.evaluation.additions import partner_sets, patient_folds, with_controls
from ioecog.evaluation.estimators import WindowClassifier
from ioecog.evaluation.gains import Trial, cross_validated_gains
from ioecog.evaluation.sets import BOTH, REAL, WITH_SURROGATES, phase_surrogates
from ioecog.learning.labelled import Labelled
from ioecog.signals.labels import class_numbers
from ioecog.signals.windows import Windows
from ioecog.system.steps import Announce

RESAMPLES = 2000


def own_classifier_gains(
    classifier: WindowClassifier,
    real: Windows,
    partners: Mapping[str, Windows],
    synthesise: Callable[[Windows], Windows],
    fold_count: int,
    seed: int,
    announce: Announce,
) -> pd.DataFrame:
    """Test every patient in turn, and return the table of `gains.measure_gains`.

    Without partners, `synthesise` fits a generator to each fold's training windows, and samples it.
    """

    def as_examples(windows: Windows) -> Labelled:
        classes = class_numbers(classifier.labels, windows.rows["label"])
        return Labelled(np.asarray(windows.signals), classes)

    examples = as_examples(real)
    has_label = examples.classes >= 0
    patients = real.rows["group"].to_numpy(str)
    each = {name: as_examples(windows) for name, windows in partners.items()}

    def training_sets(is_train: np.ndarray) -> dict[str, Labelled]:
        train = examples.take(is_train & has_label)
        if each:
            sets = partner_sets(train, each, reduce(Labelled.plus, each.values()), seed)
        else:
            sets = with_controls(train, as_examples(synthesise(real.where(is_train))), BOTH, seed)
        surrogates = train._replace(features=phase_surrogates(train.features, seed))
        return {REAL: train, **sets, WITH_SURROGATES: train.plus(surrogates)}

    def trials() -> Iterator[Trial]:
        folds = patient_folds(patients, examples.classes, seed, fold_count)
        for number, in_fold in enumerate(folds, start=1):
            announce(f"fold {number} of {len(folds)}")
            is_test = in_fold & has_label
            test = examples.take(is_test)
            yield Trial(training_sets(~in_fold), test, patients[is_test], classifier=classifier)

    return cross_validated_gains(trials(), len(classifier.labels), RESAMPLES, seed, baseline=REAL)
