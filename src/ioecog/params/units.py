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
    # Micro is the one prefix outside ASCII, so whatever a code page made of it is that.
    plain = re.sub(r"^([^\0-\x7f]+|\?)", "u", str(text).strip(" \t\0"))
    return _SPELLINGS.get(re.sub(r"[\s-]", "", plain.casefold()))


def parse_unit(text: object) -> str:
    if unit := known_unit(text):
        return unit
    raise ValueError(f"{text!r} is not a unit of voltage; use one of {', '.join(MICROVOLTS)}")
