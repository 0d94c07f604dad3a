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
    ingest = Ingest(sfreq=64, window_seconds=2, trim_seconds=10)
    train, test = train_and_test(real_or_demo("mni-sleep"), ingest)
    sets = {}
    for steps in STEPS:
        settings = DcwganGp(steps=steps, batch_size=40, widths=[64, 64, 32, 32, 16, 16])
        unlabelled = Windows.of(train.signals, train.sfreq)
        generator = fit_generator(unlabelled, "dcwgan_gp", settings, seed=0)
        sets[f"{steps} steps"] = Windows.of(generator.sample(WINDOWS, seed=0), train.sfreq)
    sets[TRAINING] = train.at_most(WINDOWS, seed=0)
    real = test.at_most(WINDOWS, seed=0)
    scores = {name: similarity(real, windows, seed=0).scores for name, windows in sets.items()}
    table = pd.DataFrame(scores).T[["spectral_error_db", "coverage", "detection_auc"]]
    return table.rename_axis("set").reset_index()
