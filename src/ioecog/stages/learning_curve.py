"""Optional: the held-out score against the number of training patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ioecog.params.pipeline import Params
from ioecog.signals.checks import FEWEST_TRAINING_WINDOWS
from ioecog.signals.labels import learnable
from ioecog.signals.tables import save_tables
from ioecog.signals.windows import Windows
from ioecog.stages import layout


def _measure(real: Windows, params: Params) -> pd.DataFrame:
    from ioecog.evaluation.learning_curve import learning_curve
    from ioecog.generators.fitting import fit_generator
    from ioecog.generators.generator import MODELS
    from ioecog.learning.devices import describe, pick_device
    from ioecog.system.progress import progress_bar

    model, options = params.learning_curve.model, params.train_gan
    device = describe(pick_device(options.device))

    def synthesise(windows: Windows, seed: int) -> Windows:
        rows = windows.rows.assign(label=learnable(windows.rows)[0])
        windows, signals, labels = replace(windows, rows=rows), [windows.signals[:0]], []
        names = list(rows["label"].dropna().unique())
        # A model that takes no labels is trained once for each.
        for own in [names] if MODELS[model].learns_labels else [[name] for name in names]:
            part = windows.where(rows["label"].isin(own))
            if len(part) < FEWEST_TRAINING_WINDOWS:
                continue
            part = part if len(own) > 1 else Windows.of(part.signals, part.sfreq)
            with progress_bar(f"{model}, {len(part)} windows, on {device}") as observe:
                settings = getattr(options, model)
                generator = fit_generator(
                    part, model, settings, seed, options.device, observe=observe
                )
            labels += (wanted := own * params.generate.windows)
            signals.append(
                generator.sample(len(wanted), seed=seed, label=wanted if generator.labels else None)
            )
        return Windows.of(np.concatenate(signals), windows.sfreq, label=labels)

    return learning_curve(real, layout.read_features(), synthesise, params)


def run(params: Params) -> None:
    tables = {}
    if params.learning_curve.patients:
        from ioecog.evaluation.run import LABEL, usable_targets

        if LABEL in usable_targets((real := layout.read_clustered()).rows):
            tables["learning_curve"] = _measure(real, params)
        else:
            print("No learning curve: it takes two labels among training and test patients.")
    save_tables(layout.LEARNING_CURVE, tables)
