"""Ingest of the demo cohort against a plain MNE loop that loads, filters and resamples."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from benchmarks.common import demo, fastest
from ioecog.params.data import Ingest
from ioecog.recordings.windowing.cohort import read_cohort


def ingest_with_mne(root: Path) -> None:
    for path in sorted(root.glob("sub-*/ses-SITUATION1*/ieeg/*.vhdr")):
        raw = mne.io.read_raw_brainvision(path).pick(range(20)).load_data()
        raw.filter(
            0.16, 512, method="iir", iir_params={"order": 4, "ftype": "butter", "output": "sos"}
        )
        for hz in np.arange(50, 256, 50):
            raw.notch_filter(hz, method="iir")
        raw.resample(512).get_data()


def measure() -> pd.DataFrame:
    root = demo()
    with mne.use_log_level("error"):
        mne_seconds = fastest(lambda: ingest_with_mne(root), repeats=2)
        our_seconds = fastest(lambda: read_cohort(root, Ingest()))
    return pd.DataFrame([{"times faster": mne_seconds / our_seconds, "target": 1.5}])
