"""Whether a text such as `SOZ, not resected` puts a contact in a zone of diseased tissue."""

import re
from functools import lru_cache

# Applied in turn, these leave a plain statement as `soz`, `resected`, `other` and `not` alone.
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
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?<=SOZ)(?=[A-Z][a-z])", " ", phrase)
    signed = re.sub(r"(?<=\w)-$", " not", spaced.strip())  # as in SOZ+ and SOZ-
    text = " ".join(re.findall(r"[a-z]+|\d+|\?", signed.lower()))
    for pattern, plain in _REWORDINGS.items():
        text = re.sub(rf"\b(?:{pattern})\b", plain, text)
    return text.split()


@lru_cache(maxsize=4096)
def in_zone(text: str, zone: str) -> bool | None:
    """Tell whether a text has the zone, `soz` or `resected`. None is one that may mean either."""
    phrases = [_words(phrase) for phrase in re.split(r"[,;/|+&]", text)]
    answers = set()
    for words in phrases:
        if zone in words:
            statement = " ".join(words)
            answers.add(f"not {zone}" not in statement if _PLAIN.fullmatch(statement) else None)
    if answers:
        return answers.pop() if len(answers) == 1 else None
    doubts = _DOUBTS[zone] | _UNKNOWN
    is_doubted = any(words and set(words) <= doubts for words in phrases)
    return None if is_doubted else False
