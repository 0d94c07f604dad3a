"""Write simulated recordings as a BIDS tree that is marked as simulated."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pybv
from mne_bids import BIDSPath, make_dataset_description

from ioecog.recordings.simulation import LINE_HZ
from ioecog.recordings.sources.survey import SIMULATOR
from ioecog.system.storage import write_json

MOST_UV = 3200  # 16 bits of 0.1 µV


def write_table(path: Path, columns: Any) -> None:
    pd.DataFrame(columns).to_csv(path, sep="\t", index=False, na_rep="n/a", lineterminator="\n")


def write_recording(
    path: BIDSPath, microvolts: np.ndarray, sfreq: float, channels: dict[str, Any], **tables: Any
) -> Path:
    """Write BrainVision files and sidecars; return the header's path.

    `channels` needs `name` and `type`. `tables` may be `events`, and `electrodes` in mm.
    """
    path = path.copy().update(suffix=path.datatype, extension=".vhdr").mkdir()
    prefix = {"ieeg": "iEEG", "eeg": "EEG"}[path.datatype]

    def sidecar(suffix: str, extension: str, **entities: None) -> Path:
        return Path(path.copy().update(suffix=suffix, extension=extension, **entities).fpath)

    pybv.write_brainvision(
        data=np.clip(microvolts, -MOST_UV, MOST_UV) * 1e-6,
        sfreq=sfreq,
        ch_names=channels["name"],
        fname_base=path.fpath.stem,
        folder_out=path.directory,
        fmt="binary_int16",
    )
    metadata = {
        "TaskName": path.task,
        "SamplingFrequency": sfreq,
        "PowerLineFrequency": LINE_HZ,
        "RecordingDuration": microvolts.shape[1] / sfreq,
        "SoftwareFilters": "n/a",
        f"{prefix}Reference": "simulated",
    }
    write_json(sidecar(path.datatype, ".json"), metadata)
    # BIDS demands these columns first, in this order.
    required = {"name": None, "type": None, "units": "µV", "low_cutoff": None, "high_cutoff": None}
    write_table(sidecar("channels", ".tsv"), required | channels)
    if "events" in tables:
        write_table(sidecar("events", ".tsv"), tables["events"])
    if "electrodes" in tables:
        write_table(sidecar("electrodes", ".tsv", task=None), tables["electrodes"])
        coordinate_system = {
            f"{prefix}CoordinateSystem": "Other",
            f"{prefix}CoordinateSystemDescription": "Simulated",
            f"{prefix}CoordinateUnits": "mm",
        }
        write_json(sidecar("coordsystem", ".json", task=None), coordinate_system)
    return Path(path.fpath)


def simulated_subjects(
    root: Path, name: str, count: int, seed: int
) -> dict[str, np.random.Generator]:
    """Start a data set. Return its subjects, each with random numbers of its own."""
    subjects = {
        f"SIM{number + 1:03}": np.random.default_rng([seed, number]) for number in range(count)
    }
    make_dataset_description(
        path=root, name=name, generated_by=[{"Name": SIMULATOR}], verbose="error"
    )
    participants = [f"sub-{subject}" for subject in subjects]
    write_table(root / "participants.tsv", {"participant_id": participants})
    return subjects
