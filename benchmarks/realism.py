"""Realism on `ripplelab`, `bonn` and `mni-sleep`, with the defaults of `fit` and three seeds."""

import mne
import numpy as np
import pandas as pd
from scipy import stats

import ioecog
from benchmarks.common import TrainAndTest, generator_for, real_data
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.judges import JUDGES
from ioecog.recordings.windowing.intervals import runs
from ioecog.signals.windows import Windows

WINDOW_SAMPLES = 4096
RIPPLELAB_SFREQ = 512
BONN_SFREQ = 173.61
SLEEP_SFREQ = 200
FIRST_TEST_STRETCH = 7
RIPPLELAB_TRAINING_SECONDS = 16 * FIRST_TEST_STRETCH
LEAST_GAP_SAMPLES = 50  # the atlas joins its stretches with flat gaps
SEEDS = (0, 1, 2)
JUDGED_WINDOWS = 400


def _split(signals: list, sfreq: float, groups: np.ndarray, is_test: np.ndarray) -> TrainAndTest:
    windows = Windows.of(np.array(signals, "f4"), sfreq)
    windows.rows["group"] = groups
    return TrainAndTest(windows.where(~is_test), windows.where(is_test))


def _cut(trace: np.ndarray) -> list[np.ndarray]:
    starts = range(0, len(trace) - WINDOW_SAMPLES + 1, WINDOW_SAMPLES)
    return [trace[start : start + WINDOW_SAMPLES] for start in starts]


def ripplelab_recordings() -> list[mne.io.BaseRaw]:
    recordings = []
    for path in sorted(real_data("ripplelab").glob("*.edf")):
        raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
        raw.filter(0.16, None, method="iir", verbose="error")
        recordings.append(raw.resample(RIPPLELAB_SFREQ, verbose="error"))
    return recordings


def ripplelab() -> TrainAndTest:
    """Split by time. A group is a stretch of 16 s, of all files and channels."""
    signals = []
    stretches = []
    for raw in ripplelab_recordings():
        for trace in raw.get_data() * 1e6:
            windows = _cut(trace)
            signals += windows
            stretches += [number // 2 for number in range(len(windows))]
    groups = np.array(stretches)
    return _split(signals, RIPPLELAB_SFREQ, groups, is_test=groups >= FIRST_TEST_STRETCH)


def bonn() -> TrainAndTest:
    """Split by file: two of every five are for the test."""
    paths = sorted(real_data("bonn").glob("*/*"))
    files = np.arange(len(paths))
    signals = [np.loadtxt(path)[:WINDOW_SAMPLES] for path in paths]
    return _split(signals, BONN_SFREQ, files, is_test=files % 5 < 2)


def sleep() -> TrainAndTest:
    """Split by patient: a third are for the test."""
    signals = []
    numbers = []
    for path in sorted(real_data("mni-sleep").glob("sub-*/ieeg/*.edf")):
        for trace in mne.io.read_raw_edf(path, verbose="error").get_data() * 1e6:
            gaps = runs(np.diff(trace) == 0, shortest=LEAST_GAP_SAMPLES + 1)
            starts = [0, *(stop + 1 for _, stop in gaps)]
            stops = [*(start for start, _ in gaps), len(trace)]
            for start, stop in zip(starts, stops, strict=True):
                signals += _cut(trace[start:stop])
        numbers += [int(path.name[4:7])] * (len(signals) - len(numbers))
    patients = np.array(numbers)
    return _split(signals, SLEEP_SFREQ, patients, is_test=patients // 3 % 3 == 0)


def scores(test: Windows, other: Windows) -> dict[str, float]:
    """Return each judge's AUC, the coverage, and the mean size of the skew over the real one."""
    real = test.at_most(JUDGED_WINDOWS, seed=0)
    judged = similarity(real, other.at_most(len(real), seed=0), seed=0).scores
    skews = [abs(stats.skew(windows.signals, 1)).mean() for windows in (other, real)]
    return {
        **{judge: judged[f"{judge}_auc"] for judge in JUDGES},
        "coverage": judged["coverage"],
        "asymmetry": skews[0] / skews[1],
    }


def sampled(generator: ioecog.Generator) -> Windows:
    return Windows.of(generator.sample(JUDGED_WINDOWS, seed=0), generator.sfreq)


def measure() -> pd.DataFrame:
    rows = []
    for name, read in {"ripplelab": ripplelab, "bonn": bonn, "mni-sleep": sleep}.items():
        train, test = read()
        fits = [
            generator_for(f"{name}-{seed}", train.signals, train.sfreq, seed=seed) for seed in SEEDS
        ]
        medians = pd.DataFrame([scores(test, sampled(fit)) for fit in fits]).median()
        untrained = sampled(ioecog.fit(train.signals, train.sfreq, steps=1))
        rows += [
            {"data": name, "set": "generator, median", **medians},
            {"data": name, "set": "training data", **scores(test, train)},
            {"data": name, "set": "control: 1 step", **scores(test, untrained)},
        ]
    return pd.DataFrame(rows)
