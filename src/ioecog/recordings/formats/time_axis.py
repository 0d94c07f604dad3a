"""A rate and breaks from the time of each sample."""

import re
from dataclasses import replace

import numpy as np

from ioecog.recordings.formats.contents import HIGHEST_SFREQ, LOWEST_SFREQ, Stream

TIME_NAME = re.compile(
    r"(sample.?time|time\w*|t|t_\w+|tvec|elapsed\w*|sec(ond)?s?|ms(ec)?)(?![a-z\d])", re.IGNORECASE
)
COUNTER = "samples"  # the unit of an axis that tells breaks, but no rate
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86_400.0}
_UNITS = {
    "ms": r"ms(ec)?|milli\w*",
    "us": r"[uµμ]s(ec)?|micro\w*",
    "ns": r"ns(ec)?|nano\w*",
    "s": r"s|sec(ond)?s?",
    "min": r"min(ute)?s?",
    "h": r"h|hrs?|hours?",
    "d": r"days?",
    COUNTER: r"samples?|index|idx|frames?|n[ro]?",
}
FEWEST_TIMES = 20  # that show how a power of ten was rounded


def time_unit(text: str) -> str | None:
    """Return the unit that a heading such as `Time (ms)`, `timeMs` or `t_sec` states."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).lower())
    return next((u for u, own in _UNITS.items() if any(re.fullmatch(own, w) for w in words)), None)


def is_axis(values: np.ndarray, named: bool = False) -> bool:
    """Tell a time axis from a signal. Rounded times repeat, and each epoch's may start afresh."""
    steps = np.diff(values[np.isfinite(values)].astype(float))
    if len(steps) < 2:
        return False
    rises, falls = (steps > 0).mean(), (steps < 0).mean()
    return bool(falls < rises / 10 if named else falls < 0.01 and rises > 0.2)


def _rounding(times: np.ndarray) -> np.ndarray:
    """Return the step to which each time was rounded. Fixed digits make it grow with the time."""
    sizes = np.nan_to_num(np.abs(times.astype(float)), posinf=0)
    decades, steps = np.log10(sizes + 1e-9).round(9) // 1, np.full(len(times), np.nan)
    for decade in np.unique(decades):
        own = sizes[decades == decade]
        if len(own) >= FEWEST_TIMES and np.ptp(own):
            scaled = {s: own[:: len(own) // 997 + 1] / s for s in 10.0 ** np.arange(6, -7, -1)}
            fitting = (s for s, x in scaled.items() if np.abs(x - x.round()).max() < 1e-4)
            steps[decades == decade] = next((s for s in fitting if s <= np.ptp(own)), 0)
    steps = np.nan_to_num(steps, nan=np.nanmax(np.r_[0, steps]))
    stored = np.nan_to_num(np.spacing(np.abs(times))) if times.dtype.kind == "f" else 0
    return np.maximum(steps, stored)


def _slope(times: np.ndarray, regular: np.ndarray) -> float:
    """Return the time per sample, fitted within unbroken stretches to where the time moves on."""
    moves = np.flatnonzero(regular & (np.diff(times) > 0)) + 1
    stretch = np.unique(np.cumsum(~regular)[moves - 1], return_inverse=True)[1]
    index, time = (
        own - (np.bincount(stretch, own) / np.bincount(stretch))[stretch]
        for own in (moves.astype(float), times[moves])
    )
    return float(index @ time / (index @ index or np.inf))


def timed(stream: Stream, times: np.ndarray, unit: str | None) -> Stream:
    """Give a stream the breaks of its time axis, and the rate where just one unit makes sense."""
    steps, rounding = np.diff(times.astype(float)), _rounding(times)
    if not (rising := steps[(steps > 0) & (steps < np.inf)]).size:
        return stream
    rounding = np.maximum(rounding[1:], rounding[:-1])
    typical = steps[(steps >= 0) & (steps <= 2.5 * np.median(rising) + rounding)].mean()
    regular = (steps >= 0) & (steps <= 1.001 * (typical + np.maximum(typical / 2, rounding)))
    step, breaks = _slope(times.astype(float), regular), (np.flatnonzero(~regular) + 1).tolist()
    stream = replace(stream, breaks=sorted({*stream.breaks, *breaks}))
    if not step > 0 or (unit == COUNTER and step > 0.999):
        return stream
    rates = {own: 1 / step / seconds for own, seconds in SECONDS.items()}
    if unit not in rates:
        likely = [
            u for u in ("s", "ms", "us") if LOWEST_SFREQ - 0.01 < rates[u] < HIGHEST_SFREQ + 1
        ]
        if abs(step - 1) < 1e-6:
            doubt = "states no sampling rate, and its time axis may count samples or milliseconds"
            return replace(stream, rate_doubt=doubt)
        if likely[:2] == ["s", "ms"]:
            doubt = f"its time axis means {rates['s']:g} Hz in seconds and {rates['ms']:g} Hz in ms"
            return replace(stream, rate_doubt=doubt)
        if not likely:
            return stream
        unit = likely[0]
    # A rate that is as near a whole number as rounding allows is taken to be that number.
    length = steps[regular].sum() / (len(breaks) + 1)
    error = rates[unit] * (min(rounding.max(), step) + np.ptp(rounding)) / length
    whole = abs(rates[unit] - np.round(rates[unit])) <= error
    return replace(stream, sfreq=float(np.round(rates[unit], 0 if whole else 2)))
