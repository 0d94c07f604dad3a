"""The thesis's order: keep each signal whole at the native rate, and only then resample and cut."""

import math
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import signal

from ioecog.params.data import Ingest, Trimmed
from ioecog.recordings.sources.catalogue import Skipped
from ioecog.recordings.sources.survey import too_slow, working_rate
from ioecog.signals.windows import Windows, by_chunks
from ioecog.system.errors import IoecogError


class _AtCommonestRate(Trimmed):
    """All signals share a rate, or else clusters would tell the amplifiers apart."""

    preferred_sfreq: ClassVar[float] = math.inf


def whole_reading(settings: Ingest) -> Trimmed:
    """Return the settings that read each signal as one unbroken window, at the native rate."""
    seconds = settings.most_windows * settings.window_seconds
    values = settings.model_dump(include=set(Trimmed.model_fields))
    return _AtCommonestRate.model_validate(values | {"sfreq": "auto", "window_seconds": seconds})


def reworded(skipped: Skipped) -> Skipped:
    """Name the user's settings in a reason, in place of those that `whole_reading` made."""
    reason = skipped.reason.replace("ingest.window_seconds", "ingest.trim_seconds")
    reason = reason.replace("working rate", "commonest rate")
    return skipped._replace(reason=reason.replace("ingest.sfreq", "ingest.whole_signals"))


def _resampled(signals: np.ndarray, samples: int) -> np.ndarray:
    mirrored = np.hstack([signals, signals[:, ::-1]])  # so that the ends meet in the FFT
    return signal.resample(mirrored, 2 * samples, axis=1)[:, :samples]


def resample_and_cut(whole: Windows, settings: Ingest) -> Windows:
    """Return each whole signal's consecutive windows, at the working rate."""
    sfreq = working_rate([whole.sfreq], settings)
    if len(whole) and too_slow(whole.sfreq, sfreq):
        raise IoecogError(
            f"ingest.whole_signals reads at the commonest rate, {whole.sfreq:g} Hz, which is below "
            f"ingest.sfreq={sfreq:g}. Lower that, or leave out the slow recordings."
        )
    count = settings.most_windows
    samples = round(settings.window_seconds * sfreq)

    signals = whole.signals
    if len(whole) and signals.shape[1] != count * samples:
        signals = by_chunks(partial(_resampled, samples=count * samples), signals)
    rows = whole.rows.loc[whole.rows.index.repeat(count)].reset_index(drop=True)
    rows["start_seconds"] += np.tile(np.arange(count), len(whole)) * settings.window_seconds
    return replace(whole, signals=signals.reshape(-1, samples), sfreq=sfreq, rows=rows)
