"""Persyst: a `.lay` of settings beside a `.dat` of samples."""

import re
from pathlib import Path

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import Contents, Lead, Stream, check_limits, unsupported
from ioecog.recordings.formats.layouts import entries, frames, jumps, number, sections
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError
from ioecog.system.text import sibling

TYPES = {"0": "<i2", "4": ">i2", "6": "i1", "7": "<i4"}
_COMMENT = re.compile(r"(\s*-?[\d.]+\s*,){4}")
DRIFT, MOST_DRIFT_SECONDS = 0.03, 0.1  # of the computer's clock against the amplifier's


def _names(lines: list[str], channels: int) -> list[str]:
    """The number after a name is its column."""
    names = [""] * channels if lines else [f"ch{n + 1}" for n in range(channels)]
    for name, _, text in (line.rpartition("=") for line in lines):
        column = int(number(text, f"the column of {name}")) - 1
        if column >= channels:  # an input that was not stored
            continue
        if column < 0 or names[column]:
            raise IoecogError(f"its ChannelMap puts {name} in column {text}, which is not free")
        names[column] = name.strip()
    return names


def _breaks(lines: list[str], sfreq: float) -> list[int]:
    """Each line gives a sample's time of day."""
    pairs = sorted([number(t, "a sample time") for t in own] for own in entries(lines).items())
    firsts, onsets = np.reshape(pairs, (-1, 2)).T
    tolerance = np.clip(DRIFT * np.diff(firsts) / sfreq, None, MOST_DRIFT_SECONDS) + 1 / sfreq
    onsets += 86_400 * np.cumsum(np.diff(onsets, prepend=onsets[:1]) < -43_200)  # midnight
    return firsts[jumps(firsts, onsets, sfreq, tolerance)].astype(int).tolist()


def _note(line: str) -> Note:
    onset, duration, _, _, text = [*line.split(",", 4), *[""] * 4][:5]
    return Note(text.strip(), number(onset, "a comment's time"), number(duration, "its duration"))


def open_persyst(path: Path, settings: Reading) -> Contents:
    parts = sections(path, settings.encoding)
    info = entries(parts.get("fileinfo", []))
    if (layout := info.get("filetype", "Interleaved")).lower().removeprefix(
        "32bit"
    ) != "interleaved":
        raise unsupported(f"a Persyst layout over a file of type {layout}")
    if (kind := info.get("datatype", "0")) not in TYPES:
        raise unsupported(f"Persyst samples of DataType {kind}")
    sfreq, gain, count = (
        number(info.get(key.lower()), key)
        for key in ("SamplingRate", "Calibration", "WaveformCount")
    )
    check_limits(channels := int(count), sfreq)
    data = sibling(path, info.get("file", ""), f"{path.stem}.dat")
    offset = int(number(info.get("headerlength") or "0", "HeaderLength"))
    read, samples = frames(data, TYPES[kind], channels, offset)
    leads = [Lead(name, "uV", gain) for name in _names(parts.get("channelmap", []), channels)]
    # A comment may run over several lines.
    notes = [_note(line) for line in parts.get("comments", []) if _COMMENT.match(line)]
    breaks = _breaks(parts.get("sampletimes", []), sfreq)
    return Contents([Stream(leads, sfreq, samples, read, bad_spans(notes), breaks)])
