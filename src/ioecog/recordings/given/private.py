"""A caller's signals for a private generator, cut so that no patient shapes another's windows."""

from typing import Any

import mne

from ioecog.params.data import Ingest
from ioecog.recordings.given.mne_windows import MOST_SAMPLES, MneInput
from ioecog.recordings.given.windows import (
    as_windows,
    is_path_of_recordings,
    mne_inputs,
    mne_objects,
)
from ioecog.signals.windows import Windows, joined
from ioecog.system.errors import IoecogError


def _cut_alone(given: MneInput, sfreq: Any, seconds: Any) -> Windows:
    recording, labels, groups = given
    if groups is None:
        raise IoecogError("groups must name a patient for every recording.")
    # Read as real signals, all names count as labels. Training would drop the rare ones.
    windows = as_windows(recording, sfreq, "real", Ingest(), seconds, labels=labels, groups=groups)
    if labels is None and windows.rows["label"].nunique():
        raise IoecogError(
            "A recording carries names of events, which may say who a patient is. With epsilon, "
            "label names are public, so state them: give labels, or labels={} for none."
        )
    # From a larger object, one random draw would pick the windows of all its patients.
    epochs = len(recording.events) if isinstance(recording, mne.BaseEpochs) else 1
    samples = epochs * len(recording.ch_names) * len(recording.times)
    if windows.rows["group"].nunique() > 1 and samples > MOST_SAMPLES:
        raise IoecogError("With epsilon, split so large an object into a list, by patient.")
    return windows


def _cut_each_alone(signals: Any, sfreq: Any, seconds: Any, labels: Any, groups: Any) -> Windows:
    """Cut one or several MNE objects, each without regard to the others."""
    if groups is None:
        raise IoecogError("The guarantee is for each patient, so epsilon needs groups.")
    inputs = mne_inputs(signals, labels, groups)
    all_epoched = all(isinstance(given.recording, mne.BaseEpochs) for given in inputs)
    if seconds is None and not all_epoched:
        seconds = Ingest().window_seconds
    parts = [_cut_alone(given, sfreq, seconds) for given in inputs]
    if len({(part.sfreq, part.signals.shape[1]) for part in parts}) > 1:
        raise IoecogError("With epsilon, all recordings need one rate, and all epochs one length.")
    return joined(parts)


def private_windows(signals: Any, sfreq: Any, seconds: Any, labels: Any, groups: Any) -> Windows:
    """Return windows whose rate and length are stated, and not chosen from the recordings."""
    if mne_objects(signals):
        return _cut_each_alone(signals, sfreq, seconds, labels, groups)
    is_on_disk = is_path_of_recordings(signals)
    if is_on_disk and sfreq is None:
        raise IoecogError("With epsilon, state sfreq: it must not be chosen from the patients.")
    windows = as_windows(
        signals, sfreq, "training", Ingest(), seconds, labels=labels, groups=groups
    )
    if is_on_disk and windows.rows["subject"].isna().any():
        raise IoecogError(f"The guarantee is for each patient, but {signals} names none.")
    return windows
