"""Cut all channels of a recording at the same, chosen times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.params.data import Reading
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.windowing.pieces import pieces_at
from ioecog.recordings.windowing.reading import (
    OpenedStream,
    band_filter,
    check_amplitude,
    notched_band_filter,
    open_signals,
)
from ioecog.system.errors import IoecogError

ROUNDING_SAMPLES = 2  # by which rounding its two ends may shorten a window


class Clips(NamedTuple):
    signals: np.ndarray  # (n, channels, samples) in µV
    kept: np.ndarray  # their positions among the times that were asked for
    names: list[str]  # of the channels
    skipped: list[Skipped]


def _no_clips(skipped: list[Skipped]) -> Clips:
    return Clips(np.empty((0, 0, 0), "f4"), np.empty(0, int), [], skipped)


def _first_samples(opened: OpenedStream, starts: Sequence[float], seconds: float) -> np.ndarray:
    """Return each window's first sample; beyond the end for one that touches a pause."""
    to_stored = opened.stream.to_stored
    stored_seconds = np.reshape(
        [(to_stored(start), to_stored(start + seconds)) for start in starts], (-1, 2)
    )
    firsts, stops = (stored_seconds * opened.sfreq).round().astype(int).T
    # A window that touches a pause is shorter in the file than on the clock.
    touches_pause = stops - firsts < seconds * opened.sfreq - ROUNDING_SAMPLES
    return np.where(touches_pause, opened.stream.samples, firsts)


def _cut_stream(
    recording: Recording,
    opened: OpenedStream,
    settings: Reading,
    new_sfreq: float,
    starts: Sequence[float],
) -> np.ndarray:
    """Return (n, channels, samples), with NaN for a channel's window that touches a bad sample."""
    firsts = _first_samples(opened, starts, settings.window_seconds)
    clips = np.full((len(firsts), len(opened.derivations), opened.samples), np.nan, "f4")
    margin = band_filter(settings).margin_samples(opened.sfreq)
    design = None
    for pieces in pieces_at(opened, firsts, margin):
        if not pieces:
            continue
        if design is None:  # the first stretch with signal settles the mains for all
            design = notched_band_filter(
                recording, settings, [piece.trace for _, piece in pieces], opened.sfreq
            )
        for channel, piece in pieces:
            windows = piece.filtered_windows(opened, design, new_sfreq)
            # Each clip's position among the piece's windows, or -1. A time may be asked for twice.
            positions = pd.Index(piece.starts).get_indexer(firsts - piece.offset)
            in_piece = positions >= 0
            clips[in_piece, channel] = windows[positions[in_piece]]
    return clips


def _clean_clips(
    recording: Recording, settings: Reading, sfreq: float, starts: Sequence[float]
) -> Clips:
    streams, skipped = open_signals(recording, settings, sfreq)
    derivations = [derivation for opened in streams for derivation in opened.derivations]
    if not derivations:
        return _no_clips(skipped)
    clips = np.hstack(
        [_cut_stream(recording, opened, settings, sfreq, starts) for opened in streams]
    )
    is_clean = np.isfinite(clips[:, :, 0])  # (n, channels)

    # One broken contact should not cost every clip, so a channel that lacks most is left out.
    clips_with_signal = is_clean.any(axis=1).sum()
    is_good_channel = is_clean.sum(axis=0) >= clips_with_signal / 2
    names = []
    for derivation, is_good in zip(derivations, is_good_channel, strict=True):
        if is_good:
            names.append(derivation.name)
        else:
            reason = "flat, NaN or artefact in most windows"
            skipped.append(Skipped(recording.name, derivation.name, reason, fault=True))

    kept = np.flatnonzero(is_clean[:, is_good_channel].all(axis=1) & is_good_channel.any())
    lost = len(starts) - len(kept)
    if lost:
        reason = f"{lost} of {len(starts)} windows touch an artefact, a gap or a flat stretch"
        skipped.append(Skipped(recording.name, None, reason))
    clips = clips[kept]
    clips = clips[:, is_good_channel]
    if len(kept):
        check_amplitude(float(np.median(clips.std(axis=2))), derivations[0].unit)
    return Clips(clips, kept, names, skipped)


def read_clips(
    recording: Recording, settings: Reading, sfreq: float, starts: Sequence[float]
) -> Clips:
    """Return the windows that start at these seconds and are clean. Faults become reasons."""
    try:
        return _clean_clips(recording, settings, sfreq, starts)
    except IoecogError as error:
        return _no_clips(recording.skipped(str(error), fault=True))


def tile(start: float, stop: float, seconds: float, step: float | None = None) -> np.ndarray:
    """Return the starts of the windows that fit from start to stop, side by side by default."""
    step = step or seconds
    count = int((stop - start - seconds) / step + 1 + 1e-6)  # the last may fit only just
    return start + step * np.arange(max(0, count))
