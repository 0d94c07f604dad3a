"""Synthetic minus training spectrum in dB, up to Nyquist, on bern-barcelona at 512 Hz."""

from itertools import pairwise

import pandas as pd

import ioecog
from benchmarks.common import real_data, train_and_test
from ioecog.evaluation.fidelity import spectrum_curve
from ioecog.signals.windows import Windows

EDGES_HZ = [0, 4, 13, 30, 80, 150, 200, 240, 256]


def measure() -> pd.DataFrame:
    train, rows = train_and_test(real_data("bern-barcelona"))[0], []
    real = spectrum_curve(Windows.of(train.signals, train.sfreq)).set_index("hz")["mean_db"]
    for model in ("waveform_flow", "envelope_gan"):
        made = ioecog.fit(train.signals, train.sfreq, model, steps=200).sample(200, seed=0)
        gap = spectrum_curve(Windows.of(made, train.sfreq)).set_index("hz")["mean_db"] - real
        bands = {f"{low}-{high}": gap.loc[low:high].mean() for low, high in pairwise(EDGES_HZ)}
        rows.append(
            {"model": model, **bands, "worst": gap.abs().max(), "at Hz": gap.abs().idxmax()}
        )
    return pd.DataFrame(rows)
