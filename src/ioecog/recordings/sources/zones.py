"""Whether a text such as `SOZ, not resected` puts a contact in a zone of diseased tissue."""

import re
from functools import lru_cache

# Applied in turn, these reduce a plain statement to the words `soz`, `resected`, `other` and `not`.
_REWORDINGS = {
    r"(non?|not|n|un)(soz|resected)": r"not \2",
    r"((seizure|ictal|sz) )?onset(zone)?|seizureonset(zone)?": "soz",
    r"resect|resection": "resected",
    r"(early ?)?(irritative|propagation|spread)(zone)?|iz|pz": "other",
    r"non?|nor|neither|never|outside|out|0|false|negative": "not",
    r"(in|inside|within|the|of|is|was|and|but|zone|area|region|contact|tissue|yes|true|\d) ?": "",
    r"^(soz|resected) not\s*$": r"not \1",
}
_PLAIN = re.compile(r"((not )?(soz|resected|other) ?)+")
# These leave open whether a contact lies in the zone, though they do not name it.
_DOUBTS = {
    "soz": {"ez", "epileptogenic"},
    "resected": {"edge", "border", "margin"},
}
_UNKNOWN = {"?", "unknown", "unclear", "uncertain", "unsure", "maybe"}


def _words(phrase: str) -> list[str]:
    """Split a phrase, also where it is in camel case, and reword it plainly."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?<=SOZ)(?=[A-Z][a-z])", " ", phrase)
    minus_as_not = re.sub(r"(?<=\w)-$", " not", spaced.strip())  # as in SOZ+ and SOZ-
    text = " ".join(re.findall(r"[a-z]+|\d+|\?", minus_as_not.lower()))
    for pattern, plain in _REWORDINGS.items():
        text = re.sub(rf"\b(?:{pattern})\b", plain, text)
    return text.split()


def _affirms(words: list[str], zone: str) -> bool | None:
    """Tell whether a phrase that names the zone affirms it. None is for one that is not plain."""
    statement = " ".join(words)
    if not _PLAIN.fullmatch(statement):
        return None
    return f"not {zone}" not in statement


@lru_cache(maxsize=4096)
def in_zone(text: str, zone: str) -> bool | None:
    """Tell whether a text puts a contact in the zone, `soz` or `resected`. None is for unsure."""
    phrases = [_words(phrase) for phrase in re.split(r"[,;/|+&]", text)]
    answers = {_affirms(words, zone) for words in phrases if zone in words}
    if answers:
        return answers.pop() if len(answers) == 1 else None
    doubts = _DOUBTS[zone] | _UNKNOWN
    is_doubted = any(set(words) <= doubts for words in phrases if words)
    return None if is_doubted else False
