"""`ioecog translate`: from a scalp recording to one translated signal per channel."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from ioecog.params.files import override
from ioecog.recordings.channels import montage_name, montage_names
from ioecog.recordings.export import Export
from ioecog.recordings.sources.catalogue import Channel, Recording
from ioecog.recordings.sources.matching import match_recording
from ioecog.recordings.windowing.clips import read_clips, tile
from ioecog.recordings.windowing.cohort import require_windows, single_recording
from ioecog.recordings.windowing.summary import reason_lines
from ioecog.studies.translation.params import SAMPLES, Ingest, Params
from ioecog.studies.translation.template import scalp_positions
from ioecog.studies.translation.translator import open_translator
from ioecog.system.errors import IoecogError
from ioecog.tracking.lookup import saved_model

ROUNDING_SAMPLES = 1e-6


def overlap_add(windows: np.ndarray, starts: np.ndarray, samples: int) -> np.ndarray:
    """Blend windows (n, length) that start at these samples. What none covers is zero."""
    length = windows.shape[1]
    taper = signal.windows.hann(length + 2)[1:-1]  # without the zeros at its ends
    total = np.zeros(samples)
    weight = np.zeros(samples)
    for window, start in zip(windows, starts, strict=True):
        total[start : start + length] += taper * window
        weight[start : start + length] += taper
    return total / np.where(weight > 0, weight, 1)


def _window_starts(samples: int) -> np.ndarray:
    """Return the first samples of half-overlapping windows, and of one that reaches the end."""
    half_overlapping = tile(0, samples, SAMPLES, SAMPLES // 2)
    last = max(0, samples - SAMPLES)
    return np.unique([*half_overlapping, last]).astype(int)


def _refuse_unless_scalp(channel: Channel) -> Channel:
    if channel.refusal or montage_name(channel.name) in scalp_positions():
        return channel
    return channel._replace(refusal="not named like one scalp electrode of the 10-05 system")


def _scalp_only(recording: Recording, settings: Ingest) -> Recording:
    """Refuse other channels before they are read, or they would join an average reference."""
    channels = recording.channels or []
    if recording.takes_unlisted or not channels:
        names = match_recording(recording, settings).contents.names
        channels = [recording.default._replace(name=name) for name in dict.fromkeys(names)]
    channels = [_refuse_unless_scalp(channel) for channel in channels]
    return replace(recording, takes_unlisted=False, channels=channels)


def translate_recording(path: Path, model: str | None, assignments: list[str]) -> Export:
    """Read a recording as the translator's training data was read, and translate its scalp."""
    with saved_model(model or None, "translator") as (folder, _):
        network, facts = open_translator(folder)
    as_trained = Ingest(**facts["ingest"], channel_types=["EEG"])
    settings = override(Params(ingest=as_trained), assignments).ingest.for_scalp()
    if settings.sfreq != as_trained.sfreq:
        raise IoecogError("ingest.sfreq is fixed by the translator's training.")

    surveyed = single_recording(path, settings)
    recording = _scalp_only(surveyed.usable[0], settings)
    samples = int(surveyed.seconds[recording.name] * surveyed.sfreq + ROUNDING_SAMPLES)
    starts = _window_starts(samples)
    clips = read_clips(recording, settings, surveyed.sfreq, (starts / surveyed.sfreq).tolist())
    require_windows(len(clips.kept), clips.skipped, settings.strict)
    for line in reason_lines(clips.skipped):
        print(line, file=sys.stderr)
    if len(clips.kept) < len(starts):
        print("Where no clean window lies, the output is zero.", file=sys.stderr)

    signals = [
        overlap_add(network.translate(channel_windows), starts[clips.kept], samples)
        for channel_windows in clips.signals.swapaxes(0, 1)
    ]
    return Export(
        signals=np.array(signals, "f4"),
        sfreq=surveyed.sfreq,
        model=f"translator {facts['digest']}",
        seed=facts["seed"],
        simulated=facts["simulated"],
        channels=tuple(f"SYN-{name.upper()}" for name in montage_names(clips.names)),
    )
