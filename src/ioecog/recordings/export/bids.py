"""Write exports as the recordings of an iEEG-BIDS tree, and recognise an earlier single export."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ioecog import __version__
from ioecog.recordings import bids_files
from ioecog.recordings.bids_files import DESCRIPTION, SIMULATOR, sidecar_path
from ioecog.recordings.export.content import MARK, Export
from ioecog.recordings.export.events import (
    COLUMN_MEANINGS,
    MEANINGS_MARK,
    TABLE_MARK,
    write_events_table,
)
from ioecog.signals.sheets import lattice
from ioecog.signals.spools import SAMPLE
from ioecog.system.overwriting import has_mark, is_unprotected, refusal
from ioecog.system.steps import Progress, without_progress
from ioecog.system.storage import leaves, write_json

SYNTHETIC = "synthetic"  # a single export's subject, and the task where there is only one
STAND_IN_SAMPLES = 2
PITCH_MM = 10.0  # of a clinical grid
CONTACT_MM2 = 4.2
HEIGHT_MM = 70.0  # so that the grid lies about where the top of a brain would
_BIDS_FILE = re.compile(
    r"README|dataset_description\.json|participants\.(tsv|json)|sub-synthetic/(ieeg/)?"
    r"sub-synthetic_(task-synthetic_)?(space-\w+_)?(scans|channels|ieeg|electrodes|coordsystem)"
    r"\.(tsv|json|eeg|vhdr|vmrk)"
)
_EVENT_FILES = "sub-synthetic/ieeg/sub-synthetic_task-synthetic_events"
# A user may have put files of these names there, so their content has to be ours too.
_EVENT_MARKS = {f"{_EVENT_FILES}.tsv": TABLE_MARK, f"{_EVENT_FILES}.json": MEANINGS_MARK}


def _write_brainvision(export: Export, header: Path, progress: Progress) -> None:
    """pybv writes a short stand-in. Its header states no length, so it holds for the signals."""
    import pybv

    pybv.write_brainvision(
        data=np.zeros((len(export.signals), STAND_IN_SAMPLES)),
        sfreq=export.sfreq,
        ch_names=export.names,
        fname_base=header.stem,
        folder_out=header.parent,
        resolution=1.0,
        unit="µV",
        fmt="binary_float32",
    )
    with header.with_suffix(".eeg").open("wb") as file:
        for block in export.blocks("Writing", progress):
            file.write(export.signals[:, block].T.astype(SAMPLE, order="C").tobytes())


def _write_sidecars(export: Export, header: Path, task: str, line_hz: float | None) -> None:
    metadata: dict[str, Any] = {
        "TaskName": task,
        "TaskDescription": export.description,
        "Manufacturer": "n/a",
        "SamplingFrequency": export.sfreq,
        "PowerLineFrequency": line_hz or "n/a",
        "RecordingDuration": (export.samples - 1) / export.sfreq,  # as mne-bids counts it
        "RecordingType": "continuous",
        "ECOGChannelCount": len(export.signals),
    }
    if export.grid:
        metadata["iEEGElectrodeGroups"] = "SYN[{}x{}]".format(*export.grid)
    channels = {"name": export.names, "type": "ECOG", "status": "good"}
    if export.labels:
        channels["label"] = [label or "n/a" for label in export.labels]
        meanings = {"label": {"Description": "What the signal imitates"}}
        write_json(sidecar_path(header, "channels.json"), meanings)
    bids_files.write_sidecars(header, metadata, "n/a", channels)


def _write_electrodes(export: Export, header: Path) -> None:
    """BIDS demands this table even of signals that lie nowhere."""
    electrodes = {"name": export.names, **dict.fromkeys(["x", "y", "z", "size"])}
    if not export.grid:
        bids_files.write_electrodes(header, electrodes, "Other", "The signals have no places")
        return
    places = lattice(*export.grid)
    millimetres = PITCH_MM * (places - places.mean(0))
    electrodes |= {
        "x": millimetres[:, 1],
        "y": millimetres[::-1, 0],  # the first row is at the front
        "z": HEIGHT_MM,
        "size": CONTACT_MM2,
        "dimension": "[{}x{}]".format(*sorted(export.grid)),  # BIDS wants the smaller first
    }
    meaning = "A flat synthetic grid at an arbitrary place. It follows no anatomy"
    bids_files.write_electrodes(header, electrodes, "ACPC", meaning)


def write_recording(
    export: Export,
    root: Path,
    subject: str,
    task: str,
    line_hz: float | None = None,
    progress: Progress = without_progress,
) -> None:
    """Add one recording to a tree. Several threads may do so, each for its own subject."""
    header = root / f"sub-{subject}" / "ieeg" / f"sub-{subject}_task-{task}_ieeg.vhdr"
    header.parent.mkdir(parents=True, exist_ok=True)
    _write_brainvision(export, header, progress)
    _write_sidecars(export, header, task, line_hz)
    _write_electrodes(export, header)
    if export.events is not None:
        write_events_table(export, sidecar_path(header, "events.tsv"), progress)
        write_json(sidecar_path(header, "events.json"), COLUMN_MEANINGS)


def describe_tree(root: Path, name: str, origin: str, simulated: bool) -> None:
    """Say what made a tree. Do that last, since a tree without it does not pass for whole."""
    generated_by = [{"Name": "ioecog", "Version": __version__, "Description": origin}]
    if simulated:
        generated_by.append({"Name": SIMULATOR, "Description": "Made the training data"})
    bids_files.write_description(root, name, generated_by)


def write_bids(export: Export, root: Path, progress: Progress) -> None:
    """Write a tree of one export."""
    write_recording(export, root, SYNTHETIC, SYNTHETIC, progress=progress)
    bids_files.write_participants(root, [SYNTHETIC])
    (root / "README").write_text(
        f"{export.description}.\nNo channel was recorded from a person.\n", "utf-8"
    )
    describe_tree(root, "Synthetic iEEG", export.description, export.simulated)


def _is_our_file(file: Path, root: Path) -> bool:
    name = file.relative_to(root).as_posix()
    if name in _EVENT_MARKS:
        return has_mark(file, _EVENT_MARKS[name])
    return bool(_BIDS_FILE.fullmatch(name)) and is_unprotected(file)


def earlier_tree(root: Path, overwrite: bool) -> list[Path]:
    """Return the files of our earlier BIDS export in a folder. Refuse one with anything else."""
    present = leaves(root)
    ours = []
    if has_mark(root / DESCRIPTION, MARK):
        ours = [file for file in present if _is_our_file(file, root)]
    if len(ours) < len(present) and not overwrite:
        raise refusal(root)
    return ours
