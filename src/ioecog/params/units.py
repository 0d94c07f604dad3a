"""Units of voltage, as people spell them."""

import re

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}

_PREFIXES = {
    "n": "nV",
    "nano": "nV",
    "u": "uV",
    "micro": "uV",
    "m": "mV",
    "milli": "mV",
    "": "V",
}
_SPELLINGS = {
    prefix + volt: unit for prefix, unit in _PREFIXES.items() for volt in ("v", "volt", "volts")
}


def known_unit(text: object) -> str | None:
    """Return the key of `MICROVOLTS` that the text means, if any."""
    spelling = str(text).strip(" \t\0")
    # Micro is the one prefix outside ASCII, so any such prefix, or a `?`, is a garbled µ.
    spelling = re.sub(r"^([^\0-\x7f]+|\?)", "u", spelling)
    spelling = re.sub(r"[\s-]", "", spelling.casefold())
    return _SPELLINGS.get(spelling)


def parse_unit(text: object) -> str:
    unit = known_unit(text)
    if unit is None:
        raise ValueError(f"{text!r} is not a unit of voltage; use one of {', '.join(MICROVOLTS)}")
    return unit
