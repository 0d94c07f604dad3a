"""Checks on arrays that come from a caller. In each, `what` names the signals for the errors."""

import secrets
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ioecog.signals.labels import read_labels
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError, warn

SFREQ_LIMITS = (32.0, 100_000.0)
SAME_RATE_TOLERANCE = 1e-4  # relative
FEWEST_SAMPLES = 64
FEWEST_TRAINING_WINDOWS = 10
FEWEST_VALIDATION_WINDOWS = 6  # with fewer, training windows score checkpoints and models
SEED_RANGE = 2**31  # that scikit-learn takes

# A brain's amplitude lies between these, for the median signal of a set.
LEAST_RMS_UV = 0.5
MOST_RMS_UV = 5000.0
# An amplitude that is off from the others' by these factors suggests mV or volts among µV.
MILLIVOLT_FACTOR = 300.0
VOLT_FACTOR = 1e5
MOST_STRAY_SHARE = 0.2
ARRAY_UNITS_ADVICE = "Arrays must hold µV. MNE gives volts: multiply those by 1e6."


def as_array(signals: Any, what: str) -> np.ndarray:
    """Return an array, a tensor or a list of those as one plain array. Masked values are NaN."""
    if hasattr(signals, "detach"):  # a tensor, which may be on a GPU or have a gradient
        tensor = signals.detach().cpu().to_dense()
        if not tensor.is_complex():
            tensor = tensor.float()
        signals = tensor.numpy()
    if isinstance(signals, np.ma.MaskedArray) and _holds_real_numbers(signals):
        return np.ma.filled(signals.astype(np.result_type(signals, "f4")), np.nan)
    if isinstance(signals, list | tuple) and signals and not np.isscalar(signals[0]):
        signals = [as_array(part, what) for part in signals]
    try:
        return np.asarray(signals)
    except ValueError:
        raise IoecogError(f"{what} must all have the same length.") from None


def _holds_real_numbers(array: np.ndarray) -> bool:
    return array.dtype.kind in "iuf"


def _fewest_samples(sfreq: Any) -> int:
    """Check a rate, and return the length of the shortest window at it: a second, as a rule."""
    lowest, highest = SFREQ_LIMITS
    if not isinstance(sfreq, Real) or not lowest <= float(sfreq) <= highest:
        raise IoecogError(f"sfreq must be from {lowest:g} to {highest:g} Hz, not {sfreq!r}.")
    return max(FEWEST_SAMPLES, round(float(sfreq)))


def has_channels_last(array: np.ndarray, sfreq: Any) -> bool:
    """Tell (n, samples, channels) from (n, channels, samples), by which axis can be a window."""
    if array.ndim != 3 or array.shape[1] <= array.shape[2]:
        return False
    if array.shape[2] >= _fewest_samples(sfreq):
        raise IoecogError(
            f"In the shape {array.shape}, either of the last two axes could be time. Reshape the "
            "signals to (n, samples)."
        )
    return True


def check_signals(signals: Any, sfreq: Any, what: str, plausible: bool = True) -> np.ndarray:
    """Return signals as a float32 array (n, samples), or say what is wrong with them.

    With `plausible`, none may be flat, and their amplitudes must be a brain's in µV.
    """
    fewest_samples = _fewest_samples(sfreq)
    array = as_array(signals, what)
    if array.ndim != 2 or not _holds_real_numbers(array) or not len(array):
        raise IoecogError(
            f"{what} must be numbers of shape (n, samples), not {array.dtype} {array.shape}."
        )
    if array.shape[1] < fewest_samples:
        raise IoecogError(
            f"{what} are too short: {array.shape[1]} samples, where it takes {fewest_samples}. "
            "Rows are windows."
        )
    array = array.astype("f4", copy=False)
    rms = np.array([row.std() if np.isfinite(row).all() else np.nan for row in array])
    bad_rows = np.flatnonzero(~np.isfinite(rms))
    if len(bad_rows):
        raise IoecogError(
            f"{what} are not finite: row {bad_rows[0]} holds NaN, infinity or masked values."
        )
    if plausible:
        flat_rows = np.flatnonzero(np.ptp(array, axis=1) == 0)
        if len(flat_rows):
            raise IoecogError(f"{what} include a flat one: row {flat_rows[0]}.")
        check_units(pd.Series(rms), what, "rows", ARRAY_UNITS_ADVICE)
    return array


def is_plausible_rms(rms_uv: Any) -> Any:
    """Tell whether an amplitude, or each of many, can be a brain's."""
    return (rms_uv >= LEAST_RMS_UV) & (rms_uv <= MOST_RMS_UV)


def check_units(rms: pd.Series, what: str, parts: str, advice: str) -> None:
    """Refuse signals in another unit than µV, whether all are or only some.

    `rms` has the amplitude of each named part, and `parts` says what those are, such as channels.
    A few may be dead or hold an artefact, but not many, and none by the factor between volts and
    µV.
    """
    is_plausible = is_plausible_rms(rms)
    typical = rms[is_plausible].median()
    off_by = np.maximum(rms / typical, typical / rms)
    stray = rms[~is_plausible & (off_by > MILLIVOLT_FACTOR)]
    if len(stray):
        names = ", ".join(map(str, stray.index.unique()[:5]))
        finding = (
            f"{len(stray)} of {len(rms)} {parts} ({names}) have an amplitude near "
            f"{stray.median():.1e} µV, and the others {typical:.1e} µV."
        )
        if len(stray) > MOST_STRAY_SHARE * len(rms) or off_by.max() > VOLT_FACTOR:
            raise IoecogError(f"{what} seem to mix units: {finding} {advice}")
        warn(f"{what} may hold dead contacts, artefacts or another unit: {finding}")
    if len(rms) and not is_plausible_rms(rms.median()):
        raise IoecogError(
            f"{what} have an amplitude of {rms.median():.1e} µV, which is no brain's. {advice}"
        )


def is_same_rate(sfreq: float, other: float) -> bool:
    return abs(sfreq / other - 1) <= SAME_RATE_TOLERANCE


def is_number(value: object) -> bool:
    """Tell a real number from anything else, such as True, which Python counts as one."""
    return isinstance(value, Real) and not isinstance(value, bool)


def check_count(name: str, value: object, least: int) -> int:
    """Return the argument of this name as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise IoecogError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)


def check_seed(seed: object) -> int:
    """Return a seed for training or scoring, folded into the range that scikit-learn takes."""
    return check_count("seed", seed, 0) % SEED_RANGE


def recordable_seed(seed: int | None) -> int:
    """Return the given seed, or else a random one, so that a file can say how to make it again."""
    return secrets.randbelow(SEED_RANGE) if seed is None else check_count("seed", seed, 0)


def is_grids(signals: Any) -> bool:
    """Tell an array (n, rows, columns, samples) from one of single windows."""
    return getattr(signals, "ndim", None) == 4


def _per_signal(argument: str, stated: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Spread `labels` or `groups` over signals of the shape (n, ...), and flatten them.

    There may be one for each signal, or one for each of the n.
    """
    array: Any = np.ma.asarray(stated, object)
    if array.shape not in (shape[:1], shape):
        raise IoecogError(
            f"{argument} must have one value for each of the {shape[0]} windows or grids, or the "
            f"shape {shape}, not {array.shape}."
        )
    flat = np.fromiter(array.ravel().tolist(), object)  # a masked value becomes None
    return flat.repeat(np.prod(shape) // array.size)


def _patients_as_text(groups: np.ndarray, what: str) -> np.ndarray:
    missing = np.flatnonzero(pd.isna(groups))
    if len(missing):
        raise IoecogError(f"groups names no patient for row {missing[0]} of the {what} signals.")
    return np.array([str(group) for group in groups])


def check_windows(
    signals: Any,
    sfreq: Any,
    what: str,
    plausible: bool = True,
    groups: Any = None,
    labels: Any = None,
) -> Windows:
    """Return a caller's windows or grids as windows, with their patients and labels if given.

    Each channel of (n, channels, samples) or of (n, rows, columns, samples) is a window. Here,
    `what` is one word, such as "training".
    """
    array = as_array(signals, f"The {what} signals")
    if has_channels_last(array, sfreq):
        array = array.swapaxes(1, 2)
    shape = array.shape[:-1]
    if array.ndim in (3, 4) and array.size:
        array = array.reshape(-1, array.shape[-1])
    array = check_signals(array, sfreq, f"The {what} signals", plausible)
    if groups is not None:
        groups = _patients_as_text(_per_signal("groups", groups, shape), what)
    if labels is not None:
        labels = read_labels(_per_signal("labels", labels, shape))
    return Windows.of(array, float(sfreq), group=groups, label=labels)
