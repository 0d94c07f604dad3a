"""Shared dipoles, seen from the scalp through MNE's four-shell sphere and from depth electrodes."""

from pathlib import Path

import mne
import numpy as np
from mne_bids import BIDSPath
from scipy import fft, signal

from ioecog.recordings.simulated_bids import simulated_subjects, write_recording, write_table
from ioecog.recordings.simulation import LINE_HZ, coloured_noise, discharges, spike_times
from ioecog.studies.translation.params import DemoData
from ioecog.studies.translation.template import CENTRE_MM, scalp_places

SFREQ = 512
MONTAGE = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
SHAFTS, EPILEPTIC, DISTANT_SOURCES = 6, 2, 16
HEAD_MM, SOURCE_MM, CONTACTS_MM = 95.0, 74.0, np.arange(66.0, 34.0, -4)  # from the centre
CONDUCTIVITY = 0.33  # S/m
PATCH_MM = 12.0  # a source is a patch of cortex, so its potential is finite beside it


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def scalp_gains(places: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Return µV per nAm, (electrodes, sources), for dipoles at places in mm."""
    info = mne.create_info(MONTAGE, SFREQ, "eeg")
    electrodes = {name: scalp_places()[name.lower()] / 1000 for name in MONTAGE}
    info.set_montage(mne.channels.make_dig_montage(electrodes, coord_frame="head"))
    sphere = mne.make_sphere_model(CENTRE_MM / 1000, HEAD_MM / 1000)
    sources = mne.setup_volume_source_space(pos={"rr": places / 1000, "nn": moments})
    field = mne.make_forward_solution(info, None, sources, sphere, meg=False)["sol"]["data"]
    return 1e-3 * (field.reshape(len(MONTAGE), -1, 3) * moments).sum(2)


def depth_gains(contacts: np.ndarray, places: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The same for contacts in an unbounded brain. MNE's models hold only on the scalp."""
    offsets = contacts[:, None] - places
    distances = np.sqrt(np.square(offsets).sum(2) + PATCH_MM**2)
    return 1e3 * (offsets * moments).sum(2) / (4 * np.pi * CONDUCTIVITY * distances**3)


def _activity(rng: np.random.Generator, samples: int, epileptic: bool) -> np.ndarray:
    """Return a source's time course: 1/f activity, a rhythm that comes and goes, perhaps spikes.

    A second row has the rectified rhythm, about its mean.
    """
    freqs = fft.rfftfreq(samples, 1 / SFREQ)
    gains = [
        1 / (freqs + 2),
        np.exp(-0.5 * (freqs - rng.uniform(4, 12)) ** 2),
        np.exp(-0.5 * (freqs / 0.15) ** 2),
    ]
    broad, rhythm, waxing = (coloured_noise(rng, 1, samples, gain)[0] for gain in gains)
    times = spike_times(rng, samples / SFREQ)[::2] if epileptic else np.empty(0)
    rhythm = 0.6 * rhythm * np.exp(0.5 * waxing)
    amplitude = np.abs(rhythm)
    course = 0.7 * broad + rhythm + discharges(rng, times, samples, 6, SFREQ)
    return np.array([course, amplitude - amplitude.mean()])


def simulate_patient(
    rng: np.random.Generator, settings: DemoData
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """Return scalp and depth signals in µV, the contacts' places, and where the foci lie."""
    samples = settings.seconds * SFREQ
    over = [
        *map(str, rng.permutation([name for name in MONTAGE if name != "Cz"])[: SHAFTS - 1]),
        "Cz",
    ]
    axes = _unit(np.array([scalp_places()[name.lower()] for name in over]) - CENTRE_MM)
    contacts = CENTRE_MM + (
        CONTACTS_MM[:, None] * _unit(axes + rng.normal(0, 0.06, axes.shape))[:, None]
    ).reshape(-1, 3)
    distant = _unit(rng.standard_normal((DISTANT_SOURCES, 3))) * rng.uniform(
        20, 60, (DISTANT_SOURCES, 1)
    )
    places = CENTRE_MM + np.r_[SOURCE_MM * axes, distant]
    moments = _unit(_unit(places - CENTRE_MM) + rng.normal(0, 0.25, places.shape))
    strengths = np.repeat([120, 40], [SHAFTS, DISTANT_SOURCES]) * rng.lognormal(0, 0.2, len(places))
    courses = [_activity(rng, samples, n < EPILEPTIC) for n in range(len(places))]
    sources, amplitudes = strengths[:, None] * np.swapaxes(courses, 0, 1)
    sooner = np.roll(
        sources + settings.rectified * amplitudes, -round(settings.delay_ms * SFREQ / 1000), 1
    )
    freqs = fft.rfftfreq(samples, 1 / SFREQ)
    hum = np.sin(2 * np.pi * LINE_HZ * np.arange(samples) / SFREQ)
    with mne.use_log_level("error"):
        scalp = scalp_gains(places, moments) @ sources + 3 * hum
    scalp += 4 * coloured_noise(
        rng, len(scalp), samples, (freqs + 2) ** -0.3
    )  # muscle and amplifier
    # Each contact also sees nearby activity that is too small to reach the scalp.
    depth = depth_gains(contacts, places, moments) @ sooner + 2 * hum
    depth += 40 * coloured_noise(rng, len(depth), samples, 1 / (freqs + 2))
    return scalp, depth, contacts, over[:EPILEPTIC]


def write_cohort(settings: DemoData, seed: int, root: Path) -> None:
    """Every second patient has one file; the others have two folders at different rates."""
    subjects, foci = (
        simulated_subjects(root, "Simulated scalp and depth EEG", settings.patients, seed),
        {},
    )
    for number, (subject, rng) in enumerate(subjects.items()):
        scalp, depth, contacts, foci[subject] = simulate_patient(rng, settings)
        names = [
            f"D{'ABCDEF'[shaft]}{n + 1}" for shaft in range(SHAFTS) for n in range(len(CONTACTS_MM))
        ]
        electrodes = {
            "name": names,
            **dict(zip("xyz", contacts.round(2).T, strict=True)),
            "size": 1.3,
        }
        path = BIDSPath(subject, task="rest", root=root, datatype="ieeg")
        channels = {"name": names, "type": ["SEEG"] * len(names)}
        if number % 2:
            depth = np.r_[depth, scalp]
            channels = {"name": names + MONTAGE, "type": channels["type"] + ["EEG"] * len(MONTAGE)}
        else:
            slower = signal.resample_poly(scalp, 1, 2, axis=1)
            write_recording(
                path.copy().update(datatype="eeg"),
                slower,
                SFREQ / 2,
                {"name": MONTAGE, "type": "EEG"},
            )
        write_recording(path, depth, SFREQ, channels, electrodes=electrodes)
    (root / "derivatives").mkdir()
    write_table(
        root / "derivatives/truth.tsv",
        {"subject": list(foci), "foci_under": [" ".join(own) for own in foci.values()]},
    )
