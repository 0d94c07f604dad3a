"""Write the files of a BIDS tree that lie around its signals: for exports, cohorts and demos."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ioecog.system.storage import write_json

DESCRIPTION = "dataset_description.json"
SIMULATOR = "ioecog simulator"  # in a description, it marks all that stems from simulated data
_KEY_PREFIXES = {"ieeg": "iEEG", "eeg": "EEG"}
# BIDS demands these columns first, in this order.
_CHANNEL_COLUMNS = {
    "name": None,
    "type": None,
    "units": "µV",
    "low_cutoff": None,
    "high_cutoff": None,
}


def write_table(path: Path, columns: Any) -> None:
    pd.DataFrame(columns).to_csv(path, sep="\t", index=False, na_rep="n/a", lineterminator="\n")


def write_description(root: Path, name: str, generated_by: Sequence[dict[str, str]]) -> None:
    from mne_bids import make_dataset_description

    make_dataset_description(path=root, name=name, generated_by=[*generated_by], verbose="error")


def write_participants(root: Path, subjects: Iterable[str]) -> None:
    participants = [f"sub-{subject}" for subject in subjects]
    write_table(root / "participants.tsv", {"participant_id": participants})


def sidecar_path(header: Path, ending: str) -> Path:
    """Return a recording's sidecar. `header` is like `sub-1/ieeg/sub-1_task-a_ieeg.vhdr`."""
    entities, _, _ = header.name.rpartition("_")
    return header.with_name(f"{entities}_{ending}")


def write_sidecars(
    header: Path, metadata: Mapping[str, Any], reference: str, channels: Mapping[str, Any]
) -> None:
    """Write a recording's JSON sidecar and `channels.tsv`, whose columns need `name` and `type`."""
    prefix = _KEY_PREFIXES[header.parent.name]
    required = {"SoftwareFilters": "n/a", f"{prefix}Reference": reference}
    write_json(header.with_suffix(".json"), {**metadata, **required})
    write_table(sidecar_path(header, "channels.tsv"), {**_CHANNEL_COLUMNS, **channels})


def write_electrodes(header: Path, electrodes: Any, space: str, meaning: str) -> None:
    """Write the contacts' table, in mm. It holds for all tasks of the recording's session."""
    prefix = _KEY_PREFIXES[header.parent.name]
    name = re.sub(r"_task-[^_]+", "", header.name)
    table = sidecar_path(header.with_name(name), "electrodes.tsv")
    write_table(table, electrodes)
    coordinate_system = {
        f"{prefix}CoordinateSystem": space,
        f"{prefix}CoordinateSystemDescription": meaning,
        f"{prefix}CoordinateUnits": "mm",
    }
    write_json(sidecar_path(table, "coordsystem.json"), coordinate_system)
