"""Arrays, MNE objects and files, as traces that are read a piece at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ioecog.params.data import Reading
from ioecog.recordings.formats.through_mne import stream_of
from ioecog.recordings.sources.catalogue import Skipped
from ioecog.recordings.windowing.cohort import require_windows, single_recording
from ioecog.recordings.windowing.intervals import Interval
from ioecog.recordings.windowing.montage import read_signals, valid_samples
from ioecog.recordings.windowing.reading import (
    OpenedStream,
    check_amplitude,
    open_signals,
    open_stream,
)
from ioecog.signals.checks import check_units
from ioecog.system.errors import IoecogError, warn

MNE_OBJECTS = (mne.io.BaseRaw, mne.BaseEpochs)
# The advice that ends an error about units.
MNE_UNITS_ADVICE = "MNE objects must hold volts: divide µV by 1e6."
FILE_UNITS_ADVICE = "Give each channel's unit in a recordings.csv, or leave these out."

PROBED_SECONDS = 10  # read at once to measure amplitudes
LEAST_PROBED_SECONDS = 0.5  # of signal, for a channel's amplitude to count
ONE_SD_QUANTILES = [0.16, 0.84]  # of a normal distribution
IMPOSSIBLE_RMS_UV = 1e6  # beyond any amplifier's range


class Source(NamedTuple):
    """Channels at one rate, of which `read(start, stop)` gives a stretch."""

    channels: Sequence[Any]  # names, or an array's row numbers
    sfreq: float
    samples: int
    read: Callable[[int, int], Iterable[np.ndarray]]  # each channel's µV, with NaN where it is bad
    # Between seconds of signal and of the clock, which differ after a pause.
    to_clock: Callable[[float], float] = float
    to_stored: Callable[[float], float] = float
    epoch_samples: int = 0  # from one epoch's start to the next, where epochs lie end to end


def of_array(signals: np.ndarray, sfreq: float) -> Source:
    """Wrap an array (channels, samples) in µV."""
    channels, samples = signals.shape
    return Source(range(channels), sfreq, samples, read=lambda start, stop: signals[:, start:stop])


def _joins(clean: list[Interval]) -> list[int]:
    """Return the samples at which one clean interval ends and the next begins at once."""
    return [start for (_, previous_stop), (start, _) in pairwise(clean) if start == previous_stop]


def of_opened(opened: OpenedStream) -> Source:
    """Wrap an opened stream. The sample after each join is NaN, so that nothing spans a join."""
    stream = opened.stream
    all_joins = [_joins(derivation.clean(stream.samples)) for derivation in opened.derivations]

    def read(start: int, stop: int) -> Iterator[np.ndarray]:
        traces = read_signals(stream, opened.derivations, opened.average_of, start, stop)
        for trace, joins in zip(traces, all_joins, strict=True):
            trace[[join - start for join in joins if start <= join < stop]] = np.nan
            yield trace

    return Source(
        channels=[derivation.name for derivation in opened.derivations],
        sfreq=opened.sfreq,
        samples=stream.samples,
        read=read,
        to_clock=stream.to_clock,
        to_stored=stream.to_stored,
    )


def _robust_rms(trace: np.ndarray, sfreq: float) -> float:
    """Return a trace's RMS without its transients, or NaN if it has next to no signal."""
    valid = trace[valid_samples(trace, sfreq)]
    if len(valid) <= LEAST_PROBED_SECONDS * sfreq:
        return np.nan
    return float(np.ptp(np.quantile(valid, ONE_SD_QUANTILES)) / 2)


def amplitudes(source: Source) -> pd.Series:
    """Return channels' RMS in µV where they first have signal. Half of them are enough."""
    rms = pd.Series(np.nan, source.channels)
    step = round(PROBED_SECONDS * source.sfreq)
    for start in range(0, source.samples, step):
        traces = source.read(start, min(start + step, source.samples))
        rms = rms.where(rms > 0, [_robust_rms(trace, source.sfreq) for trace in traces])
        if (rms > 0).mean() >= 0.5:
            break
    return rms[rms > 0]


def with_checked_units(source: Source, advice: str) -> Source:
    """Check the units now, and again in all that is read, since they may change at a join."""
    check_units(amplitudes(source), "The signals", "channels", advice)

    def read(start: int, stop: int) -> Iterator[np.ndarray]:
        for channel, trace in zip(source.channels, source.read(start, stop), strict=True):
            finite = trace[np.isfinite(trace)]
            rms = finite.std(dtype="f8") if len(finite) else 0.0
            if rms > IMPOSSIBLE_RMS_UV:
                raise IoecogError(
                    f"The channel {channel} has an amplitude of {rms:.1e} µV "
                    f"after {start / source.sfreq:g} s, which is no brain's. {advice}"
                )
            yield trace

    return source._replace(read=read)


def _check_mne(recording: Any, sfreq: Any, class_name: str) -> None:
    rate = recording.info["sfreq"]
    if sfreq is not None and not (isinstance(sfreq, Real) and np.isclose(float(sfreq), rate)):
        raise IoecogError(f"The {class_name} has {rate:g} Hz, not {sfreq!r}. Leave sfreq out.")
    if recording.preload and np.iscomplexobj(recording._data):
        raise IoecogError(f"The {class_name} holds complex numbers, and not voltages.")
    if not all(projector["active"] for projector in recording.info["projs"]):
        warn(
            f"The {class_name} has projectors that are not applied. Call apply_proj() to use them."
        )


def _good_brain_channels(recording: Any) -> dict[str, str]:
    """Return the type of each channel that MNE holds to be brain signal, and not bad."""
    picks = mne.pick_types(recording.info, ecog=True, seeg=True, dbs=True, eeg=True)
    types = recording.get_channel_types()
    return {recording.ch_names[pick]: types[pick] for pick in picks}


def open_mne(recording: Any, sfreq: Any, scalp_as_last_resort: bool = False) -> OpenedStream:
    """Open a `Raw` or `Epochs` under the rules for a file.

    With `scalp_as_last_resort`, EEG channels are taken only if there are no intracranial ones.
    """
    class_name = "Raw" if isinstance(recording, mne.io.BaseRaw) else "Epochs"
    _check_mne(recording, sfreq, class_name)
    opened, skipped = open_stream(stream_of(recording), class_name)
    types = _good_brain_channels(recording)
    for entry in skipped:
        if entry.channel in types:  # the caller knows of those that are bad or of another type
            warn(f"The channel {entry.channel} is left out: {entry.reason}.")
    if not opened.derivations:
        raise IoecogError(
            f"The {class_name} has no good channel of the type ecog, seeg, dbs or eeg whose name "
            "can be a brain contact's."
        )
    intracranial = [signal for signal in opened.derivations if types[signal.name] != "eeg"]
    if scalp_as_last_resort and intracranial:
        return opened._replace(derivations=intracranial)
    return opened


def of_mne(recording: Any, sfreq: float | None) -> Source:
    source = of_opened(open_mne(recording, sfreq))
    if isinstance(recording, mne.BaseEpochs):
        return source._replace(epoch_samples=len(recording.times))
    return source


def of_file(path: Path, settings: Reading) -> tuple[list[Source], list[Skipped]]:
    """Open one recording as the pipeline would, unfiltered: a source for each of its rates."""
    surveyed = single_recording(path, settings)
    streams, skipped = open_signals(surveyed.usable[0], settings, surveyed.sfreq)
    require_windows(len(streams), skipped, settings.strict)
    sources = [of_opened(opened) for opened in streams]
    for opened, source in zip(streams, sources, strict=True):
        rms = amplitudes(source)
        if len(rms):
            check_amplitude(rms.median(), opened.derivations[0].unit)
    return [with_checked_units(source, FILE_UNITS_ADVICE) for source in sources], skipped
