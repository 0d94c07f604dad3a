"""Which synthetic windows join a training set."""

import numpy as np
from helpers import spiky

from ioecog.evaluation import mixing
from ioecog.evaluation.convolutional import network_scores
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import NETWORK_STEPS


def blobs(n, seed, gap=0.5, offset=0.0):
    classes, rng = np.arange(n) % 2, np.random.default_rng(seed)
    return Labelled(rng.standard_normal((n, 12)) + gap * (classes[:, None] - 0.5) + offset, classes)


def test_a_true_partner_is_taken_and_swapped_foreign_or_unrelated_ones_are_left_out():
    partners = {
        "true": blobs(400, 1),
        "swapped": blobs(400, 2, gap=-0.5),
        "foreign": blobs(400, 3, offset=5),
        "unrelated": blobs(400, 4)._replace(features=blobs(400, 4).features * np.tile([1, -1], 6)),
    }
    each, (added, _) = mixing.with_partners(blobs(90, 0), np.arange(90) // 30, partners, 0)
    said = {name: admission.outcome for name, admission in each.items()}
    assert (
        said["true"].startswith("Used") and np.isin(added.features, partners["true"].features).all()
    )
    assert "swapped" in said["swapped"] and "another kind" in said["foreign"]
    assert said["unrelated"].startswith("Left out")


def test_own_windows_are_added_only_where_validation_gains():
    splits = [(blobs(10, 0), blobs(400, 1))]
    assert mixing.choose_share(splits, blobs(400, 2), mixing.LOCAL_MARGIN, 0).share > 0
    assert mixing.choose_share(splits, blobs(400, 2, gap=-0.5), mixing.LOCAL_MARGIN, 0).share == 0


def test_the_network_learns_the_polarity_of_spikes_and_nothing_from_shuffled_labels():
    classes = np.arange(160) % 2
    train, test = (spiky(160, 256, seed) * (1 - 2 * classes)[:, None] for seed in (0, 1))

    def accuracy(labels):
        (scores,) = network_scores(Labelled(None, labels, None, train), [test], 2, 0, NETWORK_STEPS)
        return (scores.argmax(1) == classes).mean()

    assert (
        accuracy(classes) > 0.72 and accuracy(np.random.default_rng(0).permutation(classes)) < 0.68
    )
