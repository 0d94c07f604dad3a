"""A rate and breaks from the time of each sample."""

import re
from dataclasses import replace

import numpy as np

from ioecog.recordings.formats.contents import HIGHEST_SFREQ, LOWEST_SFREQ, Stream

TIME_NAME = re.compile(r"(time\w*|t|t_\w+|tvec|sec(ond)?s?|ms(ec)?)(?![a-z\d])", re.IGNORECASE)
COUNTER = "samples"  # the unit of an axis that tells breaks, but no rate
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_UNITS = {
    "ms": r"ms(ec)?|milli\w*",
    "us": r"[uµμ]s(ec)?|micro\w*",
    "s": r"s|sec(ond)?s?",
    COUNTER: r"samples?|index|idx|frames?|n[ro]?",
}


def time_unit(*texts: str) -> str | None:
    """Return the unit that a heading such as `Time (ms)` or `t_sec` states."""
    words = re.findall(r"[^\W\d_]+", " ".join(texts).lower())
    return next((u for u, own in _UNITS.items() if any(re.fullmatch(own, w) for w in words)), None)


def only_rises(values: np.ndarray) -> bool:
    """Tell a time axis from a signal by its start. Rounded times may repeat."""
    steps = np.diff(np.asarray(values[:1000], float))
    return bool(len(steps) > 1 and (steps >= 0).all() and (steps > 0).mean() > 0.2)


def _resolution(times: np.ndarray) -> float:
    """Return the step to which the times were rounded, by their writer or by their type."""
    finest = float(np.spacing(np.abs(times).max())) if times.dtype.kind == "f" else 0.0
    some = times[:1000].astype(float)
    for step in 10.0 ** np.arange(3, -7, -1):
        if np.abs(some / step - np.round(some / step)).max() < 1e-4:
            return max(step, finest) if step < 10 * np.ptp(some) / len(some) else finest
    return finest


def timed(stream: Stream, times: np.ndarray, unit: str | None) -> Stream:
    """Give a stream the breaks of its time axis, and the rate where just one unit makes sense."""
    steps = np.diff(times.astype(float))
    if not (rising := steps[(steps > 0) & (steps < np.inf)]).size:
        return stream
    typical = steps[(steps >= 0) & (steps <= 2.5 * np.median(rising))].mean()
    rounding = _resolution(times[np.isfinite(times)])
    regular = (steps >= 0) & (steps <= 1.001 * (typical + max(typical / 2, rounding)))
    step, breaks = float(steps[regular].mean()), (np.flatnonzero(~regular) + 1).tolist()
    stream = replace(stream, breaks=sorted({*stream.breaks, *breaks}))
    if unit == COUNTER or not step or (step == 1 and not unit):
        doubt = "states no sampling rate, and its time axis may count samples or milliseconds"
        return stream if unit == COUNTER else replace(stream, rate_doubt=doubt)
    rates = {own: 1 / step / seconds for own, seconds in SECONDS.items()}
    possible = [own for own in rates if LOWEST_SFREQ <= round(rates[own], 2) <= HIGHEST_SFREQ]
    if not unit and possible[:2] == ["s", "ms"]:
        doubt = f"its time axis means {rates['s']:g} Hz in seconds and {rates['ms']:g} Hz in ms"
        return replace(stream, rate_doubt=doubt)
    if not (unit := unit or next(iter(possible), None)):
        return stream
    error = rates[unit] * rounding * (len(breaks) + 1) / steps[regular].sum()
    whole = abs(rates[unit] - round(rates[unit])) <= error
    return replace(stream, sfreq=float(round(rates[unit], 0 if whole else 2)))
