"""The main pipeline's simulated patients, with marked stretches of noise and mains, and HFOs."""

from pathlib import Path

import numpy as np
import pandas as pd
from mne_bids import BIDSPath
from scipy import signal

from ioecog.recordings.simulated_bids import simulated_subjects, write_recording
from ioecog.recordings.simulation import LINE_HZ, SFREQ, simulate_patient
from ioecog.signals.windows import INJURED, NOISY

EPISODE_SECONDS = 3
Event = tuple[float, float, str, str]


def _add_bursts(
    rng: np.random.Generator, trace: np.ndarray, times: np.ndarray, hz: float, size: float
) -> None:
    for time in times:
        lag = np.arange(round(12 * SFREQ / hz))
        burst = (
            size
            * signal.windows.hann(len(lag))
            * np.sin(2 * np.pi * (hz * lag / SFREQ + rng.random()))
        )
        trace[round(time * SFREQ) :][: len(lag)] += burst


def _add_episode(rng: np.random.Generator, trace: np.ndarray, name: str) -> Event:
    kind = rng.choice(["mains", "noise"])
    onset = rng.integers(len(trace) // SFREQ - EPISODE_SECONDS)
    time = np.arange(EPISODE_SECONDS * SFREQ) / SFREQ
    if kind == "mains":
        added = np.sin(2 * np.pi * LINE_HZ * time) + 0.3 * np.sin(6 * np.pi * LINE_HZ * time)
    else:
        muscle = signal.butter(2, [20, 300], "bandpass", fs=SFREQ, output="sos")
        added = signal.sosfilt(muscle, rng.standard_normal(len(time))) * (1.2 + np.sin(7 * time))
    trace[onset * SFREQ :][: len(time)] += (
        rng.uniform(40, 120) * added * signal.windows.tukey(len(time), 0.05)
    )
    return float(onset), EPISODE_SECONDS, str(kind), name


def write_cohort(root: Path, patients: int, seconds: int, seed: int) -> None:
    for subject, rng in simulated_subjects(
        root, "Simulated interictal iEEG", patients, seed
    ).items():
        patient, events = simulate_patient(rng, seconds), list[Event]()
        names = [f"A{number + 1}" for number in range(len(patient.kinds))]
        for name, trace, kind, spikes in zip(
            names, patient.signals, patient.kinds, patient.spikes, strict=True
        ):
            events += [(round(time - 0.05, 3), 0.1, "pathological", name) for time in spikes]
            if kind == INJURED:
                _add_bursts(
                    rng, trace, spikes[rng.random(len(spikes)) < 0.3], rng.uniform(240, 400), 15
                )
            else:  # healthy tissue has ripples too
                _add_bursts(
                    rng,
                    trace,
                    rng.uniform(0, seconds - 1, rng.poisson(seconds / 20)),
                    rng.uniform(90, 160),
                    20,
                )
            if kind in (NOISY, "hiss", "clipped"):
                events.append((0, seconds, "noise", name))
            elif rng.random() < 0.8:
                events.append(_add_episode(rng, trace, name))
        # As in patients, the marked zone and the tissue that spikes overlap only in part.
        marks = np.where(patient.resected, "yes", "no")
        write_recording(
            BIDSPath(subject, task="rest", root=root, datatype="ieeg"),
            patient.signals,
            SFREQ,
            {"name": names, "type": "SEEG", "soz": marks},
            events=pd.DataFrame(
                sorted(events), columns=["onset", "duration", "trial_type", "channel"]
            ),
        )
