"""Write the simulated cohort in the BIDS conventions of UMC Utrecht's intra-operative data."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mne_bids import BIDSPath

from ioecog.recordings.bids_files import write_table
from ioecog.recordings.simulated_bids import simulated_subjects, write_recording
from ioecog.recordings.simulation import SFREQ, Patient, simulate_patient
from ioecog.system.cores import parallel_map

TRUTH = "derivatives/truth.tsv"  # what was planted in each contact
POST_RESECTION_SECONDS = 10
POST_RESECTION_EVERY = 6  # one patient in so many is recorded after the resection too
BAD_CONTACT = "Gr21"  # all that is left of the grid's fifth row


class _Subject(NamedTuple):
    number: int
    name: str
    rng: np.random.Generator


def _contact_names(patient: Patient) -> list[str]:
    return [f"Gr{number + 1:02}" for number in range(len(patient.signals))]


def _electrode_pop(time: np.ndarray, onset: float) -> np.ndarray:
    """Return a jump of 1,500 µV that decays within 50 ms."""
    return 1500 * np.exp(-np.abs(time - onset) / 0.05) * (time > onset)


def _write_session(
    root: Path, subject: str, session: str, patient: Patient, rng: np.random.Generator
) -> None:
    contacts = _contact_names(patient)
    time = np.arange(patient.signals.shape[1]) / SFREQ
    seconds = len(time) / SFREQ

    bad_contact = rng.normal(0, 300, len(time))
    heartbeat = 800 * np.sin(np.pi * 1.2 * time) ** 60
    marker = 50 * (time % 1 < 0.5)
    microvolts = np.vstack([patient.signals, bad_contact, heartbeat, marker])
    names = [*contacts, BAD_CONTACT, "ECG", "MKR+"]

    popped_contact = rng.integers(len(contacts))
    pop_onset = round(rng.uniform(0.05, 0.9) * seconds, 2)
    microvolts[popped_contact] += _electrode_pop(time, pop_onset)

    channels = {
        "name": names,
        "type": ["ECOG"] * (len(contacts) + 1) + ["ECG", "TRIG"],
        "status": ["bad" if name == BAD_CONTACT else "good" for name in names],
    }
    electrodes = {
        "name": contacts,
        "x": 0,
        "y": 0,
        "z": 0,
        "size": 4.2,
        "dimension": "[5x5]",
        "resected": np.where(patient.resected, "yes", "no"),
        "edge": np.where(patient.edge, "yes", "no"),
    }
    events = {
        "onset": [0.25, pop_onset],
        "duration": [seconds - 0.5, 0.5],
        "trial_type": ["good data segment", "artefact"],
        "electrodes_involved": ["all", contacts[popped_contact]],
    }
    path = BIDSPath(subject, session, task="acute", root=root, datatype="ieeg")
    write_recording(path, microvolts, SFREQ, channels, electrodes=electrodes, events=events)


def _write_patient(root: Path, seconds: int, subject: _Subject) -> list[dict[str, str]]:
    """Write a patient's sessions, and return what was planted in each contact."""
    patient = simulate_patient(subject.rng, seconds)
    _write_session(root, subject.name, "SITUATION1A", patient, subject.rng)
    if subject.number % POST_RESECTION_EVERY == 0:
        after_resection = simulate_patient(subject.rng, POST_RESECTION_SECONDS)
        _write_session(root, subject.name, "SITUATION2A", after_resection, subject.rng)
    contacts = zip(_contact_names(patient), patient.kinds, patient.spikes, strict=True)
    return [
        {
            "subject": subject.name,
            "channel": name,
            "kind": condition,
            "spike_seconds": " ".join(f"{time:.4f}" for time in spike_times),
        }
        for name, condition, spike_times in contacts
    ]


def write_demo(root: Path, patients: int, seconds: int, seed: int) -> None:
    rngs = simulated_subjects(root, "Simulated intra-operative ECoG", patients, seed)
    subjects = [_Subject(number, name, rng) for number, (name, rng) in enumerate(rngs.items())]
    truth = parallel_map(partial(_write_patient, root, seconds), subjects)
    (root / TRUTH).parent.mkdir()
    write_table(root / TRUTH, [row for rows in truth for row in rows])
