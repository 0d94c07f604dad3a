"""List recordings that are not in BIDS: one file, a folder of files, or a `recordings.csv`."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from unicodedata import normalize

from ioecog.params.data import ENTITIES, Reading, column_name
from ioecog.params.units import parse_unit
from ioecog.recordings.formats.contents import HIGHEST_SFREQ, LOWEST_SFREQ
from ioecog.recordings.formats.marks import has_only_exported_events
from ioecog.recordings.formats.readers import extension
from ioecog.recordings.formats.tables import Row, read_table
from ioecog.recordings.sources.catalogue import Channel, Recording
from ioecog.recordings.sources.labels import find_labels, is_marked_bad
from ioecog.recordings.sources.participants import (
    participant_rows,
    selects_patients,
    traits,
    wanted_traits,
)
from ioecog.system.errors import IoecogError
from ioecog.system.text import NoTableError, suggestion

LIST_NAME = "recordings.csv"
COLUMNS = ("path", *ENTITIES, "channel", "label", "sfreq", "unit", "resected", "edge")
# Ignoring a column with one of these names would mix up patients, or misread every sample.
OTHER_COLUMN_NAMES = {
    "subject": r"(patient|participant|subject|subj?|pat)_?(id|no|nr|number|name|code|#)?\.?",
    "sfreq": r"(fs|s?rate|s?freq(uency)?|sampl\w*?(rate|freq\w*))_?(\W?hz\W?)?",
}


def _is_list(path: Path) -> bool:
    if path.name.lower() == LIST_NAME:
        return True
    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return False
    try:
        read_table(path, ["path"], "latin-1")  # any encoding shows the header
    except IoecogError as error:  # any other is the fault of a list, which reading it will name
        return not isinstance(error, NoTableError)
    return True


def find_list(source: Path) -> Path | None:
    """Return the folder's file list, or the source itself if it is one."""
    if source.is_dir():
        lists = [path for path in source.iterdir() if path.name.lower() == LIST_NAME]
        return min(lists, default=None)
    return source if _is_list(source) else None


def _child_in_any_case(folder: Path, name: str) -> Path:
    if os.path.lexists(folder / name) or not folder.is_dir():
        return folder / name
    alike = [
        child
        for child in folder.iterdir()
        if normalize("NFC", child.name).casefold() == name.casefold()
    ]
    return alike[0] if len(alike) == 1 else folder / name


def locate(folder: Path, written: str) -> Path:
    """Follow a path as Windows would: with backslashes, and in any letter case."""
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        path = _child_in_any_case(path, part)
    return Path(os.path.normpath(path))


def _spelling_hint(column: str, absent: list[str]) -> str:
    for name, pattern in OTHER_COLUMN_NAMES.items():
        if name in absent and re.fullmatch(pattern, column):
            return f" Did you mean {name}?"
    return suggestion(column, absent, cutoff=0.8)


def _check_columns(row: Row, settings: Reading) -> None:
    """Refuse a column that looks like a misspelling of one that the list lacks."""
    absent = [column for column in COLUMNS if column not in row.cells]
    expected = {*COLUMNS, column_name(settings.label), *wanted_traits(settings)}
    for column in sorted(set(row.cells) - expected):
        hint = _spelling_hint(column, absent)
        if hint:
            raise IoecogError(f"{row.file}, header line: {column} is not a known column.{hint}")


def _sfreq(row: Row) -> float | None:
    sfreq = row.number("sfreq")
    if sfreq is not None and not LOWEST_SFREQ <= sfreq <= HIGHEST_SFREQ:
        raise row.error(
            f"sfreq {row.get('sfreq')!r} reads as {sfreq:g} Hz, outside the limit of "
            f"{LOWEST_SFREQ:g} to {HIGHEST_SFREQ:g}; write it without a thousands mark"
        )
    return sfreq


def _channel(row: Row, label: str | None) -> Channel:
    """Return the row's channel. One without a name stands for all channels of its file."""
    try:
        unit = parse_unit(row.get("unit")) if row.get("unit") else None
    except ValueError as error:
        raise row.error(str(error)) from None
    refusal = "marked bad in the file list" if is_marked_bad(row) else None
    name = row.word("channel") or ""
    return Channel(name, label, refusal, typed=bool(name), unit=unit)


def _entities(row: Row) -> dict[str, str]:
    cells = {key: row.word(key) for key in ENTITIES}
    return {key: cell for key, cell in cells.items() if cell}


def _merged(earlier: Recording, later: Recording, row: Row) -> Recording:
    """Add the channel of a later row to the recording that earlier rows have described."""
    if earlier == later:
        return earlier
    channel = later.default
    if (
        not earlier.channels
        or not channel.name
        or any(other.name == channel.name for other in earlier.channels)
    ):
        raise row.error(
            f"{row.get('path')} is listed twice, with other values; give each row its own channel"
        )
    if (
        earlier.entities != later.entities
        or earlier.traits != later.traits
        or earlier.sfreq != later.sfreq
    ):
        raise row.error(
            f"{row.get('path')} has another subject, session or sfreq than on an earlier line"
        )
    return replace(earlier, channels=[*earlier.channels, channel])


def list_from_table(table: Path, settings: Reading) -> list[Recording]:
    """List the recordings of a file list, which has a row for each file or for each channel."""
    rows = read_table(table, ["path"], settings.encoding)
    if rows:
        _check_columns(rows[0], settings)
    labels_by_line = find_labels({str(row.line): [row] for row in rows}, settings.label) or {}

    @cache
    def patient_rows(subject: str | None) -> list[Row]:
        if not selects_patients(settings):
            return []
        return participant_rows(table.parent, subject, settings.encoding)

    recordings: dict[Path, Recording] = {}
    for row in rows:
        written_path = row.word("path")
        if not written_path:
            raise row.error("path is empty")
        path = locate(table.parent, written_path)
        channel = _channel(row, labels_by_line.get(str(row.line)))
        recording = Recording(
            path,
            name=Path(os.path.relpath(path, table.parent)).as_posix(),
            entities=_entities(row),
            traits=traits([row, *patient_rows(row.get("subject"))], settings),
            channels=[channel] if channel.name else None,
            default=channel,
            sfreq=_sfreq(row),
            has_label=bool(labels_by_line),
        )
        if path in recordings:
            recording = _merged(recordings[path], recording, row)
        recordings[path] = recording
    return sorted(recordings.values(), key=lambda recording: recording.name)


def _marks_a_data_set(path: Path) -> bool:
    """Tell a file list or a BIDS subject's folder."""
    if path.name.lower() == LIST_NAME:
        return True
    return path.name.startswith("sub-") and any(path.glob("**/*eeg/sub-*"))


def _signal_files(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Yield the files of known formats, following links to folders once."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.stem.lower() == "readme":
            continue
        if _marks_a_data_set(path):
            raise IoecogError(
                f"{folder} is a data set with patients and labels of its own, which would be "
                "lost. Name it as the source."
            )
        if path.name.endswith("_events.tsv") and has_only_exported_events(path):
            continue  # it lies beside an export, and is no table of samples
        if extension(path):
            yield path
        elif path.is_dir() and path.resolve() not in visited:
            visited.add(path.resolve())
            yield from _signal_files(path, visited)


def list_files(source: Path) -> list[Recording]:
    """List one recording, or all that lie below a folder."""
    if not source.is_dir() or extension(source):  # some formats are folders
        return [Recording(source, source.name)]
    return [
        Recording(path, path.relative_to(source).as_posix())
        for path in _signal_files(source, visited={source.resolve()})
    ]
