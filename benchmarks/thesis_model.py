"""The thesis's network learns, at a size that a CPU can train: 2 s windows at 64 Hz."""

import pandas as pd

from benchmarks.common import real_or_demo, train_and_test
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.sets import TRAINING
from ioecog.generators.fitting import fit_generator
from ioecog.params.data import Ingest
from ioecog.params.training import DcwganGp
from ioecog.signals.windows import Windows

STEPS = [1, 100, 1000]
WINDOWS = 600


def measure() -> pd.DataFrame:
    train, test = train_and_test(
        real_or_demo("mni-sleep"), Ingest(sfreq=64, window_seconds=2, trim_seconds=10)
    )
    source, real = (w.at_most(WINDOWS, 0) for w in (train, test))
    sets = {}
    for steps in STEPS:
        settings = DcwganGp(steps=steps, batch_size=40, widths=[64, 64, 32, 32, 16, 16])
        generator = fit_generator(
            Windows.of(train.signals, train.sfreq), "dcwgan_gp", settings, seed=0
        )
        sets[f"{steps} steps"] = Windows.of(generator.sample(WINDOWS, seed=0), train.sfreq)
    sets[TRAINING] = source
    table = pd.DataFrame(
        {name: similarity(real, sample, 0).scores for name, sample in sets.items()}
    ).T
    return (
        table[["spectral_error_db", "coverage", "detection_auc"]].rename_axis("set").reset_index()
    )
