import numpy as np
import pytest

from ioecog.evaluation import gains
from ioecog.evaluation.gains import Scored, effects, gain_table
from ioecog.evaluation.sets import PARTNERED, SHUFFLED, SUMMARISED, WEIGHTED
from ioecog.evaluation.small_sites import sites_of, small_site_gains
from ioecog.learning.labelled import Labelled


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
