"""What is known of one generator, as the verdicts need it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ioecog.evaluation.judges import strongest_judge
from ioecog.evaluation.sets import SYNTHETIC, TRAINING
from ioecog.evaluation.tables import Comparison
from ioecog.privacy.audit import Audit
from ioecog.privacy.copies import Copies
from ioecog.stats.estimate import Estimate


class Likeness(NamedTuple):
    """How like the real windows one set is."""

    auc: Estimate  # of the strongest judge
    judge: str
    coverage: Estimate
    amplitude_ratio: float
    windows: int

    @classmethod
    def read(cls, scores: Mapping[str, float]) -> "Likeness | None":
        if "scored_windows" not in scores:  # none at all, or those of release 0.1's weaker judge
            return None
        return cls(
            auc=Estimate.read(scores, "detection_auc"),
            judge=strongest_judge(scores),
            coverage=Estimate.read(scores, "coverage"),
            amplitude_ratio=scores["amplitude_ratio"],
            windows=int(scores["scored_windows"]),
        )


class Findings(NamedTuple):
    """A field is None if it was not measured."""

    synthetic: Likeness | None = None
    training: Likeness | None = None  # the best that a generator could do
    copies: Copies | None = None
    knows_training: bool = True  # or else copies were sought in the real windows alone
    audit: Audit | None = None

    @classmethod
    def read(cls, comparison: Comparison, candidate: Mapping[Any, Any] | None = None) -> "Findings":
        """Read a comparison's only generator, or the one in a row of the pipeline's selection."""
        if candidate is not None:
            comparison = comparison.of_cluster(candidate["cluster"])
        synthetic_scores = comparison.scores_of(SYNTHETIC)
        training_scores = comparison.scores_of(TRAINING)
        # The pipeline searches every candidate for copies, also one that has no test scores.
        copy_scores = synthetic_scores if candidate is None else candidate
        return cls(
            synthetic=Likeness.read(synthetic_scores),
            training=Likeness.read(training_scores),
            copies=Copies.read(copy_scores),
            knows_training=candidate is not None or bool(training_scores),
            audit=None if comparison.attacks.empty else Audit.read(comparison.attacks),
        )
