"""Checks on arrays that come from a caller."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ioecog.signals.labels import check_labels
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError

SFREQ_LIMITS = (32.0, 100_000.0)
FEWEST_SAMPLES = 64
FEWEST_TRAINING_WINDOWS = 10
FEWEST_VALIDATION_WINDOWS = 6  # with fewer, training windows score checkpoints and models
PLAUSIBLE_RMS_UV = (0.5, 5000.0)  # for the median signal of a set


def check_signals(signals: Any, sfreq: Any, what: str, plausible: bool = True) -> np.ndarray:
    """Return signals as a float32 array (n, samples), or say what is wrong with them."""
    if not isinstance(sfreq, Real) or not SFREQ_LIMITS[0] <= float(sfreq) <= SFREQ_LIMITS[1]:
        raise IoecogError(
            f"sfreq must be from {SFREQ_LIMITS[0]:g} to {SFREQ_LIMITS[1]:g} Hz, not {sfreq!r}."
        )
    try:
        array = np.asarray(signals)
    except ValueError:
        raise IoecogError(f"{what} must all have the same length.") from None
    if array.ndim != 2 or array.dtype.kind not in "iuf" or not len(array):
        raise IoecogError(
            f"{what} must be numbers of shape (n, samples), not {array.dtype} {array.shape}."
        )
    if array.shape[1] < (least := max(FEWEST_SAMPLES, round(float(sfreq)))):
        raise IoecogError(
            f"{what} are too short: {array.shape[1]} samples, where it takes {least}. Rows are "
            "windows."
        )
    array = array.astype("f4", copy=False)
    spread = np.array([row.std() if np.isfinite(row).all() else np.nan for row in array])
    if (bad := np.flatnonzero(~np.isfinite(spread))).size:
        raise IoecogError(f"{what} are not finite: row {bad[0]} holds NaN or infinity.")
    if not plausible:
        return array
    if (flat := np.flatnonzero(np.ptp(array, axis=1) == 0)).size:
        raise IoecogError(f"{what} include a flat one: row {flat[0]}.")
    check_amplitude(float(np.median(spread)), what)
    return array


def check_amplitude(rms: float, what: str) -> None:
    if not PLAUSIBLE_RMS_UV[0] <= rms <= PLAUSIBLE_RMS_UV[1]:
        raise IoecogError(
            f"{what} have an amplitude of {rms:.1e}, which is no brain's in µV. "
            "MNE gives volts: multiply those by 1e6."
        )


def check_count(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise IoecogError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)


def is_grids(signals: Any) -> bool:
    """Tell an array (n, rows, columns, samples) from one of single windows."""
    return getattr(signals, "ndim", None) == 4


def per_contact(name: str, values: Any, grids: np.ndarray) -> np.ndarray:
    """Return a value for each contact of grids, from one for each grid or for each contact."""
    given = np.asarray(values, object)
    if given.shape not in (grids.shape[:1], grids.shape[:3]):
        raise IoecogError(
            f"{name} must have the shape {grids.shape[:1]} or {grids.shape[:3]}, not {given.shape}."
        )
    return given.ravel().repeat(np.prod(grids.shape[:3]) // max(1, given.size))


def check_windows(
    signals: Any,
    sfreq: Any,
    what: str,
    plausible: bool = True,
    groups: Any = None,
    labels: Any = None,
) -> Windows:
    """Return a caller's windows or grids as windows, with their patients and labels if given."""
    if is_grids(signals):
        groups, labels = (
            None if values is None else per_contact(name, values, signals)
            for name, values in (("groups", groups), ("labels", labels))
        )
        signals = signals.reshape(-1, signals.shape[3])
    array = check_signals(signals, sfreq, f"The {what} signals", plausible)
    if groups is not None and np.shape(groups) != (len(array),):
        raise IoecogError(
            f"groups must name one patient for each of the {len(array)} {what} signals."
        )
    if groups is not None and (missing := np.flatnonzero(pd.isna(np.asarray(groups, object)))).size:
        raise IoecogError(f"groups names no patient for row {missing[0]} of the {what} signals.")
    group = None if groups is None else np.asarray(groups).astype(str)
    label = None if labels is None else check_labels(labels, len(array))
    return Windows.of(array, float(sfreq), group=group, label=label)
