"""Write simulated recordings as a BIDS tree that is marked as simulated."""

from pathlib import Path
from typing import Any

import numpy as np
import pybv
from mne_bids import BIDSPath

from ioecog.recordings.bids_files import (
    SIMULATOR,
    sidecar_path,
    write_description,
    write_electrodes,
    write_participants,
    write_sidecars,
    write_table,
)
from ioecog.recordings.simulation import LINE_HZ

MOST_UV = 3200  # 16 bits of 0.1 µV


def write_recording(
    path: BIDSPath, microvolts: np.ndarray, sfreq: float, channels: dict[str, Any], **tables: Any
) -> Path:
    """Write BrainVision files and sidecars; return the header's path.

    `channels` needs `name` and `type`. `tables` may be `events`, and `electrodes` in mm.
    """
    path = path.copy().update(suffix=path.datatype, extension=".vhdr").mkdir()
    header = Path(path.fpath)
    pybv.write_brainvision(
        data=np.clip(microvolts, -MOST_UV, MOST_UV) * 1e-6,
        sfreq=sfreq,
        ch_names=channels["name"],
        fname_base=header.stem,
        folder_out=header.parent,
        fmt="binary_int16",
    )
    metadata = {
        "TaskName": path.task,
        "SamplingFrequency": sfreq,
        "PowerLineFrequency": LINE_HZ,
        "RecordingDuration": microvolts.shape[1] / sfreq,
    }
    write_sidecars(header, metadata, "simulated", channels)
    if "events" in tables:
        write_table(sidecar_path(header, "events.tsv"), tables["events"])
    if "electrodes" in tables:
        write_electrodes(header, tables["electrodes"], "Other", "Simulated")
    return header


def simulated_subjects(
    root: Path, name: str, count: int, seed: int
) -> dict[str, np.random.Generator]:
    """Start a data set. Return its subjects, each with random numbers of its own."""
    subjects = {
        f"SIM{number + 1:03}": np.random.default_rng([seed, number]) for number in range(count)
    }
    write_description(root, name, [{"Name": SIMULATOR}])
    write_participants(root, subjects)
    return subjects
