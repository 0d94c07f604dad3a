"""Write the simulated cohort in the BIDS conventions of UMC Utrecht's intra-operative data."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mne_bids import BIDSPath

from ioecog.recordings.simulated_bids import simulated_subjects, write_recording, write_table
from ioecog.recordings.simulation import SFREQ, Patient, simulate_patient
from ioecog.system.cores import parallel_map

TRUTH = "derivatives/truth.tsv"  # what was planted in each contact
POST_RESECTION_SECONDS = 10


def _contact_names(patient: Patient) -> list[str]:
    return [f"Gr{number + 1:02}" for number in range(len(patient.signals))]


def _write_session(
    root: Path, subject: str, session: str, patient: Patient, rng: np.random.Generator
) -> None:
    contacts, time = _contact_names(patient), np.arange(patient.signals.shape[1]) / SFREQ
    seconds = len(time) / SFREQ
    names = [*contacts, "Gr21", "ECG", "MKR+"]
    others = [
        rng.normal(0, 300, len(time)),
        800 * np.sin(np.pi * 1.2 * time) ** 60,
        50 * (time % 1 < 0.5),
    ]
    microvolts = np.vstack([patient.signals, *others])
    popped, onset = rng.integers(len(contacts)), round(rng.uniform(0.05, 0.9) * seconds, 2)
    microvolts[popped] += 1500 * np.exp(-np.abs(time - onset) / 0.05) * (time > onset)
    channels = {
        "name": names,
        "type": ["ECOG"] * (len(contacts) + 1) + ["ECG", "TRIG"],
        "status": ["bad" if name == "Gr21" else "good" for name in names],
    }
    marks = {"resected": patient.resected, "edge": patient.edge}
    electrodes: dict[str, Any] = {"name": contacts, "x": 0, "y": 0, "z": 0, "size": 4.2}
    electrodes["dimension"] = "[5x5]"  # Gr21 alone is left of the fifth row
    electrodes |= {name: np.where(mark, "yes", "no") for name, mark in marks.items()}
    events = {
        "onset": [0.25, onset],
        "duration": [seconds - 0.5, 0.5],
        "trial_type": ["good data segment", "artefact"],
        "electrodes_involved": ["all", contacts[popped]],
    }
    path = BIDSPath(subject, session, "acute", root=root, datatype="ieeg")
    write_recording(path, microvolts, SFREQ, channels, electrodes=electrodes, events=events)


def _write_patient(
    root: Path, seconds: int, job: tuple[int, tuple[str, np.random.Generator]]
) -> list[dict[str, str]]:
    """Return what was planted in each contact."""
    number, (subject, rng) = job
    patient = simulate_patient(rng, seconds)
    _write_session(root, subject, "SITUATION1A", patient, rng)
    if number % 6 == 0:
        after = simulate_patient(rng, POST_RESECTION_SECONDS)
        _write_session(root, subject, "SITUATION2A", after, rng)
    spikes = [" ".join(f"{time:.4f}" for time in times) for times in patient.spikes]
    return [
        {"subject": subject, "channel": name, "kind": kind, "spike_seconds": own}
        for name, kind, own in zip(_contact_names(patient), patient.kinds, spikes, strict=True)
    ]


def write_demo(root: Path, patients: int, seconds: int, seed: int) -> None:
    subjects = simulated_subjects(root, "Simulated intra-operative ECoG", patients, seed)
    truth = parallel_map(partial(_write_patient, root, seconds), list(enumerate(subjects.items())))
    (root / TRUTH).parent.mkdir()
    write_table(root / TRUTH, [row for rows in truth for row in rows])
