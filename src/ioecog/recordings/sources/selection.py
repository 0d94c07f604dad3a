"""Which recordings are taken, and the reason for each that is not."""

import re
from fnmatch import fnmatchcase

from ioecog.params.data import Reading
from ioecog.recordings.sources.catalogue import Recording, plain_entity
from ioecog.recordings.sources.outcomes import SEIZURE_FREE

_ENTITY_PREFIX = re.compile(r"^(sub|ses|task|acq|run)-")
# Utrecht's sessions: situation 1 is before the resection, and the later ones are after it.
_SITUATION = re.compile(r"SITUATION(\d+).*", re.IGNORECASE)


def matches(entity: str | None, patterns: list[str]) -> bool:
    """Match shell patterns. Letter case, leading zeros and a prefix such as sub- do not count."""
    text = entity or ""
    spellings = {text.casefold(), plain_entity(text)}
    folded = [pattern.casefold() for pattern in patterns]
    unprefixed = [_ENTITY_PREFIX.sub("", pattern) for pattern in folded]
    accepted = {*folded, *unprefixed, *map(plain_entity, unprefixed)}
    return any(fnmatchcase(spelling, pattern) for spelling in spellings for pattern in accepted)


def filtered_out(facts: dict[str, str | None], settings: Reading) -> str | None:
    """Return why `ingest.include` or `ingest.exclude` rules out these facts, if they do."""
    for key, patterns in settings.include.items():
        if key in facts and not matches(facts[key], patterns):
            return f"{key} is not in ingest.include"
    for key, patterns in settings.exclude.items():
        if facts.get(key) and matches(facts[key], patterns):
            return f"{key} is in ingest.exclude"
    return None


def facts_of(recording: Recording) -> dict[str, str | None]:
    """Return all that a recording can be selected by."""
    return {**recording.traits, **recording.entities, "recording": recording.name}


def _unwanted_situation(recording: Recording, settings: Reading) -> str | None:
    match = _SITUATION.fullmatch(recording.entities.get("session", ""))
    if not match or "session" in settings.include:
        return None
    situation = match[1]
    if int(situation) in settings.situations:
        return None
    stage = "post-resection" if int(situation) > 1 else "pre-resection"
    return f"{stage} session: situation {situation} is not in ingest.situations"


def deselected(recording: Recording, settings: Reading) -> str | None:
    """Return why the settings rule out a whole recording, if they do."""
    reason = _unwanted_situation(recording, settings)
    if reason:
        return reason
    if settings.seizure_free and recording.traits.get(SEIZURE_FREE) != "yes":
        return "the patient is not recorded as seizure-free (ingest.seizure_free)"
    # A recording that lacks a key of `include` is ruled out. Labels are judged by channel, later.
    required = dict.fromkeys(set(settings.include) - {"label"})
    return filtered_out(required | facts_of(recording), settings)
