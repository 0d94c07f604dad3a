"""Is a difference between two runs more than chance?"""

from itertools import combinations

import numpy as np
from helpers import background, spiky

from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.headline import AUC, COVERAGE, GAIN, Headline, Outcome, changes
from ioecog.signals.windows import Windows
from ioecog.stats.estimate import Estimate


def outcomes(run, reference):
    return {change.score: change.outcome for change in changes(run, reference)}


def test_draws_of_one_generator_differ_by_chance_and_one_without_spikes_is_worse():
    real = Windows.of(spiky(80, 512), 128, group=np.arange(80) // 4)

    def headline(signals):
        scores = similarity(real, Windows.of(signals, 128), seed=0).scores
        measures = {AUC.key: "detection_auc", COVERAGE.key: "coverage"}
        return Headline({key: Estimate.read(scores, name) for key, name in measures.items()}, {})

    draws = [headline(spiky(80, 512, seed)) for seed in (1, 2, 3)]
    for pair in combinations(draws, 2):
        assert outcomes(*pair)[AUC] is Outcome.WITHIN_CHANCE
        assert outcomes(*pair)[COVERAGE] in (Outcome.WITHIN_CHANCE, Outcome.SAME)
    without_spikes = headline(background(80, 512, seed=4))
    assert outcomes(without_spikes, draws[0]) == {AUC: Outcome.WORSE, COVERAGE: Outcome.WORSE}
    assert outcomes(draws[0], without_spikes) == {AUC: Outcome.BETTER, COVERAGE: Outcome.BETTER}


def test_a_gain_without_an_interval_is_never_called_better():
    stored = Headline({GAIN.key: Estimate(0.4)}, {}).as_json()
    reference = Headline({GAIN.key: Estimate(0.0, -0.01, 0.01)}, {})
    assert outcomes(Headline.read(stored), reference) == {GAIN: Outcome.NO_INTERVAL}
