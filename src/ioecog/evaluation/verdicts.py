"""Plain answers from the findings, by the rules that docs/evaluation.md states.

An answer reassures only where a whole interval does.
"""

import math
from enum import Enum, StrEnum
from typing import NamedTuple

from ioecog.evaluation.findings import Findings, Likeness
from ioecog.params.pipeline import Generate
from ioecog.privacy.audit import LARGEST_LEAK, Audit
from ioecog.stats.auc import CHANCE_AUC
from ioecog.stats.estimate import Estimate

FEWEST_TEST_GROUPS = 6  # five patients all gain by chance once in 32 times, which is over 2.5%
FEWEST_WINDOWS = 6  # to be scored at all
FEWEST_FOR_VERDICT = 20  # windows, for the judges to learn from
SMALL_SITE_PATIENTS = 2

# These stand in for the training data's scores, if it is not given.
IDEAL_AUC = Estimate(CHANCE_AUC, CHANCE_AUC, CHANCE_AUC)
IDEAL_COVERAGE = 0.95

LOWEST_AMPLITUDE_RATIO = 0.7
HIGHEST_AMPLITUDE_RATIO = 1.4
MOST_EXCESS_AUC = 0.15  # over the training data's, for a realistic set
HIGHEST_REALISTIC_AUC = 0.75
OBVIOUS_AUC = 0.9

# Shares of the training data's coverage.
POOR_COVERAGE = 0.6
FULL_COVERAGE = 0.9
LOWEST_END_OF_FULL_COVERAGE = 0.8  # for the lower end of its interval

SMALL_LEAK = Generate().max_leak  # a site may accept more, but that changes no finding


class Question(StrEnum):
    REALISTIC = "Realistic?"
    VARIED = "Varied?"
    COPYING = "Copying?"
    LEAKING = "Gives patients away?"
    USEFUL = "Useful?"
    SMALL_SITE = "Useful to a small site?"
    PARTNERS = "Are partners useful?"


class Answer(Enum):
    """Each has its words, and the colour that a page gives it."""

    YES = "Yes", "good"
    PARTLY = "Partly", "fair"
    NO = "No", "bad"
    NO_GAIN = "No gain shown", "fair"
    HARMS = "No, it harms", "bad"
    NONE_FOUND = "None found", "good"
    SLIGHT = "Slightly", "fair"
    FOUND = "Yes", "bad"
    UNCLEAR = "Unclear", "unknown"
    NOT_MEASURED = "Not measured", "unknown"

    def __init__(self, words: str, tone: str) -> None:
        self.words = words
        self.tone = tone


class Verdict(NamedTuple):
    answer: Answer
    reason: str

    def __str__(self) -> str:
        return f"{self.answer.words}. {self.reason}"


TOO_FEW_WINDOWS = Verdict(Answer.NOT_MEASURED, "Test patients had too few windows.")


def _has_plausible_amplitude(synthetic: Likeness, training: Likeness | None) -> bool:
    """Tell whether it is near that of the real windows, or else of the training data."""
    ratios = [synthetic.amplitude_ratio]
    if training:
        ratios.append(synthetic.amplitude_ratio / training.amplitude_ratio)
    return any(LOWEST_AMPLITUDE_RATIO <= ratio <= HIGHEST_AMPLITUDE_RATIO for ratio in ratios)


def realistic(synthetic: Likeness | None, training: Likeness | None) -> Verdict:
    if synthetic is None:
        return TOO_FEW_WINDOWS
    auc = synthetic.auc
    best = training.auc.at_least(CHANCE_AUC) if training else IDEAL_AUC
    excess = auc.minus(best)
    reason = f"The judge of {synthetic.judge} tells it from real with AUC {auc:.2f}; "
    reason += f"training data scores {best.value:.2f}." if training else "the ideal is 0.50."
    if not _has_plausible_amplitude(synthetic, training):
        amplitude = synthetic.amplitude_ratio
        return Verdict(Answer.NO, f"The amplitude is {amplitude:.2g} times the real one. {reason}")
    if synthetic.windows < FEWEST_FOR_VERDICT:
        return Verdict(Answer.UNCLEAR, f"{reason} The windows are too few to tell.")
    if excess.high <= MOST_EXCESS_AUC and auc.high <= HIGHEST_REALISTIC_AUC:
        return Verdict(Answer.YES, reason)
    if excess.low > 0:
        return Verdict(Answer.NO if auc.value > OBVIOUS_AUC else Answer.PARTLY, reason)
    if best.value > HIGHEST_REALISTIC_AUC:
        return Verdict(Answer.UNCLEAR, f"{reason} Test and training patients differ too much.")
    return Verdict(Answer.UNCLEAR, f"{reason} The gap may be up to {excess.high:.2f}.")


def varied(synthetic: Likeness | None, training: Likeness | None) -> Verdict:
    if synthetic is None:
        return TOO_FEW_WINDOWS
    coverage = synthetic.coverage
    best = training.coverage.value if training else IDEAL_COVERAGE
    reason = f"Covers {coverage:.0%} of real windows; "
    reason += f"training data covers {best:.0%}." if training else f"the ideal is {best:.0%}."
    if coverage.value < POOR_COVERAGE * best:
        return Verdict(Answer.NO, reason)
    if best < POOR_COVERAGE:
        return Verdict(Answer.UNCLEAR, f"{reason} Test and training patients differ too much.")
    if coverage.value < FULL_COVERAGE * best:
        return Verdict(Answer.PARTLY, reason)
    is_precise = coverage.low >= LOWEST_END_OF_FULL_COVERAGE * best
    if is_precise and synthetic.windows >= FEWEST_FOR_VERDICT:
        return Verdict(Answer.YES, reason)
    return Verdict(Answer.UNCLEAR, f"{reason} The interval is too wide to tell.")


def copying(findings: Findings, max_copy_rate: float) -> Verdict:
    copies = findings.copies
    if copies is None or not copies.searched_windows:
        return Verdict(Answer.NOT_MEASURED, "No search for copies is on record.")
    sought = "a training window" if findings.knows_training else "a real window"
    reason = f"{copies.matches} of {copies.searched_windows:.0f} windows match {sought}"
    if copies.exceed(max_copy_rate):
        return Verdict(Answer.FOUND, f"{reason}, {copies.sure_copies:.0f} of them beyond doubt.")
    if not findings.knows_training:
        return Verdict(Answer.NOT_MEASURED, f"It takes the training data. {reason}.")
    if copies.matches:
        return Verdict(Answer.UNCLEAR, f"{reason}, loosely enough that it may be chance.")
    reason += f", so under {copies.rate.high:.1%} would."
    if findings.audit and findings.audit.scope.of_plugin:
        reason += " Whether the plug-in stores any was not checked."
    return Verdict(Answer.NONE_FOUND, reason)


def _blind_spot(audit: Audit) -> str | None:
    """Say why an audit cannot rule a leak out, whatever its figures."""
    if audit.scope.of_plugin:
        return "Only its samples were attacked. What this plug-in stores was not checked."
    if not audit.scope.of_generator:
        return "The generator itself was not audited, only its samples."
    if not audit.scope.of_patients:
        return "The two sides are not known to be different patients, which can hide a leak."
    if audit.leak.patients < FEWEST_TEST_GROUPS:
        return "Patients are too few to rule a leak out."
    if not all(math.isfinite(outcome.leak.value) for outcome in audit.outcomes):
        return "An attack could not be scored."
    if audit.singles_out:
        return "Of all the attacks tried, at least one names more patients than luck would."
    return None


def leak_bound(audit: Audit | None) -> float:
    """Return the largest leak that the evidence leaves possible."""
    return LARGEST_LEAK if audit is None or _blind_spot(audit) else audit.leak.high


def leaking(audit: Audit | None, max_leak: float) -> Verdict:
    if audit is None:
        return Verdict(Answer.UNCLEAR, "No audit was run, for lack of windows of unseen patients.")
    attack = audit.strongest
    scope = audit.scope
    leak = audit.leak
    unit = "patients" if scope.of_patients else "groups of windows"
    reason = (
        f"An attack tells {scope.members} training {unit} from {scope.outsiders} others with AUC "
        f"{attack.auc:.2f}, and names {attack.named} with no false alarm. Its control scores "
        f"{attack.control_auc:.2f}, so the leak is {leak:.2f}."
    )
    limit = min(max_leak, SMALL_LEAK)
    blind_spot = _blind_spot(audit)
    if leak.low > limit:
        if scope.of_plugin or not scope.of_generator:  # no other blind spot matters now
            reason += f" {blind_spot}"
        return Verdict(Answer.FOUND, reason)
    if blind_spot:
        return Verdict(Answer.UNCLEAR, f"{reason} {blind_spot}")
    if leak.high > limit:
        return Verdict(Answer.UNCLEAR, f"{reason} The limit is {limit:g}.")
    return Verdict(Answer.SLIGHT if leak.low > 0 else Answer.NONE_FOUND, reason)


def useful(gain: Estimate | None, subject: str) -> Verdict:
    """Judge a gain in balanced accuracy. `subject` opens the reason, and says what changes."""
    if gain is None:
        reason = "It takes two labels among both training and test patients."
        return Verdict(Answer.NOT_MEASURED, reason)
    reason = f"{subject} changes by {gain.value:+.3f}"
    if gain.patients < FEWEST_TEST_GROUPS:
        reason += f", but the rarest label has only {gain.patients:.0f} test patients."
        return Verdict(Answer.UNCLEAR, reason)
    if not gain.has_interval:
        return Verdict(Answer.UNCLEAR, f"{reason}, but one site allows no interval.")
    reason += f" (95% interval {gain.low:+.3f} to {gain.high:+.3f})."
    if gain.low > 0:
        return Verdict(Answer.YES, reason)
    return Verdict(Answer.HARMS if gain.high < 0 else Answer.NO_GAIN, reason)


def judge(findings: Findings, limits: Generate) -> dict[Question, Verdict]:
    """Answer the questions on one generator."""
    if findings.knows_training:
        membership = leaking(findings.audit, limits.max_leak)
    else:
        reason = "It takes the training data, so the generator itself was not audited."
        membership = Verdict(Answer.NOT_MEASURED, reason)
    return {
        Question.REALISTIC: realistic(findings.synthetic, findings.training),
        Question.VARIED: varied(findings.synthetic, findings.training),
        Question.COPYING: copying(findings, limits.max_copy_rate),
        Question.LEAKING: membership,
    }


def release_obstacle(findings: Findings, limits: Generate) -> str | None:
    """Say why a generator may not leave its site, unless the evidence clears it."""
    copies = findings.copies
    if copies is None or not copies.searched_windows:
        return "it was not searched for copies"
    if copies.exceed(limits.max_copy_rate):
        return "it copies training signal"
    if copies.matches and copies.rate.high > limits.max_copy_rate:
        return "its copies may be more than generate.max_copy_rate allows"
    bound = leak_bound(findings.audit)
    if bound > limits.max_leak:
        return f"its leak may be up to {bound:.2f}, and generate.max_leak is {limits.max_leak:g}"
    return None
