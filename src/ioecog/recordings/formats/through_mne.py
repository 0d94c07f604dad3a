"""FIF, and the rarer formats that MNE reads."""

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
ROLE_TAG, NAME_TAG = 115, 118
PREVIOUS, NEXT = 1, 2


def _leads(data: Any, typed: bool) -> list[Lead]:
    """MNE gives volts. Only FIF stores types; in other formats MNE guesses all but triggers."""
    leads = []
    for name, kind in zip(data.ch_names, data.get_channel_types(), strict=True):
        refusal = MARKED_BAD if name in data.info["bads"] else None
        if kind == "stim" or (typed and kind not in BRAIN_TYPES):
            refusal = f"not brain signal: its file types it as {kind}"
        unit, gain = ("V", 1.0) if typed else ("uV", 1e6)
        leads.append(Lead(name, unit, gain, refusal=refusal))
    return leads


def _from_raw(raw: Any, typed: bool) -> Stream:
    notes = []
    for annotation in raw.annotations:
        text = annotation["description"]
        if typed and text.startswith(("BAD", "bad")) and not mark_kind(text):
            text = "bad"  # MNE's own rule, whatever follows
        onset, channels = annotation["onset"] - raw.first_time, annotation.get("ch_names", ())
        notes.append(Note(text, onset, annotation["duration"], frozenset(channels)))

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        return raw.get_data(picks, start, stop, verbose="error")

    return Stream(_leads(raw, typed), raw.info["sfreq"], int(raw.n_times), read, bad_spans(notes))


def _from_epochs(epochs: Any) -> Stream:
    """Lay the epochs end to end. Those that MNE rejects keep their place, as NaN."""
    length, count = len(epochs.times), len(epochs.events)
    loaded = epochs if epochs._bad_dropped else epochs.copy().drop_bad(verbose="error")
    kept = np.flatnonzero(np.isin(epochs.selection, loaded.selection))
    if not len(kept):
        raise IoecogError("The Epochs are empty: all were dropped.")

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        first, last = start // length, -(-stop // length)
        some = slice(*np.searchsorted(kept, [first, last]).tolist())
        volts = np.full((last - first, len(picks), length), np.nan)
        if len(kept[some]):
            volts[kept[some] - first] = loaded.get_data(picks, item=some, verbose="error")
        return np.hstack([*volts])[:, start % length :][:, : stop - start]

    breaks = list(range(length, count * length, length))
    return Stream(_leads(epochs, True), epochs.info["sfreq"], count * length, read, breaks=breaks)


def stream_of(given: Any) -> Stream:
    """Describe a `Raw` or `Epochs` whose channel types are stated."""
    return _from_epochs(given) if hasattr(given, "events") else _from_raw(given, True)


def adjacent_parts(path: Path) -> dict[int, Path]:
    """Return the files that a FIF file names as its `PREVIOUS` and `NEXT` parts."""
    parts: dict[int, Path] = {}
    role = 0
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        while True:
            head = file.read(16)
            if len(head) < 16 or not any(head):
                return parts
            tag, _, size, _ = struct.unpack(">iiIi", head)
            end = file.tell() + size
            if tag == ROLE_TAG:
                role = int.from_bytes(file.read(4))
            elif tag == NAME_TAG and role in (PREVIOUS, NEXT) and size:
                parts[role] = sibling(path, decode_field(file.read(min(size, 4096)), None))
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
        if (kind := mne.what(path)) == "epochs":
            return Contents([stream_of(mne.read_epochs(path, preload=False, verbose="error"))])
        if kind in ("raw", "unknown"):
            raise
        raise IoecogError(f"holds MNE's {kind}, and no recording") from None


def open_other(path: Path, settings: Reading) -> Contents:
    import mne

    reader = mne.io.read_raw
    if path.suffix.lower() == ".cnt":  # two makers use it, and read_raw hides what either needs
        with path.open("rb") as file:
            ant = file.read(4) in (b"RIFF", b"RF64")
        reader = mne.io.read_raw_ant if ant else mne.io.read_raw_cnt
    return Contents([_from_raw(reader(path, verbose="error"), False)])
