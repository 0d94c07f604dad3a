"""Balanced accuracy with synthetic windows, own and a partner's, on real data.

Gains and their intervals come from the code behind a project's report.
"""

import time
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import ioecog
from benchmarks.cohorts import SPLITS, sleep
from benchmarks.common import generator_for, print_table
from ioecog.evaluation import mixing, utility
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.gains import MEAN, NETWORK, Trial, effects, measure_gains
from ioecog.evaluation.realism import panel_auc
from ioecog.evaluation.sets import PARTNERED, WEIGHTED
from ioecog.evaluation.small_sites import sites_of, small_site_gains
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features
from ioecog.signals.labels import class_numbers
from ioecog.signals.windows import Windows, joined

SITE_SIZES = (2, 4, 7)  # patients
MOST_SITES = 10
RESAMPLES = 1000
PARTNER_WINDOWS = 2000
MOST_SYNTHETIC_WINDOWS = 3000  # from a site's own generator
MOST_JUDGED_WINDOWS = 400
PARTNER_REAL = "real + partner's real windows"


class SleepAtlas(NamedTuple):
    centre: Labelled
    others: Labelled  # the windows of the patients outside the centre
    patients: np.ndarray  # of each window in `others`


@cache
def trained(dataset: str) -> ioecog.Generator:
    """Return a generator fitted on a data set's training windows, with their labels."""
    train = SPLITS[dataset]().train
    return generator_for(
        f"{dataset}-centre",
        train.signals,
        train.sfreq,
        labels=train.rows["label"],
        groups=train.groups,
    )


def _with_features(windows: Windows, dataset: str) -> Labelled:
    features = thesis_features(windows.signals, windows.sfreq, Features()).to_numpy()
    labels = sorted(set(SPLITS[dataset]().train.rows["label"]))
    classes = class_numbers(labels, windows.rows["label"])
    return Labelled(features, classes, signals=np.asarray(windows.signals))


def sampled_with_features(generator: ioecog.Generator, dataset: str, count: int) -> Labelled:
    """Sample windows, and return them with their features and the data set's class numbers."""
    signals, labels = generator.sample_labelled(count, seed=1)
    return _with_features(Windows.of(signals, generator.sfreq, label=labels), dataset)


def summary(table: pd.DataFrame, **columns: object) -> pd.DataFrame:
    """Reduce a table of gains to the classifiers' mean and the network, and add `columns`."""
    rows = [
        (source, classifier, effect.accuracy, effect.gain.value, effect.gain.low, effect.gain.high)
        for classifier in (MEAN, NETWORK)
        for source, effect in effects(table, classifier).items()
    ]
    titles = ["trained on", "classifier", "accuracy", "gain", "low", "high"]
    return pd.DataFrame(rows, columns=titles).assign(**columns)


def gains_without_partner(dataset: str) -> pd.DataFrame:
    """Train on synthetic windows alone, and add as many as validation chooses."""
    split = SPLITS[dataset]()
    train = _with_features(split.train, dataset)
    validation = _with_features(split.validation, dataset)
    test = _with_features(split.test, dataset)
    count = min(MOST_SYNTHETIC_WINDOWS, 2 * len(train.classes))
    synthetic = sampled_with_features(trained(dataset), dataset, count)
    choice = mixing.choose_share([(train, validation)], synthetic, mixing.LOCAL_MARGIN, seed=0)
    chosen_name = f"real + synthetic, {choice.share:.0%} chosen"
    sets = utility.cheap_alternatives(train, seed=0) | {
        "synthetic": synthetic.weighted(),
        "synthetic, shuffled labels": synthetic.shuffled(seed=0).weighted(),
        chosen_name: train.plus(choice.of(synthetic)).weighted(),
        "real + all synthetic": train.plus(synthetic).weighted(),
    }
    sets.pop("real + ADASYN", None)
    network_sets = {WEIGHTED, "synthetic", chosen_name, "real + all synthetic"}
    trial = Trial(sets, test, split.test.groups, network_sets=network_sets)
    return summary(measure_gains([trial], RESAMPLES, seed=0), test=dataset)


@cache
def centre_and_others() -> SleepAtlas:
    centre, validation, test = sleep()
    others = joined([validation, test])
    return SleepAtlas(
        centre=_with_features(centre, "mni-sleep"),
        others=_with_features(others, "mni-sleep"),
        patients=others.groups,
    )


def outside_sites(size: int) -> list[np.ndarray]:
    """Deal the patients outside the centre out to sites of this size."""
    patients = np.unique(centre_and_others().patients)
    return sites_of(np.random.default_rng(size).permutation(patients), size, MOST_SITES)


def site_gains(generated: Labelled, size: int, rivals: dict[str, Labelled]) -> pd.DataFrame:
    """Sites of a few of the patients outside the centre, each tested on the rest of those."""
    atlas = centre_and_others()
    table = small_site_gains(
        real=atlas.others,
        patients=atlas.patients,
        sites=outside_sites(size),
        tested=atlas.patients,
        generated=generated,
        recorded=atlas.centre,
        resamples=RESAMPLES,
        seed=0,
        rivals=rivals,
        network_sets={WEIGHTED, PARTNERED, PARTNER_REAL},
    )
    return summary(table, test=f"sites of {size}")


def small_sites() -> pd.DataFrame:
    generated = sampled_with_features(trained("mni-sleep"), "mni-sleep", PARTNER_WINDOWS)
    rivals = {PARTNER_REAL: centre_and_others().centre}
    return pd.concat(site_gains(generated, size, rivals) for size in SITE_SIZES)


def adapting() -> pd.DataFrame:
    """Two patients outside the centre, from its base and from scratch, against the other 13."""
    test = sleep().test
    site_patients = np.random.default_rng(0).permutation(np.unique(test.groups))[:2]
    in_site = np.isin(test.groups, site_patients)
    site = test.where(in_site)
    real = test.where(~in_site).at_most(MOST_JUDGED_WINDOWS, seed=0)
    fit_options: dict[str, dict] = {
        "adapted": {"base": trained("mni-sleep")},
        "from scratch": {},
        "untrained": {"steps": 1},
    }
    seconds = {}
    rows = []
    for name, options in fit_options.items():
        start = time.perf_counter()
        generator = ioecog.fit(
            site.signals, site.sfreq, labels=site.rows["label"], groups=site.groups, **options
        )
        seconds[name] = time.perf_counter() - start
        synthetic = Windows.of(generator.sample(len(real), seed=0), site.sfreq)
        scores = similarity(real, synthetic, seed=0).scores
        row = {"generator": name, "time": seconds[name], "judges' mean": panel_auc(scores)}
        row |= {key: scores[key] for key in ("detection_auc", "descriptors_auc", "coverage")}
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.assign(time=table["time"] / seconds["from scratch"])


def measure() -> pd.DataFrame:
    print_table(small_sites())
    print_table(adapting())
    return pd.concat(gains_without_partner(dataset) for dataset in SPLITS)
