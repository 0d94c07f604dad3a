"""An export as an MNE object, and as the FIF file that MNE writes of it. Both lie in memory."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ioecog.recordings.export.content import Export
from ioecog.system.errors import IoecogError
from ioecog.system.steps import Progress, without_progress

FIF_SAMPLE_BYTES = 4
MOST_FIF_BYTES = 2 * 10**9
EPOCHS_CHANNEL = "SYN"
_BEYOND_LATIN = re.compile(r"[^\0-\xff]|&")


def _info(export: Export, names: list[str]) -> Any:
    info = mne.create_info(names, export.sfreq, "ecog")
    info["description"] = export.description
    return info


def _volts(export: Export, progress: Progress = without_progress) -> np.ndarray:
    volts = np.empty(export.signals.shape)
    for block in export.blocks("Converting", progress):
        volts[:, block] = export.signals[:, block].astype("f8") * 1e-6
    return volts


def _annotations(export: Export) -> Any:
    """Return each channel's label, which lasts throughout, and its events."""
    notes = export.notes
    events = export.events_in(slice(0, export.samples))
    names = export.names
    channels = [*notes, *(names[row] for row in events["channel"])]
    return mne.Annotations(
        onset=np.r_[np.zeros(len(notes)), events["onset"]],
        duration=np.r_[np.full(len(notes), export.seconds), events["duration"]],
        description=[*notes.values(), *events["kind"].tolist()],
        ch_names=[[name] for name in channels],
    )


def to_raw(export: Export, progress: Progress = without_progress) -> Any:
    """Return an MNE Raw with one channel per signal, in volts as MNE wants."""
    raw = mne.io.RawArray(_volts(export, progress), _info(export, export.names), verbose="error")
    # MNE rounds to microseconds, and would warn of an event that ends with the signal.
    return raw.set_annotations(_annotations(export), emit_warning=False)


def _epoch_annotations(export: Export) -> Any:
    """Return the events on a clock on which the signals follow each other."""
    events = export.events_in(slice(0, export.samples))
    return mne.Annotations(
        onset=events["channel"] * export.seconds + events["onset"],
        duration=events["duration"],
        description=events["kind"].tolist(),
        ch_names=[[EPOCHS_CHANNEL]] * len(events),
    )


def to_epochs(export: Export, all_labels: list[str]) -> Any:
    """Return MNE Epochs of one channel in volts. Event codes count `all_labels` from 1."""
    codes = [1] * len(export.signals)
    event_id = None
    if export.labels:
        codes = [all_labels.index(label) + 1 for label in export.labels]
        event_id = dict(zip(export.labels, codes, strict=True))
    starts = np.arange(len(codes)) * export.samples
    triggers = np.column_stack([starts, np.zeros_like(starts), codes])
    info = _info(export, [EPOCHS_CHANNEL])
    volts = _volts(export)[:, None]
    epochs = mne.EpochsArray(volts, info, events=triggers, event_id=event_id, verbose="error")
    if export.events is not None:
        epochs.set_annotations(_epoch_annotations(export), verbose="error")
    return epochs


def _as_latin_1(text: str) -> str:
    """FIF's text is Latin-1. MNE reads other characters back only from references of six digits."""
    return _BEYOND_LATIN.sub(lambda character: f"&#{ord(character[0]):06};", text)


def require_one_fif(channels: int, samples: int) -> None:
    """MNE would spill what is beyond 2 GB into files that nobody asked for."""
    if FIF_SAMPLE_BYTES * channels * samples > MOST_FIF_BYTES:
        raise IoecogError("One FIF file holds under 2 GB. Ask for less, or for another format.")


def save_fif(raw: Any, path: Path) -> None:
    require_one_fif(len(raw.ch_names), int(raw.n_times))
    raw.save(path, verbose="error")


def write_fif(export: Export, path: Path, progress: Progress) -> None:
    labels = tuple(_as_latin_1(label) for label in export.labels)
    save_fif(to_raw(export._replace(labels=labels), progress), path)
