"""Write an export as an iEEG-BIDS tree, and recognise an earlier one."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog import __version__
from ioecog.recordings.export.content import MARK, Export
from ioecog.recordings.export.events import (
    COLUMN_MEANINGS,
    MEANINGS_MARK,
    TABLE_MARK,
    write_events_table,
)
from ioecog.recordings.export.through_mne import to_raw
from ioecog.signals.spools import SAMPLE
from ioecog.system.overwriting import has_mark, is_unprotected, refusal
from ioecog.system.steps import Progress
from ioecog.system.storage import leaves, write_json

STAND_IN_SAMPLES = 2
_BIDS_FILE = re.compile(
    r"README|dataset_description\.json|participants\.(tsv|json)|sub-synthetic/(ieeg/)?"
    r"sub-synthetic_(task-synthetic_)?(space-\w+_)?(scans|channels|ieeg|electrodes|coordsystem)"
    r"\.(tsv|json|eeg|vhdr|vmrk)"
)
_EVENT_FILES = "sub-synthetic/ieeg/sub-synthetic_task-synthetic_events"
# A user may have put files of these names there, so their content has to be ours too.
_EVENT_MARKS = {f"{_EVENT_FILES}.tsv": TABLE_MARK, f"{_EVENT_FILES}.json": MEANINGS_MARK}


def _add_label_column(table: Path, export: Export) -> None:
    rows = pd.read_csv(table, sep="\t", keep_default_na=False, dtype=str)
    rows["label"] = [label or "n/a" for label in export.labels]
    rows.to_csv(table, sep="\t", index=False, lineterminator="\n")
    write_json(table.with_suffix(".json"), {"label": {"Description": "What the signal imitates"}})


def _write_sidecars(export: Export, root: Path) -> Path:
    """Write the tree around a short stand-in for the signals. Return the path of its `.vhdr`."""
    import mne_bids

    path = mne_bids.BIDSPath("synthetic", task="synthetic", datatype="ieeg", root=root)
    mne_bids.make_dataset_description(
        path=root,
        name="Synthetic iEEG",
        generated_by=[
            {"Name": "ioecog", "Version": __version__, "Description": export.description}
        ],
        verbose="error",
    )
    stand_in = np.zeros((len(export.signals), STAND_IN_SAMPLES))
    written = mne_bids.write_raw_bids(
        to_raw(export._replace(signals=stand_in, labels=(), events=None)),
        path,
        allow_preload=True,
        format="BrainVision",
        verbose="error",
    )
    sidecar = {
        "TaskDescription": export.description,
        "Manufacturer": "n/a",
        "RecordingDuration": (export.samples - 1) / export.sfreq,  # as mne-bids counts it
    }
    if export.grid:
        sidecar["iEEGElectrodeGroups"] = "SYN[{}x{}]".format(*export.grid)
    mne_bids.update_sidecar_json(written.copy().update(extension=".json"), sidecar, verbose="error")
    if export.labels:
        _add_label_column(written.copy().update(suffix="channels", extension=".tsv").fpath, export)
    return Path(written.fpath)


def _write_brainvision(export: Export, header: Path, progress: Progress) -> None:
    """Replace the stand-in. The header states no length, so it holds for any number of samples."""
    import pybv

    pybv.write_brainvision(
        data=np.zeros((len(export.signals), STAND_IN_SAMPLES)),
        sfreq=export.sfreq,
        ch_names=export.names,
        fname_base=header.stem,
        folder_out=header.parent,
        overwrite=True,
        resolution=1.0,
        unit="µV",
        fmt="binary_float32",
    )
    with header.with_suffix(".eeg").open("wb") as file:
        for block in export.blocks("Writing", progress):
            file.write(export.signals[:, block].T.astype(SAMPLE, order="C").tobytes())


def write_bids(export: Export, root: Path, progress: Progress) -> None:
    header = _write_sidecars(export, root)
    _write_brainvision(export, header, progress)
    if export.events is not None:
        write_events_table(export, root / f"{_EVENT_FILES}.tsv", progress)
        write_json(root / f"{_EVENT_FILES}.json", COLUMN_MEANINGS)
    (root / "README").write_text(
        f"{export.description}.\nNo channel was recorded from a person.\n", "utf-8"
    )


def _is_our_file(file: Path, root: Path) -> bool:
    name = file.relative_to(root).as_posix()
    if name in _EVENT_MARKS:
        return has_mark(file, _EVENT_MARKS[name])
    return bool(_BIDS_FILE.fullmatch(name)) and is_unprotected(file)


def earlier_tree(root: Path, overwrite: bool) -> list[Path]:
    """Return the files of our earlier BIDS export in a folder. Refuse one with anything else."""
    present = leaves(root)
    ours = []
    if has_mark(root / "dataset_description.json", MARK):
        ours = [file for file in present if _is_our_file(file, root)]
    if len(ours) < len(present) and not overwrite:
        raise refusal(root)
    return ours
