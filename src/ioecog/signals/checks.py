"""Checks on arrays that come from a caller."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ioecog.signals.labels import read_labels
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError, warn

SFREQ_LIMITS = (32.0, 100_000.0)
FEWEST_SAMPLES = 64
FEWEST_TRAINING_WINDOWS = 10
FEWEST_VALIDATION_WINDOWS = 6  # with fewer, training windows score checkpoints and models
PLAUSIBLE_RMS_UV = (0.5, 5000.0)  # for the median signal of a set
# Amplitudes this far from the others' are nearer to another unit than to theirs.
MILLI_FACTOR, MICRO_FACTOR = 300.0, 1e5
MOST_STRAY = 0.2
ARRAY_UNITS = "Arrays must hold µV. MNE gives volts: multiply those by 1e6."


def as_array(signals: Any, what: str) -> np.ndarray:
    """Return an array, a tensor or a list of those as one plain array. Masked values are NaN."""
    if hasattr(signals, "detach"):  # a tensor, which may be on a GPU or have a gradient
        tensor = signals.detach().cpu().to_dense()
        signals = (tensor if tensor.is_complex() else tensor.float()).numpy()
    if isinstance(signals, np.ma.MaskedArray) and signals.dtype.kind in "iuf":
        return np.ma.filled(signals.astype(np.result_type(signals, "f4")), np.nan)
    if isinstance(signals, list | tuple) and signals and not np.isscalar(signals[0]):
        signals = [as_array(part, what) for part in signals]
    try:
        return np.asarray(signals)
    except ValueError:
        raise IoecogError(f"{what} must all have the same length.") from None


def _fewest_samples(sfreq: Any) -> int:
    if not isinstance(sfreq, Real) or not SFREQ_LIMITS[0] <= float(sfreq) <= SFREQ_LIMITS[1]:
        raise IoecogError(
            f"sfreq must be from {SFREQ_LIMITS[0]:g} to {SFREQ_LIMITS[1]:g} Hz, not {sfreq!r}."
        )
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
    """Return signals as a float32 array (n, samples), or say what is wrong with them."""
    least = _fewest_samples(sfreq)
    array = as_array(signals, what)
    if array.ndim != 2 or array.dtype.kind not in "iuf" or not len(array):
        raise IoecogError(
            f"{what} must be numbers of shape (n, samples), not {array.dtype} {array.shape}."
        )
    if array.shape[1] < least:
        raise IoecogError(
            f"{what} are too short: {array.shape[1]} samples, where it takes {least}. Rows are "
            "windows."
        )
    array = array.astype("f4", copy=False)
    spread = np.array([row.std() if np.isfinite(row).all() else np.nan for row in array])
    if (bad := np.flatnonzero(~np.isfinite(spread))).size:
        raise IoecogError(
            f"{what} are not finite: row {bad[0]} holds NaN, infinity or masked values."
        )
    if not plausible:
        return array
    if (flat := np.flatnonzero(np.ptp(array, axis=1) == 0)).size:
        raise IoecogError(f"{what} include a flat one: row {flat[0]}.")
    check_units(pd.Series(spread), what, "rows", ARRAY_UNITS)
    return array


def check_units(rms: pd.Series, what: str, parts: str, advice: str) -> None:
    """Refuse signals in another unit than µV, whether all are or only some.

    `rms` has the amplitude of each named part. A few may be dead or hold an artefact, but not
    many, and none by the factor between volts and µV.
    """
    is_plausible = rms.between(*PLAUSIBLE_RMS_UV)
    typical = rms[is_plausible].median()
    factors = np.maximum(rms / typical, typical / rms)
    stray = rms[~is_plausible & (factors > MILLI_FACTOR)]
    if len(stray):
        names = ", ".join(map(str, stray.index.unique()[:5]))
        finding = (
            f"{len(stray)} of {len(rms)} {parts} ({names}) have an amplitude near "
            f"{stray.median():.1e} µV, and the others {typical:.1e} µV."
        )
        if len(stray) > MOST_STRAY * len(rms) or factors.max() > MICRO_FACTOR:
            raise IoecogError(f"{what} seem to mix units: {finding} {advice}")
        warn(f"{what} may hold dead contacts, artefacts or another unit: {finding}")
    if len(rms) and not PLAUSIBLE_RMS_UV[0] <= rms.median() <= PLAUSIBLE_RMS_UV[1]:
        raise IoecogError(
            f"{what} have an amplitude of {rms.median():.1e} µV, which is no brain's. {advice}"
        )


def check_count(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise IoecogError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)


def check_seed(seed: object) -> int:
    """Return a seed for training or scoring, folded into the range that scikit-learn takes."""
    return check_count("seed", seed, 0) % 2**31


def is_grids(signals: Any) -> bool:
    """Tell an array (n, rows, columns, samples) from one of single windows."""
    return getattr(signals, "ndim", None) == 4


def _per_signal(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return a value for each signal of (n, ...), from one for each signal or for each of the n."""
    given: Any = np.ma.asarray(values, object)
    if given.shape not in (shape[:1], shape):
        raise IoecogError(
            f"{name} must have one value for each of the {shape[0]} windows or grids, or the shape "
            f"{shape}, not {given.shape}."
        )
    listed = np.fromiter(given.ravel().tolist(), object)  # a masked value becomes None
    return listed.repeat(np.prod(shape) // given.size)


def check_windows(
    signals: Any,
    sfreq: Any,
    what: str,
    plausible: bool = True,
    groups: Any = None,
    labels: Any = None,
) -> Windows:
    """Return a caller's windows or grids as windows, with their patients and labels if given.

    Each channel of (n, channels, samples) or of (n, rows, columns, samples) is a window.
    """
    array = as_array(signals, f"The {what} signals")
    if has_channels_last(array, sfreq):
        array = array.swapaxes(1, 2)
    shape = array.shape[:-1]
    if array.ndim in (3, 4) and array.size:
        array = array.reshape(-1, array.shape[-1])
    array = check_signals(array, sfreq, f"The {what} signals", plausible)
    if groups is not None:
        groups = _per_signal("groups", groups, shape)
        if (missing := np.flatnonzero(pd.isna(groups))).size:
            raise IoecogError(
                f"groups names no patient for row {missing[0]} of the {what} signals."
            )
        groups = np.array(list(map(str, groups)))
    if labels is not None:
        labels = read_labels(_per_signal("labels", labels, shape))
    return Windows.of(array, float(sfreq), group=groups, label=labels)
