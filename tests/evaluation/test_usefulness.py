from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import background

from ioecog.evaluation import gains, usefulness
from ioecog.evaluation.gains import Scored, effects, gain_table
from ioecog.evaluation.mixing import choose_share
from ioecog.evaluation.partner_verdicts import partner_verdicts
from ioecog.evaluation.run import headline
from ioecog.evaluation.sets import BOTH, PARTNERED, SHUFFLED, SUMMARISED, WEIGHTED
from ioecog.evaluation.small_sites import sites_of, small_site_gains
from ioecog.evaluation.tables import Comparison, Utility
from ioecog.evaluation.verdicts import Answer, Question
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.report.page import Page
from ioecog.report.utility import add_utility
from ioecog.report.utility import usefulness as answers_on_utility


def examples(count, seed):
    """Ten faint features, of which 16 rows teach little. At best 83% can be told apart."""
    classes = np.arange(count) % 2
    noise = np.random.default_rng(seed).standard_normal((count, 10))
    return Labelled(noise + 0.6 * classes[:, None], classes)


def test_a_small_site_gains_from_a_true_base_or_its_summary_and_not_from_shuffled_labels():
    patients, partner = np.arange(480) // 8, examples(250, 1)
    sites, tested = sites_of(np.arange(13), 2, 9), np.arange(15, 60)
    table = small_site_gains(examples(480, 0), patients, sites, tested, partner, partner, 300, 0)
    found = effects(table)
    assert set(table["sites"]) == {6} and found[PARTNERED].gain.patients == 45
    assert found[PARTNERED].gain.low > 0 > found[SHUFFLED].gain.value
    assert found[SUMMARISED].gain.low > 0  # these features are all that their means and SDs say


def test_only_the_sets_that_a_trial_names_get_the_network_and_carry_signals(monkeypatch):
    jobs = []

    def guess(job):
        jobs.append(job)
        return [np.zeros((len(test.classes), 2)) for test in job.tests]

    monkeypatch.setattr(gains, "fit_and_score", guess)
    first, second, test = (
        examples(20, seed)._replace(signals=np.ones((20, 64))) for seed in range(3)
    )
    sets = {WEIGHTED: first, PARTNERED: second}
    trial = gains.Trial(sets, test, np.arange(20) // 4, network_sets={WEIGHTED})
    assert list(effects(gains.measure_gains([trial], 20, 0), gains.NETWORK)) == [WEIGHTED]
    for job in jobs:
        for sent in (job.train, *job.tests):
            assert (sent.signals is not None) == (job.classifier == gains.NETWORK)
    with pytest.raises(ValueError, match="needs the signals"):
        gains.measure_gains([trial._replace(test=test.without_signals())], 20, 0)


def test_sites_that_differ_widen_the_interval_and_their_scores_are_not_ranked_together():
    truth, patients = np.arange(200) % 2, np.arange(200) // 20
    right, half_right = np.eye(2)[truth], np.eye(2)[0 * truth]
    by_site = [right, right, half_right, half_right]  # of 0.5, 0.5, 0 and 0, in every patient
    trials = [
        Scored(
            {("old", "c"): half_right, ("new", "c"): own, ("far", "c"): right + 9 * n},
            truth,
            patients,
        )
        for n, own in enumerate(by_site)
    ]
    table = gain_table(trials, "old", 300, 0, are_sites=True).set_index(["trained_on", "metric"])
    row = table.loc["new", "balanced_accuracy"]
    margin = 3.182 * np.std([0.5, 0.5, 0, 0], ddof=1) / 2  # Student's t, of three degrees
    np.testing.assert_allclose([row["gain"], row["gain_high"]], [0.25, 0.25 + margin], atol=1e-3)
    assert table["value"]["far", "auc"] == 1


def test_a_gain_from_the_luck_of_two_folds_trainings_is_not_sure():
    truth = np.arange(200) % 2
    folds = []
    for fold, right_of_ten in enumerate([10, 10, 5, 5, 5]):  # the baseline has 5 in every patient
        new, old = (
            np.eye(2)[np.where(np.arange(200) % 20 < 2 * right, truth, 1 - truth)]
            for right in (right_of_ten, 5)
        )
        scores = {("old", "c"): old, ("new", "c"): new}
        folds.append(Scored(scores, truth, 10 * fold + np.arange(200) // 20))

    def low(**options):
        table = gain_table(folds, "old", 300, 0, **options).set_index(["trained_on", "metric"])
        return table["gain_low"]["new", "balanced_accuracy"]

    margin = (
        2.776 * np.std([0.5, 0.5, 0, 0, 0], ddof=1) / np.sqrt(5)
    )  # Student's t, of four degrees
    assert low() > 0 and low(are_folds=True) == pytest.approx(0.2 - margin, abs=1e-3)


def test_each_of_several_partners_has_its_own_gain_in_the_metrics_and_the_report(monkeypatch):
    monkeypatch.setattr(gains, "FEWEST_ROWS_FOR_PROCESSES", 10_000)

    def with_signals(labelled):
        return labelled._replace(signals=labelled.features)

    split = np.repeat(["train", "validation", "test"], [12, 84, 384])
    rows = pd.DataFrame({"group": np.arange(480) // 12, "split": split})
    params = Params(evaluate={"network_steps": 1})
    site = usefulness._Site(with_signals(examples(480, 0)), rows, ["a", "b"], params)
    swapped = examples(250, 2)._replace(classes=1 - np.arange(250) % 2)
    partners = {"swapped": swapped, "large": examples(250, 1), "tiny": examples(16, 3)}
    partners = {name: with_signals(pool) for name, pool in partners.items()}

    def measured(*names):
        table, outcomes = usefulness._partner_gains(site, {name: partners[name] for name in names})
        return Utility(utility_held_out=table.assign(classes=2), partner_outcomes=outcomes)

    selection = pd.DataFrame({"chosen": [True], "copy_rate": [0]})
    utility = measured(*partners)
    metrics = headline(Comparison(), utility, selection)
    alone = headline(Comparison(), measured("tiny"), selection)
    assert metrics["utility_partner_1_gain"] == 0 and "utility_partner_1_gain" not in alone
    assert metrics["utility_partner_3_gain"] == alone["utility_partner_gain"]
    assert metrics["utility_partner_2_gain"] > metrics["utility_partner_3_gain"] + 0.02
    verdicts = partner_verdicts(utility)
    assert "swapped" in verdicts["Partner 1, swapped"].reason
    assert verdicts["Partner 2, large"].answer is verdicts["All partners"].answer is Answer.YES
    page = Page("", simulated=True)
    add_utility(page, utility, pd.DataFrame({"partner": list(partners)}), None)
    for number in (2, 3):
        assert f"changes by {metrics[f'utility_partner_{number}_gain']:+.3f}" in str(page.blocks)


def test_no_gain_is_claimed_only_where_validation_patients_were_scored():
    def verdict(validation):
        choice = choose_share([(examples(40, 0), validation)], examples(40, 1), margin=1, seed=0)
        amount = pd.DataFrame({"added": [0], "validation_gain": choice.gain})
        return answers_on_utility(Utility(utility_amount=amount), False)[Question.USEFUL]

    assert verdict(examples(0, 2)).answer is Answer.NOT_MEASURED
    assert verdict(examples(40, 2)).answer is Answer.NO_GAIN


def test_a_sites_gain_from_its_generator_counts_only_if_its_controls_lack_it(monkeypatch):
    monkeypatch.setattr(gains, "FEWEST_ROWS_FOR_PROCESSES", 10_000)

    def as_windows(count, seed):
        """With the 33 features and the signals that the rivals need."""
        features, classes, *_ = examples(count, seed)
        return Labelled(np.tile(features, 4)[:, :33], classes, signals=background(count, 512))

    split = np.repeat(["train", "validation", "test"], [8, 112, 360])
    rows = pd.DataFrame({"group": np.arange(480) // 8, "split": split})
    params = Params(evaluate={"network_steps": 1, "bootstrap": 200})
    site = usefulness._Site(as_windows(480, 0), rows, ["a", "b"], params)
    utility = usefulness._local_generator_utility(site, as_windows(250, 1), sfreq=128)
    table = utility.utility_held_out
    shuffled, repeated = f"{BOTH} with shuffled labels", f"{BOTH} replaced by real repeats"
    found = effects(table)
    assert found[BOTH].gain.low > found[repeated].gain.value > found[shuffled].gain.value

    def answer_if_as_good(control):
        as_good = table[table["trained_on"] == BOTH].assign(trained_on=control)
        changed = pd.concat([table[table["trained_on"] != control], as_good])
        answers = answers_on_utility(replace(utility, utility_held_out=changed), False)
        return answers[Question.USEFUL].answer

    assert answer_if_as_good(shuffled) is answer_if_as_good(repeated) is Answer.UNCLEAR
    assert answer_if_as_good(SHUFFLED) is Answer.YES  # that one is a partner's
