"""Our 33 features against plain TSFEL calls for the 20 of them that TSFEL has."""

import numpy as np
import pandas as pd
import tsfel

from benchmarks.common import demo, fastest, train_and_test
from ioecog.features.thesis import thesis_features
from ioecog.params.data import Features

IN_TIME = (
    "rms pk_pk_distance mean_abs_diff zero_cross positive_turning interq_range skewness kurtosis "
    "entropy hurst_exponent autocorr petrosian_fractal_dimension"
)
IN_FREQUENCY = (
    "spectral_centroid spectral_spread spectral_entropy median_frequency spectral_roll_off "
    "fundamental_frequency spectral_variation max_power_spectrum"
)


def tsfel_features(signals: np.ndarray, sfreq: float) -> list[list[float]]:
    return [
        [getattr(tsfel, name)(trace) for name in IN_TIME.split()]
        + [getattr(tsfel, name)(trace, sfreq) for name in IN_FREQUENCY.split()]
        for trace in signals
    ]


def measure() -> pd.DataFrame:
    train = train_and_test(demo()).train
    signals = train.signals[:50]
    our_seconds = fastest(lambda: thesis_features(signals, train.sfreq, Features()))
    tsfel_seconds = fastest(lambda: tsfel_features(signals, train.sfreq), repeats=1)
    return pd.DataFrame([{"times faster": tsfel_seconds / our_seconds, "target": 20}])
