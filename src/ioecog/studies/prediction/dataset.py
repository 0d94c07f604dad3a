"""From recordings to images of pre-ictal and interictal windows, each in a patient and a fold."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.recordings.channels import shared_channels
from ioecog.recordings.sources.catalogue import Skipped
from ioecog.recordings.sources.survey import survey
from ioecog.recordings.windowing.cohort import require_some
from ioecog.signals.windows import Windows
from ioecog.studies.prediction import images, periods
from ioecog.studies.prediction.folds import clip_folds, seizure_folds
from ioecog.studies.prediction.params import Params
from ioecog.studies.prediction.planning import EVERYONE, patient_of, plan_patients
from ioecog.studies.shared import seizures
from ioecog.studies.shared.outputs import WAVES
from ioecog.studies.shared.seizures import Part

UNTIMED = (
    "The clips have no times, so alarms, figures per hour and the test against a random predictor "
    "are unavailable. Sessions stay within a fold where a patient has two of each class; otherwise "
    "clips before one seizure may lie on both sides of a split."
)
UNNAMED = "The clips name no patients, so they count as one patient's. That flatters every score."


def _one_patient(
    parts: list[Part], timeline: periods.Timeline | None, params: Params, skipped: list[Skipped]
) -> Part | None:
    """Return a patient's images, and rows with folds, if enough of the patient could be read."""
    name = parts[0].rows["recording"].iloc[0]
    montage = shared_channels([part.names for part in parts])
    if not montage or not (parts := seizures.on_montage(parts, montage, skipped)):
        skipped.append(Skipped(name, None, "its patient's recordings share no channel", fault=True))
        return None
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    values = images.stack_channels([part.values for part in parts])
    if timeline:
        few = rows.groupby("onset")["truth"].transform("size") < params.alarms.votes
        for recording in rows[few].drop_duplicates("onset")["recording"]:
            skipped.append(
                Skipped(recording, None, "a seizure has fewer windows than alarms.votes")
            )
        rows, values = rows[~few].reset_index(drop=True), values[~few]
        read = (rows["truth"] == 0).sum() * params.ingest.window_seconds / 3600
        reason = periods.exclusion(timeline, rows["onset"].nunique(), read, params.periods)
        folds = None if reason else seizure_folds(rows)
    else:
        reason = "under two clips of a class"
        folds = clip_folds(rows, params.labels.folds, params.seed)
    if folds is None:
        skipped.append(Skipped(name, None, f"once read, its patient has {reason}"))
        return None
    if params.labels.shuffle:  # by moving the images, so that the timeline stays whole
        order = np.random.default_rng(params.seed).permutation(len(values))
        values, rows = values[order], rows.assign(waves=rows[WAVES].to_numpy()[order])
    return Part(values, montage, rows.assign(fold=folds, bands=values.shape[1] // len(montage)))


def _periods_table(timelines: dict[str, periods.Timeline], included: set[str]) -> pd.DataFrame:
    own = timelines.values()
    return pd.DataFrame(
        {
            "patient": list(timelines),
            "seizures": [t.seizures for t in own],
            "leading_seizures": [len(t.leading) for t in own],
            "preictal_hours": [sum(map(periods.hours, t.preictal)) for t in own],
            "interictal_hours": [periods.hours(t.interictal) for t in own],
            "included": [patient in included for patient in timelines],
        }
    )


def read_dataset(params: Params) -> tuple[Windows, list[Skipped], pd.DataFrame]:
    """Return images (n, height, width) in dB, what was skipped, and patients' periods."""
    found = survey(Path(params.data.source), params.ingest)
    settings, notes = seizures.fit_to_clips(params.ingest, found)
    classes = {"interictal": params.labels.interictal, "preictal": params.labels.preictal}
    timed = all(recording.root and not recording.default.label for recording in found.usable)
    if timed:
        plans, timelines = plan_patients(found, params)
    else:
        plans, timelines = [], {}
        for recording in found.usable:
            plans += seizures.plan_clip(recording, found, settings, classes)
    transform = partial(images.channel_spectrograms, settings=params.images)
    parts = seizures.read_plans(plans, settings, found, transform, params.waveforms)
    seizures.join_rows(parts, list(classes))  # names a missing class, before patients are judged
    by_patient, owners = dict[str, list[Part]](), {r.name: patient_of(r) for r in found.usable}
    for part in parts:
        by_patient.setdefault(owners[part.rows["recording"].iloc[0]], []).append(part)
    kept = [
        p
        for key, own in by_patient.items()
        if (p := _one_patient(own, timelines.get(key), params, found.skipped))
    ]
    require_some(len(kept), found.skipped, settings.strict)
    rows = seizures.join_rows(kept, list(classes))
    rows["patient"] = rows["subject"].fillna(EVERYONE)
    notes += (
        [UNTIMED] * (not timed)
        + [UNNAMED] * (EVERYONE in by_patient)
        + [seizures.SHUFFLED] * params.labels.shuffle
    )
    about = {
        "simulated": found.simulated,
        "timed": timed,
        "window_seconds": settings.window_seconds,
        "notes": notes,
    }
    stacked = images.join_images([part.values for part in kept], params.images)
    summary = _periods_table(timelines, set(rows["patient"].str.casefold()))
    return Windows(stacked, found.sfreq, rows, about), found.skipped, summary
