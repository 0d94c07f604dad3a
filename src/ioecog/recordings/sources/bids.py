"""List the recordings of a BIDS tree with what their sidecars say.

mne-bids parses the names. Tables go through our own reader, because hospitals' files break
`read_raw_bids`: empty event tables, missing coordinate systems, other encodings.
"""

import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mne_bids import get_entities_from_fname

from ioecog.params.data import Reading
from ioecog.params.units import known_unit
from ioecog.recordings.formats.marks import Note, bad_spans, mark_kind
from ioecog.recordings.formats.readers import extension
from ioecog.recordings.formats.statements import flag_refusal
from ioecog.recordings.formats.tables import NO_VALUE, YES, Row, parse_number, read_table
from ioecog.recordings.names import entries_for
from ioecog.recordings.sources.catalogue import Channel, Recording, plain_entity
from ioecog.recordings.sources.labels import find_labels, shared_label
from ioecog.recordings.sources.participants import participant_rows, traits, wanted_traits
from ioecog.signals.labels import canonical
from ioecog.system.errors import IoecogError, warn
from ioecog.system.files import entries, walk
from ioecog.system.text import read_text

SHORT_ENTITIES = {"sub": "subject", "ses": "session", "acq": "acquisition"}
LOWEST_HZ = 10.0
GOOD_EVENT = re.compile(r"good[\s_]data", re.IGNORECASE)
EVENT_TYPES = ("trial_type", "eventtype", "event_type", "value")
FLAG_COLUMNS = ("artifact", "artefact")
EVENT_CHANNELS = ("electrodes_involved", "electrodes_involved_onset", "channel", "channels")


def entities(path: Path) -> dict[str, str]:
    found = get_entities_from_fname(path.name, on_error="ignore", verbose="error")
    return {key: value for key, value in found.items() if value is not None}


def _has_recordings(subject: Path) -> bool:
    return any(p.parent.name.endswith("eeg") and p.name.startswith("sub-") for p in walk(subject))


def find_root(path: Path) -> Path | None:
    """Return the BIDS root at or above a path: a subject's folder or one file can be named too."""
    if any(own.name.startswith("sub-") and _has_recordings(own) for own in entries(path)):
        return path
    subject = next(
        (p for p in [path, *path.parents] if p.name.startswith("sub-") and p.is_dir()), None
    )
    return subject.parent if subject and _has_recordings(subject) else None


def subject_files(source: Path, root: Path) -> list[Path]:
    """Return what subjects have within the source. `Path.glob` would pass over linked sessions."""
    tops = [source] if source != root else [p for p in entries(root) if p.name.startswith("sub-")]
    return [own for top in tops for own in (top, *walk(top))]


def _comparable(path: Path) -> dict[str, str]:
    return {key: plain_entity(v) if key == "run" else v for key, v in entities(path).items()}


def sidecars(path: Path, root: Path, ending: str) -> list[Path]:
    """Return the sidecars that a recording inherits, the most specific last."""
    own = _comparable(path)
    found, suffix = [], f"_{ending}"
    for folder in reversed([p for p in path.parents if p.is_relative_to(root)]):
        # As plain text, since the root holds a name for every patient.
        names = os.listdir(folder) if os.access(folder, os.R_OK) else []  # noqa: PTH208
        here = [folder / n for n in names if n.endswith(suffix) or n == ending]
        for sidecar in sorted(here, key=lambda p: (len(entities(p)), p.name)):
            # Electrode files may name a space, and a task, that the recording does not.
            free = {"space"} | ({"task"} - set(own) if ending == "electrodes.tsv" else set())
            named = {k: v for k, v in _comparable(sidecar).items() if k not in free}
            if named.items() <= own.items() and not sidecar.name.startswith("."):
                found.append(sidecar)
    return found


def read_json(path: Path, encoding: str | None) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path, encoding=encoding))
    except json.JSONDecodeError as error:
        raise IoecogError(f"{path.name}, line {error.lineno}: {error.msg}") from None
    if not isinstance(content, dict):
        raise IoecogError(f"{path.name}, line 1: not a JSON object")
    return content


def inherited(recording: Recording, ending: str) -> list[Path]:
    return sidecars(recording.path, recording.root, ending) if recording.root else []


def read_metadata(recording: Recording) -> dict[str, Any]:
    found = inherited(recording, f"{recording.path.parent.name}.json")
    return {k: v for own in found for k, v in read_json(own, recording.encoding).items()}


def nearest_table(recording: Recording, ending: str, required: list[str]) -> list[Row]:
    found = inherited(recording, ending)
    rows = read_table(found[-1], required, recording.encoding) if found else []
    if found and not rows and ending == "channels.tsv":
        raise IoecogError(f"{found[-1].name} lists no channels")
    return rows


def _figure(metadata: dict[str, Any], key: str, lowest: float = LOWEST_HZ) -> float | None:
    """Return a frequency or a length. Sidecars put n/a, 0 or NaN for one that is unknown."""
    text = str(metadata.get(key) or "").strip()
    value = parse_number(text)
    if value is None:
        raise IoecogError(f"its JSON sidecar gives {key} as {text!r}, not a number")
    return value if lowest <= value < math.inf else None


def _by_name(rows: list[Row]) -> dict[str, Row | None]:
    """Return each name's row; None for a name that has rows which differ."""
    named: dict[str, Row | None] = {}
    for row in rows:
        if (earlier := named.setdefault(row.cells["name"], row)) and earlier.cells != row.cells:
            named[row.cells["name"]] = None
    return named


def _refusal(row: Row, types: list[str]) -> str | None:
    kind = row.get("type")
    if kind and kind.upper() not in map(str.upper, types):
        return f"type {kind.upper()} is not in ingest.channel_types"
    if (row.get("status") or "").lower() not in {"good", "bad", *NO_VALUE}:
        raise row.error(f"status is {row.get('status')!r}, which is neither good nor bad")
    is_bad = any(flag_refusal(heading, cell) for heading, cell in row.cells.items())
    return "marked bad in channels.tsv" if is_bad else None


def _channel(name: str, row: Row | None, types: list[str]) -> Channel:
    if row is None:
        return Channel(name, refusal="its name stands twice in channels.tsv")
    kind = (row.get("type") or "").upper() or None
    unit = known_unit(row.get("units"))
    return Channel(name, None, _refusal(row, types), bool(kind), sidecar_unit=unit, kind=kind)


def event_notes(rows: list[Row], is_kind: Callable[[str], object]) -> Iterator[Note]:
    """Yield the events of a kind. A column that says yes, such as `Artifact`, names a kind too."""
    for row in rows:
        onset = row.number("onset")  # of every row, so that a mangled one cannot hide an artefact
        texts = [row.get(column) or "" for column in EVENT_TYPES]
        texts += [column for column in FLAG_COLUMNS if (row.get(column) or "").lower() in YES]
        if not (text := next(filter(is_kind, texts), None)):
            continue
        duration = row.number("duration") or 0.0
        if onset is None or duration < 0 or math.isinf(onset) or math.isinf(duration):
            raise row.error("this event needs an onset, and no negative or infinite duration")
        names = next((own for c in EVENT_CHANNELS if (own := row.get(c))), "all")
        channels = [] if names.lower() == "all" else re.split(r"\s*[,;]\s*", names)
        yield Note(text, onset, duration, frozenset(filter(None, channels)))


def _labels(
    names: list[str],
    listed: dict[str, Row | None],
    electrodes: list[dict[str, Row | None]],
    wanted: str,
) -> dict[str, str | None] | None:
    """Label each channel by its own row and by its contacts' rows, which must agree."""
    found = [(table, entries_for(names, list(table))) for table in electrodes]
    sides = []
    for side in (0, -1):
        own = {n: [*(t[at[n][side]] for t, at in found if n in at), listed.get(n)] for n in names}
        sides.append(find_labels({n: list(filter(None, own[n])) for n in names}, wanted) or {})
    for table, at in found:
        if find_labels({name: [row] for name, row in table.items() if row}, wanted):
            file = next(filter(None, table.values())).file
            if not at:
                warn(f"No name in {file} matches a channel, so its labels are not used.")
            if twice := [name for own in at.values() for name in own if not table[name]]:
                warn(f"{twice[0]} stands twice in {file}, so it gets no label from there.")
    return {n: shared_label(own.get(n) for own in sides) for n in names} if any(sides) else None


def _describe(recording: Recording, settings: Reading) -> Recording:
    metadata = read_metadata(recording)
    listed = _by_name(nearest_table(recording, "channels.tsv", ["name"]))
    # There may be one per coordinate space, of which only one has the labels.
    electrodes = [
        _by_name(read_table(path, ["name"], settings.encoding))
        for path in inherited(recording, "electrodes.tsv")[::-1]
    ]
    label = settings.label.lower()
    entity = recording.entities.get(SHORT_ENTITIES.get(label, label))
    names = list(listed or dict.fromkeys(name for table in electrodes for name in table))
    labels = None if entity else _labels(names, listed, electrodes, label)
    if not (entity or labels) and label != "auto":
        entity = (find_labels({"": _patient(recording)}, label, in_words=False) or {}).get("")
    channels = [_channel(name, row, settings.channel_types) for name, row in listed.items()]
    channels = channels or [Channel(name) for name in names]
    events = nearest_table(recording, "events.tsv", ["onset", "duration"])
    epoched = str(metadata.get("RecordingType")).strip().lower() == "epoched"
    return replace(
        recording,
        channels=[
            c._replace(label=labels[c.name] if labels else canonical(entity)) for c in channels
        ]
        or None,
        default=Channel("", canonical(entity)),
        lists_all=bool(listed),
        takes_unlisted=not listed,
        sfreq=_figure(metadata, "SamplingFrequency"),
        line_hz=_figure(metadata, "PowerLineFrequency"),
        epoch_seconds=(_figure(metadata, "EpochLength", 0) or 0.0) if epoched else None,
        good=[note.span for note in event_notes(events, GOOD_EVENT.match)],
        artefacts=bad_spans(event_notes(events, mark_kind)),
        has_label=bool(entity or labels),
    )


def _patient(recording: Recording) -> list[Row]:
    subject = recording.entities.get("subject")
    return participant_rows(recording.root or Path(), subject, recording.encoding)


def _described(recording: Recording, settings: Reading) -> Recording:
    """A fault in the patients' table concerns all; one in a sidecar, this recording alone."""
    if wanted_traits(settings):
        recording = replace(recording, traits=traits(_patient(recording), settings))
    try:
        return recording if recording.problem else _describe(recording, settings)
    except IoecogError as error:
        return replace(recording, problem=str(error))


def list_bids(source: Path, root: Path, settings: Reading) -> list[Recording]:
    kinds = ["ieeg", "eeg"] if "EEG" in map(str.upper, settings.channel_types) else ["ieeg"]
    files = subject_files(source, root)
    named = [p for p in files if p.parent.name in kinds and p.match(f"sub-*_{p.parent.name}.*")]

    def listed(path: Path, problem: str | None = None) -> Recording:
        name = path.relative_to(source).as_posix() if path != source else path.name
        return Recording(path, name, entities(path), problem=problem)

    # An .eeg whose header is gone is listed too, and fails with a reason.
    recordings = [listed(path) for path in named if extension(path)]
    stems = defaultdict(list)
    for recording in recordings:
        parts = recording.path.name.partition(".")[0].split("_")
        stems[parts[0]].append(set(parts))
    # A sidecar without its recording is a download that did not finish.
    for path in named:
        parts = path.stem.split("_")
        if path.suffix == ".json" and not any(set(parts) <= own for own in stems[parts[0]]):
            recordings.append(listed(path, "its signal file is missing"))
    for path in files:
        if re.fullmatch(r"(sub|ses)-[^_.]+|i?eeg", path.name) and not path.exists():
            recordings.append(listed(path, f"{path.name} is a link to a folder that is gone"))
    return [
        _described(replace(r, root=root, encoding=settings.encoding), settings) for r in recordings
    ]
