"""FIF, and the rarer formats that MNE reads.

A FIF file in parts is one recording, under the name of its first part, and is skipped if a part is
missing. Parts of epochs do not name the part before them, so those after a missing one are still
read.
"""

import gzip
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import MARKED_BAD, Contents, Lead, Stream
from ioecog.recordings.formats.marks import Note, bad_spans, mark_kind
from ioecog.system.errors import IoecogError
from ioecog.system.text import decode_field, require_file, sibling

BRAIN_TYPES = {"eeg", "ecog", "seeg", "dbs"}
# The tags by which a part of a split FIF file names another, and the roles of that other.
ROLE_TAG = 115
NAME_TAG = 118
PREVIOUS = 1
NEXT = 2
TAG_HEADER_BYTES = 16
MOST_NAME_BYTES = 4096


def _leads(recording: Any, has_types: bool) -> list[Lead]:
    """MNE gives volts. Only FIF stores types; in other formats MNE guesses all but triggers."""
    unit, gain = ("V", 1.0) if has_types else ("uV", 1e6)
    leads = []
    for name, channel_type in zip(recording.ch_names, recording.get_channel_types(), strict=True):
        refusal = MARKED_BAD if name in recording.info["bads"] else None
        if channel_type == "stim" or (has_types and channel_type not in BRAIN_TYPES):
            refusal = f"not brain signal: its file types it as {channel_type}"
        leads.append(Lead(name, unit, gain, refusal=refusal))
    return leads


def _from_raw(raw: Any, has_types: bool) -> Stream:
    notes = []
    for annotation in raw.annotations:
        text = annotation["description"]
        if has_types and text.startswith(("BAD", "bad")) and not mark_kind(text):
            text = "bad"  # to MNE, any text that starts so marks a bad stretch
        onset = annotation["onset"] - raw.first_time
        channels = frozenset(annotation.get("ch_names", ()))
        notes.append(Note(text, onset, annotation["duration"], channels))

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        return raw.get_data(picks, start, stop, verbose="error")

    leads = _leads(raw, has_types)
    return Stream(leads, raw.info["sfreq"], int(raw.n_times), read, artefacts=bad_spans(notes))


def _from_epochs(epochs: Any) -> Stream:
    """Lay the epochs end to end. Those that MNE rejects keep their place, as NaN."""
    length = len(epochs.times)
    samples = len(epochs.events) * length
    good_epochs = epochs if epochs._bad_dropped else epochs.copy().drop_bad(verbose="error")
    kept = np.flatnonzero(np.isin(epochs.selection, good_epochs.selection))
    if not len(kept):
        raise IoecogError("The Epochs are empty: all were dropped.")

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        first, skipped = divmod(start, length)
        end = (stop + length - 1) // length
        wanted = slice(*np.searchsorted(kept, [first, end]).tolist())  # among the good epochs
        volts = np.full((end - first, len(picks), length), np.nan)
        if len(kept[wanted]):
            volts[kept[wanted] - first] = good_epochs.get_data(picks, item=wanted, verbose="error")
        return np.hstack(list(volts))[:, skipped : skipped + stop - start]

    breaks = list(range(length, samples, length))
    leads = _leads(epochs, has_types=True)
    return Stream(leads, epochs.info["sfreq"], samples, read, breaks=breaks)


def stream_of(recording: Any) -> Stream:
    """Describe a `Raw` or `Epochs` whose channel types are stated."""
    if hasattr(recording, "events"):
        return _from_epochs(recording)
    return _from_raw(recording, has_types=True)


def adjacent_parts(path: Path) -> dict[int, Path]:
    """Return the files that a FIF file names as its `PREVIOUS` and `NEXT` parts."""
    parts: dict[int, Path] = {}
    role = 0
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        while True:
            head = file.read(TAG_HEADER_BYTES)
            if len(head) < TAG_HEADER_BYTES or not any(head):
                return parts
            tag, _, size, _ = struct.unpack(">iiIi", head)
            end = file.tell() + size
            if tag == ROLE_TAG:
                role = int.from_bytes(file.read(4))
            elif tag == NAME_TAG and role in (PREVIOUS, NEXT) and size:
                name = decode_field(file.read(min(size, MOST_NAME_BYTES)), None)
                parts[role] = sibling(path, name)
            file.seek(end)


def _require_all_parts(path: Path) -> None:
    chain = [path]
    parts = adjacent_parts(path)
    if "_split-02" in path.name and PREVIOUS in parts:  # MNE states the first without its number
        parts[PREVIOUS] = path.with_name(path.name.replace("_split-02", "_split-01"))
    try:
        require_file(parts.get(PREVIOUS, path))
        while NEXT in parts:
            if parts[NEXT] in chain:
                raise IoecogError(f"{parts[NEXT].name} was renamed")
            chain.append(parts[NEXT])
            require_file(chain[-1])
            parts = adjacent_parts(chain[-1])
    except IoecogError as error:
        raise IoecogError(f"is split into parts, of which {error}") from None


def open_fif(path: Path, settings: Reading) -> Contents:
    import mne

    _require_all_parts(path)
    try:
        return Contents([stream_of(mne.io.read_raw_fif(path, verbose="error"))])
    except ValueError:
        file_type = mne.what(path)
        if file_type == "epochs":
            return Contents([stream_of(mne.read_epochs(path, preload=False, verbose="error"))])
        if file_type in ("raw", "unknown"):
            raise
        raise IoecogError(f"holds MNE's {file_type}, and no recording") from None


def open_other(path: Path, settings: Reading) -> Contents:
    import mne

    reader = mne.io.read_raw
    # ANT and Neuroscan both use .cnt. read_raw tries both readers, and hides why each one failed.
    if path.suffix.lower() == ".cnt":
        with path.open("rb") as file:
            is_ant = file.read(4) in (b"RIFF", b"RF64")
        reader = mne.io.read_raw_ant if is_ant else mne.io.read_raw_cnt
    return Contents([_from_raw(reader(path, verbose="error"), has_types=False)])
