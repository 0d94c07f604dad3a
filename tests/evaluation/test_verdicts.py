"""No answer reassures without evidence, and each can reassure with it."""

import pytest

from benchmarks.verdicts import rates
from ioecog.evaluation import verdicts
from ioecog.evaluation.findings import Findings, Likeness
from ioecog.evaluation.verdicts import Answer
from ioecog.params.pipeline import Generate
from ioecog.privacy.audit import Audit, Outcome, Scope
from ioecog.privacy.copies import Copies
from ioecog.stats.estimate import Estimate

CLEAN = Copies(0.0, 0.4, 2000, 0)


def likeness(auc, margin=0.06, amplitude=1.0):
    coverage = Estimate(0.9, 0.85, 0.95)
    return Likeness(Estimate(auc, auc - margin, auc + margin), "bursts", coverage, amplitude, 200)


def audit(low, high, outsiders=50, of_generator=True, of_patients=True, of_plugin=False):
    leak = Estimate((low + high) / 2, low, high, outsiders)
    outcome = Outcome("", Estimate(0.5 + leak.value), 0.5, leak, 0)
    return Audit([outcome], Scope(50, outsiders, 2000, of_generator, of_patients, of_plugin))


@pytest.mark.parametrize(
    ("synthetic", "reference", "answer"),
    [
        (likeness(0.55), 0.5, Answer.YES),
        (likeness(0.55, margin=0.15), 0.5, Answer.UNCLEAR),
        (likeness(0.71), 0.58, Answer.PARTLY),
        (likeness(0.89), 0.75, Answer.PARTLY),
        (likeness(0.85), 0.85, Answer.UNCLEAR),
        (likeness(0.99, margin=0.01), 0.8, Answer.NO),
        (likeness(0.55, amplitude=3), 0.5, Answer.NO),
    ],
)
def test_realism_goes_by_the_interval_of_the_gap_and_has_a_ceiling(synthetic, reference, answer):
    assert verdicts.realistic(synthetic, likeness(reference)).answer is answer


@pytest.mark.parametrize(
    ("found", "answer"),
    [
        (audit(-0.05, 0.08), Answer.NONE_FOUND),
        (audit(0.02, 0.08), Answer.SLIGHT),
        (audit(-0.1, 0.15), Answer.UNCLEAR),
        (audit(0.05, 0.3), Answer.UNCLEAR),
        (audit(0.2, 0.5), Answer.FOUND),
        (audit(-0.05, 0.08, outsiders=1), Answer.UNCLEAR),
        (audit(-0.05, 0.08, of_generator=False), Answer.UNCLEAR),
        (audit(-0.05, 0.08, of_patients=False), Answer.UNCLEAR),
        (audit(-0.05, 0.08, of_plugin=True), Answer.UNCLEAR),
        (audit(0.2, 0.5, of_plugin=True), Answer.FOUND),
        (None, Answer.UNCLEAR),
    ],
)
def test_only_a_bounded_leak_may_leave_and_accepting_a_risk_changes_no_finding(found, answer):
    findings, accepting = Findings(copies=CLEAN, audit=found), Generate(max_leak=0.5)
    assert verdicts.leaking(found, 0.1).answer is verdicts.leaking(found, 0.5).answer is answer
    leaves = verdicts.release_obstacle(findings, Generate()) is None
    assert leaves == (answer in (Answer.NONE_FOUND, Answer.SLIGHT))
    assert verdicts.release_obstacle(findings, accepting) is None
    for copies in (None, Copies(0.0), Copies(0.0005, 0.4, 2000, 1), Copies(0.019, 0.4, 2000, 0)):
        assert verdicts.release_obstacle(findings._replace(copies=copies), accepting)


@pytest.mark.parametrize(
    ("case", "trials", "most"),
    [
        ("No gain, 5 test patients", 20, 0),
        ("No gain, 6 test patients", 150, 0.04),
        ("No gain, 6 sites that differ", 30, 0.04),
        ("Half have random phases", 2, 0),
        ("Only the quietest fifth", 2, 0),
        ("1% noisy copies", 2, 0),
        ("Leak at the limit, 100 a side", 200, 0.05),
    ],
)
def test_a_planted_fault_seldom_passes(case, trials, most):
    assert rates(case, trials)[0] <= most


@pytest.mark.parametrize(
    "case", ["Gain of 0.08, 20 test patients", "Gain of 0.08, 6 sites", "Varied", "No copies"]
)
def test_what_is_sound_can_pass(case):
    reassures, warns = rates(case, 3)
    assert reassures > 0.5 and warns == 0
