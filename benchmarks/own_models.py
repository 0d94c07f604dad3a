"""What a partner's generator does for a published network, and for features that are not ours.

Every setting was fixed beforehand, on the centre's patients alone. It needs the extra
`braindecode`. Gains and their intervals come from the code behind `ioecog.measure_gain`.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pywt
import torch
from braindecode import EEGClassifier
from braindecode.models import SleepStagerChambon2018
from scipy.signal import resample_poly
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from skorch.callbacks import LRScheduler
from torch.utils.data import DataLoader, RandomSampler

import ioecog
from benchmarks.cohorts import SPLITS
from benchmarks.common import generator_for, print_table
from ioecog.evaluation.estimators import WindowClassifier
from ioecog.evaluation.gains import OWN_CLASSIFIER, Scored, Trial, effects, gain_table, predict
from ioecog.evaluation.sets import REAL, phase_surrogates
from ioecog.evaluation.small_sites import sites_of
from ioecog.learning.labelled import Labelled
from ioecog.signals.labels import class_numbers
from ioecog.signals.windows import Windows, by_chunks, joined

# By the patients of a site, how many sites there are. Bonn's files stand in for patients.
SITES = {"mni-sleep": {2: 7, 4: 5, 8: 4}, "bonn": {12: 6}}
ADDED = 2000  # windows of an augmentation, and at least of a generator
NOISE_SHARE = 0.1  # of a window's SD
RESAMPLES = 2000

BATCH = 32
STEPS = 150  # for every training set, so that none gains by its size alone
PRETRAINING_STEPS = 300
TUNING_STEPS = 30
RATE = 3e-3
TUNING_RATE = 3e-4
SCALE_UV = 50

WAVELET_LEVELS = 7
PATTERN_LAGS = (1, 4, 16)  # samples

ALONE = "the site alone"
GENERATOR = "+ generator"
ENDLESS = "pre-trained on the endless supply, tuned"
RECORDED = "pre-trained on real windows, tuned"

Represent = Callable[[np.ndarray], np.ndarray]  # from windows to what a classifier takes


class Study(NamedTuple):
    labels: list[str]
    generator: ioecog.Generator  # of the centre
    offers: dict[str, Windows]  # what the centre could send
    others: Windows  # of the patients outside the centre


def halved(signals: np.ndarray) -> np.ndarray:
    """Return the network's input: half the rate, which for sleep is the usual 100 Hz."""
    return (resample_poly(signals, 1, 2, axis=-1) / SCALE_UV).astype("f4")


def other_features(signals: np.ndarray) -> np.ndarray:
    """Return each wavelet level's median size and crest, and the shares of ordinal patterns."""
    columns = []
    for level in pywt.wavedec(signals, "db4", level=WAVELET_LEVELS):
        sizes = np.abs(level)
        median = np.median(sizes, axis=1)
        columns += [np.log(median), np.log(sizes.max(axis=1) / median)]
    for lag in PATTERN_LAGS:
        triple = signals[:, : -2 * lag], signals[:, lag:-lag], signals[:, 2 * lag :]
        for low, middle, high in permutations(triple):
            columns.append(((low < middle) & (middle < high)).mean(axis=1))
    return np.column_stack(columns)


def new_module(windows: Windows, class_count: int) -> torch.nn.Module:
    """Return the network of Chambon 2018 (doi:10.1109/TNSRE.2018.2813138), for halved windows."""
    samples = halved(windows.signals[:1]).shape[1]
    sfreq = round(windows.sfreq / 2)
    module = SleepStagerChambon2018(
        n_chans=1,
        sfreq=sfreq,
        n_outputs=class_count,
        input_window_seconds=samples / sfreq,
        apply_batch_norm=True,
    )
    return module.to(memory_format=torch.channels_last)  # which trains twice as fast on a CPU


def _drawn_batches(steps: int, dataset: Any, **_: Any) -> DataLoader:
    return DataLoader(dataset, BATCH, sampler=RandomSampler(dataset, num_samples=steps * BATCH))


def _halved_batches(supply: Any, **_: Any) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
    for signals, classes in DataLoader(supply, BATCH):
        yield torch.from_numpy(halved(signals.numpy())), classes


def network(module: torch.nn.Module, steps: int, rate: float, **options: Any) -> EEGClassifier:
    return EEGClassifier(
        module,
        optimizer=torch.optim.Adam,
        lr=rate,
        max_epochs=1,
        train_split=None,
        verbose=0,
        callbacks=[LRScheduler("CosineAnnealingLR", T_max=steps, step_every="batch")],
        **{"iterator_train": partial(_drawn_batches, steps)} | options,
    )


def _study(dataset: str) -> Study:
    centre, validation, test = SPLITS[dataset]()
    training = {"labels": centre.rows["label"], "groups": centre.groups}
    generator = generator_for(f"{dataset}-centre", centre.signals, centre.sfreq, **training)
    untrained = generator_for(
        f"{dataset}-centre-one-step", centre.signals, centre.sfreq, steps=1, **training
    )

    def sampled(source: ioecog.Generator) -> Windows:
        signals, labels = source.sample_labelled(max(ADDED, len(centre)), seed=1)
        return Windows.of(signals, centre.sfreq, label=labels)

    offers = {
        GENERATOR: sampled(generator),
        "+ real windows": centre,
        "+ generator after one step": sampled(untrained),
    }
    return Study(list(map(str, generator.labels)), generator, offers, joined([validation, test]))


def _augmentations(site: Windows, seed: int) -> dict[str, Windows]:
    rng = np.random.default_rng(seed)
    copies = site.where(np.resize(rng.permutation(len(site)), ADDED))
    signals = copies.signals
    noise = rng.standard_normal(signals.shape, dtype="f4") * signals.std(axis=1, keepdims=True)
    changed = {
        "+ noise": signals + NOISE_SHARE * noise,
        "+ shifts": np.array([np.roll(row, rng.integers(len(row))) for row in signals]),
        "+ phase surrogates": phase_surrogates(signals, seed),
    }
    return {name: Windows(new, site.sfreq, copies.rows) for name, new in changed.items()}


def _sites(patients: np.ndarray, size: int, count: int) -> list[np.ndarray]:
    """Deal the patients out to sites, and again if they do not suffice."""
    rng = np.random.default_rng(size)
    sites: list[np.ndarray] = []
    while len(sites) < count:
        sites += sites_of(rng.permutation(np.unique(patients)), size, count - len(sites))
    return sites


def _examples(windows: Windows, labels: list[str], represent: Represent) -> Labelled:
    classes = class_numbers(labels, windows.rows["label"])
    return Labelled(by_chunks(represent, windows.signals), classes)


def _pretrained(study: Study) -> dict[str, EEGClassifier]:
    """Return classifiers that tune a network which has learned from the centre alone."""
    count = PRETRAINING_STEPS * BATCH
    supply = study.generator.sample_endless(count, seed=2, with_labels=True, with_channel_axis=True)
    centre = _examples(study.offers["+ real windows"], study.labels, halved)
    torch.manual_seed(0)
    modules = {name: new_module(study.others, len(study.labels)) for name in (ENDLESS, RECORDED)}
    from_supply = network(modules[ENDLESS], PRETRAINING_STEPS, RATE, iterator_train=_halved_batches)
    from_supply.fit(supply, y=None)
    network(modules[RECORDED], PRETRAINING_STEPS, RATE).fit(
        centre.features[:, None], centre.classes
    )
    return {name: network(module, TUNING_STEPS, TUNING_RATE) for name, module in modules.items()}


def _table(scored: list[Scored]) -> pd.DataFrame:
    """Return each set's gain, and by how much the generator and the endless supply do better."""

    def over(baseline: str) -> dict[str, Any]:
        table = gain_table(scored, baseline, RESAMPLES, seed=0, are_sites=True)
        return effects(table.assign(tested_on=REAL), OWN_CLASSIFIER)

    rows = []
    for name, effect in over(ALONE).items():
        row = {"trained on": name, "accuracy": effect.accuracy, "gain": f"{effect.gain:+.3f}"}
        leads = over(name)
        for leader, title in {GENERATOR: "generator's lead", ENDLESS: "supply's lead"}.items():
            if leader in leads:
                row[title] = f"{leads[leader].gain:+.3f}"
        rows.append(row)
    return pd.DataFrame(rows)


def _site_tables(
    dataset: str,
    study: Study,
    represent: Represent,
    new_classifier: Callable[[], Any],
    tuners: dict[str, Any],
) -> Iterator[tuple[int, pd.DataFrame]]:
    """Yield a table for each size of site. A site is tested on the outsiders that it lacks."""
    examples_of = partial(_examples, labels=study.labels, represent=represent)
    others = examples_of(study.others)
    offers = {name: examples_of(windows) for name, windows in study.offers.items()}
    patients = study.others.rows["group"].to_numpy(str)

    def scored(site: np.ndarray, seed: int) -> Scored:
        is_local = np.isin(patients, site)
        local = others.take(is_local)
        augmented = _augmentations(study.others.where(is_local), seed)
        additions = offers | {name: examples_of(windows) for name, windows in augmented.items()}
        sets = {ALONE: local} | {name: local.plus(added) for name, added in additions.items()}
        torch.manual_seed(seed)  # a site's sets all start from the same weights
        plans = [(new_classifier(), sets), *((net, {name: local}) for name, net in tuners.items())]
        test = others.take(~is_local)
        scores = {}
        for estimator, training_sets in plans:
            classifier = WindowClassifier(estimator, study.labels)
            trial = Trial(training_sets, test, patients[~is_local], classifier=classifier)
            scores |= predict(trial, len(study.labels), seed)[REAL].scores
        return Scored(scores, test.classes, patients[~is_local])

    for size, count in SITES[dataset].items():
        sites = _sites(patients, size, count)
        yield size, _table([scored(site, seed) for seed, site in enumerate(sites)])


def _tables(dataset: str) -> Iterator[pd.DataFrame]:
    study = _study(dataset)

    def regression() -> Any:
        return make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))

    def new_network() -> EEGClassifier:
        return network(new_module(study.others, len(study.labels)), STEPS, RATE)

    models = {
        "features": (other_features, regression, {}),
        "network": (halved, new_network, _pretrained(study)),
    }
    for model, parts in models.items():
        for size, table in _site_tables(dataset, study, *parts):
            yield table.assign(data=dataset, site=size, model=model)


def measure() -> pd.DataFrame:
    tables = []
    for dataset in SITES:
        for table in _tables(dataset):
            print_table(table)
            tables.append(table)
    return pd.concat(tables).query("`trained on` == @GENERATOR").drop(columns="supply's lead")
