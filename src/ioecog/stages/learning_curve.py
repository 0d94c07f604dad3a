"""Optional: the held-out score against the number of training patients."""

from dataclasses import replace
from functools import partial

import numpy as np

from ioecog.params.pipeline import Params
from ioecog.signals.checks import FEWEST_TRAINING_WINDOWS
from ioecog.signals.labels import learnable
from ioecog.signals.tables import save_tables
from ioecog.signals.windows import Windows
from ioecog.stages import layout


def _synthesise(real: Windows, seed: int, params: Params) -> Windows:
    """Train on these windows, and return `generate.windows` synthetic ones of each label."""
    from ioecog.generators.catalogue import MODELS
    from ioecog.generators.fitting import fit_generator
    from ioecog.learning.devices import describe, pick_device
    from ioecog.system.progress import progress_bar

    model = params.learning_curve.model
    settings = params.train_gan.settings(model, None, params.cluster.ids[-1])
    device = params.train_gan.device
    real_labels, _ = learnable(real.rows)
    real = replace(real, rows=real.rows.assign(label=real_labels))
    names = list(real.rows["label"].dropna().unique())
    # A model that takes no labels is trained once for each.
    learns_labels = model not in MODELS or MODELS[model].learns_labels
    label_sets = [names] if learns_labels else [[name] for name in names]

    signals = [real.signals[:0]]
    labels = []
    for label_set in label_sets:
        train = real.where(real.rows["label"].isin(label_set))
        if len(train) < FEWEST_TRAINING_WINDOWS:
            continue
        if len(label_set) == 1:
            train = Windows.of(train.signals, train.sfreq)
        title = f"{model}, {len(train)} windows, on {describe(pick_device(device))}"
        with progress_bar(title) as observe:
            generator = fit_generator(train, model, settings, seed, device, observe=observe)
        wanted = label_set * params.generate.windows
        labels += wanted
        signals.append(
            generator.sample(len(wanted), seed=seed, label=wanted if generator.labels else None)
        )
    return Windows.of(np.concatenate(signals), real.sfreq, label=labels)


def run(params: Params) -> None:
    tables = {}
    if params.learning_curve.patients:
        from ioecog.evaluation.learning_curve import learning_curve
        from ioecog.evaluation.run import LABEL, usable_targets

        real = layout.read_clustered()
        if LABEL in usable_targets(real.rows):
            synthesise = partial(_synthesise, params=params)
            features = layout.read_features()
            tables["learning_curve"] = learning_curve(real, features, synthesise, params)
        else:
            print("No learning curve: it takes two labels among training and test patients.")
    save_tables(layout.LEARNING_CURVE, tables)
