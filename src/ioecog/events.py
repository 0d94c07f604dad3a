"""The Python interface to spikes and ripples."""

from numbers import Real
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ioecog.features.detectors import ripples, spikes
from ioecog.features.detectors.scanning import SHORTEST_SECONDS, Detector, Source, of_array, scan
from ioecog.signals.checks import check_amplitude, check_signals
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic

CHECKED_SECONDS = 10


def _of_raw(raw: Any, sfreq: float | None) -> Source:
    if sfreq is not None and not np.isclose(sfreq, raw.info["sfreq"]):
        raise IoecogError(f"The Raw has {raw.info['sfreq']:g} Hz, not {sfreq!r}. Leave sfreq out.")
    picks = mne.pick_types(raw.info, ecog=True, seeg=True, dbs=True, eeg=True)
    if not len(picks):
        raise IoecogError("The Raw has no good channel of the type ecog, seeg, dbs or eeg.")
    names, sfreq = [raw.ch_names[pick] for pick in picks], float(raw.info["sfreq"])
    bad = [
        (
            round((own["onset"] - raw.first_time) * sfreq),
            own["duration"] * sfreq,
            own.get("ch_names"),
        )
        for own in raw.annotations
        if own["description"].lower().startswith(("bad", "edge"))
    ]

    def read(start: int, stop: int) -> np.ndarray:
        traces = raw.get_data(picks, start, stop, verbose="error")
        for first, length, only in bad:
            # A mark of no length is a join, which nothing may cross.
            if first < stop and (last := first + max(1, round(length))) > start:
                rows = np.isin(names, only) if only else slice(None)
                traces[rows, max(0, first - start) : last - start] = np.nan
        return np.multiply(traces, 1e6, out=traces)

    return Source(names, sfreq, int(raw.n_times), read)


def _of_numbers(signals: Any, sfreq: Any) -> Source:
    if not isinstance(signals, np.ndarray):
        flat = (
            isinstance(signals, list | tuple | pd.Series) and np.ndim(next(iter(signals), [])) == 0
        )
        signals = check_signals([signals] if flat else signals, sfreq, "The signals", False)
    signals = signals[None] if signals.ndim == 1 else signals
    # In pieces, since the whole may be a mapped file that is larger than memory.
    pieces = (
        max(1, min(signals.size // 2**22, signals.shape[-1] // 2**17)) if signals.ndim == 2 else 0
    )
    for piece in np.array_split(signals, pieces, 1) if pieces else [signals]:
        check_signals(piece, sfreq, "The signals", plausible=False)
    return of_array(signals, float(sfreq))


def _source(signals: Any, sfreq: float | None) -> Source:
    source = (_of_raw if isinstance(signals, mne.io.BaseRaw) else _of_numbers)(signals, sfreq)
    if source.samples < round(SHORTEST_SECONDS * source.sfreq):
        raise IoecogError(f"The signals last under {SHORTEST_SECONDS:g} s, which is too short.")
    first = source.read(0, min(source.samples, round(CHECKED_SECONDS * source.sfreq)))
    known = (trace[np.isfinite(trace)] for trace in first)
    if spreads := [own.std() for own in known if len(own) and own.min() < own.max()]:
        check_amplitude(float(np.median(spreads)), "The signals")
    return source


def _detect(detector: Detector, signals: Any, sfreq: float | None, threshold: Any) -> pd.DataFrame:
    if isinstance(threshold, bool) or not (
        isinstance(threshold, Real) and 0 < float(threshold) < np.inf
    ):
        raise IoecogError(f"threshold must be a positive number, not {threshold!r}.")
    if (source := _source(signals, sfreq)).sfreq <= detector.above_sfreq:
        raise IoecogError(
            f"Finding {detector.kind}s takes a rate above {detector.above_sfreq:g} Hz, and these "
            f"signals have {source.sfreq:g} Hz."
        )
    return scan(detector.with_threshold(float(threshold)), source)[0]


def detect_spikes(
    signals: Any, sfreq: float | None = None, *, threshold: float = spikes.THRESHOLD
) -> pd.DataFrame:
    """Find interictal spikes of either polarity. Flat stretches are passed over.

    Args:
        signals: (channels, samples) in µV, one channel (samples,), or an MNE `Raw`. A `Raw`'s bad
            channels and bad stretches are left out, and it need not be loaded.
        sfreq: An array's rate in Hz, above 100.
        threshold: The least `score`. A lower one finds more spikes, and more that are none.

    Returns:
        A row per spike. `channel` is the row's number or the `Raw`'s name for it. `onset`,
        `duration` and `peak` are in seconds, from the first sample. `polarity` is 1 or -1, and
        `amplitude` is the height over the baseline in µV. Each half-wave has its own amplitude and
        duration.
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
    """
    return _detect(ripples.RIPPLES, signals, sfreq, threshold)


def _checked(events: Any) -> pd.DataFrame:
    needed = ["channel", "onset", "duration", "kind"]
    if not isinstance(events, pd.DataFrame) or not set(needed) <= set(events):
        raise IoecogError(f"events must be a DataFrame with the columns {', '.join(needed)}.")
    return events.sort_values("onset", kind="stable")


def to_annotations(events: pd.DataFrame) -> Any:
    """Return events as `mne.Annotations`, for `raw.set_annotations`.

    Events of a `Raw` are tied to their channels. Those of an array name the row in their text.
    """
    events = _checked(events)
    if pd.api.types.is_numeric_dtype(events["channel"]):
        texts, names = [f"{e.kind}/{e.channel}" for e in events.itertuples()], None
    else:
        texts, names = events["kind"].tolist(), [[name] for name in events["channel"]]
    return mne.Annotations(*events[["onset", "duration"]].to_numpy(float).T, texts, ch_names=names)


def write_events(events: pd.DataFrame, path: str | Path) -> None:
    """Write events as a BIDS `events.tsv`, with their kind as `trial_type`. No file is replaced."""
    table = _checked(events).rename(columns={"kind": "trial_type"})
    if (path := Path(path)).exists():
        raise IoecogError(
            f"{path} exists already, and may hold a clinician's marks. Choose a new name."
        )
    first = ["onset", "duration", "trial_type", "channel"]
    with atomic(path.absolute()) as partial_file:
        table[first + [name for name in table if name not in first]].round(5).to_csv(
            partial_file, sep="\t", index=False, na_rep="n/a"
        )


def plot_events(events: pd.DataFrame, signals: Any, sfreq: float | None = None) -> Any:
    """Return a Matplotlib figure of some events of each kind, from the strongest to the weakest.

    `signals` and `sfreq` are those that the events were found in.
    """
    from ioecog.report.detections import events_figure

    source = _source(signals, sfreq)
    if unknown := set(_checked(events)["channel"]) - set(source.channels):
        raise IoecogError(f"The signals have no channel {min(map(str, unknown))}.")
    return events_figure([(events, source)])
