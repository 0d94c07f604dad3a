"""Do a run's synthetic windows, or its partners', help the classifiers in `params.yaml`?"""

import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ioecog.evaluation.additions import joint_set, partner_sets, with_controls
from ioecog.evaluation.estimators import WindowClassifier
from ioecog.evaluation.gains import Effect, Trial, effects, measure_gains
from ioecog.evaluation.headline import GAIN, PARTNER_GAIN
from ioecog.evaluation.run import LABEL, Run, usable_targets
from ioecog.evaluation.sets import BOTH, REAL, SYNTHETIC
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.params.plugins import Plugin
from ioecog.signals.labels import class_numbers
from ioecog.signals.windows import TEST, TRAIN, Windows
from ioecog.system.errors import IoecogError, warn
from ioecog.system.plugins import blaming, imported


@contextmanager
def _naming(plugin: Plugin) -> Iterator[None]:
    try:
        yield
    except IoecogError as error:
        raise IoecogError(f"{plugin.path} cannot be used: {error}") from error


def _estimator(plugin: Plugin, sfreq: float, seed: int) -> Any:
    """Return the estimator that a plug-in is, or that it makes."""
    named = imported(plugin.path)
    with blaming(plugin.path):
        if isinstance(named, type) or (callable(named) and not hasattr(named, "fit")):
            wanted = inspect.signature(named).parameters
            offered = {"sfreq": sfreq, "seed": seed}
            arguments = {name: value for name, value in offered.items() if name in wanted}
            return named(**arguments | plugin.settings)
        return clone(named).set_params(**plugin.settings) if plugin.settings else named


def plugin_classifier(
    plugin: Plugin, sfreq: float, labels: list[str], seed: int
) -> WindowClassifier:
    estimator = _estimator(plugin, sfreq, seed)
    with _naming(plugin):
        return WindowClassifier(estimator, labels)


def _training_sets(
    run: Run, train: Labelled, labels: list[str], seed: int
) -> Iterator[tuple[str, dict[str, Labelled]]]:
    """Yield what is added, with the sets that show its gain. Each kind has controls of its size."""
    pool = _as_examples(run.pool, labels)
    if len(set(pool.classes)) > 1:
        yield SYNTHETIC, {SYNTHETIC: pool, **with_controls(train, pool, BOTH, seed)}
    each = {
        str(number): _as_examples(run.partners.select(partner=name), labels)
        for number, name in enumerate(run.partners.rows["partner"].unique(), start=1)
    }
    if each:
        yield "partners", partner_sets(train, each, reduce(Labelled.plus, each.values()), seed)


def _as_examples(windows: Windows, labels: list[str]) -> Labelled:
    classes = class_numbers(labels, windows.rows[LABEL])
    return Labelled(np.asarray(windows.signals), classes).take(classes >= 0)


def plugin_gains(run: Run, params: Params) -> pd.DataFrame:
    """Return the table of `measure_gains` for each `classifier`, and each kind that is `added`."""
    plugins = params.evaluate.used_plugins
    if not plugins:
        return pd.DataFrame()
    settings = params.evaluate
    seed = params.seed
    labelled = run.real.rows[LABEL].notna()
    labels = sorted(run.real.rows[LABEL].dropna().unique())
    train_windows, test_windows = (
        run.real.where(labelled & (run.real.rows["split"] == split)).at_most(
            settings.classifier_windows, seed
        )
        for split in (TRAIN, TEST)
    )
    additions = {}
    train = _as_examples(train_windows, labels)
    if LABEL in usable_targets(run.real.rows):
        additions = dict(_training_sets(run, train, labels, seed))
    if not additions:
        warn("evaluate.classifiers are not used: real and added windows must have two labels.")
        return pd.DataFrame()

    test = _as_examples(test_windows, labels)
    patients = test_windows.rows["group"].to_numpy(str)
    tables = []
    for plugin in plugins:
        classifier = plugin_classifier(plugin, run.real.sfreq, labels, seed)
        for added, sets in additions.items():
            trial = Trial({REAL: train, **sets}, test, patients, classifier=classifier)
            with _naming(plugin):
                table = measure_gains([trial], settings.bootstrap, seed, baseline=REAL)
            tables.append(table.assign(classifier=plugin.name, added=added))
    return pd.concat(tables, ignore_index=True)


def judged_set(added: object, effects_by_set: dict[str, Effect]) -> str:
    """Return the training set whose gain is the answer for what was added."""
    return BOTH if added == SYNTHETIC else joint_set(effects_by_set)


def plugin_metrics(gains: pd.DataFrame) -> dict[str, float]:
    """Name the gains of `plugin_gains` as ours are, as in `classifier.mine.utility_gain_low`."""
    if gains.empty:
        return {}
    metrics: dict[str, float] = {}
    for (name, added), table in gains.groupby(["classifier", "added"]):
        by_set = effects(table, str(name))
        score = GAIN if added == SYNTHETIC else PARTNER_GAIN
        metrics |= by_set[judged_set(added, by_set)].gain.named(f"classifier.{name}.{score.key}")
    return {key: number for key, number in metrics.items() if math.isfinite(number)}
