"""The main pipeline's simulated patients, with marked stretches of noise and mains, and HFOs."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from mne_bids import BIDSPath
from scipy import signal

from ioecog.recordings.simulated_bids import simulated_subjects, write_recording
from ioecog.recordings.simulation import LINE_HZ, SFREQ, simulate_patient
from ioecog.signals.windows import INJURED, NOISY
from ioecog.studies.soz.params import DemoData

SPIKE_MARK_SECONDS = 0.1
BURST_CYCLES = 12
FAST_RIPPLE_SHARE = 0.3  # of the spikes
FAST_RIPPLE_HZ = (240, 400)
FAST_RIPPLE_UV = 15
SECONDS_PER_RIPPLE = 20  # on average, in healthy tissue
RIPPLE_HZ = (90, 160)
RIPPLE_UV = 20
ALWAYS_NOISY = (NOISY, "hiss", "clipped")
ARTEFACT_SHARE = 0.8  # of the other contacts, which get one artefact each
ARTEFACT_SECONDS = 3
ARTEFACT_UV = (40, 120)
MUSCLE_HZ = (20, 300)


class Event(NamedTuple):
    """A row of `events.tsv`."""

    onset: float
    duration: float
    trial_type: str
    channel: str


def _add_bursts(
    rng: np.random.Generator, trace: np.ndarray, times: np.ndarray, hz: float, microvolts: float
) -> None:
    samples = np.arange(round(BURST_CYCLES * SFREQ / hz))
    envelope = microvolts * signal.windows.hann(len(samples))
    for time in times:
        cycles = hz * samples / SFREQ + rng.random()
        start = round(time * SFREQ)
        trace[start : start + len(samples)] += envelope * np.sin(2 * np.pi * cycles)


def _add_fast_ripples(rng: np.random.Generator, trace: np.ndarray, spikes: np.ndarray) -> None:
    times = spikes[rng.random(len(spikes)) < FAST_RIPPLE_SHARE]
    _add_bursts(rng, trace, times, hz=rng.uniform(*FAST_RIPPLE_HZ), microvolts=FAST_RIPPLE_UV)


def _add_ripples(rng: np.random.Generator, trace: np.ndarray, seconds: int) -> None:
    count = rng.poisson(seconds / SECONDS_PER_RIPPLE)
    times = rng.uniform(0, seconds - 1, count)
    _add_bursts(rng, trace, times, hz=rng.uniform(*RIPPLE_HZ), microvolts=RIPPLE_UV)


def _add_artefact(rng: np.random.Generator, trace: np.ndarray, channel: str) -> Event:
    """Add a stretch of mains or of muscle noise, and return its mark."""
    segment_type = str(rng.choice(["mains", "noise"]))
    onset = rng.integers(len(trace) // SFREQ - ARTEFACT_SECONDS)
    time = np.arange(ARTEFACT_SECONDS * SFREQ) / SFREQ
    if segment_type == "mains":
        third_harmonic = 0.3 * np.sin(6 * np.pi * LINE_HZ * time)
        artefact = np.sin(2 * np.pi * LINE_HZ * time) + third_harmonic
    else:
        bandpass = signal.butter(2, MUSCLE_HZ, "bandpass", fs=SFREQ, output="sos")
        contractions = 1.2 + np.sin(7 * time)
        artefact = signal.sosfilt(bandpass, rng.standard_normal(len(time))) * contractions
    taper = signal.windows.tukey(len(time), 0.05)
    start = onset * SFREQ
    trace[start : start + len(time)] += rng.uniform(*ARTEFACT_UV) * artefact * taper
    return Event(float(onset), ARTEFACT_SECONDS, segment_type, channel)


def _write_patient(path: BIDSPath, rng: np.random.Generator, seconds: int) -> None:
    patient = simulate_patient(rng, seconds)
    names = [f"A{number + 1}" for number in range(len(patient.kinds))]
    events = []
    contacts = zip(names, patient.signals, patient.kinds, patient.spikes, strict=True)
    for name, trace, condition, spikes in contacts:
        for peak in spikes:
            onset = round(peak - SPIKE_MARK_SECONDS / 2, 3)
            events.append(Event(onset, SPIKE_MARK_SECONDS, "pathological", name))
        if condition == INJURED:
            _add_fast_ripples(rng, trace, spikes)
        else:  # healthy tissue has ripples too
            _add_ripples(rng, trace, seconds)
        if condition in ALWAYS_NOISY:
            events.append(Event(0, seconds, "noise", name))
        elif rng.random() < ARTEFACT_SHARE:
            events.append(_add_artefact(rng, trace, name))
    # As in patients, the marked zone and the tissue that spikes overlap only in part.
    channels = {"name": names, "type": "SEEG", "soz": np.where(patient.resected, "yes", "no")}
    event_table = pd.DataFrame(sorted(events), columns=Event._fields)
    write_recording(path, patient.signals, SFREQ, channels, events=event_table)


def write_cohort(settings: DemoData, seed: int, root: Path) -> None:
    subjects = simulated_subjects(root, "Simulated interictal iEEG", settings.patients, seed)
    for subject, rng in subjects.items():
        path = BIDSPath(subject, task="rest", root=root, datatype="ieeg")
        _write_patient(path, rng, settings.seconds)
