"""Persyst: a `.lay` of settings beside a `.dat` of samples."""

import re
from pathlib import Path

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import (
    SECONDS_PER_DAY,
    Contents,
    Lead,
    Stream,
    check_limits,
    unsupported,
)
from ioecog.recordings.formats.layouts import (
    entries,
    frames,
    header_number,
    jumps,
    optional_integer,
    sections,
)
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError
from ioecog.system.text import sibling

DTYPES = {"0": "<i2", "4": ">i2", "6": "i1", "7": "<i4"}
# A comment starts with four numbers. Lines without them continue its text.
_COMMENT = re.compile(r"(\s*-?[\d.]+\s*,){4}")
# How far the computer's clock may drift from the amplifier's between two sample times.
MOST_DRIFT_SHARE = 0.03
MOST_DRIFT_SECONDS = 0.1


def _names(channel_map: list[str], channels: int) -> list[str]:
    """Each line of the map is `name=column`, with columns counted from 1."""
    if not channel_map:
        return [f"ch{index + 1}" for index in range(channels)]
    names = [""] * channels
    for line in channel_map:
        name, _, text = line.rpartition("=")
        column = int(header_number(text, f"the column of {name}")) - 1
        if column >= channels:  # an input that was not stored
            continue
        if column < 0 or names[column]:
            raise IoecogError(f"its ChannelMap puts {name} in column {text}, which is not free")
        names[column] = name.strip()
    return names


def _breaks(sample_times: list[str], sfreq: float) -> list[int]:
    """Each line is `sample=time of day`, in seconds."""
    pairs = sorted(
        (header_number(sample, "a sample time"), header_number(time, "a sample time"))
        for sample, time in entries(sample_times).items()
    )
    firsts, onsets = np.reshape(pairs, (-1, 2)).T
    passes_midnight = np.diff(onsets, prepend=onsets[:1]) < -SECONDS_PER_DAY / 2
    onsets += SECONDS_PER_DAY * np.cumsum(passes_midnight)
    drift = np.minimum(MOST_DRIFT_SHARE * np.diff(firsts) / sfreq, MOST_DRIFT_SECONDS)
    after_pauses = jumps(firsts, onsets, sfreq, tolerance=drift + 1 / sfreq)
    return firsts[after_pauses].astype(int).tolist()


def _note(comment: str) -> Note:
    onset, duration, _, _, text = comment.split(",", 4)
    return Note(
        text.strip(),
        onset=header_number(onset, "a comment's time"),
        duration=header_number(duration, "its duration"),
    )


def _dtype(header: dict[str, str]) -> str:
    file_type = header.get("filetype", "Interleaved")
    if file_type.lower() not in ("interleaved", "32bitinterleaved"):
        raise unsupported(f"a Persyst layout over a file of type {file_type}")
    sample_type = header.get("datatype", "0")
    if sample_type not in DTYPES:
        raise unsupported(f"Persyst samples of DataType {sample_type}")
    return DTYPES[sample_type]


def open_persyst(path: Path, settings: Reading) -> Contents:
    by_heading = sections(path, settings.encoding)
    header = entries(by_heading.get("fileinfo", []))
    dtype = _dtype(header)
    sfreq = header_number(header.get("samplingrate"), "SamplingRate")
    gain = header_number(header.get("calibration"), "Calibration")
    channels = int(header_number(header.get("waveformcount"), "WaveformCount"))
    check_limits(channels, sfreq)

    sample_file = sibling(path, header.get("file", ""), f"{path.stem}.dat")
    offset = optional_integer(header, "HeaderLength")
    read, samples = frames(sample_file, dtype, channels, offset)
    leads = [Lead(name, "uV", gain) for name in _names(by_heading.get("channelmap", []), channels)]
    notes = [_note(line) for line in by_heading.get("comments", []) if _COMMENT.match(line)]
    breaks = _breaks(by_heading.get("sampletimes", []), sfreq)
    stream = Stream(leads, sfreq, samples, read, artefacts=bad_spans(notes), breaks=breaks)
    return Contents([stream])
