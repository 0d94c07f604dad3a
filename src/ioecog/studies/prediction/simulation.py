"""Simulated days of monitoring, in which beta activity rises more or less before a seizure."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from mne_bids import BIDSPath

from ioecog.recordings.bids_files import write_table
from ioecog.recordings.simulated_bids import simulated_subjects, write_recording
from ioecog.studies.prediction.params import MINUTE
from ioecog.studies.scalp_simulation import MONTAGE, add_seizure, background, rhythm

SFREQ = 128
CHANNELS = 4
FIRST_START = datetime(2000, 1, 1)
HOURS_APART = 6  # from the end of a recording to the start of the next
MINUTES_AFTER_ONSET = 2  # until the recording ends
SEIZURE_SECONDS = 40
RISE_MINUTES = 50
RISE_AMPLITUDE = (0.15, 0.4)  # the range that it is drawn from, in SDs of the 1/f activity


def _add_beta_rise(
    rng: np.random.Generator, signals: np.ndarray, onset: float, beta_hz: float, focus: np.ndarray
) -> None:
    """Add a rhythm whose power grows evenly until the onset, and stops there."""
    time = np.arange(signals.shape[1]) / SFREQ
    share_to_go = (onset - time) / MINUTE / RISE_MINUTES
    growth = np.where(share_to_go > 0, np.sqrt(np.clip(1 - share_to_go, 0, 1)), 0)
    amplitude = rng.uniform(*RISE_AMPLITUDE) * growth
    signals += focus[:, None] * amplitude * rhythm(rng, signals.shape, SFREQ, beta_hz, width_hz=2)


def _write_patient(
    root: Path, subject: str, rng: np.random.Generator, seizures: int, minutes: int
) -> None:
    """Write two recordings per seizure: one far from it, and one that ends just after it."""
    alpha_hz = rng.uniform(8, 12)
    beta_hz = rng.uniform(16, 24)
    microvolts = rng.lognormal(3, 0.25)  # about 20
    focus = np.exp(-np.abs(np.arange(CHANNELS) - rng.integers(CHANNELS)))
    channels = {"name": MONTAGE[:CHANNELS], "type": "EEG"}
    onset = MINUTE * (minutes - MINUTES_AFTER_ONSET)
    seizure_event = {"onset": [onset], "duration": SEIZURE_SECONDS, "trial_type": "seizure"}

    scans = []
    for run in range(2 * seizures):
        signals = background(rng, CHANNELS, MINUTE * minutes, SFREQ, alpha_hz)
        tables = {}
        if run % 2:
            _add_beta_rise(rng, signals, onset, beta_hz, focus)
            add_seizure(rng, signals, SFREQ, onset=onset, seconds=SEIZURE_SECONDS, focus=focus)
            tables["events"] = seizure_event
        path = BIDSPath(subject, task="monitoring", run=run + 1, root=root, datatype="eeg")
        header = write_recording(path, microvolts * signals, SFREQ, channels, **tables)
        start = FIRST_START + run * timedelta(hours=HOURS_APART, minutes=minutes)
        scans.append({"filename": f"eeg/{header.name}", "acq_time": start.isoformat()})
    write_table(root / f"sub-{subject}" / f"sub-{subject}_scans.tsv", scans)


def write_cohort(root: Path, patients: int, seizures: int, minutes: int, seed: int) -> None:
    subjects = simulated_subjects(root, "Simulated long-term scalp EEG", patients, seed)
    for subject, rng in subjects.items():
        _write_patient(root, subject, rng, seizures, minutes)
