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
from ioecog.recordings.windowing.cohort import require_some, single_recording
from ioecog.recordings.windowing.montage import living, read_signals
from ioecog.recordings.windowing.reading import Opened, check_amplitude, open_signals, open_stream
from ioecog.signals.checks import check_units
from ioecog.system.errors import IoecogError, warn

MNE_OBJECTS = (mne.io.BaseRaw, mne.BaseEpochs)
MNE_UNITS = "MNE objects must hold volts: divide µV by 1e6."
FILE_UNITS = "Give each channel's unit in a recordings.csv, or leave these out."
PROBED_SECONDS = 10
IMPOSSIBLE_RMS_UV = 1e6  # beyond any amplifier's range


class Source(NamedTuple):
    channels: Sequence[Any]
    sfreq: float
    samples: int
    read: Callable[[int, int], Iterable[np.ndarray]]  # each channel's µV, with NaN where it is bad
    # Between seconds of signal and of the clock, which differ after a pause.
    to_clock: Callable[[float], float] = float
    to_stored: Callable[[float], float] = float
    epoch_samples: int = 0  # from one epoch's start to the next, where epochs lie end to end


def of_array(signals: np.ndarray, sfreq: float) -> Source:
    return Source(range(len(signals)), sfreq, signals.shape[1], lambda a, b: signals[:, a:b])


def of_opened(opened: Opened) -> Source:
    stream = opened.stream
    joins = [
        [start for (_, stop), (start, _) in pairwise(signal.clean(stream.samples)) if start == stop]
        for signal in opened.derivations
    ]

    def read(start: int, stop: int) -> Iterator[np.ndarray]:
        traces = read_signals(stream, opened.derivations, opened.average_of, start, stop)
        for trace, crossed in zip(traces, joins, strict=True):
            trace[[at - start for at in crossed if start <= at < stop]] = np.nan
            yield trace

    names = [signal.name for signal in opened.derivations]
    return Source(names, opened.sfreq, stream.samples, read, stream.to_clock, stream.to_stored)


def _spread(trace: np.ndarray, sfreq: float) -> float:
    """Return a trace's RMS without its transients, or NaN if it has next to no signal."""
    known = trace[living(trace, sfreq)]
    return float(np.ptp(np.quantile(known, [0.16, 0.84])) / 2) if len(known) > sfreq / 2 else np.nan


def amplitudes(source: Source) -> pd.Series:
    """Return channels' RMS in µV where they first have signal. Half of them are enough."""
    found = pd.Series(np.nan, source.channels)
    step = round(PROBED_SECONDS * source.sfreq)
    for start in range(0, source.samples, step):
        traces = source.read(start, min(start + step, source.samples))
        found = found.where(found > 0, [_spread(trace, source.sfreq) for trace in traces])
        if (found > 0).mean() >= 0.5:
            break
    return found[found > 0]


def with_checked_units(source: Source, advice: str) -> Source:
    """Check the units now, and again in all that is read, since they may change at a join."""
    check_units(amplitudes(source), "The signals", "channels", advice)

    def read(start: int, stop: int) -> Iterator[np.ndarray]:
        for channel, trace in zip(source.channels, source.read(start, stop), strict=True):
            known = trace[np.isfinite(trace)]
            if len(known) and known.std(dtype="f8") > IMPOSSIBLE_RMS_UV:
                raise IoecogError(
                    f"The channel {channel} has an amplitude of {known.std(dtype='f8'):.1e} µV "
                    f"after {start / source.sfreq:g} s, which is no brain's. {advice}"
                )
            yield trace

    return source._replace(read=read)


def open_mne(given: Any, sfreq: Any, scalp_as_last_resort: bool = False) -> Opened:
    """Open a `Raw` or `Epochs` under the rules for a file."""
    kind = "Raw" if isinstance(given, mne.io.BaseRaw) else "Epochs"
    rate = given.info["sfreq"]
    if sfreq is not None and not (isinstance(sfreq, Real) and np.isclose(float(sfreq), rate)):
        raise IoecogError(f"The {kind} has {rate:g} Hz, not {sfreq!r}. Leave sfreq out.")
    if given.preload and np.iscomplexobj(given._data):
        raise IoecogError(f"The {kind} holds complex numbers, and not voltages.")
    if not all(projector["active"] for projector in given.info["projs"]):
        warn(f"The {kind} has projectors that are not applied. Call apply_proj() to use them.")
    opened, skipped = open_stream(stream_of(given), kind)
    # The caller knows which channels are marked bad, or have another type.
    brain = mne.pick_types(given.info, ecog=True, seeg=True, dbs=True, eeg=True)
    kinds = given.get_channel_types()
    types = {given.ch_names[pick]: kinds[pick] for pick in brain}
    for entry in skipped:
        if entry.channel in types:
            warn(f"The channel {entry.channel} is left out: {entry.reason}.")
    if not opened.derivations:
        raise IoecogError(
            f"The {kind} has no good channel of the type ecog, seeg, dbs or eeg whose name can be "
            "a brain contact's."
        )
    intracranial = [signal for signal in opened.derivations if types[signal.name] != "eeg"]
    if scalp_as_last_resort and intracranial:
        return opened._replace(derivations=intracranial)
    return opened


def of_mne(given: Any, sfreq: float | None) -> Source:
    epoch_samples = len(given.times) if isinstance(given, mne.BaseEpochs) else 0
    return of_opened(open_mne(given, sfreq))._replace(epoch_samples=epoch_samples)


def of_file(path: Path, settings: Reading) -> tuple[list[Source], list[Skipped]]:
    """Open one recording as the pipeline would, unfiltered: a source for each of its rates."""
    surveyed = single_recording(path, settings)
    streams, skipped = open_signals(surveyed.usable[0], settings, surveyed.sfreq)
    require_some(len(streams), skipped, settings.strict)
    sources = [of_opened(opened) for opened in streams]
    for opened, source in zip(streams, sources, strict=True):
        rms = amplitudes(source)
        if len(rms):
            check_amplitude(rms.median(), str(opened.derivations[0].contacts[0].channel.unit))
    return [with_checked_units(source, FILE_UNITS) for source in sources], skipped
