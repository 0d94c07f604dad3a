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

# Times are given over the first. None is a model's default.
BUDGETS = [("waveform_flow", None), ("pulse_gan", 1), ("pulse_gan", 200), ("pulse_gan", None)]
WINDOWS = 400


def measure() -> pd.DataFrame:
    train, test = train_and_test(real_or_demo("mni-sleep"))
    source, real = (w.at_most(WINDOWS, 0) for w in (train, test))
    sets = {
        TRAINING: source,
        SURROGATES: replace(source, signals=phase_surrogates(source.signals, 0)),
    }
    seconds, rows = {}, []
    ioecog.fit(train.signals[:10], train.sfreq, steps=1)  # pays for the imports
    for model, steps in BUDGETS:
        start = time.perf_counter()
        generator = ioecog.fit(train.signals, train.sfreq, model, steps=steps)
        seconds[name := f"{model}, {generator.facts.steps} steps"] = time.perf_counter() - start
        sets[name] = Windows.of(generator.sample(WINDOWS, seed=0), train.sfreq)
    first = next(iter(seconds.values()))
    for name, sample in sets.items():
        scores = similarity(real, sample, 0).scores
        rows.append(
            {
                "set": name,
                "time": seconds.get(name, float("nan")) / first,
                "judges' mean": panel_auc(scores),
                **{judge: scores[f"{judge}_auc"] for judge in JUDGES},
                "coverage": scores["coverage"],
            }
        )
    return pd.DataFrame(rows)
