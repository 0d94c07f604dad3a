"""The Python interface to spikes and ripples."""

import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ioecog.features.detectors import ripples, spikes
from ioecog.features.detectors.scanning import SHORTEST_SECONDS, Detector, scan
from ioecog.params.data import ANY_SITUATION
from ioecog.params.files import override
from ioecog.params.pipeline import Params
from ioecog.recordings.given.sources import (
    MNE_OBJECTS,
    MNE_UNITS,
    Source,
    of_array,
    of_file,
    of_mne,
    with_checked_units,
)
from ioecog.recordings.windowing.summary import reason_lines
from ioecog.signals.checks import ARRAY_UNITS, as_array, check_signals
from ioecog.system.errors import IoecogError, warn
from ioecog.system.overwriting import claim_file
from ioecog.system.storage import atomic

# Every channel keeps its own rate, so the working rate only says which are too slow.
READING = [ANY_SITUATION, "ingest.window_seconds=1", "ingest.sfreq=101"]


def _of_numbers(signals: Any, sfreq: Any) -> Source:
    if isinstance(signals, list | tuple) and any(hasattr(item, "ch_names") for item in signals):
        raise IoecogError("The detectors take one recording at a time, and not a list.")
    array = np.atleast_2d(as_array(signals, "The signals"))
    # In pieces, since the whole may be a mapped file that is larger than memory.
    pieces = max(1, min(array.size // 2**22, array.shape[1] // 2**17))
    for piece in np.array_split(array, pieces, 1):
        check_signals(piece, sfreq, "The signals", plausible=False)
    return of_array(array, float(sfreq))


def sources_of_file(path: Path, assignments: Sequence[str] = ()) -> tuple[list[Source], list[str]]:
    """Return a recording's sources, and lines on what was left out."""
    sources, skipped = of_file(path, override(Params(), [*READING, *assignments]).ingest)
    return sources, reason_lines(skipped)


def _sources(signals: Any, sfreq: float | None) -> list[Source]:
    warn.cache_clear()  # what was said of an earlier call may hold for this one too
    if isinstance(signals, str | os.PathLike):
        stated = [] if sfreq is None else [f"ingest.source_sfreq={sfreq}"]
        sources, notes = sources_of_file(Path(signals), stated)
        if notes:
            warn("\n".join([f"Some of {signals} is left out.", *notes]))
        return sources
    is_mne = isinstance(signals, MNE_OBJECTS)
    source = of_mne(signals, sfreq) if is_mne else _of_numbers(signals, sfreq)
    if (source.epoch_samples or source.samples) < round(SHORTEST_SECONDS * source.sfreq):
        raise IoecogError(f"The signals last under {SHORTEST_SECONDS:g} s, which is too short.")
    return [with_checked_units(source, MNE_UNITS if is_mne else ARRAY_UNITS)]


def _detect(detector: Detector, signals: Any, sfreq: float | None, threshold: Any) -> pd.DataFrame:
    if isinstance(threshold, bool) or not (
        isinstance(threshold, Real) and 0 < float(threshold) < np.inf
    ):
        raise IoecogError(f"threshold must be a positive number, not {threshold!r}.")
    sources, own = _sources(signals, sfreq), detector.with_threshold(float(threshold))
    needed = f"Finding {detector.kind}s takes a rate above {detector.above_sfreq:g} Hz"
    if not (able := [source for source in sources if source.sfreq > detector.above_sfreq]):
        raise IoecogError(f"{needed}, and these signals have {sources[0].sfreq:g} Hz.")
    for source in (source for source in sources if source not in able):
        warn(f"{needed}, so these are left out: {', '.join(source.channels)}.")
    return pd.concat([scan(own, source)[0] for source in able], ignore_index=True)


def detect_spikes(
    signals: Any, sfreq: float | None = None, *, threshold: float = spikes.THRESHOLD
) -> pd.DataFrame:
    """Find interictal spikes of either polarity. Flat stretches are passed over.

    Args:
        signals: (channels, samples) in µV, one channel (samples,), an MNE `Raw` or `Epochs`, or a
            recording's path. Bad channels and stretches are left out. A `Raw` need not be loaded.
        sfreq: The rate in Hz of an array, or of a file that states none. It must be above 100.
        threshold: The least `score`. A lower one finds more spikes, and more that are none.

    Returns:
        A row per spike. `channel` is an array's row number, or else the name. `onset`,
        `duration` and `peak` are in seconds, from the first sample of the signals or of the
        `epoch`. `polarity` is 1 or -1, and `amplitude` is the height over the baseline in µV. Each
        half-wave has its own amplitude and duration.

    Examples:
        >>> spikes = ioecog.detect_spikes(raw)
        >>> spikes["channel"].value_counts().index[0]
        'G1'
    """
    return _detect(spikes.SPIKES, signals, sfreq, threshold)


def detect_ripples(
    signals: Any, sfreq: float | None = None, *, threshold: float = ripples.THRESHOLD
) -> pd.DataFrame:
    """Find oscillations at 80 to 250 Hz, but not a filter's ringing on a sharp spike.

    Args:
        signals: As for `detect_spikes`.
        sfreq: An array's rate in Hz, above 400.
        threshold: The least `score`, which is the band's envelope over its median.

    Returns:
        A row per ripple: `channel`, `onset` and `duration` as for spikes, the envelope's peak
        `amplitude` in µV, and `frequency` in Hz.

    Examples:
        >>> ripples = ioecog.detect_ripples(raw)
        >>> print(100 < ripples.query("channel == 'G1'")["frequency"].median() < 150)
        True
    """
    return _detect(ripples.RIPPLES, signals, sfreq, threshold)


def _checked(events: Any) -> pd.DataFrame:
    needed = ["channel", "onset", "duration", "kind"]
    if not isinstance(events, pd.DataFrame) or not set(needed) <= set(events):
        raise IoecogError(f"events must be a DataFrame with the columns {', '.join(needed)}.")
    return events.sort_values("onset", kind="stable")


def _on_one_clock(events: Any) -> pd.DataFrame:
    if "epoch" in _checked(events):
        raise IoecogError("These events are timed within their epochs. Detect them in the Raw.")
    return _checked(events)


def to_annotations(events: pd.DataFrame) -> Any:
    """Return events as `mne.Annotations`, for `raw.set_annotations`.

    Events of a `Raw` are tied to their channels. Those of an array name the row in their text.

    Examples:
        >>> marked = raw.copy().set_annotations(ioecog.to_annotations(ioecog.detect_spikes(raw)))
        >>> print(marked.annotations.description[0])
        spike
    """
    events = _on_one_clock(events)
    if pd.api.types.is_numeric_dtype(events["channel"]):
        texts, names = [f"{e.kind}/{e.channel}" for e in events.itertuples()], None
    else:
        texts, names = events["kind"].tolist(), [[name] for name in events["channel"]]
    return mne.Annotations(*events[["onset", "duration"]].to_numpy(float).T, texts, ch_names=names)


def write_events(events: pd.DataFrame, path: str | Path, *, overwrite: bool = False) -> None:
    """Write events as a BIDS `events.tsv`, with their kind as `trial_type`.

    A file that is there may hold a clinician's marks, so it is replaced only with `overwrite`.

    Examples:
        >>> ioecog.write_events(ioecog.detect_spikes(raw), "events.tsv")
        >>> open("events.tsv").readline().split()[:4]
        ['onset', 'duration', 'trial_type', 'channel']
    """
    table = _on_one_clock(events).rename(columns={"kind": "trial_type"})
    first = ["onset", "duration", "trial_type", "channel"]
    with atomic(claim_file(path, None, overwrite)) as partial_file:
        table[first + [name for name in table if name not in first]].round(5).to_csv(
            partial_file, sep="\t", index=False, na_rep="n/a"
        )


def plot_events(events: pd.DataFrame, signals: Any, sfreq: float | None = None) -> Any:
    """Return a Matplotlib figure of some events of each kind, from the strongest to the weakest.

    `signals` and `sfreq` are those that the events were found in.

    Examples:
        >>> ioecog.plot_events(ioecog.detect_spikes(raw), raw).savefig("spikes.png")
    """
    from ioecog.report.detections import events_figure

    sources, channels = _sources(signals, sfreq), (events := _checked(events))["channel"]
    if unknown := set(channels) - {name for own in sources for name in own.channels}:
        raise IoecogError(f"The signals have no channel {min(map(str, unknown))}.")
    own = sources[0]
    firsts = events["onset"].map(own.to_stored) * own.sfreq
    firsts += events.get("epoch", 0) * own.epoch_samples
    if ("epoch" in events) != bool(own.epoch_samples) or (firsts > own.samples).any():
        raise IoecogError("The events were found in other signals: their times do not fit these.")
    return events_figure([(events[channels.isin(own.channels)], own) for own in sources], True)
