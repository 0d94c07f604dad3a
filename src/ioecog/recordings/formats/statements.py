"""The words in which files state a rate, or rule a channel out, whatever their format."""

import re

from ioecog.recordings.formats.contents import MARKED_BAD
from ioecog.recordings.formats.tables import NO, YES

# Names that mean a sampling rate wherever they stand.
RATE = (
    r"fs|srate|sfreq|fsamp(le|ling)?|samples.?per.?sec(ond)?"
    r"|(samp(le|ling)?|acq(uisition)?).?(rate|freq(uency)?)"
)
_RATE_VALUE = re.compile(r"(\d+(?:[.,]\d+)?)\s*(k?hz)?", re.IGNORECASE)
CHANNELS = r"(ch(an(nel)?)?|elec(trode)?)s?"
# Each heading of a flag, with the values that mean a bad channel. The last is Brainstorm's.
_BAD_VALUES = {
    rf"(is)?bad({CHANNELS})?": YES,
    rf"(is)?good({CHANNELS})?": NO,
    rf"({CHANNELS})?status": {"bad"},
    "channelflag": {"-1.0"},
}
FLAG = "|".join(_BAD_VALUES)
# Where a type is free text, only these rule a channel out.
_OTHER_TYPE = re.compile(r"e[ck]g|emg|[hv]?eog|stim|trig(ger)?|misc|resp|bio|meg.*")


def is_named(pattern: str, name: str) -> bool:
    """Match a heading, or the last part of a variable's path, by its letters and digits."""
    last_part = name.rpartition(".")[2]
    return bool(re.fullmatch(pattern, re.sub(r"[\W_]", "", last_part.lower())))


def hertz(name: str, text: str) -> float | None:
    """Read a rate such as `256` or `2 kHz`. The unit may be in its name. 0 stands for unknown."""
    match = _RATE_VALUE.fullmatch(text)
    if not match:
        return None
    factor = 1000 if "khz" in (name + text).lower() else 1
    rate = factor * float(match[1].replace(",", "."))
    return rate or None


def flag_refusal(heading: str, flag: str) -> str | None:
    """Return a reason to rule a channel out, if this flag under this heading marks it as bad."""
    for pattern, bad_values in _BAD_VALUES.items():
        if flag.lower() in bad_values and is_named(pattern, heading):
            return MARKED_BAD
    return None


def type_refusal(channel_type: str) -> str | None:
    if _OTHER_TYPE.fullmatch(channel_type.lower()):
        return f"not brain signal: its file types it as {channel_type.lower()}"
    return None
