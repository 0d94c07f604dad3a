"""Which recordings are taken, and the reason for each that is not."""

import re
from fnmatch import fnmatchcase

from ioecog.params.data import Reading
from ioecog.recordings.sources.catalogue import Recording, plain_entity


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


def facts_of(recording: Recording) -> dict[str, str | None]:
    return {**recording.traits, **recording.entities, "recording": recording.name}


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
    named = dict.fromkeys(set(settings.include) - {"label"})
    return filtered_out(named | facts_of(recording), settings)
