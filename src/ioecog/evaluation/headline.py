"""The few scores by which two runs are compared, and what must be equal for that to be fair.

They are the base's, since a mean over clusters changes with the clustering alone.
"""

import math
from enum import Enum, StrEnum, auto
from typing import Any, NamedTuple

from ioecog.stats.estimate import Estimate

HEADLINE_FILE = "headline.json"  # among the evaluation's tables


class Condition(StrEnum):
    """What a score depends on besides the generator. One that differs drags later ones along."""

    TEST_PATIENTS = auto()
    TEST_SIGNALS = auto()
    TRAINING_SIGNALS = auto()
    LABELS = auto()
    FEATURES = auto()
    SCORED_WINDOWS = auto()
    CLASSIFIER_WINDOWS = auto()
    AUDIT_SAMPLES = auto()
    VERSION = auto()


_OF_ALL = (Condition.TEST_PATIENTS, Condition.TEST_SIGNALS, Condition.VERSION)
_OF_LIKENESS = (*_OF_ALL, Condition.SCORED_WINDOWS)
_OF_LEAK = (*_OF_ALL, Condition.TRAINING_SIGNALS, Condition.AUDIT_SAMPLES)
_OF_GAIN = (
    *_OF_ALL,
    Condition.TRAINING_SIGNALS,
    Condition.LABELS,
    Condition.FEATURES,
    Condition.CLASSIFIER_WINDOWS,
)


class Score(NamedTuple):
    key: str  # in metrics.json
    title: str
    spec: str  # its format
    higher_is_better: bool
    conditions: tuple[Condition, ...]


AUC = Score("base_auc", "base AUC", ".2f", False, _OF_LIKENESS)
COVERAGE = Score("base_coverage", "base coverage", ".2f", True, _OF_LIKENESS)
LEAK = Score("base_leak", "base leak", ".2f", False, _OF_LEAK)
GAIN = Score("utility_gain", "gain", "+.3f", True, _OF_GAIN)
PARTNER_GAIN = Score("utility_partner_gain", "partners' gain", "+.3f", True, _OF_GAIN)
# `dvc exp show` keeps this order, and 80 columns have room for the first three.
SCORES = (AUC, LEAK, GAIN, COVERAGE, PARTNER_GAIN)


class Headline(NamedTuple):
    estimates: dict[str, Estimate]  # by key, of the scores that were measured
    conditions: dict[str, str | int]  # a count, or a hash of what has to be the same

    def as_json(self) -> dict[str, Any]:
        scores: dict[str, float] = {}
        for key, estimate in self.estimates.items():
            scores |= estimate.named(key)
        finite = {name: float(score) for name, score in scores.items() if math.isfinite(score)}
        return {"scores": finite, "conditions": self.conditions}

    @classmethod
    def read(cls, stored: dict[str, Any]) -> "Headline":
        scores = stored["scores"]
        keys = [score.key for score in SCORES if score.key in scores]
        return cls({key: Estimate.read(scores, key) for key in keys}, stored["conditions"])


class Outcome(Enum):
    INCOMPARABLE = "Cannot be compared"
    BETTER = "Better, by more than chance"
    WORSE = "Worse, by more than chance"
    WITHIN_CHANCE = "Within chance"
    NO_INTERVAL = "Too few patients to tell from chance"
    SAME = "No difference"


class Change(NamedTuple):
    """How one score differs between two runs."""

    score: Score
    outcome: Outcome
    difference: Estimate
    unequal: Condition | None  # the first reason why it cannot be compared


def _outcome(score: Score, difference: Estimate) -> Outcome:
    if difference.value == 0:
        return Outcome.SAME
    if not difference.has_interval:
        return Outcome.NO_INTERVAL
    if difference.low <= 0 <= difference.high:
        return Outcome.WITHIN_CHANCE
    has_risen = difference.value > 0
    return Outcome.BETTER if has_risen == score.higher_is_better else Outcome.WORSE


def changes(run: Headline, reference: Headline) -> list[Change]:
    """Compare each score that both runs have.

    The two estimates are taken as independent. They share their test patients, so that errs
    towards calling a difference chance.
    """
    differing = [
        condition
        for condition in Condition
        if run.conditions.get(condition) != reference.conditions.get(condition)
    ]
    compared = []
    for score in SCORES:
        if score.key not in run.estimates or score.key not in reference.estimates:
            continue
        unequal = next(
            (condition for condition in differing if condition in score.conditions), None
        )
        difference = run.estimates[score.key].minus(reference.estimates[score.key])
        outcome = Outcome.INCOMPARABLE if unequal else _outcome(score, difference)
        compared.append(Change(score, outcome, difference, unequal))
    return compared
