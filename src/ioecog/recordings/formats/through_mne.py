"""FIF, and the rarer formats that MNE reads."""

from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import MARKED_BAD, Contents, Lead, Stream
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError

BRAIN_TYPES = {"eeg", "ecog", "seeg", "dbs"}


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


def _from_raw(raw: Any, typed: bool) -> Contents:
    notes = [
        Note(
            own["description"],
            own["onset"] - raw.first_time,
            own["duration"],
            frozenset(own.get("ch_names", ())),
        )
        for own in raw.annotations
    ]

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        return raw.get_data(picks, start, stop, verbose="error")

    leads = _leads(raw, typed)
    return Contents([Stream(leads, raw.info["sfreq"], int(raw.n_times), read, bad_spans(notes))])


def _from_epochs(epochs: Any) -> Contents:
    length, sfreq = len(epochs.times), epochs.info["sfreq"]

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        some = slice(start // length, -(-stop // length))
        joined = np.hstack(epochs.get_data(picks, item=some, verbose="error"))
        return joined[:, start % length :][:, : stop - start]

    samples = length * len(epochs)
    breaks = list(range(length, samples, length))
    return Contents([Stream(_leads(epochs, True), sfreq, samples, read, breaks=breaks)])


def open_fif(path: Path, settings: Reading) -> Contents:
    import mne

    try:
        return _from_raw(mne.io.read_raw_fif(path, verbose="error"), True)
    except ValueError:
        if (kind := mne.what(path)) == "epochs":
            return _from_epochs(mne.read_epochs(path, preload=False, verbose="error"))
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
    return _from_raw(reader(path, verbose="error"), False)
