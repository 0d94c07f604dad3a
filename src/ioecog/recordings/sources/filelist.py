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
from ioecog.recordings.formats.readers import extension
from ioecog.recordings.formats.statements import flag_refusal
from ioecog.recordings.formats.tables import Row, read_table
from ioecog.recordings.sources.catalogue import Channel, Recording
from ioecog.recordings.sources.labels import find_labels
from ioecog.recordings.sources.participants import participant_rows, traits, wanted_traits
from ioecog.system.errors import IoecogError
from ioecog.system.text import suggestion

LIST_NAME = "recordings.csv"
COLUMNS = ("path", *ENTITIES, "channel", "label", "sfreq", "unit", "resected", "edge")
# Ignoring a column with one of these names would mix up patients, or misread every sample.
OTHER_NAMES = {
    "subject": r"(patient|participant|subject|subj?|pat)_?(id|no|nr|number|name|code|#)?\.?",
    "sfreq": r"(fs|s?rate|s?freq(uency)?|sampl\w*?(rate|freq\w*))_?(\W?hz\W?)?",
}


def find_list(source: Path) -> Path | None:
    """Return the folder's file list, or the source itself if it is one."""
    if source.is_dir():
        return next((p for p in sorted(source.iterdir()) if p.name.lower() == LIST_NAME), None)
    if source.name.lower() == LIST_NAME:
        return source
    if source.suffix.lower() in (".csv", ".tsv", ".txt"):
        try:
            read_table(source, ["path"], "latin-1")  # any encoding shows the header
        except IoecogError as error:
            if "no header" in str(error) or "limit" in str(error) or "empty" in str(error):
                return None
        return source
    return None


def locate(folder: Path, written: str) -> Path:
    """Follow a path as Windows would: with backslashes, and in any letter case."""
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        if not os.path.lexists(path / part) and path.is_dir():
            alike = [
                p.name
                for p in path.iterdir()
                if normalize("NFC", p.name).casefold() == part.casefold()
            ]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return Path(os.path.normpath(path))


def _check_columns(row: Row, settings: Reading) -> None:
    absent = [column for column in COLUMNS if column not in row.cells]
    for column in set(row.cells) - {
        *COLUMNS,
        column_name(settings.label),
        *wanted_traits(settings),
    }:
        hint = suggestion(column, absent, cutoff=0.8)
        for name, pattern in OTHER_NAMES.items():
            if name in absent and re.fullmatch(pattern, column):
                hint = f" Did you mean {name}?"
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
    try:
        unit = parse_unit(row.get("unit")) if row.get("unit") else None
    except ValueError as error:
        raise row.error(str(error)) from None
    is_bad = any(flag_refusal(heading, cell) for heading, cell in row.cells.items())
    refusal = "marked bad in the file list" if is_bad else None
    name = row.word("channel") or ""
    return Channel(name, label, refusal, typed=bool(name), unit=unit)


def list_from_table(table: Path, settings: Reading) -> list[Recording]:
    rows = read_table(table, ["path"], settings.encoding)
    if rows:
        _check_columns(rows[0], settings)
    labels = find_labels({str(row.line): [row] for row in rows}, settings.label)
    recordings: dict[Path, Recording] = {}

    @cache
    def people(subject: str | None) -> list[Row]:
        wanted = subject if wanted_traits(settings) else None
        return participant_rows(table.parent, wanted, settings.encoding)

    for row in rows:
        if not (written := row.word("path")):
            raise row.error("path is empty")
        path = locate(table.parent, written)
        channel = _channel(row, labels[str(row.line)] if labels else None)
        new = Recording(
            path,
            Path(os.path.relpath(path, table.parent)).as_posix(),
            {key: value for key in ENTITIES if (value := row.word(key))},
            traits([row, *people(row.get("subject"))], settings),
            channels=[channel] if channel.name else None,
            default=channel,
            sfreq=_sfreq(row),
            has_label=bool(labels),
        )
        if (old := recordings.setdefault(path, new)) is new or old == new:
            continue
        taken = {other.name for other in old.channels or []}
        if not taken or not channel.name or channel.name in taken:
            raise row.error(
                f"{written} is listed twice, with other values; give each row its own channel"
            )
        if (old.entities, old.traits, old.sfreq) != (new.entities, new.traits, new.sfreq):
            raise row.error(
                f"{written} has another subject, session or sfreq than on an earlier line"
            )
        recordings[path] = replace(old, channels=[*(old.channels or []), channel])
    return sorted(recordings.values(), key=lambda recording: recording.name)


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Yield the files of known formats, following links to folders once."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.stem.lower() == "readme":
            continue
        if path.name.lower() == LIST_NAME or (
            path.name.startswith("sub-") and any(path.glob("**/*eeg/sub-*"))
        ):
            raise IoecogError(
                f"{folder} is a data set with patients and labels of its own, which would be "
                "lost. Name it as the source."
            )
        if extension(path):
            yield path
        elif path.is_dir() and path.resolve() not in seen:
            seen.add(path.resolve())
            yield from _walk(path, seen)


def list_files(source: Path) -> list[Recording]:
    if not source.is_dir() or extension(source):
        return [Recording(source, source.name)]
    return [
        Recording(path, path.relative_to(source).as_posix())
        for path in _walk(source, {source.resolve()})
    ]
