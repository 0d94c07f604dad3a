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
from ioecog.recordings.formats.layouts import (
    Piece,
    entries,
    frames,
    header_number,
    optional_integer,
    sections,
)
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError, warn
from ioecog.system.text import read_text, sibling

DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
HEADER_SECTIONS = ("common infos", "binary infos", "ascii infos", "channel infos")


def _fields(text: str, count: int) -> list[str]:
    r"""Return an entry's first fields, with "" for those left out. `\1` stands for a comma."""
    fields = [field.strip().replace(r"\1", ",") for field in text.split(",")]
    return (fields + [""] * count)[:count]


def _header(path: Path, encoding: str | None) -> dict[str, str]:
    by_heading = sections(path, encoding)
    header = entries([line for heading in HEADER_SECTIONS for line in by_heading.get(heading, [])])
    if not {"datafile", "numberofchannels", "samplinginterval"} <= set(header):
        raise IoecogError("has no whole BrainVision header: truncated, or another format")
    if header.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise IoecogError(f"holds {header['datatype']} data, and no signals")
    return header


def _lead(header: dict[str, str], number: int) -> Lead:
    if f"ch{number}" not in header:
        raise IoecogError(f"has a damaged or truncated header: Ch{number} is missing")
    name, reference, resolution, unit = _fields(header[f"ch{number}"], 4)
    gain = header_number(resolution or "1", f"the resolution of {name}")
    return Lead(name, unit or "uV", gain, reference=reference)


def _dtype(header: dict[str, str]) -> str:
    sample_type = header.get("binaryformat", "INT_16").upper()
    if sample_type not in DTYPES:
        raise unsupported(f"BrainVision samples of type {sample_type}")
    byte_order = ">" if header.get("usebigendianorder", "").upper() == "YES" else "<"
    return byte_order + DTYPES[sample_type]


def _samples(path: Path, header: dict[str, str], channels: int) -> Piece:
    """Open the file of samples. A vectorized one holds each channel whole, one after another."""
    is_vectorized = header.get("dataorientation", "").upper() == "VECTORIZED"
    skipped_lines = optional_integer(header, "skiplines")
    skipped_columns = optional_integer(header, "skipcolumns")
    offset = optional_integer(header, "dataoffset")
    claimed = optional_integer(header, "datapoints")
    if header.get("dataformat", "").upper() == "ASCII":
        comma_means = " " if header.get("decimalsymbol", ".") == "." else "."
        text = io.StringIO(read_text(path, MOST_TEXT_BYTES).replace(",", comma_means))
        rows = np.loadtxt(text, str, skiprows=skipped_lines, ndmin=2)
        rows = rows[:, skipped_columns:].astype(float)
        array = rows if is_vectorized else rows.T
    else:
        dtype = _dtype(header)
        check_limits(channels, samples=claimed)
        frames(path, dtype, channels, offset, claimed or None)  # refuses a truncated file
        whole_file = frames(path, dtype, channels, offset)
        if not is_vectorized:
            return whole_file
        shape = (channels, claimed or whole_file.samples)
        array = np.memmap(path, dtype, "r", offset=offset, shape=shape)
    if len(array) != channels:
        raise IoecogError(f"claims {channels} channels, but {path.name} has {len(array)}")
    return Piece(lambda picks, start, stop: array[picks, start:stop], array.shape[1])


def _notes(path: Path, names: list[str], sfreq: float, encoding: str | None) -> Iterator[Note]:
    """Markers count samples and channels from 1. The channel 0 stands for all."""
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    for key, text in entries(sections(path, encoding).get("marker infos", [])).items():
        marker_type, description, position, points, channel = _fields(text, 5)
        first = header_number(position, f"the position of {key} in {path.name}") - 1
        length = header_number(points or "0", f"the length of {key} in {path.name}")
        channels = frozenset([by_number[channel]] if channel in by_number else [])
        yield Note(f"{marker_type}/{description}", first / sfreq, length / sfreq, channels)


def open_brainvision(path: Path, settings: Reading) -> Contents:
    header = _header(path, settings.encoding)
    channels = int(header_number(header["numberofchannels"], "NumberOfChannels"))
    interval_us = header_number(header["samplinginterval"], "SamplingInterval")
    sfreq = 1e6 / interval_us if interval_us else 0.0
    check_limits(channels, sfreq)
    leads = [_lead(header, number) for number in range(1, channels + 1)]

    # Renaming the three files leaves the old names in the header.
    sample_file = sibling(path, header["datafile"], f"{path.stem}.eeg")
    marker_file = sibling(path, header.get("markerfile", ""), f"{path.stem}.vmrk")
    read, samples = _samples(sample_file, header, channels)
    notes = []
    if marker_file.is_file() and marker_file.stat().st_size:
        notes = list(_notes(marker_file, [lead.name for lead in leads], sfreq, settings.encoding))
    elif header.get("markerfile"):
        warn(f"{marker_file.name} is missing or empty, so its pauses and artefacts are unknown.")

    segment = optional_integer(header, "SegmentDataPoints")
    breaks = list(range(segment, samples, segment)) if segment > 0 else []
    stream = Stream(leads, sfreq, samples, read, artefacts=bad_spans(notes), breaks=breaks)
    return Contents([stream])
