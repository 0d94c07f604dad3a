"""A caller's signals for a private generator, cut so that no patient shapes another's windows."""

from typing import Any

import mne

from ioecog.params.data import Ingest
from ioecog.recordings.given.mne_windows import MOST_SAMPLES
from ioecog.recordings.given.windows import as_windows, each_recording, is_recordings, mne_objects
from ioecog.signals.windows import Windows, joined
from ioecog.system.errors import IoecogError


def _cut_alone(recording: Any, sfreq: Any, seconds: Any, labels: Any, groups: Any) -> Windows:
    # Read as real signals, all names count as labels. Training would drop the rare ones.
    windows = as_windows(recording, sfreq, "real", Ingest(), seconds, labels, groups)
    if labels is None and windows.rows["label"].nunique():
        raise IoecogError(
            "A recording carries names of events, which may say who a patient is. With epsilon, "
            "label names are public, so state them: give labels, or labels={} for none."
        )
    # From a larger object, one draw picks the windows of all its patients.
    epochs = len(recording) if isinstance(recording, mne.BaseEpochs) else 1
    samples = epochs * len(recording.ch_names) * len(recording.times)
    if windows.rows["group"].nunique() > 1 and samples > MOST_SAMPLES:
        raise IoecogError("With epsilon, split so large an object into a list, by patient.")
    return windows


def private_windows(signals: Any, sfreq: Any, seconds: Any, labels: Any, groups: Any) -> Windows:
    """Return windows whose rate and length are stated, and not chosen from the recordings."""
    settings, recordings = Ingest(), mne_objects(signals)
    if is_recordings(signals):
        if sfreq is None:
            raise IoecogError("With epsilon, state sfreq: it must not be chosen from the patients.")
        windows = as_windows(signals, sfreq, "training", settings, seconds, labels, groups)
        if windows.rows["subject"].isna().any():
            raise IoecogError(f"The guarantee is for each patient, but {signals} names none.")
        return windows
    if not recordings:
        return as_windows(signals, sfreq, "training", settings, seconds, labels, groups)
    if groups is None:
        raise IoecogError("The guarantee is for each patient, so epsilon needs groups.")
    if seconds is None and not all(isinstance(own, mne.BaseEpochs) for own in recordings):
        seconds = settings.window_seconds
    parts = []
    all_labels = each_recording("labels", labels, signals)
    all_groups = each_recording("groups", groups, signals)
    for recording, label, group in zip(recordings, all_labels, all_groups, strict=True):
        if group is None:
            raise IoecogError("groups must name a patient for every recording.")
        parts.append(_cut_alone(recording, sfreq, seconds, label, group))
    if len({(part.sfreq, part.signals.shape[1]) for part in parts}) > 1:
        raise IoecogError("With epsilon, all recordings need one rate, and all epochs one length.")
    return joined(parts)
