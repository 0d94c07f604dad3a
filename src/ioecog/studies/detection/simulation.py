"""Simulated scalp recordings with two seizures each, marked plainly or as SzCORE does."""

from pathlib import Path

import numpy as np
from mne_bids import BIDSPath

from ioecog.recordings.simulated_bids import simulated_subjects, write_recording
from ioecog.studies.scalp_simulation import MONTAGE, add_seizure, background

SFREQ = 256
MEDIAN_MICROVOLTS = 20
FOCUS_WIDTH_CHANNELS = 2.5  # over which a seizure falls to 1/e
ONSET_SHARES = np.array([0.25, 0.7])  # of a recording's length
ONSET_JITTER = 0.05  # likewise
SEIZURE_SECONDS = (15, 30)

PLAIN_MARK = {"trial_type": "seizure"}
SZCORE_MARK = {"eventType": "sz_foc_ia"}


def write_cohort(root: Path, patients: int, seconds: int, seed: int) -> None:
    subjects = simulated_subjects(root, "Simulated scalp EEG with seizures", patients, seed)
    channels = len(MONTAGE)
    for number, (subject, rng) in enumerate(subjects.items()):
        signals = background(rng, channels, seconds, SFREQ, alpha_hz=rng.uniform(8, 12))
        distances = np.abs(np.arange(channels) - rng.integers(channels))
        focus = np.exp(-distances / FOCUS_WIDTH_CHANNELS)

        jitter = rng.uniform(-ONSET_JITTER, ONSET_JITTER, len(ONSET_SHARES))
        onsets = (seconds * (ONSET_SHARES + jitter)).round()
        durations = rng.integers(*SEIZURE_SECONDS, size=len(onsets))
        for onset, duration in zip(onsets, durations, strict=True):
            add_seizure(rng, signals, SFREQ, onset=onset, seconds=duration, focus=focus)

        mark = SZCORE_MARK if number % 2 else PLAIN_MARK
        write_recording(
            BIDSPath(subject, task="monitoring", root=root, datatype="eeg"),
            rng.lognormal(np.log(MEDIAN_MICROVOLTS), 0.25) * signals,
            SFREQ,
            {"name": MONTAGE, "type": "EEG"},
            events={"onset": onsets, "duration": durations, **mark},
        )
