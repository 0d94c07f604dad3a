"""Shared dipoles, seen from the scalp through MNE's four-shell sphere and from depth electrodes.

The depth contacts see the dipoles in an unbounded medium. Some sources are epileptic. At depth, a
source shows sooner, and with a rectified copy of its rhythm that no linear filter can make.
"""

from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple

import mne
import numpy as np
from mne_bids import BIDSPath
from scipy import fft, signal

from ioecog.recordings.bids_files import write_table
from ioecog.recordings.simulated_bids import simulated_subjects, write_recording
from ioecog.recordings.simulation import LINE_HZ, coloured_noise, discharges, spike_times
from ioecog.studies.translation.params import DemoData
from ioecog.studies.translation.template import CENTRE_MM, MM_PER_METRE, scalp_positions

SFREQ = 512
MONTAGE = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
SHAFTS = 6  # each lies under a scalp electrode, with a source between them
EPILEPTIC_SHAFTS = 2
DISTANT_SOURCES = 16
# Distances from the head's centre.
HEAD_MM = 95.0
SOURCE_MM = 74.0
DISTANT_SOURCE_MM = (20, 60)
CONTACTS_MM = np.arange(66.0, 34.0, -4)
# How far shafts and dipoles stray from the radial direction, as the SD of a unit vector's parts.
SHAFT_TILT = 0.06
DIPOLE_TILT = 0.25
CONDUCTIVITY = 0.33  # S/m
PATCH_MM = 12.0  # a source is a patch of cortex, so its potential is finite beside it
SOURCE_NAM = 120
DISTANT_SOURCE_NAM = 40
KNEE_HZ = 2  # below which 1/f activity levels off
RHYTHM_HZ = (4, 12)
WAXING_HZ = 0.15
SPIKE_HEIGHT = 6  # in units of the source's strength
SCALP_MAINS_UV = 3
DEPTH_MAINS_UV = 2
SCALP_NOISE_UV = 4  # from muscle and the amplifier
DEPTH_NOISE_UV = 40  # from nearby activity that is too small to reach the scalp


class Anatomy(NamedTuple):
    electrodes: list[str]  # the scalp electrode over each shaft
    contacts: np.ndarray  # (contacts, 3) in mm
    sources: np.ndarray  # (sources, 3) in mm; those over the shafts come first
    moments: np.ndarray  # the sources' directions


class Patient(NamedTuple):
    scalp: np.ndarray  # (electrodes, samples) in µV
    depth: np.ndarray  # (contacts, samples) in µV
    contacts: np.ndarray  # (contacts, 3) in mm
    foci_under: list[str]  # the scalp electrodes over the epileptic sources


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def scalp_gains(sources: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Return µV per nAm, (electrodes, sources), for dipoles at positions in mm."""
    info = mne.create_info(MONTAGE, SFREQ, "eeg")
    electrodes = {name: scalp_positions()[name.lower()] / MM_PER_METRE for name in MONTAGE}
    info.set_montage(mne.channels.make_dig_montage(electrodes, coord_frame="head"))
    sphere = mne.make_sphere_model(CENTRE_MM / MM_PER_METRE, HEAD_MM / MM_PER_METRE)
    space = mne.setup_volume_source_space(pos={"rr": sources / MM_PER_METRE, "nn": moments})
    forward = mne.make_forward_solution(info, trans=None, src=space, bem=sphere, meg=False)
    lead_field = forward["sol"]["data"].reshape(len(MONTAGE), -1, 3)
    return 1e-3 * (lead_field * moments).sum(2)  # MNE's unit is V per Am


def depth_gains(contacts: np.ndarray, sources: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The same for contacts in an unbounded brain. MNE's models hold only on the scalp."""
    offsets = contacts[:, None] - sources
    distances = np.sqrt(np.square(offsets).sum(2) + PATCH_MM**2)
    # nAm over S/m and mm² gives mV.
    return 1e3 * (offsets * moments).sum(2) / (4 * np.pi * CONDUCTIVITY * distances**3)


def _anatomy(rng: np.random.Generator) -> Anatomy:
    """Place radial shafts under random electrodes. The last lies under Cz, for the matching."""
    others = rng.permutation([name for name in MONTAGE if name != "Cz"])
    electrodes = [*others[: SHAFTS - 1].tolist(), "Cz"]
    radial = _unit(np.array([scalp_positions()[name.lower()] for name in electrodes]) - CENTRE_MM)
    shafts = _unit(radial + rng.normal(0, SHAFT_TILT, radial.shape))
    contacts = CENTRE_MM + (CONTACTS_MM[:, None] * shafts[:, None]).reshape(-1, 3)
    directions = _unit(rng.standard_normal((DISTANT_SOURCES, 3)))
    distant = directions * rng.uniform(*DISTANT_SOURCE_MM, size=(DISTANT_SOURCES, 1))
    sources = CENTRE_MM + np.vstack([SOURCE_MM * radial, distant])
    moments = _unit(_unit(sources - CENTRE_MM) + rng.normal(0, DIPOLE_TILT, sources.shape))
    return Anatomy(electrodes, contacts, sources, moments)


def _activity(rng: np.random.Generator, samples: int, epileptic: bool) -> np.ndarray:
    """Return a source's time course: 1/f activity, a rhythm that comes and goes, perhaps spikes.

    A second row has the rectified rhythm, about its mean.
    """
    freqs = fft.rfftfreq(samples, 1 / SFREQ)
    rhythm_hz = rng.uniform(*RHYTHM_HZ)
    background = coloured_noise(rng, 1, samples, 1 / (freqs + KNEE_HZ))[0]
    carrier = coloured_noise(rng, 1, samples, np.exp(-0.5 * (freqs - rhythm_hz) ** 2))[0]
    waxing = coloured_noise(rng, 1, samples, np.exp(-0.5 * (freqs / WAXING_HZ) ** 2))[0]
    rhythm = 0.6 * carrier * np.exp(0.5 * waxing)
    times = spike_times(rng, samples / SFREQ)[::2] if epileptic else np.empty(0)
    spikes = discharges(rng, times, samples, SPIKE_HEIGHT, SFREQ)
    rectified = np.abs(rhythm)
    return np.array([0.7 * background + rhythm + spikes, rectified - rectified.mean()])


def simulate_patient(rng: np.random.Generator, settings: DemoData) -> Patient:
    samples = settings.seconds * SFREQ
    electrodes, contacts, sources, moments = _anatomy(rng)
    typical = np.repeat([SOURCE_NAM, DISTANT_SOURCE_NAM], [SHAFTS, DISTANT_SOURCES])
    strengths = typical * rng.lognormal(0, 0.2, len(sources))
    activity = [
        _activity(rng, samples, epileptic=source < EPILEPTIC_SHAFTS)
        for source in range(len(sources))
    ]
    courses, rectified = strengths[:, None] * np.swapaxes(activity, 0, 1)
    lead_samples = round(settings.delay_ms * SFREQ / 1000)
    courses_at_depth = np.roll(courses + settings.rectified * rectified, -lead_samples, axis=1)

    freqs = fft.rfftfreq(samples, 1 / SFREQ)
    mains = np.sin(2 * np.pi * LINE_HZ * np.arange(samples) / SFREQ)
    with mne.use_log_level("error"):
        scalp = scalp_gains(sources, moments) @ courses + SCALP_MAINS_UV * mains
    scalp += SCALP_NOISE_UV * coloured_noise(rng, len(scalp), samples, (freqs + KNEE_HZ) ** -0.3)
    depth = depth_gains(contacts, sources, moments) @ courses_at_depth + DEPTH_MAINS_UV * mains
    depth += DEPTH_NOISE_UV * coloured_noise(rng, len(depth), samples, 1 / (freqs + KNEE_HZ))
    return Patient(scalp, depth, contacts, foci_under=electrodes[:EPILEPTIC_SHAFTS])


def _write_patient(path: BIDSPath, patient: Patient, in_one_file: bool) -> None:
    names = [
        f"D{shaft}{contact + 1}"
        for shaft in ascii_uppercase[:SHAFTS]
        for contact in range(len(CONTACTS_MM))
    ]
    x, y, z = patient.contacts.round(2).T
    electrodes = {"name": names, "x": x, "y": y, "z": z, "size": 1.3}
    if in_one_file:
        types = ["SEEG"] * len(names) + ["EEG"] * len(MONTAGE)
        signals = np.vstack([patient.depth, patient.scalp])
        channels = {"name": names + MONTAGE, "type": types}
        write_recording(path, signals, SFREQ, channels, electrodes=electrodes)
    else:
        scalp_path = path.copy().update(datatype="eeg")
        at_half_rate = signal.resample_poly(patient.scalp, 1, 2, axis=1)
        write_recording(scalp_path, at_half_rate, SFREQ / 2, {"name": MONTAGE, "type": "EEG"})
        channels = {"name": names, "type": ["SEEG"] * len(names)}
        write_recording(path, patient.depth, SFREQ, channels, electrodes=electrodes)


def write_cohort(settings: DemoData, seed: int, root: Path) -> None:
    """Every second patient has one file; the others have two folders at different rates."""
    subjects = simulated_subjects(root, "Simulated scalp and depth EEG", settings.patients, seed)
    truth = []
    for number, (subject, rng) in enumerate(subjects.items()):
        patient = simulate_patient(rng, settings)
        path = BIDSPath(subject, task="rest", root=root, datatype="ieeg")
        _write_patient(path, patient, in_one_file=number % 2 == 1)
        truth.append({"subject": subject, "foci_under": " ".join(patient.foci_under)})
    (root / "derivatives").mkdir()
    write_table(root / "derivatives/truth.tsv", truth)
