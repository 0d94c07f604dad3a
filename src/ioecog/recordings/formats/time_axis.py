"""A rate and breaks from the time of each sample.

An axis without a stated unit is in seconds, milliseconds or microseconds: the first that gives a
rate from 32 Hz to 100 kHz. Steps of 0.01 to 0.031 fit two of these, and steps of 1 may count
samples, so such files need a stated rate.
"""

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
FEWEST_TIMES = 20  # within one power of ten, to show how they were rounded
SAMPLED_TIMES = 997  # a prime, so that the sample seldom falls in step with the rounding
_POWERS_OF_TEN = 10.0 ** np.arange(6, -7, -1)


def time_unit(heading: str) -> str | None:
    """Return the unit that a heading such as `Time (ms)`, `timeMs` or `t_sec` states."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading)
    words = re.findall(r"[^\W\d_]+", spaced.lower())
    for unit, spellings in _UNITS.items():
        if any(re.fullmatch(spellings, word) for word in words):
            return unit
    return None


def is_axis(column: np.ndarray, named: bool = False) -> bool:
    """Tell a time axis from a signal. Rounded times repeat, and each epoch's may start afresh.

    A column that is `named` as a time needs less evidence.
    """
    steps = np.diff(column[np.isfinite(column)].astype(float))
    if len(steps) < 2:
        return False
    rising_share = (steps > 0).mean()
    falling_share = (steps < 0).mean()
    if named:
        return bool(falling_share < rising_share / 10)
    return bool(falling_share < 0.01 and rising_share > 0.2)


def _decimal_step(times: np.ndarray) -> float:
    """Return the largest power of ten of which all these times are multiples; 0 if none is."""
    sample = times[:: len(times) // SAMPLED_TIMES + 1]
    extent = np.ptp(times)
    for step in _POWERS_OF_TEN:
        multiples = sample / step
        if step <= extent and np.abs(multiples - multiples.round()).max() < 1e-4:
            return step
    return 0


def _rounding(times: np.ndarray) -> np.ndarray:
    """Return the step to which each time was rounded, in writing or by its type of number.

    Where times were written with a fixed number of digits, it grows with each power of ten.
    """
    magnitudes = np.nan_to_num(np.abs(times.astype(float)), posinf=0)
    decades = np.log10(magnitudes + 1e-9).round(9) // 1
    steps = np.full(len(times), np.nan)
    for decade in np.unique(decades):
        in_decade = magnitudes[decades == decade]
        if len(in_decade) >= FEWEST_TIMES and np.ptp(in_decade):
            steps[decades == decade] = _decimal_step(in_decade)
    coarsest = np.nanmax(np.r_[0, steps])
    steps = np.nan_to_num(steps, nan=coarsest)
    precision = np.nan_to_num(np.spacing(np.abs(times))) if times.dtype.kind == "f" else 0
    return np.maximum(steps, precision)


def _regular_steps(steps: np.ndarray, rising: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """Return which steps are no break: longer than usual by half at most, or by their rounding."""
    usual = steps[(steps >= 0) & (steps <= 2.5 * np.median(rising) + rounding)].mean()
    longest = 1.001 * (usual + np.maximum(usual / 2, rounding))
    return (steps >= 0) & (steps <= longest)


def _centred(numbers: np.ndarray, groups: np.ndarray) -> np.ndarray:
    means = np.bincount(groups, numbers) / np.bincount(groups)
    return numbers - means[groups]


def _time_per_sample(times: np.ndarray, regular: np.ndarray) -> float:
    """Fit one slope within all unbroken stretches, to the samples at which the time moves on."""
    advancing = np.flatnonzero(regular & (np.diff(times) > 0)) + 1
    breaks_before = np.cumsum(~regular)[advancing - 1]
    _, stretches = np.unique(breaks_before, return_inverse=True)
    index = _centred(advancing.astype(float), stretches)
    time = _centred(times[advancing], stretches)
    return float(index @ time / (index @ index or np.inf))


def _plausible_units(rates: dict[str, float]) -> list[str]:
    return [
        unit for unit in ("s", "ms", "us") if LOWEST_SFREQ - 0.01 < rates[unit] < HIGHEST_SFREQ + 1
    ]


def _unit_doubt(step: float, rates: dict[str, float]) -> str | None:
    """Return why the unit of an axis that states none cannot be guessed."""
    if abs(step - 1) < 1e-6:
        return "states no sampling rate, and its time axis may count samples or milliseconds"
    if {"s", "ms"} <= set(_plausible_units(rates)):
        return f"its time axis means {rates['s']:g} Hz in seconds and {rates['ms']:g} Hz in ms"
    return None


def timed(stream: Stream, times: np.ndarray, unit: str | None) -> Stream:
    """Give a stream the breaks of its time axis, and the rate where just one unit makes sense."""
    steps = np.diff(times.astype(float))
    rising = steps[(steps > 0) & (steps < np.inf)]
    if not rising.size:
        return stream
    rounding = _rounding(times)
    rounding = np.maximum(rounding[1:], rounding[:-1])  # of each step
    regular = _regular_steps(steps, rising, rounding)
    breaks = (np.flatnonzero(~regular) + 1).tolist()
    stream = replace(stream, breaks=sorted({*stream.breaks, *breaks}))

    step = _time_per_sample(times.astype(float), regular)
    if not step > 0 or (unit == COUNTER and step > 0.999):
        return stream
    rates = {name: 1 / step / seconds for name, seconds in SECONDS.items()}
    if unit not in rates:
        doubt = _unit_doubt(step, rates)
        if doubt:
            return replace(stream, rate_doubt=doubt)
        plausible = _plausible_units(rates)
        if not plausible:
            return stream
        unit = plausible[0]
    rate = rates[unit]

    # A rate that is as near a whole number as rounding allows is taken to be that number.
    mean_stretch = steps[regular].sum() / (len(breaks) + 1)
    uncertainty = rate * (min(rounding.max(), step) + np.ptp(rounding)) / mean_stretch
    is_whole = abs(rate - np.round(rate)) <= uncertainty
    return replace(stream, sfreq=float(np.round(rate, 0 if is_whole else 2)))
