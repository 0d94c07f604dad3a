"""The judges' scores on test patients against training time."""

import time
from dataclasses import replace

import pandas as pd

import ioecog
from benchmarks.common import real_or_demo, train_and_test
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.judges import JUDGES
from ioecog.evaluation.realism import panel_auc
from ioecog.evaluation.sets import SURROGATES, TRAINING, phase_surrogates
from ioecog.signals.windows import Windows

# A model and its steps, where None is the model's default. Times are given over the first's.
BUDGETS = [("waveform_flow", None), ("pulse_gan", 1), ("pulse_gan", 200), ("pulse_gan", None)]
WINDOWS = 400


def measure() -> pd.DataFrame:
    train, test = train_and_test(real_or_demo("mni-sleep"))
    training_sample = train.at_most(WINDOWS, seed=0)
    real = test.at_most(WINDOWS, seed=0)
    surrogates = phase_surrogates(training_sample.signals, seed=0)
    sets = {TRAINING: training_sample, SURROGATES: replace(training_sample, signals=surrogates)}

    ioecog.fit(train.signals[:10], train.sfreq, steps=1)  # so that no timing includes the imports
    seconds = {}
    for model, steps in BUDGETS:
        start = time.perf_counter()
        generator = ioecog.fit(train.signals, train.sfreq, model, steps=steps)
        name = f"{model}, {generator.facts.steps} steps"
        seconds[name] = time.perf_counter() - start
        sets[name] = Windows.of(generator.sample(WINDOWS, seed=0), train.sfreq)

    first_seconds = next(iter(seconds.values()))
    rows = []
    for name, windows in sets.items():
        scores = similarity(real, windows, seed=0).scores
        rows.append(
            {
                "set": name,
                "time": seconds.get(name, float("nan")) / first_seconds,
                "judges' mean": panel_auc(scores),
                **{judge: scores[f"{judge}_auc"] for judge in JUDGES},
                "coverage": scores["coverage"],
            }
        )
    return pd.DataFrame(rows)
