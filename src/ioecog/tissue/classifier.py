"""The classifier of a contact's label, in two steps.

The first scores a contact by its measures alone, so a partner's windows can join its training. The
second weighs that score with those around it. It learns from held-out patients' scores, which
calibrates it for patients whom the first has not seen.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from ioecog.learning.linear import Linear
from ioecog.params.data import Qc
from ioecog.params.section import Section
from ioecog.stats.estimate import Estimate
from ioecog.system.storage import read_versioned, write_versioned
from ioecog.tissue.contacts import RATES, Surroundings
from ioecog.tissue.familiarity import Familiarity

FILE = "tissue.json"
DIGEST_LENGTH = 16
MOST_DEVIATIONS = 4.0  # z-scores are capped, so that one wild measure cannot decide alone


class Scaling(Section):
    """From measures to the z-scores that the first step takes."""

    columns: list[str]
    log_offsets: dict[str, float]  # these measures are taken as log(measure + offset)
    centre: list[float]
    scale: list[float]

    def z_scores(self, measures: pd.DataFrame) -> np.ndarray:
        deviations = with_logs(measures[self.columns], self.log_offsets).to_numpy() - self.centre
        return (deviations / self.scale).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)


def with_logs(measures: pd.DataFrame, offsets: dict[str, float]) -> pd.DataFrame:
    logs = {name: np.log(measures[name].clip(lower=0) + offset) for name, offset in offsets.items()}
    return measures.assign(**logs)


def in_context(scores: np.ndarray, context: list[str], surroundings: Surroundings) -> np.ndarray:
    """Set scores (contacts, classes) beside their means over each of the surroundings.

    A contact that has no others stands in for them.
    """
    means = [surroundings.mean(name, scores) for name in context]
    return np.hstack([scores, *(np.where(np.isnan(mean), scores, mean) for mean in means)])


class TissueClassifier(Section):
    names: list[str]  # of the classes
    scaling: Scaling
    first_step: Linear  # from a contact's z-scores
    context: list[str]  # those of `SURROUNDINGS` that helped
    second_step: Linear  # from the result of `in_context`
    error_rate: float  # among decided contacts, as the project set it
    threshold: float | None  # the least probability that decides; with None, none does
    familiarity: Familiarity
    usual: dict[str, float]  # each measure's median in training
    qc: Qc  # the gates that all training signals passed
    facts: dict[str, Any] = Field(default_factory=dict)

    @property
    def inputs_in_words(self) -> str:
        columns = set(self.scaling.columns)
        is_used = {
            "event rates": columns & set(RATES),
            "the waveform's features": columns - set(RATES),
            "the rest of the electrode": "electrode" in self.context,
            "the neighbours": "neighbours" in self.context,
        }
        *others, last = (words for words, used in is_used.items() if used)
        return f"{', '.join(others)} and {last}" if others else last

    @property
    def test_scores(self) -> dict[str, Estimate]:
        """How it did on test patients, by the measures of `evaluation.tissue`."""
        scores = {}
        for measure, stored in self.facts.get("test", {}).items():
            value, low, high, patients = np.array(stored, float)  # None becomes NaN
            scores[measure] = Estimate(value, low, high, int(patients))
        return scores

    def inputs_of_second_step(
        self, measures: pd.DataFrame, surroundings: Surroundings
    ) -> np.ndarray:
        scores = self.first_step.scores(self.scaling.z_scores(measures))
        return in_context(scores, self.context, surroundings)

    def save(self, folder: Path) -> None:
        write_versioned(folder / FILE, self.model_dump())


def digest_of(*classifiers: Section | None) -> str:
    """Return a hash of all that these classifiers' answers depend on."""
    contents = [json.dumps(one.model_dump(exclude={"facts"})) for one in classifiers if one]
    return hashlib.sha256("".join(contents).encode()).hexdigest()[:DIGEST_LENGTH]


def open_tissue_classifier(folder: Path) -> TissueClassifier | None:
    """Return None for a classifier of release 0.1 or 0.2, which knows only clusters."""
    if not (folder / FILE).exists():
        return None
    return TissueClassifier.model_validate(read_versioned(folder / FILE))
