"""Units of voltage, as people spell them."""

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}

_PREFIXES = {
    "n": "nV",
    "nano": "nV",
    "u": "uV",
    "μ": "uV",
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
    return _SPELLINGS.get(str(text).strip().casefold())  # casefold turns the micro sign into mu


def parse_unit(text: object) -> str:
    if unit := known_unit(text):
        return unit
    raise ValueError(f"{text!r} is not a unit of voltage; use one of {', '.join(MICROVOLTS)}")
