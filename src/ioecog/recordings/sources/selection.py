"""Which recordings are taken, and the reason for each that is not."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

from ioecog.params.data import Reading
from ioecog.recordings.formats.readers import open_traces
from ioecog.recordings.formats.traces import Traces, check_limits
from ioecog.recordings.sources.catalogue import Recording, plain_entity
from ioecog.system.errors import IoecogError


def matches(value: str | None, patterns: list[str]) -> bool:
    forms = {(value or "").casefold(), plain_entity(value or "")}
    bare = [re.sub(r"^(sub|ses|task|acq|run)-", "", pattern.casefold()) for pattern in patterns]
    wanted = {*map(str.casefold, patterns), *map(plain_entity, bare), *bare}
    return any(fnmatchcase(form, pattern) for form in forms for pattern in wanted)


def filtered_out(facts: dict[str, str | None], settings: Reading) -> str | None:
    """Return why `ingest.include` or `ingest.exclude` rules out these entities, if they do."""
    for entity, patterns in settings.include.items():
        if entity in facts and not matches(facts[entity], patterns):
            return f"{entity} is not in ingest.include"
    for entity, patterns in settings.exclude.items():
        if matches(facts.get(entity), patterns) and facts.get(entity):
            return f"{entity} is in ingest.exclude"
    return None


def deselected(recording: Recording, settings: Reading) -> str | None:
    situation = re.fullmatch(
        r"SITUATION(\d+).*", recording.entities.get("session", ""), re.IGNORECASE
    )
    if (
        situation
        and int(situation[1]) not in settings.situations
        and "session" not in settings.include
    ):
        stage = "post-resection" if int(situation[1]) > 1 else "pre-resection"
        return f"{stage} session: situation {situation[1]} is not in ingest.situations"
    named: dict[str, str | None] = dict.fromkeys(set(settings.include) - {"label"})
    return filtered_out({**named, **recording.entities, "recording": recording.name}, settings)


def open_recording(recording: Recording, settings: Reading) -> tuple[Traces, float]:
    """Return the recording's traces and its rate, on which all who state one must agree."""
    if recording.problem:
        raise IoecogError(recording.problem)
    traces = recording.traces or open_traces(recording.path)
    sfreq = traces.sfreq or recording.sfreq or settings.source_sfreq
    if sfreq is None:
        raise IoecogError(
            "states no sampling rate; give sfreq in recordings.csv, or set ingest.source_sfreq"
        )
    if recording.sfreq and abs(recording.sfreq / sfreq - 1) > 0.005:
        raise IoecogError(
            f"its header says {sfreq:g} Hz, but its sidecar or list says {recording.sfreq:g} Hz"
        )
    check_limits(len(traces.names), sfreq, traces.samples)
    return replace(traces, sfreq=sfreq), sfreq
