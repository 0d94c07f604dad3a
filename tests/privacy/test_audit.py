"""What a generator gives away, apart from how patients differ."""

import json

import numpy as np
import pytest
from helpers import run
from sklearn.metrics import roc_auc_score

import ioecog
from benchmarks.verdicts import SFREQ, cohort, leak
from ioecog.evaluation.verdicts import Answer, leak_bound, leaking
from ioecog.privacy.attacks import Suspicion
from ioecog.privacy.audit import Audit, Scope, audit, outcome_of
from ioecog.signals.windows import Windows
from ioecog.stats.estimate import Estimate

RNG = np.random.default_rng(0)
MEMBERS, OUTSIDERS, OTHERS = (cohort(20, 8, RNG) for _ in range(3))
QUESTION = "Gives patients away?"


def fitted(windows, model="envelope_gan", **options):
    return ioecog.fit(windows.signals, SFREQ, model, steps=1, groups=windows.groups, **options)


@pytest.mark.parametrize("model", ["pulse_gan", "envelope_gan", "waveform_flow"])
def test_every_stored_mixture_is_read_and_an_innocent_one_names_few(model):
    samples = Windows.of(OTHERS.signals, SFREQ)  # so that only the weights can tell
    guilty, innocent = (
        audit(MEMBERS, OUTSIDERS, samples, fitted(own, model, labels=np.arange(160) % 2), 0)[0]
        for own in (MEMBERS, OTHERS)
    )
    assert guilty.strongest.attack.startswith("stored") and guilty.strongest.named >= 10
    assert guilty.leak.low > 0.1 > innocent.leak.low and innocent.strongest.named < 8
    assert Audit.read(guilty.table()) == guilty


def test_a_generator_whose_weights_no_attack_reads_is_never_cleared():
    samples = Windows.of(OTHERS.signals, SFREQ)
    audited, _ = audit(MEMBERS, OUTSIDERS, samples, fitted(OTHERS, "dcwgan_gp"), 0)
    assert not any(outcome.attack.startswith("stored") for outcome in audited.outcomes)
    # As if patients had been so many that no attack on the samples left any doubt.
    spotless = audited.strongest._replace(leak=Estimate(0.0, -0.01, 0.01, 2000), named=0)
    audited = Audit.read(audited._replace(outcomes=[spotless]).table())
    answer, reason = leaking(audited, max_leak=0.1)
    assert answer is Answer.UNCLEAR and "only its samples" in reason
    assert leak_bound(audited) == 0.5


def test_a_difference_between_sites_is_no_leak_and_hides_none():
    assert leak(np.random.default_rng(1), 20, leaks=True, site_gain=3).answer is Answer.FOUND
    assert leak(np.random.default_rng(1), 20, leaks=False, site_gain=3).answer is Answer.UNCLEAR


def test_enough_patients_clear_an_innocent_generator():
    assert leak(np.random.default_rng(0), 400, leaks=False).answer is Answer.NONE_FOUND


def test_the_attack_is_chosen_by_its_excess_and_a_blind_one_bounds_nothing():
    is_member, noise = np.arange(400) < 200, np.random.default_rng(0).standard_normal((2, 400))
    by_site = outcome_of("site", Suspicion(*(noise + 20 * is_member)), is_member)
    scores = noise[0] + 1.5 * is_member
    true = outcome_of("true", Suspicion(scores, noise[1]), is_member)
    assert true.auc.value == pytest.approx(roc_auc_score(is_member, scores))
    assert true.named == (scores[:200] > scores[200:].max()).sum() and by_site.auc.value == 1
    scope = Scope(200, 200, 0, True, True)
    assert Audit([by_site, true], scope).strongest == true
    assert by_site.leak.value == 0 and leak_bound(Audit([by_site], scope)) > 0.1


def test_a_few_exposed_patients_or_a_failed_attack_are_not_averaged_away():
    is_member, noise = np.arange(4000) < 2000, np.random.default_rng(0).standard_normal((2, 4000))

    def bound(scores, control=noise[1]):
        outcome = outcome_of("", Suspicion(scores, control), is_member)
        return leak_bound(Audit([outcome], Scope(2000, 2000, 0, True, True)))

    assert bound(noise[0]) < 0.1 < bound(noise[0] + 9 * (np.arange(4000) < 20))
    assert bound(np.r_[np.nan, noise[0, 1:]]) == bound(noise[0], 1.0 * is_member) == 0.5


def test_the_patients_whose_windows_are_released_are_named():
    released = Windows.of(np.r_[MEMBERS.signals[:112], OTHERS.signals], SFREQ)
    found, exposure = audit(MEMBERS, OUTSIDERS, released, None, 0)
    assert set(exposure.query("membership_auc == 1")["patient"]) >= set(MEMBERS.groups[:112])
    assert 14 <= found.strongest.named < 18


def test_evaluate_takes_a_generator_and_says_when_it_had_only_samples(tmp_path, capsys):
    generator = fitted(MEMBERS)
    given = {"train": MEMBERS.signals, "groups": OUTSIDERS.groups, "train_groups": MEMBERS.groups}
    result = ioecog.evaluate(OUTSIDERS.signals, generator, **given)
    assert "auditing membership" in capsys.readouterr().err
    assert result.verdicts.loc[QUESTION, "answer"] == "Yes" and result["membership_groups"] == 20
    assert result["membership_auc_low"] < result["membership_auc"] > 0.95
    of_samples = ioecog.evaluate(OUTSIDERS.signals, OTHERS.signals, SFREQ, **given)
    answer, reason = of_samples.verdicts.loc[QUESTION]
    assert answer == "Unclear" and "generator itself was not audited" in reason
    generator.save(tmp_path / "g")
    for name, own in {"real": OUTSIDERS, "train": MEMBERS}.items():
        np.savez(tmp_path / name, signals=own.signals, sfreq=SFREQ, groups=own.groups)
    run("ioecog", "evaluate", "real.npz", "g", "--train=train.npz", "--out=out", cwd=tmp_path)
    scores = json.loads((tmp_path / "out/metrics.json").read_text())
    assert scores["membership_named"] == result["membership_named"] >= 10


def test_one_outsider_settles_nothing_and_a_plain_network_is_attacked_by_many_samples():
    lone = OUTSIDERS.where(np.arange(8))
    generator = ioecog.fit(MEMBERS.signals, SFREQ, "dcwgan_gp", steps=1)
    given = {"train": MEMBERS.signals, "groups": lone.groups, "train_groups": MEMBERS.groups}
    result = ioecog.evaluate(lone.signals, generator, **given)
    assert result.verdicts.loc[QUESTION, "answer"] == "Unclear"
    assert set(result._details.comparison.attacks["samples"]) == {20_000}
