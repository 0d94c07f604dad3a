"""Plain answers from the scores, by the rules that docs/evaluation.md states."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from ioecog.evaluation.judges import JUDGES
from ioecog.evaluation.sets import REAL, SYNTHETIC, TRAINING
from ioecog.params.pipeline import Generate
from ioecog.signals.tables import Tables

# With fewer, a bootstrap has so few distinct resamples that its interval misleads.
FEWEST_TEST_GROUPS = 5
FEWEST_FOR_VERDICT = 20  # for the judges to learn from
# A leak this plain counts with fewer patients too.
BLATANT_AUC, BLATANT_LEAK, FEWEST_FOR_BLATANT = 0.95, 0.35, 3
IDEAL_AUC, IDEAL_COVERAGE = 0.5, 0.95
AMPLITUDE_LIMITS = (0.7, 1.4)


class Verdict(NamedTuple):
    answer: str
    tone: str  # good, fair, bad or unknown
    reason: str


def strongest_judge(scores: pd.Series) -> str:
    return max(JUDGES, key=lambda name: scores[SYNTHETIC, f"{name}_auc"])


def realistic(scores: pd.Series) -> Verdict:
    """Judge from one cluster's scores, indexed by set and measure."""
    auc = scores[SYNTHETIC, "detection_auc"]
    best = max(IDEAL_AUC, scores.get((TRAINING, "detection_auc"), 0))
    amplitude = scores[SYNTHETIC, "amplitude_ratio"]
    relative = amplitude / scores.get((TRAINING, "amplitude_ratio"), 1.0)
    low, high = (scores[SYNTHETIC, f"detection_auc_{end}"] for end in ("low", "high"))
    reason = (
        f"The judge of {strongest_judge(scores)} tells it from real with AUC {auc:.2f} "
        f"({low:.2f} to {high:.2f}); the best possible is {best:.2f}."
    )
    if not any(
        AMPLITUDE_LIMITS[0] <= ratio <= AMPLITUDE_LIMITS[1] for ratio in (amplitude, relative)
    ):
        return Verdict(
            "No", "bad", f"The amplitude is {amplitude:.2g} times the real one. {reason}"
        )
    if scores.get((SYNTHETIC, "scored_windows"), FEWEST_FOR_VERDICT) < FEWEST_FOR_VERDICT:
        return Verdict("Unclear", "unknown", f"{reason} The windows are too few to tell.")
    if auc > 0.9 and auc > best + 0.1 and low > best:
        return Verdict("No", "bad", reason)
    if best > 0.75:
        return Verdict(
            "Unclear",
            "unknown",
            f"{reason} Test patients differ too much from training patients to tell.",
        )
    if auc > best + 0.15 and low > best:
        return Verdict("Partly", "fair", reason)
    if auc > best + 0.15 or high > best + 0.25:
        return Verdict("Unclear", "unknown", f"{reason} The interval is too wide to tell.")
    return Verdict("Yes", "good", reason)


def varied(scores: pd.Series) -> Verdict:
    coverage = scores[SYNTHETIC, "coverage"]
    best = scores.get((TRAINING, "coverage"), IDEAL_COVERAGE)
    reason = f"Covers {coverage:.0%} of real windows; real data covers {best:.0%}."
    if coverage < 0.6 * best:
        return Verdict("No", "bad", reason)
    if best < 0.5:
        return Verdict("Unclear", "unknown", reason)
    return (
        Verdict("Yes", "good", reason)
        if coverage >= 0.9 * best
        else Verdict("Partly", "fair", reason)
    )


def copying(scores: pd.Series, most: float) -> Verdict:
    rate, chance = scores[SYNTHETIC, "copy_rate"], scores[REAL, "copy_rate"]
    reason = f"{rate:.0%} repeat a training window; so do {chance:.0%} of other real windows."
    return Verdict("Yes", "bad", reason) if rate > most else Verdict("None found", "good", reason)


def leaks(scores: pd.Series, most: float) -> Verdict:
    """Judge from the synthetic set's membership scores."""
    own = scores[SYNTHETIC]
    if "membership_leak" not in own:
        return Verdict("Not measured", "unknown", "It takes the training data.")
    control, low, high = (
        own.get(f"membership_{key}") for key in ("control_auc", "leak_low", "leak_high")
    )
    reason = f"Training patients are told from others with AUC {own['membership_auc']:.2f}"
    reason += "; there is no control." if control is None else f"; by the control, {control:.2f}."
    if own["membership_leak"] <= most:
        return Verdict("None found", "good", reason)
    blatant = own["membership_auc"] > BLATANT_AUC and own["membership_leak"] > BLATANT_LEAK
    if control is None or own["membership_groups"] < (
        FEWEST_FOR_BLATANT if blatant else FEWEST_TEST_GROUPS
    ):
        return Verdict("Possibly", "fair", f"{reason} Patients are too few to be sure.")
    reason += f" The excess lies from {low:.2f} to {high:.2f}."
    return Verdict("Yes", "bad", reason) if low > most else Verdict("Possibly", "fair", reason)


def useful(row: pd.Series | None, what: str) -> Verdict:
    """Judge from a row of the held-out table."""
    if row is None or pd.isna(row["gain"]):
        return Verdict(
            "Not measured", "unknown", "It takes two labels among both training and test patients."
        )
    reason = f"{what} changes by {row['gain']:+.3f}"
    if row["test_groups"] < FEWEST_TEST_GROUPS:
        return Verdict(
            "Unclear",
            "unknown",
            f"{reason}, but the rarest label has only {row['test_groups']:.0f} test patients.",
        )
    reason += f" (95% interval {row['gain_low']:+.3f} to {row['gain_high']:+.3f})."
    if row["gain_low"] > 0:
        return Verdict("Yes", "good", reason)
    return (
        Verdict("No, it harms", "bad", reason)
        if row["gain_high"] < 0
        else Verdict("No gain shown", "fair", reason)
    )


def cluster_scores(tables: Tables, cluster: int) -> pd.Series | None:
    """Return one cluster's scores by set and measure, if test patients had enough of it."""
    if "scores" not in tables or (own := tables["scores"].query("cluster == @cluster")).empty:
        return None
    return own.set_index(["set", "measure"])["value"]


def judge(scores: pd.Series | None, limits: Generate) -> dict[str, Verdict]:
    """Answer the questions on one generator."""
    questions = ["Realistic?", "Varied?", "Copying?", "Gives patients away?"]
    if scores is None:
        return dict.fromkeys(questions, Verdict("Not measured", "unknown", "Too few test windows."))
    answers = [
        realistic(scores),
        varied(scores),
        copying(scores, limits.max_copy_rate),
        leaks(scores, limits.max_leak),
    ]
    return dict(zip(questions, answers, strict=True))


def gives_away(trained: Mapping[Any, Any], tables: Tables, limits: Generate) -> bool:
    scores = cluster_scores(tables, trained["cluster"])
    return scores is not None and leaks(scores, limits.max_leak).tone == "bad"


def withheld(trained: Mapping[Any, Any], tables: Tables, limits: Generate) -> str | None:
    """Say why a generator must not be shared, if so. `trained` is its row of the selection."""
    if trained["copy_rate"] > limits.max_copy_rate:
        return "copies"
    return "leaks" if gives_away(trained, tables, limits) else None
