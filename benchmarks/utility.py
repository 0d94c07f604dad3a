"""Balanced accuracy with synthetic windows, own and a partner's, on real data.

Gains and their intervals come from the code behind a project's report.
"""

import time
from functools import cache

import numpy as np
import pandas as pd

import ioecog
from benchmarks.cohorts import SPLITS, sleep
from ioecog.evaluation import mixing, utility
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.gains import MEAN, NETWORK, Trial, effects, measure_gains
from ioecog.evaluation.judges import JUDGES
from ioecog.evaluation.realism import panel_auc
from ioecog.evaluation.sets import PARTNERED, WEIGHTED
from ioecog.evaluation.small_sites import sites_of, small_site_gains
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features
from ioecog.privacy.copies import CopySearch
from ioecog.signals.labels import classes_among
from ioecog.signals.windows import Windows, joined

SITE_SIZES, MOST_SITES, RESAMPLES = (2, 4, 7), 10, 1000
PARTNER_WINDOWS, MOST_OWN = 2000, 3000
MODEL = "pulse_gan"
THEIR_REAL = "real + partner's real windows"


@cache
def trained(name: str, model: str) -> ioecog.Generator:
    train = SPLITS[name]()[0]
    labels = train.rows["label"]
    return ioecog.fit(train.signals, train.sfreq, model, labels=labels, groups=train.groups)


def featured(windows: Windows, name: str) -> Labelled:
    features = thesis_features(windows.signals, windows.sfreq, Features()).to_numpy()
    classes = classes_among(sorted(set(SPLITS[name]()[0].rows["label"])), windows.rows["label"])
    return Labelled(features, classes, None, np.asarray(windows.signals))


def drawn(generator: ioecog.Generator, name: str, count: int) -> Labelled:
    signals, labels = generator.sample_labelled(count, seed=1)
    return featured(Windows.of(signals, generator.sfreq, label=labels), name)


def summary(table: pd.DataFrame, **columns: object) -> pd.DataFrame:
    rows = [
        (source, classifier, effect.accuracy, *effect.gain[:3])
        for classifier in (MEAN, NETWORK)
        for source, effect in effects(table, classifier).items()
    ]
    titles = ["trained on", "classifier", "accuracy", "gain", "low", "high"]
    return pd.DataFrame(rows, columns=titles).assign(**columns)


def own_windows(name: str) -> pd.DataFrame:
    """Train on synthetic windows alone, and add as many as validation chooses."""
    windows = SPLITS[name]()
    train, validation, test = (featured(own, name) for own in windows)
    made = drawn(trained(name, MODEL), name, min(MOST_OWN, 2 * len(train.classes)))
    choice = mixing.choose_share([(train, validation)], made, mixing.OWN_MARGIN, 0)
    chosen = f"real + synthetic, {choice.share:.0%} chosen"
    sets = utility.cheap_alternatives(train, 0) | {
        "synthetic": made.weighted(),
        "synthetic, shuffled labels": made.shuffled(0).weighted(),
        chosen: train.plus(choice.of(made)).weighted(),
        "real + all synthetic": train.plus(made).weighted(),
    }
    sets.pop("real + ADASYN", None)
    network_sets = {WEIGHTED, "synthetic", chosen, "real + all synthetic"}
    trial = Trial(sets, test, windows[2].groups, network_sets=network_sets)
    return summary(measure_gains([trial], RESAMPLES, 0), test=name)


@cache
def centre_and_others() -> tuple[Labelled, Labelled, np.ndarray]:
    """Return the centre's windows, the other patients', and whose those are."""
    centre, *others = sleep()
    outside = joined(others)
    return featured(centre, "mni-sleep"), featured(outside, "mni-sleep"), outside.groups


def outside_sites(size: int) -> list[np.ndarray]:
    patients = np.unique(centre_and_others()[2])
    return sites_of(np.random.default_rng(size).permutation(patients), size, MOST_SITES)


def site_gains(generated: Labelled, size: int, rivals: dict[str, Labelled]) -> pd.DataFrame:
    """Sites of a few of the patients outside the centre, each tested on the rest of those."""
    centre, real, patients = centre_and_others()
    sites = outside_sites(size)
    network_sets = {WEIGHTED, PARTNERED, THEIR_REAL}
    table = small_site_gains(
        real, patients, sites, patients, generated, centre, RESAMPLES, 0, rivals, network_sets
    )
    return summary(table, test=f"sites of {size}")


def small_sites() -> pd.DataFrame:
    generated, by_flow = (
        drawn(trained("mni-sleep", model), "mni-sleep", PARTNER_WINDOWS)
        for model in (MODEL, "waveform_flow")
    )
    rivals = {
        THEIR_REAL: centre_and_others()[0],
        "real + waveform_flow's windows": by_flow,
    }
    return pd.concat(site_gains(generated, size, rivals) for size in SITE_SIZES)


def adapting() -> pd.DataFrame:
    """Two patients outside the centre, from its base and from scratch, against the other 13."""
    test, rows = sleep()[2], []
    inside = np.isin(test.groups, np.random.default_rng(0).permutation(np.unique(test.groups))[:2])
    site, real = test.where(inside), test.where(~inside).at_most(400, 0)
    ways = {
        "adapted": {"base": trained("mni-sleep", MODEL)},
        "from scratch": {},
        "untrained": {"steps": 1},
    }
    for name, options in ways.items():
        start = time.perf_counter()
        generator = ioecog.fit(
            site.signals, site.sfreq, labels=site.rows["label"], groups=site.groups, **options
        )
        seconds = time.perf_counter() - start
        made = Windows.of(generator.sample(len(real), seed=0), site.sfreq)
        scores = similarity(real, made, 0).scores
        shown = {key: scores[key] for key in ("detection_auc", "descriptors_auc", "coverage")}
        rows.append(
            {"generator": name, "time": seconds, "judges' mean": panel_auc(scores), **shown}
        )
    table = pd.DataFrame(rows)
    return table.assign(time=table["time"] / table["time"][1])


def realism() -> pd.DataFrame:
    """The three generators before the judges, beside their training data."""
    rows = []
    for name, split in SPLITS.items():
        train, _, test = split()
        real = test.at_most(min(400, len(train)), 0)
        made = Windows.of(trained(name, MODEL).sample(len(real), seed=0), real.sfreq)
        copies = CopySearch(train, None, 0).among(made).copy_rate
        for source, own in {
            "generator": made,
            "training data": train.at_most(len(real), 0),
        }.items():
            scores = similarity(real, own, 0).scores
            shown = {key: scores[f"{key}_auc"] for key in JUDGES} | {"coverage": scores["coverage"]}
            rows.append({"data": name, "set": source, "windows": len(real), **shown})
        rows[-2]["copy_rate"] = copies
    return pd.DataFrame(rows)


def measure() -> pd.DataFrame:
    for table in (small_sites, realism, adapting):
        print(table().to_string(index=False, float_format="{:.3f}".format), flush=True)
    return pd.concat(map(own_windows, SPLITS))
