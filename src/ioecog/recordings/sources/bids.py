"""List the recordings of a BIDS tree with what their sidecars say."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ioecog.params.data import Reading
from ioecog.params.units import known_unit
from ioecog.recordings.formats.marks import bad_spans, mark_kind
from ioecog.recordings.formats.readers import extension
from ioecog.recordings.formats.tables import NO_VALUE, Row, parse_number, read_table
from ioecog.recordings.names import entries_for
from ioecog.recordings.sources import sidecars
from ioecog.recordings.sources.catalogue import Channel, Recording
from ioecog.recordings.sources.labels import (
    RESECTION_OUTLINE,
    Labels,
    find_labels,
    is_marked_bad,
    shared_label,
)
from ioecog.recordings.sources.participants import participant_rows, selects_patients, traits
from ioecog.signals.labels import canonical
from ioecog.system.errors import IoecogError, warn
from ioecog.system.files import entries, walk

SHORT_ENTITIES = {"sub": "subject", "ses": "session", "acq": "acquisition"}
LOWEST_HZ = 10.0  # a lower sampling or mains frequency stands for an unknown one
GOOD_EVENT = re.compile(r"good[\s_]data", re.IGNORECASE)
_FOLDER_NAME = re.compile(r"(sub|ses)-[^_.]+|i?eeg")

RowsByName = dict[str, Row | None]  # None for a name that has rows which differ


class _ElectrodeTable(NamedTuple):
    rows: RowsByName
    contacts: dict[str, tuple[str, ...]]  # each channel's one or two names in the table


def _is_subject_folder(path: Path) -> bool:
    return path.name.startswith("sub-") and path.is_dir()


def _has_recordings(subject: Path) -> bool:
    return any(
        path.parent.name.endswith("eeg") and path.name.startswith("sub-") for path in walk(subject)
    )


def _subjects(root: Path) -> list[Path]:
    return [path for path in entries(root) if path.name.startswith("sub-")]


def find_root(path: Path) -> Path | None:
    """Return the BIDS root at or above a path: a subject's folder or one file can be named too."""
    if any(map(_has_recordings, _subjects(path))):
        return path
    subject = next(filter(_is_subject_folder, [path, *path.parents]), None)
    if subject and _has_recordings(subject):
        return subject.parent
    return None


def subject_files(source: Path, root: Path) -> list[Path]:
    """Return what subjects have within the source. `Path.glob` would pass over linked sessions."""
    tops = _subjects(root) if source == root else [source]
    return [path for top in tops for path in (top, *walk(top))]


def _stated_number(metadata: dict[str, Any], key: str, lowest: float) -> float | None:
    """Return a frequency or a length. Sidecars put n/a, 0 or NaN for one that is unknown."""
    text = str(metadata.get(key) or "").strip()
    number = parse_number(text)
    if number is None:
        raise IoecogError(f"its JSON sidecar gives {key} as {text!r}, not a number")
    return number if lowest <= number < math.inf else None


def _epoch_seconds(metadata: dict[str, Any]) -> float | None:
    """Return None for a continuous recording, and 0 for epochs of unknown length."""
    if str(metadata.get("RecordingType")).strip().lower() != "epoched":
        return None
    return _stated_number(metadata, "EpochLength", lowest=0) or 0.0


def _by_name(rows: list[Row]) -> RowsByName:
    by_name: RowsByName = {}
    for row in rows:
        name = row.cells["name"]
        first = by_name.setdefault(name, row)
        if first and first.cells != row.cells:
            by_name[name] = None
    return by_name


def _refusal(row: Row, wanted_types: list[str]) -> str | None:
    channel_type = row.get("type")
    if channel_type and channel_type.upper() not in map(str.upper, wanted_types):
        return f"type {channel_type.upper()} is not in ingest.channel_types"
    status = row.get("status") or ""
    if status.lower() not in {"good", "bad", *NO_VALUE}:
        raise row.error(f"status is {row.get('status')!r}, which is neither good nor bad")
    return "marked bad in channels.tsv" if is_marked_bad(row) else None


def _channel(name: str, label: str | None, row: Row | None, wanted_types: list[str]) -> Channel:
    if row is None:
        return Channel(name, label, refusal="its name stands twice in channels.tsv")
    channel_type = (row.get("type") or "").upper()
    return Channel(
        name,
        label,
        refusal=_refusal(row, wanted_types),
        typed=bool(channel_type),
        sidecar_unit=known_unit(row.get("units")),
        kind=channel_type or None,
    )


def _warn_of_unused_labels(table: _ElectrodeTable, wanted: str) -> None:
    rows = {name: [row] for name, row in table.rows.items() if row}
    if not find_labels(rows, wanted):
        return
    file = next(filter(None, table.rows.values())).file
    if not table.contacts:
        warn(f"No name in {file} matches a channel, so its labels are not used.")
    repeated = [name for names in table.contacts.values() for name in names if not table.rows[name]]
    if repeated:
        warn(f"{repeated[0]} stands twice in {file}, so it gets no label from there.")


def _channel_labels(
    names: list[str], channel_rows: RowsByName, electrode_rows: list[RowsByName], wanted: str
) -> Labels | None:
    """Label each channel by its row and by its contacts' rows. A pair's contacts must agree."""
    tables = [_ElectrodeTable(rows, entries_for(names, list(rows))) for rows in electrode_rows]

    def rows_of(name: str, side: int) -> list[Row]:
        rows = [
            table.rows[table.contacts[name][side]] for table in tables if name in table.contacts
        ]
        rows.append(channel_rows.get(name))
        return [row for row in rows if row]

    # A channel that is no pair has the same contact on both sides.
    by_first = find_labels({name: rows_of(name, side=0) for name in names}, wanted) or {}
    by_last = find_labels({name: rows_of(name, side=-1) for name in names}, wanted) or {}
    for table in tables:
        _warn_of_unused_labels(table, wanted)
    if not by_first and not by_last:
        return None
    return {name: shared_label([by_first.get(name), by_last.get(name)]) for name in names}


def _patient_rows(recording: Recording) -> list[Row]:
    subject = recording.entities.get("subject")
    return participant_rows(recording.root or Path(), subject, recording.encoding)


def _patient_label(recording: Recording, wanted: str) -> str | None:
    labels = find_labels({"patient": _patient_rows(recording)}, wanted, in_words=False)
    return labels["patient"] if labels else None


def _with_channels(recording: Recording, settings: Reading) -> Recording:
    """Add the channels, with labels from the file's name, else its tables, else its patient."""
    channel_rows = _by_name(sidecars.nearest_table(recording, "channels.tsv", ["name"]))
    # There may be a table per coordinate space, of which only one has the labels.
    electrode_rows = [
        _by_name(read_table(path, ["name"], settings.encoding))
        for path in reversed(sidecars.inherited(recording, "electrodes.tsv"))
    ]
    contact_names = dict.fromkeys(name for rows in electrode_rows for name in rows)
    names = list(channel_rows or contact_names)

    wanted = settings.label.lower()
    recording_label = recording.entities.get(SHORT_ENTITIES.get(wanted, wanted))
    channel_labels = None
    if not recording_label:
        channel_labels = _channel_labels(names, channel_rows, electrode_rows, wanted)
        if not channel_labels and wanted not in ("auto", RESECTION_OUTLINE):
            recording_label = _patient_label(recording, wanted)
    default = Channel("", canonical(recording_label))
    labels = channel_labels or dict.fromkeys(names, default.label)

    if channel_rows:
        types = settings.channel_types
        channels = [_channel(name, labels[name], channel_rows[name], types) for name in names]
    else:
        channels = [Channel(name, labels[name]) for name in names]
    return replace(
        recording,
        channels=channels or None,
        default=default,
        lists_all=bool(channel_rows),
        takes_unlisted=not channel_rows,
        has_label=bool(recording_label or channel_labels),
    )


def _with_sidecars(recording: Recording, settings: Reading) -> Recording:
    metadata = sidecars.read_metadata(recording)
    recording = _with_channels(recording, settings)
    events = sidecars.event_rows(recording)
    return replace(
        recording,
        sfreq=_stated_number(metadata, "SamplingFrequency", LOWEST_HZ),
        line_hz=_stated_number(metadata, "PowerLineFrequency", LOWEST_HZ),
        epoch_seconds=_epoch_seconds(metadata),
        good=[note.span for note in sidecars.event_notes(events, GOOD_EVENT.match)],
        artefacts=bad_spans(sidecars.event_notes(events, mark_kind)),
    )


def _described(recording: Recording, settings: Reading) -> Recording:
    """Add what the sidecars say. A fault in one of them becomes the recording's `problem`."""
    # A fault in participants.tsv concerns all recordings, so it is not caught.
    if selects_patients(settings):
        recording = replace(recording, traits=traits(_patient_rows(recording), settings))
    if recording.problem:
        return recording
    try:
        return _with_sidecars(recording, settings)
    except IoecogError as error:
        return replace(recording, problem=str(error))


def _orphaned_sidecars(paths: list[Path], signal_files: list[Path]) -> list[Path]:
    """Return the JSON sidecars that belong to no signal file, as after a broken download."""
    name_parts_by_subject = defaultdict(list)
    for path in signal_files:
        parts = path.name.partition(".")[0].split("_")
        name_parts_by_subject[parts[0]].append(set(parts))

    def has_signal_file(sidecar: Path) -> bool:
        parts = sidecar.stem.split("_")
        return any(set(parts) <= file_parts for file_parts in name_parts_by_subject[parts[0]])

    return [path for path in paths if path.suffix == ".json" and not has_signal_file(path)]


def list_bids(source: Path, root: Path, settings: Reading) -> list[Recording]:
    """List the recordings within the source. Those that are missing are listed with a problem."""
    datatypes = ["ieeg", "eeg"] if "EEG" in map(str.upper, settings.channel_types) else ["ieeg"]
    files = subject_files(source, root)
    of_datatype = [
        path
        for path in files
        if path.parent.name in datatypes and path.match(f"sub-*_{path.parent.name}.*")
    ]

    def recording_at(path: Path, problem: str | None = None) -> Recording:
        name = path.name if path == source else path.relative_to(source).as_posix()
        entities = sidecars.entities(path)
        return Recording(
            path, name, entities, problem=problem, root=root, encoding=settings.encoding
        )

    # An .eeg whose header is gone is listed too, and fails with a reason.
    signal_files = [path for path in of_datatype if extension(path)]
    recordings = [recording_at(path) for path in signal_files]
    for path in _orphaned_sidecars(of_datatype, signal_files):
        recordings.append(recording_at(path, "its signal file is missing"))
    for path in files:
        if _FOLDER_NAME.fullmatch(path.name) and not path.exists():
            recordings.append(recording_at(path, f"{path.name} is a link to a folder that is gone"))
    return [_described(recording, settings) for recording in recordings]
