"""Balanced accuracy with synthetic windows, own and a partner's, on real data.

Intervals are from a bootstrap over test patients, paired with the row "real, class weights".
It also draws docs/partners.png.
"""

import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import ioecog
from benchmarks.cohorts import SPLITS, sleep
from benchmarks.partner_picture import THEIR_REAL, draw
from ioecog.evaluation import mixing, utility
from ioecog.evaluation.bootstrap import intervals, resample_weights
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.copies import CopyIndex, copy_scores
from ioecog.evaluation.detection import panel_auc
from ioecog.evaluation.judges import JUDGES
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features
from ioecog.signals.labels import classes_among
from ioecog.signals.windows import Windows, joined

SITES, REPEATS, RESAMPLES = (2, 4, 8), 6, 1000
PARTNER_WINDOWS, MOST_OWN = 2000, 3000
MODEL = "pulse_gan"
Metrics = dict[tuple[str, str], pd.DataFrame]


@cache
def trained(name: str, model: str) -> ioecog.Generator:
    train = SPLITS[name]()[0]
    labels = train.rows["label"]
    return ioecog.fit(train.signals, train.sfreq, model, labels=labels, groups=train.groups)


def featured(windows: Windows, name: str) -> Labelled:
    features = thesis_features(windows.signals, windows.sfreq, Features()).to_numpy()
    classes = classes_among(sorted(set(SPLITS[name]()[0].rows["label"])), windows.rows["label"])
    return Labelled(features, classes, None, np.asarray(windows.signals))


@cache
def pool(name: str, count: int, model: str = MODEL) -> Labelled:
    generator = trained(name, model)
    signals, labels = generator.sample_labelled(count, seed=1)
    return featured(Windows.of(signals, generator.sfreq, label=labels), name)


def shuffled(own: Labelled) -> Labelled:
    """The control: the same windows with labels by lot, for the six classifiers alone."""
    return own._replace(signals=None).shuffled(0)


def scored(
    sets: dict[str, Labelled], test: Labelled, group: np.ndarray, weights: np.ndarray
) -> Metrics:
    found = utility.predict(sets, [test], test.classes.max() + 1, 0)
    return utility.resampled_metrics(
        {key: own[0] for key, own in found.items()}, test.classes, group, weights
    )


def summary(runs: list[Metrics], **columns: object) -> pd.DataFrame:
    """Average runs under the same resamples of patients, and pair them with their baseline."""
    keys = [
        key
        for key in runs[0]
        if key[1] in (utility.MEAN, utility.NETWORK) and all(key in run for run in runs)
    ]
    means = pd.DataFrame(
        {key: np.mean([run[key]["balanced_accuracy"] for run in runs], 0) for key in keys}
    )
    gains = means - means[[(utility.WEIGHTED, name) for _, name in keys]].to_numpy()
    table = intervals(gains).rename(columns={"value": "gain"})
    table.insert(0, "accuracy", means.iloc[0])
    return table.rename_axis(["trained on", "classifier"]).reset_index().assign(**columns)


def own_windows(name: str) -> pd.DataFrame:
    """Train on synthetic windows alone, and add as many as validation chooses."""
    windows = SPLITS[name]()
    train, validation, test = (featured(own, name) for own in windows)
    made = pool(name, min(MOST_OWN, 2 * len(train.classes)))
    choice = mixing.choose_share([(train, validation)], made, mixing.OWN_MARGIN, 0)
    sets = utility.cheap_alternatives(train, 0) | {
        "synthetic": made.weighted(),
        "synthetic, labels by lot": shuffled(made).weighted(),
        f"real + synthetic, {choice.share:.0%} chosen": train.plus(choice.of(made)).weighted(),
        "real + all synthetic": train.plus(made).weighted(),
    }
    sets.pop("real + ADASYN", None)
    group = pd.factorize(windows[2].groups)[0]
    return summary(
        [scored(sets, test, group, resample_weights(group.max() + 1, RESAMPLES, 0))], test=name
    )


def small_sites() -> pd.DataFrame:
    """Sites of a few of the patients outside the centre, each tested on the rest of those."""
    centre, *others = sleep()
    outside, made = joined(others), pool("mni-sleep", PARTNER_WINDOWS)
    real, theirs = featured(outside, "mni-sleep"), featured(centre, "mni-sleep")
    flow = pool("mni-sleep", PARTNER_WINDOWS, "waveform_flow")._replace(signals=None)
    group = pd.factorize(outside.groups)[0]
    weights, tables = resample_weights(group.max() + 1, RESAMPLES, 0), []
    alone = {"partner's classifier": theirs.weighted()}
    theirs_alone = utility.predict(alone, [real], 2, 0)
    for size in SITES:
        runs, used, swapped = [], 0, 0
        order = np.random.default_rng(size).permutation(group.max() + 1)
        for repeat in range(REPEATS):
            inside = np.isin(group, np.roll(order, -repeat * len(order) // REPEATS)[:size])
            site, test = real.take(inside), real.take(~inside)
            added, _ = mixing.with_partners(site, group[inside], {"centre": made}, 0)
            of_flow, _ = mixing.with_partners(site, group[inside], {"centre": flow}, 0)
            used += len(added.classes) > 0
            swapped += bool(mixing.partner_fault(site, made._replace(classes=1 - made.classes), 0))
            sets = utility.cheap_alternatives(site, 0) | {
                utility.PARTNERED: site.plus(added).weighted(),
                "real + partner, by waveform_flow": site.plus(of_flow).weighted(),
                THEIR_REAL: site.plus(theirs).weighted(),
                "real + partner, labels by lot": site.plus(shuffled(made)).weighted(),
            }
            sets.pop("real + ADASYN", None)
            found = {key: own[0] for key, own in utility.predict(sets, [test], 2, 0).items()}
            found |= {key: own[0][~inside] for key, own in theirs_alone.items()}
            runs.append(utility.resampled_metrics(found, test.classes, group[~inside], weights))
        print(
            f"Of {REPEATS} sites of {size}, {used} took the partner; {swapped} refused it swapped."
        )
        tables.append(summary(runs, test=f"sites of {size}"))
    return pd.concat(tables)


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
        copies = copy_scores(CopyIndex(train), None, {"made": made}, 0)["made"]["copy_rate"]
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
    for table in (realism(), adapting()):
        print(table.to_string(index=False, float_format="{:.3f}".format), flush=True)
    draw(sites := small_sites(), Path(__file__).parents[1] / "docs/partners.png")
    return pd.concat([sites, *map(own_windows, SPLITS)])
