"""Cut all channels of a recording at the same, chosen times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.params.data import Reading
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.windowing.pieces import pieces_at
from ioecog.recordings.windowing.reading import (
    Opened,
    band_filter,
    check_amplitude,
    open_signals,
    whole_filter,
)
from ioecog.system.errors import IoecogError


class Clips(NamedTuple):
    signals: np.ndarray  # (n, channels, samples) in µV
    kept: np.ndarray  # their positions among the times that were asked for
    names: list[str]
    skipped: list[Skipped]


def _firsts(opened: Opened, starts: Sequence[float], seconds: float) -> np.ndarray:
    """Return each window's first sample; beyond the end for one that touches a pause."""
    stored = [[opened.stream.to_stored(start + t) for t in (0, seconds)] for start in starts]
    firsts, ends = (np.reshape(stored, (-1, 2)) * opened.sfreq).round().astype(int).T
    # Such a window is shorter in the file than on the clock.
    return np.where(ends - firsts < seconds * opened.sfreq - 2, opened.stream.samples, firsts)


def _cut(
    recording: Recording,
    opened: Opened,
    settings: Reading,
    new_sfreq: float,
    starts: Sequence[float],
) -> np.ndarray:
    """Return (n, channels, samples), with NaN for a channel's window that touches a bad sample."""
    sfreq = opened.sfreq
    firsts = _firsts(opened, starts, settings.window_seconds)
    clips = np.full((len(firsts), len(opened.derivations), opened.samples), np.nan, "f4")
    margin, design = round(band_filter(settings).margin_seconds * sfreq), None
    for pieces in pieces_at(opened, firsts, margin):
        for channel, piece in pieces:
            design = design or whole_filter(
                recording, settings, [p.trace for _, p in pieces], sfreq
            )
            place = pd.Index(piece.starts).get_indexer(firsts - piece.offset)
            clips[place >= 0, channel] = piece.windows(opened, design, new_sfreq)[place[place >= 0]]
    return clips


def _read(recording: Recording, settings: Reading, sfreq: float, starts: Sequence[float]) -> Clips:
    streams, skipped = open_signals(recording, settings, sfreq)
    if not (derivations := [own for opened in streams for own in opened.derivations]):
        return Clips(np.empty((0, 0, 0), "f4"), np.empty(0, int), [], skipped)
    clips = np.hstack([_cut(recording, opened, settings, sfreq, starts) for opened in streams])
    whole = np.isfinite(clips[:, :, 0])
    # One broken contact should not cost every window.
    sound = whole.sum(0) >= whole.any(1).sum() / 2
    names = [derivation.name for derivation in derivations]
    reason = "flat, NaN or artefact in most windows"
    skipped += [Skipped(recording.name, names[c], reason, True) for c in np.flatnonzero(~sound)]
    kept = np.flatnonzero(whole[:, sound].all(1) & sound.any())
    if lost := len(starts) - len(kept):
        reason = f"{lost} of {len(starts)} windows touch an artefact, a gap or a flat stretch"
        skipped.append(Skipped(recording.name, None, reason))
    if len(kept):
        unit = str(derivations[0].contacts[0].channel.unit)
        check_amplitude(float(np.median(clips[kept][:, sound].std(2))), unit)
    return Clips(clips[kept][:, sound], kept, [names[c] for c in np.flatnonzero(sound)], skipped)


def read_clips(
    recording: Recording, settings: Reading, sfreq: float, starts: Sequence[float]
) -> Clips:
    """Return the windows that start at these seconds and are clean. Faults become reasons."""
    try:
        return _read(recording, settings, sfreq, starts)
    except IoecogError as error:
        return Clips(
            np.empty((0, 0, 0), "f4"), np.empty(0, int), [], recording.skipped(str(error), True)
        )


def tile(start: float, stop: float, seconds: float, step: float | None = None) -> np.ndarray:
    """Return the starts of the windows that fit from start to stop, side by side by default."""
    step = step or seconds
    return start + step * np.arange(max(0, int((stop - start - seconds) / step + 1 + 1e-6)))
