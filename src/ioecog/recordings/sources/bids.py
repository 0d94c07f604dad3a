"""List the recordings of a BIDS tree with what their sidecars say.

mne-bids parses the names. Tables go through our own reader, because hospitals' files break
`read_raw_bids`: empty event tables, missing coordinate systems, other encodings.
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mne_bids import get_entities_from_fname

from ioecog.params.data import Reading
from ioecog.params.units import known_unit
from ioecog.recordings.formats.readers import extension
from ioecog.recordings.formats.tables import MISSING, YES, Row, read_table
from ioecog.recordings.formats.traces import BAD_MARK, Span
from ioecog.recordings.sources.catalogue import Channel, Recording, plain_entity
from ioecog.recordings.sources.labels import canonical, find_labels
from ioecog.system.errors import IoecogError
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


def find_root(path: Path) -> Path | None:
    """Return the BIDS root at or above a path: a subject's folder or one file can be named too."""
    if path.is_dir() and any(path.glob("sub-*/**/*eeg/sub-*")):
        return path
    subject = next(
        (p for p in [path, *path.parents] if p.name.startswith("sub-") and p.is_dir()), None
    )
    return subject.parent if subject and any(subject.glob("**/*eeg/sub-*")) else None


def _comparable(path: Path) -> dict[str, str]:
    return {key: plain_entity(v) if key == "run" else v for key, v in entities(path).items()}


def sidecars(path: Path, root: Path, ending: str) -> list[Path]:
    """Return the sidecars that a recording inherits, the most specific last."""
    own = _comparable(path)
    found = []
    for folder in reversed([p for p in path.parents if p.is_relative_to(root)]):
        here = [
            p
            for p in folder.glob(f"*{ending}")
            if p.name == ending or p.name.endswith(f"_{ending}")
        ]
        for sidecar in sorted(here, key=lambda p: (len(entities(p)), p.name)):
            # Electrode files may name a space, and a task, that the recording does not.
            free = {"space"} | ({"task"} - set(own) if ending == "electrodes.tsv" else set())
            named = {k: v for k, v in _comparable(sidecar).items() if k not in free}
            if named.items() <= own.items() and not sidecar.name.startswith("."):
                found.append(sidecar)
    return found


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise IoecogError(f"{path.name}, line {error.lineno}: {error.msg}") from None
    if not isinstance(content, dict):
        raise IoecogError(f"{path.name}, line 1: not a JSON object")
    return content


def read_metadata(path: Path, root: Path) -> dict[str, Any]:
    inherited = sidecars(path, root, f"{path.parent.name}.json")
    return {key: value for sidecar in inherited for key, value in read_json(sidecar).items()}


def _hertz(metadata: dict[str, Any], key: str) -> float | None:
    """Return a frequency. Sidecars put n/a, 0 or NaN for one that is unknown."""
    text = str(metadata.get(key) or "").strip()
    try:
        value = 0.0 if text.lower() in MISSING else float(text.replace(",", "."))
        return value if LOWEST_HZ <= value < math.inf else None
    except ValueError:
        raise IoecogError(f"its JSON sidecar gives {key} as {text!r}, not a number") from None


def _by_name(rows: list[Row]) -> dict[str, Row]:
    named: dict[str, Row] = {}
    for row in rows:
        if named.setdefault(name := row.cells["name"].casefold(), row) is not row and name:
            raise row.error(f"the name {row.cells['name']} stands twice")
    return named


def _refusal(row: Row, types: list[str]) -> str | None:
    kind, status = row.get("type"), (row.get("status") or "good").lower()
    if kind and kind.upper() not in map(str.upper, types):
        return f"type {kind.upper()} is not in ingest.channel_types"
    if status not in ("good", "bad"):
        raise row.error(f"status is {row.get('status')!r}, which is neither good nor bad")
    return "marked bad in channels.tsv" if status == "bad" else None


def _involved(row: Row, names: set[str], exact: bool) -> frozenset[str]:
    """Return an event's channels, or none for all. A bipolar pair stands for its two contacts."""
    text = next((text for c in EVENT_CHANNELS if (text := row.get(c))), "all").casefold()
    items = [text] if text in names else re.split(r"\s*[,;]\s*", text)
    listed = frozenset(n for item in items for n in ([item] if item in names else item.split("-")))
    if listed <= names or (exact and not names and text != "all"):
        return listed
    if exact and text != "all":
        raise row.error(f"the recording has no channel {min(listed - names)}")
    return frozenset()  # for an artefact, every channel is the safe reading of an unknown one


def event_spans(
    rows: list[Row], kind: re.Pattern[str], names: set[str], exact: bool = False
) -> Iterator[Span]:
    """Yield the events of a kind. A column that says yes, such as `Artifact`, names a kind too."""
    for row in rows:
        onset = row.number("onset")  # of every row, so that a mangled one cannot hide an artefact
        texts = [row.get(column) or "" for column in EVENT_TYPES]
        texts += [column for column in FLAG_COLUMNS if (row.get(column) or "").lower() in YES]
        if not any(map(kind.match, texts)):
            continue
        duration = row.number("duration") or 0.0
        if onset is None or duration < 0:
            raise row.error("this event needs an onset, and no negative duration")
        yield Span(onset, onset + duration, _involved(row, names, exact))


def _describe(recording: Recording, root: Path, settings: Reading) -> Recording:
    path = recording.path
    metadata = read_metadata(path, root)

    def table(ending: str, required: list[str]) -> list[Row]:
        nearest = sidecars(path, root, ending)[-1:]
        rows = read_table(nearest[0], required) if nearest else []
        if nearest and not rows and ending == "channels.tsv":
            raise IoecogError(f"{nearest[0].name} lists no channels")
        return rows

    listed = _by_name(table("channels.tsv", ["name"]))
    # There may be one per coordinate space, of which only one has the labels.
    electrodes = [
        _by_name(read_table(p, ["name"])) for p in sidecars(path, root, "electrodes.tsv")[::-1]
    ]
    named = listed or {name: row for rows in electrodes for name, row in rows.items()}
    people = root / "participants.tsv"
    subject = f"sub-{recording.entities.get('subject')}".casefold()
    entity = recording.entities.get(
        SHORT_ENTITIES.get(settings.label.lower(), settings.label.lower())
    )
    rows = {name: [t[name] for t in (*electrodes, listed) if name in t] for name in named}
    labels = None if entity else find_labels(rows, settings.label)
    if not (entity or labels) and settings.label.lower() != "auto" and people.exists():
        own = [
            r
            for r in read_table(people, ["participant_id"])
            if r.cells["participant_id"].casefold() == subject
        ]
        entity = (find_labels({"": own}, settings.label) or {}).get("")
    channels = [
        Channel(
            row.cells["name"],
            labels[name] if labels else canonical(entity),
            _refusal(row, settings.channel_types) if listed else None,
            typed=bool(listed and row.get("type")),
            sidecar_unit=known_unit(row.get("units")),
            kind=(row.get("type") or "").upper() or None if listed else None,
        )
        for name, row in named.items()
    ]
    events = table("events.tsv", ["onset", "duration"])
    return replace(
        recording,
        channels=channels or None,
        default=Channel("", canonical(entity)),
        lists_all=bool(listed),
        takes_unlisted=not listed,
        sfreq=_hertz(metadata, "SamplingFrequency"),
        line_hz=_hertz(metadata, "PowerLineFrequency"),
        good=list(event_spans(events, GOOD_EVENT, set(rows))),
        artefacts=list(event_spans(events, BAD_MARK, set(rows))),
        has_label=bool(entity or labels),
    )


def list_bids(source: Path, root: Path, settings: Reading) -> list[Recording]:
    kinds = ["ieeg", "eeg"] if "EEG" in map(str.upper, settings.channel_types) else ["ieeg"]
    recordings = []
    for path in sorted(p for kind in kinds for p in root.glob(f"sub-*/**/{kind}/sub-*_{kind}.*")):
        # An .eeg whose header is gone is listed too, and fails with a reason.
        if path.is_relative_to(source) and extension(path):
            name = path.relative_to(source).as_posix() if path != source else path.name
            recording = Recording(path, name, entities(path), root=root)
            try:
                recordings.append(_describe(recording, root, settings))
            except IoecogError as error:
                recordings.append(replace(recording, problem=str(error)))
    # A sidecar without its recording is a download that did not finish.
    stems = {recording.path.name.partition(".")[0] for recording in recordings}
    for sidecar in sorted(
        p for kind in kinds for p in root.glob(f"sub-*/**/{kind}/sub-*_{kind}.json")
    ):
        if sidecar.is_relative_to(source) and not any(
            set(sidecar.stem.split("_")) <= set(stem.split("_")) for stem in stems
        ):
            name, problem = sidecar.relative_to(source).as_posix(), "its signal file is missing"
            recordings.append(
                Recording(sidecar, name, entities(sidecar), problem=problem, root=root)
            )
    return recordings
