"""Arrays, MNE objects and files, as traces that are read a piece at a time."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.sources.catalogue import Skipped
from ioecog.recordings.windowing.cohort import require_some, single_recording
from ioecog.recordings.windowing.intervals import runs
from ioecog.recordings.windowing.montage import FLAT_SECONDS, read_signals
from ioecog.recordings.windowing.reading import Opened, check_amplitude, open_signals
from ioecog.system.errors import IoecogError, warn

MNE_OBJECTS = (mne.io.BaseRaw, mne.BaseEpochs)


class Source(NamedTuple):
    channels: Sequence[Any]
    sfreq: float
    samples: int
    read: Callable[[int, int], Iterable[np.ndarray]]  # each channel's µV, with NaN where it is bad
    # Between seconds of signal and of the clock, which differ after a pause.
    to_clock: Callable[[float], float] = float
    to_stored: Callable[[float], float] = float
    epoch_samples: int = 0  # from one epoch's start to the next, where epochs lie end to end
    joins: Sequence[int] = ()  # samples at which another recording begins


def living(trace: np.ndarray, sfreq: float) -> np.ndarray:
    """Mark the samples that are neither bad nor in a flat stretch."""
    alive = np.isfinite(trace)
    for start, stop in runs(trace[1:] == trace[:-1], round(FLAT_SECONDS * sfreq)):
        alive[start : stop + 1] = False
    return alive


def of_array(signals: np.ndarray, sfreq: float) -> Source:
    return Source(range(len(signals)), sfreq, signals.shape[1], lambda a, b: signals[:, a:b])


def is_bad(annotation: Any) -> bool:
    """MNE marks a join with an `EDGE` of no length. A longer one may be a resection's edge."""
    text = annotation["description"].lower()
    return bool(text.startswith("bad") or (text.startswith("edge") and not annotation["duration"]))


def _good_channels(given: Any, sfreq: float | None) -> list[str]:
    kind = "Raw" if isinstance(given, mne.io.BaseRaw) else "Epochs"
    if sfreq is not None and not (
        isinstance(sfreq, Real) and np.isclose(sfreq, given.info["sfreq"])
    ):
        raise IoecogError(
            f"The {kind} has {given.info['sfreq']:g} Hz, not {sfreq!r}. Leave sfreq out."
        )
    picks = mne.pick_types(given.info, ecog=True, seeg=True, dbs=True, eeg=True)
    if not len(picks):
        raise IoecogError(f"The {kind} has no good channel of the type ecog, seeg, dbs or eeg.")
    if not all(projector["active"] for projector in given.info["projs"]):
        warn(f"The {kind} has projectors that are not applied. Call apply_proj() to use them.")
    return [given.ch_names[pick] for pick in picks]


def _of_raw(raw: Any, names: list[str]) -> Source:
    sfreq, picks = float(raw.info["sfreq"]), [raw.ch_names.index(name) for name in names]
    bad = [
        (round((own["onset"] - raw.first_time) * sfreq), own["duration"], own.get("ch_names"))
        for own in raw.annotations
        if is_bad(own)
    ]

    joins = sorted({first for first, seconds, only in bad if not seconds and not only})

    def read(start: int, stop: int) -> np.ndarray:
        traces = raw.get_data(picks, start, stop, verbose="error")
        for first, seconds, only in bad:
            # A mark of no length is a join, which nothing may cross.
            if first < stop and (last := first + math.ceil(round(seconds * sfreq, 3))) > start:
                rows = np.isin(names, only) if only else slice(None)
                traces[rows, max(0, first - start) : max(last, first + 1) - start] = np.nan
        return np.multiply(traces, 1e6, out=traces)

    return Source(names, sfreq, int(raw.n_times), read, joins=joins)


def _of_epochs(epochs: Any, names: list[str]) -> Source:
    """Lay the epochs end to end, with a bad sample after each. Those that MNE rejects are bad."""
    loaded = epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")
    if not (kept := np.isin(epochs.selection, loaded.selection)).any():
        raise IoecogError("The Epochs are empty: all were dropped.")
    if not kept.all():
        warn(f"MNE rejects {(~kept).sum()} of the {len(kept)} epochs, so those are left out.")
    volts = np.full((len(kept), len(names), len(epochs.times) + 1), np.nan)
    picks = [epochs.ch_names.index(name) for name in names]
    volts[kept, :, :-1] = loaded.get_data(picks, verbose="error")
    traces = 1e6 * np.hstack([*volts])
    source = of_array(traces, float(epochs.info["sfreq"]))
    return source._replace(channels=names, epoch_samples=volts.shape[2])


def of_mne(given: Any, sfreq: float | None, intracranial_first: bool = False) -> Source:
    """Take the good channels of a `Raw` or `Epochs`; if asked, scalp ones only as a last resort."""
    names = _good_channels(given, sfreq)
    if intracranial_first:
        kinds = dict(zip(given.ch_names, given.get_channel_types(), strict=True))
        names = [name for name in names if kinds[name] != "eeg"] or names
    return (_of_raw if isinstance(given, mne.io.BaseRaw) else _of_epochs)(given, names)


def _of_opened(opened: Opened) -> Source:
    stream, spreads = opened.stream, list[float]()

    def read(start: int, stop: int) -> Iterator[np.ndarray]:
        traces = list(read_signals(stream, opened.derivations, opened.average_of, start, stop))
        if not spreads:
            spreads.extend(np.nanstd(own) for own in traces if np.isfinite(own).any())
            if spreads:
                unit = str(opened.derivations[0].contacts[0].channel.unit)
                check_amplitude(float(np.median(spreads)), unit)
        for trace in traces:
            trace[[at - start for at in stream.breaks if start <= at < stop]] = np.nan
            yield trace

    names = [own.name for own in opened.derivations]
    return Source(names, opened.sfreq, stream.samples, read, stream.to_clock, stream.to_stored)


def of_file(path: Path, settings: Reading) -> tuple[list[Source], list[Skipped]]:
    """Open one recording as the pipeline would, unfiltered: a source for each of its rates."""
    surveyed = single_recording(path, settings)
    streams, skipped = open_signals(surveyed.usable[0], settings, surveyed.sfreq)
    require_some(len(streams), skipped, settings.strict)
    return list(map(_of_opened, streams)), skipped
