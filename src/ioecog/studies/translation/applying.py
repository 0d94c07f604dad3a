"""`ioecog translate`: from a scalp recording to one translated signal per channel."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from ioecog.params.files import override
from ioecog.recordings.channels import montage_name, montage_names
from ioecog.recordings.export import Export
from ioecog.recordings.sources.catalogue import Recording
from ioecog.recordings.sources.matching import match_recording
from ioecog.recordings.windowing.clips import read_clips, tile
from ioecog.recordings.windowing.cohort import require_some, single_recording
from ioecog.recordings.windowing.summary import reason_lines
from ioecog.studies.translation.params import SAMPLES, Ingest, Params
from ioecog.studies.translation.template import scalp_places
from ioecog.studies.translation.translator import open_translator
from ioecog.system.errors import IoecogError
from ioecog.tracking.lookup import saved_model


def overlap_add(windows: np.ndarray, firsts: np.ndarray, samples: int) -> np.ndarray:
    """Blend windows (n, length) that start at these samples. What none covers is zero."""
    total, weight = np.zeros((2, samples))
    taper = signal.windows.hann(windows.shape[1] + 2)[1:-1]
    for window, first in zip(windows, firsts, strict=True):
        total[first : first + len(taper)] += taper * window
        weight[first : first + len(taper)] += taper
    return total / np.where(weight > 0, weight, 1)


def _scalp_only(recording: Recording, settings: Ingest) -> Recording:
    """Refuse other channels before they are read, or they would join an average reference."""
    channels = recording.channels or []
    if recording.takes_unlisted or not channels:
        names = match_recording(recording, settings).contents.names
        channels = [recording.default._replace(name=name) for name in dict.fromkeys(names)]
    reason = "not named like one scalp electrode of the 10-05 system"
    return replace(
        recording,
        takes_unlisted=False,
        channels=[
            c if montage_name(c.name) in scalp_places() else c._replace(refusal=c.refusal or reason)
            for c in channels
        ],
    )


def translate_recording(path: Path, model: str | None, assignments: list[str]) -> Export:
    with saved_model(model or None, "translator") as (folder, _):
        network, facts = open_translator(folder)
    trained = Ingest(**facts["ingest"], channel_types=["EEG"])
    settings = override(Params(ingest=trained), assignments).ingest.for_scalp()
    if settings.sfreq != trained.sfreq:
        raise IoecogError("ingest.sfreq is fixed by the translator's training.")
    found = single_recording(path, settings)
    recording = _scalp_only(found.usable[0], settings)
    samples = int(found.seconds[recording.name] * found.sfreq + 1e-6)
    firsts = np.unique(
        [*tile(0, samples, SAMPLES, SAMPLES // 2), max(0, samples - SAMPLES)]
    ).astype(int)
    clips = read_clips(recording, settings, found.sfreq, (firsts / found.sfreq).tolist())
    require_some(len(clips.kept), clips.skipped, settings.strict)
    lines = reason_lines(clips.skipped)
    if len(clips.kept) < len(firsts):
        lines.append("Where no clean window lies, the output is zero.")
    for line in lines:
        print(line, file=sys.stderr)
    signals = [
        overlap_add(network.translate(own), firsts[clips.kept], samples)
        for own in clips.signals.swapaxes(0, 1)
    ]
    names = tuple(f"SYN-{name.upper()}" for name in montage_names(clips.names))
    return Export(
        np.array(signals, "f4"),
        found.sfreq,
        f"translator {facts['digest']}",
        facts["seed"],
        facts["simulated"],
        names,
    )
