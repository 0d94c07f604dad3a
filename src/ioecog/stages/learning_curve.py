"""Optional: the held-out score against the number of training patients."""

import numpy as np
import pandas as pd

from ioecog.params.pipeline import Params
from ioecog.signals.checks import FEWEST_TRAINING_WINDOWS
from ioecog.signals.tables import write_tables
from ioecog.signals.windows import Windows
from ioecog.stages import layout
from ioecog.system.storage import atomic_folder


def _measure(params: Params) -> pd.DataFrame:
    from ioecog.evaluation.learning_curve import learning_curve
    from ioecog.generators.fitting import fit_generator
    from ioecog.system.progress import progress_bar

    real, model = layout.read_clustered(), params.learning_curve.model

    def synthesise(signals: np.ndarray, seed: int) -> np.ndarray:
        if len(signals) < FEWEST_TRAINING_WINDOWS:
            return signals[:0]
        with progress_bar(f"{model} on {len(signals)} windows") as observe:
            settings = getattr(params.train_gan, model)
            generator = fit_generator(
                Windows.of(signals, real.sfreq),
                model,
                settings,
                seed,
                params.train_gan.device,
                observe=observe,
            )
        return generator.sample(params.generate.windows, seed=seed)

    return learning_curve(real, layout.read_features(), synthesise, params)


def run(params: Params) -> None:
    tables = {"learning_curve": _measure(params)} if params.learning_curve.patients else {}
    with atomic_folder(layout.LEARNING_CURVE) as folder:
        write_tables(folder, tables)
