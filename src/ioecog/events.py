"""The Python interface to spikes and ripples."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ioecog.evaluation import detections as scoring
from ioecog.features.detectors import ripples, spikes
from ioecog.features.detectors.scanning import SHORTEST_SECONDS, Detector, scan
from ioecog.params.data import ANY_SITUATION
from ioecog.params.files import override
from ioecog.params.pipeline import Params
from ioecog.recordings.given.sources import (
    MNE_OBJECTS,
    MNE_UNITS_ADVICE,
    Source,
    of_array,
    of_file,
    of_mne,
    with_checked_units,
)
from ioecog.recordings.windowing.summary import reason_lines
from ioecog.signals.checks import ARRAY_UNITS_ADVICE, as_array, check_signals, is_number
from ioecog.system.errors import IoecogError, warn
from ioecog.system.overwriting import claim_file
from ioecog.system.storage import atomic

# Every channel keeps its own rate, so the working rate only says which are too slow.
READING_SETTINGS = [ANY_SITUATION, "ingest.window_seconds=1", "ingest.sfreq=101"]
# An array is checked in pieces, since it may be a mapped file that is larger than memory.
PIECE_VALUES = 2**22
SHORTEST_PIECE_SAMPLES = 2**17


def _array_source(signals: Any, sfreq: Any) -> Source:
    if isinstance(signals, list | tuple) and any(hasattr(part, "ch_names") for part in signals):
        raise IoecogError("The detectors take one recording at a time, and not a list.")
    array = np.atleast_2d(as_array(signals, "The signals"))
    pieces = max(1, min(array.size // PIECE_VALUES, array.shape[1] // SHORTEST_PIECE_SAMPLES))
    for piece in np.array_split(array, pieces, axis=1):
        check_signals(piece, sfreq, "The signals", plausible=False)
    return of_array(array, float(sfreq))


def sources_of_file(path: Path, assignments: Sequence[str] = ()) -> tuple[list[Source], list[str]]:
    """Return a recording's sources, and lines on what was left out."""
    settings = override(Params(), [*READING_SETTINGS, *assignments]).ingest
    sources, skipped = of_file(path, settings)
    return sources, reason_lines(skipped)


def _sources(signals: Any, sfreq: float | None) -> list[Source]:
    warn.cache_clear()  # so that a warning of an earlier call is given again
    if isinstance(signals, str | os.PathLike):
        assignments = [] if sfreq is None else [f"ingest.source_sfreq={sfreq}"]
        sources, notes = sources_of_file(Path(signals), assignments)
        if notes:
            warn("\n".join([f"Some of {signals} is left out.", *notes]))
        return sources
    is_mne = isinstance(signals, MNE_OBJECTS)
    source = of_mne(signals, sfreq) if is_mne else _array_source(signals, sfreq)
    if (source.epoch_samples or source.samples) < round(SHORTEST_SECONDS * source.sfreq):
        raise IoecogError(f"The signals last under {SHORTEST_SECONDS:g} s, which is too short.")
    return [with_checked_units(source, MNE_UNITS_ADVICE if is_mne else ARRAY_UNITS_ADVICE)]


def _is_finite_number(number: Any) -> bool:
    return is_number(number) and math.isfinite(number)


def _detect(detector: Detector, signals: Any, sfreq: float | None, threshold: Any) -> pd.DataFrame:
    if not (_is_finite_number(threshold) and threshold > 0):
        raise IoecogError(f"threshold must be a positive number, not {threshold!r}.")
    sources = _sources(signals, sfreq)
    detector = detector.with_threshold(float(threshold))
    requirement = f"Finding {detector.kind}s takes a rate above {detector.above_sfreq:g} Hz"
    fast_enough = [source for source in sources if source.sfreq > detector.above_sfreq]
    if not fast_enough:
        raise IoecogError(f"{requirement}, and these signals have {sources[0].sfreq:g} Hz.")
    for source in sources:
        if source not in fast_enough:
            warn(f"{requirement}, so these are left out: {', '.join(source.channels)}.")
    scans = [scan(detector, source) for source in fast_enough]
    found = pd.concat([events for events, _minutes in scans], ignore_index=True)
    found.attrs["kind"] = detector.kind  # which a table without rows could not tell otherwise
    return found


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


def score_events(
    found: pd.DataFrame,
    events: pd.DataFrame,
    *,
    kind: str | None = None,
    tolerance: float = scoring.TOLERANCE_SECONDS,
    minutes: float | None = None,
) -> dict[str, float]:
    """Score any detector's table against the true events, such as those of `sample_events`.

    A detection hits a true event of its channel and kind if their peaks lie within `tolerance`.
    Where a table has no peaks, the detection's middle must lie within the true event, or within
    `tolerance` of it. So a long interval gains nothing. Each row is matched at most once.

    Args:
        found: A row per detection, with `channel` and `onset` in seconds. `duration`, `peak` and
            `kind` (or `trial_type`) are used if present. An export's channel `SYN001` is row 0.
        events: The true events, in the same form.
        kind: `spike` or `ripple`. By default, the kinds in `found` are scored. If it names none,
            it is taken to hold the only kind in `events`, or else spikes.
        tolerance: In seconds.
        minutes: How much signal was searched, summed over the channels. The table of
            `sample_events` knows that, so give it only if you have dropped or joined signals.

    Returns:
        `sensitivity`, `precision`, `f1` and `false_per_minute`, and the counts `hits`, `misses` and
        `false_detections`. A share of nothing is NaN, as is a rate without known minutes.

    Examples:
        >>> import pandas as pd
        >>> events = pd.DataFrame({"channel": 0, "onset": [1.0, 2.0, 3.0, 4.0]})
        >>> found = pd.DataFrame({"channel": 0, "onset": [1.02, 2.5]})
        >>> scores = ioecog.score_events(found, events, minutes=2)
        >>> scores["sensitivity"], scores["precision"], scores["false_per_minute"]
        (0.25, 0.5, 0.5)
    """
    warn.cache_clear()  # so that a warning of an earlier call is given again
    found_rows = scoring.standard_table(found, "found")
    true_rows = scoring.standard_table(events, "events")
    scoring.require_same_channels(found_rows, true_rows, events.attrs.get("channels"))
    if not (_is_finite_number(tolerance) and tolerance >= 0):
        raise IoecogError(f"tolerance must be a number of seconds from 0 up, not {tolerance!r}.")
    if minutes is None:
        minutes = events.attrs.get("minutes", math.nan)
    elif not (_is_finite_number(minutes) and minutes > 0):
        raise IoecogError(f"minutes must be a positive number, not {minutes!r}.")
    if kind is None and not set(found_rows.get("kind", ())):
        kind = found.attrs.get("kind")
    kinds = scoring.scored_kinds(found_rows, true_rows, kind)
    return scoring.detection_scores(found_rows, true_rows, kinds, float(tolerance), float(minutes))


def _checked(events: Any) -> pd.DataFrame:
    needed = ["channel", "onset", "duration", "kind"]
    if not isinstance(events, pd.DataFrame) or not set(needed) <= set(events):
        raise IoecogError(f"events must be a DataFrame with the columns {', '.join(needed)}.")
    return events.sort_values("onset", kind="stable")


def _on_one_clock(events: Any) -> pd.DataFrame:
    """Return checked events whose times all count from the start of one recording."""
    events = _checked(events)
    if "epoch" in events:
        raise IoecogError("These events are timed within their epochs. Detect them in the Raw.")
    return events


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
        descriptions = [f"{event.kind}/{event.channel}" for event in events.itertuples()]
        channels = None
    else:
        descriptions = events["kind"].tolist()
        channels = [[name] for name in events["channel"]]
    onsets = events["onset"].to_numpy(float)
    durations = events["duration"].to_numpy(float)
    return mne.Annotations(onsets, durations, descriptions, ch_names=channels)


def write_events(events: pd.DataFrame, path: str | Path, *, overwrite: bool = False) -> None:
    """Write events as a BIDS `events.tsv`, with their kind as `trial_type`.

    A file that is there may hold a clinician's marks, so it is replaced only with `overwrite`.

    Examples:
        >>> ioecog.write_events(ioecog.detect_spikes(raw), "events.tsv")
        >>> open("events.tsv").readline().split()[:4]
        ['onset', 'duration', 'trial_type', 'channel']
    """
    table = _on_one_clock(events).rename(columns={"kind": "trial_type"})
    leading = ["onset", "duration", "trial_type", "channel"]
    other_columns = [name for name in table if name not in leading]
    table = table[leading + other_columns].round(5)
    with atomic(claim_file(path, None, overwrite)) as partial_file:
        table.to_csv(partial_file, sep="\t", index=False, na_rep="n/a")


def _times_fit(events: pd.DataFrame, source: Source) -> bool:
    """Tell whether events have epochs just if the source has, and all begin within it."""
    onset_samples = events["onset"].map(source.to_stored) * source.sfreq
    onset_samples += events.get("epoch", 0) * source.epoch_samples
    epochs_agree = ("epoch" in events) == bool(source.epoch_samples)
    return epochs_agree and not (onset_samples > source.samples).any()


def plot_events(events: pd.DataFrame, signals: Any, sfreq: float | None = None) -> Any:
    """Return a Matplotlib figure of some events of each kind, from the strongest to the weakest.

    `signals` and `sfreq` are those that the events were found in.

    Examples:
        >>> ioecog.plot_events(ioecog.detect_spikes(raw), raw).savefig("spikes.png")
    """
    from ioecog.report.detections import events_figure

    sources = _sources(signals, sfreq)
    events = _checked(events)
    unknown = set(events["channel"]) - {name for source in sources for name in source.channels}
    if unknown:
        raise IoecogError(f"The signals have no channel {min(map(str, unknown))}.")
    if not _times_fit(events, sources[0]):
        raise IoecogError("The events were found in other signals: their times do not fit these.")
    detections = [(events[events["channel"].isin(source.channels)], source) for source in sources]
    return events_figure(detections, True)
