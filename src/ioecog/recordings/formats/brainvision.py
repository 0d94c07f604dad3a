"""BrainVision: a `.vhdr` of settings, a file of samples and a file of markers."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import (
    MOST_TEXT_BYTES,
    Contents,
    Lead,
    Stream,
    check_limits,
    unsupported,
)
from ioecog.recordings.formats.layouts import Piece, entries, frames, number, sections
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError, warn
from ioecog.system.text import read_text, sibling

TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def _fields(text: str) -> list[str]:
    return [field.strip().replace(r"\1", ",") for field in text.split(",")] + [""] * 4


def _lead(text: str | None, position: int) -> Lead:
    if text is None:
        raise IoecogError(f"has a damaged or truncated header: Ch{position} is missing")
    name, reference, resolution, unit, *_ = _fields(text)
    gain = number(resolution or "1", f"the resolution of {name}")
    return Lead(name, unit or "uV", gain, reference=reference)


def _samples(data: Path, header: dict[str, str], channels: int) -> Piece:
    vectorized = header.get("dataorientation", "").upper() == "VECTORIZED"
    skip, columns, offset, claimed = (
        int(number(header.get(key) or "0", key))
        for key in ("skiplines", "skipcolumns", "dataoffset", "datapoints")
    )
    if header.get("dataformat", "").upper() == "ASCII":
        mark = " " if header.get("decimalsymbol", ".") == "." else "."
        text = io.StringIO(read_text(data, MOST_TEXT_BYTES).replace(",", mark))
        rows = np.loadtxt(text, str, skiprows=skip, ndmin=2)[:, columns:].astype(float)
        array = rows if vectorized else rows.T
    else:
        if (kind := header.get("binaryformat", "INT_16").upper()) not in TYPES:
            raise unsupported(f"BrainVision samples of type {kind}")
        dtype = "<>"[header.get("usebigendianorder", "").upper() == "YES"] + TYPES[kind]
        check_limits(channels, None, claimed)
        frames(data, dtype, channels, offset, claimed or None)  # refuses a truncated file
        read, samples = frames(data, dtype, channels, offset)
        if not vectorized:
            return read, samples
        array = np.memmap(data, dtype, "r", offset, (channels, claimed or samples))
    if len(array) != channels:
        raise IoecogError(f"claims {channels} channels, but {data.name} has {len(array)}")
    return lambda picks, start, stop: array[picks, start:stop], array.shape[1]


def _notes(path: Path, names: list[str], sfreq: float, encoding: str | None) -> Iterator[Note]:
    by_number = {str(n): name for n, name in enumerate(names, 1)}
    for key, text in entries(sections(path, encoding).get("marker infos", [])).items():
        kind, description, position, points, channel, *_ = _fields(text)
        onset = number(position, f"the position of {key} in {path.name}") - 1  # counts from 1
        own = [by_number[channel]] if channel in by_number else []  # 0 is all
        duration = number(points or "0", f"the length of {key} in {path.name}")
        yield Note(f"{kind}/{description}", onset / sfreq, duration / sfreq, frozenset(own))


def open_brainvision(path: Path, settings: Reading) -> Contents:
    parts = sections(path, settings.encoding)
    titles = ("common infos", "binary infos", "ascii infos", "channel infos")
    header = entries([line for title in titles for line in parts.get(title, [])])
    if not {"datafile", "numberofchannels", "samplinginterval"} <= set(header):
        raise IoecogError("has no whole BrainVision header: truncated, or another format")
    if header.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise IoecogError(f"holds {header['datatype']} data, and no signals")
    channels = int(number(header["numberofchannels"], "NumberOfChannels"))
    sfreq = 1e6 / (number(header["samplinginterval"], "SamplingInterval") or np.inf)
    check_limits(channels, sfreq)
    leads = [_lead(header.get(f"ch{n}"), n) for n in range(1, channels + 1)]
    # Renaming the three files leaves the old names in the header.
    data = sibling(path, header["datafile"], f"{path.stem}.eeg")
    markers = sibling(path, header.get("markerfile", ""), f"{path.stem}.vmrk")
    read, samples = _samples(data, header, channels)
    notes = []
    if markers.is_file() and markers.stat().st_size:
        notes = list(_notes(markers, [lead.name for lead in leads], sfreq, settings.encoding))
    elif header.get("markerfile"):
        warn(f"{markers.name} is missing or empty, so its pauses and artefacts are unknown.")
    length = int(number(header.get("segmentdatapoints") or "0", "SegmentDataPoints"))
    breaks = list(range(length, samples, length)) if length > 0 else []
    return Contents([Stream(leads, sfreq, samples, read, bad_spans(notes), breaks)])
