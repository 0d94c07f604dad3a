"""From recordings to images of pre-ictal and interictal windows, each in a patient and a fold."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.recordings.channels import shared_channels
from ioecog.recordings.sources.catalogue import Skipped
from ioecog.recordings.sources.survey import Survey, survey
from ioecog.recordings.windowing.cohort import require_windows
from ioecog.studies.prediction import periods
from ioecog.studies.prediction.folds import clip_folds, seizure_folds
from ioecog.studies.prediction.images import channel_spectrograms, join_images, stack_channels
from ioecog.studies.prediction.params import CLASSES, HOUR, Params
from ioecog.studies.prediction.periods import Timeline
from ioecog.studies.prediction.planning import EVERYONE, patient_of, plan_clips, plan_patients
from ioecog.studies.shared import seizures
from ioecog.studies.shared.derived import WindowImages
from ioecog.studies.shared.outputs import WAVES
from ioecog.studies.shared.seizures import Part

UNTIMED_NOTE = (
    "The clips have no times, so alarms, figures per hour and the test against a random predictor "
    "are unavailable. Sessions stay within a fold where a patient has two of each class; otherwise "
    "clips before one seizure may lie on both sides of a split."
)
UNNAMED_NOTE = (
    "The clips name no patients, so they count as one patient's. That flatters every score."
)


class Patient(NamedTuple):
    images: np.ndarray  # (windows, channels × bands, width) in dB
    rows: pd.DataFrame


def _without_short_periods(patient: Patient, votes: int, skipped: list[Skipped]) -> Patient:
    """Drop the windows before a seizure if they are too few to raise an alarm."""
    images, rows = patient
    too_few = rows.groupby("onset")["truth"].transform("size") < votes
    for recording in rows[too_few].drop_duplicates("onset")["recording"]:
        skipped.append(Skipped(recording, None, "a seizure has fewer windows than alarms.votes"))
    return Patient(images[~too_few], rows[~too_few].reset_index(drop=True))


def _exclusion_once_read(rows: pd.DataFrame, timeline: Timeline, params: Params) -> str | None:
    interictal_hours = (rows["truth"] == 0).sum() * params.ingest.window_seconds / HOUR
    return periods.exclusion(timeline, rows["onset"].nunique(), interictal_hours, params.periods)


def _with_shuffled_labels(patient: Patient, seed: int) -> Patient:
    """Shuffle the images and their traces, and not the rows, to keep the timeline whole."""
    images, rows = patient
    order = np.random.default_rng(seed).permutation(len(images))
    return Patient(images[order], rows.assign(waves=rows[WAVES].to_numpy()[order]))


def _join_patient(
    parts: list[Part], timeline: Timeline | None, params: Params, skipped: list[Skipped]
) -> Patient | None:
    """Return a patient's images, and rows with folds, if enough of the patient could be read."""
    first_recording = parts[0].recording
    montage = shared_channels([part.channels for part in parts])
    parts = seizures.on_montage(parts, montage, skipped) if montage else []
    if not parts:
        fault = "its patient's recordings share no channel"
        skipped.append(Skipped(first_recording, None, fault, fault=True))
        return None
    patient = Patient(
        images=stack_channels([part.transformed for part in parts]),
        rows=pd.concat([part.rows for part in parts], ignore_index=True),
    )

    if timeline:
        patient = _without_short_periods(patient, params.alarms.votes, skipped)
        reason = _exclusion_once_read(patient.rows, timeline, params)
        folds = None if reason else seizure_folds(patient.rows)
    else:
        folds = clip_folds(patient.rows, params.labels.folds, params.seed)
        reason = "under two clips of a class" if folds is None else None
    if reason:
        skipped.append(Skipped(first_recording, None, f"once read, its patient has {reason}"))
        return None

    if params.labels.shuffle:
        patient = _with_shuffled_labels(patient, params.seed)
    bands = patient.images.shape[1] // len(montage)
    return Patient(patient.images, patient.rows.assign(fold=folds, bands=bands))


def _by_patient(parts: list[Part], source: Survey) -> dict[str, list[Part]]:
    patient_of_recording = {recording.name: patient_of(recording) for recording in source.usable}
    parts_by_patient: dict[str, list[Part]] = {}
    for part in parts:
        parts_by_patient.setdefault(patient_of_recording[part.recording], []).append(part)
    return parts_by_patient


def _periods_table(timelines: dict[str, Timeline], included: set[str]) -> pd.DataFrame:
    entries = timelines.values()
    return pd.DataFrame(
        {
            "patient": list(timelines),
            "seizures": [timeline.seizures for timeline in entries],
            "leading_seizures": [len(timeline.leading) for timeline in entries],
            "preictal_hours": [sum(map(periods.hours, timeline.preictal)) for timeline in entries],
            "interictal_hours": [periods.hours(timeline.interictal) for timeline in entries],
            "included": [patient in included for patient in timelines],
        }
    )


def read_dataset(params: Params) -> tuple[WindowImages, list[Skipped], pd.DataFrame]:
    """Return images (n, height, width) in dB, what was skipped, and patients' periods."""
    source = survey(Path(params.data.source), params.ingest)
    settings, notes = seizures.fit_to_clips(params.ingest, source)
    timed = all(seizures.has_timeline(recording) for recording in source.usable)
    if timed:
        plans, timelines = plan_patients(source, params)
    else:
        plans = plan_clips(source, settings, params.labels)
        timelines = {}
        notes.append(UNTIMED_NOTE)

    to_spectrograms = partial(channel_spectrograms, settings=params.images)
    parts = seizures.read_plans(plans, settings, source, to_spectrograms, params.waveforms)
    # Refuse data that lacks a class now, or the error would blame each patient in turn.
    seizures.join_rows([part.rows for part in parts], CLASSES)

    parts_by_patient = _by_patient(parts, source)
    patients = []
    for name, patient_parts in parts_by_patient.items():
        patient = _join_patient(patient_parts, timelines.get(name), params, source.skipped)
        if patient:
            patients.append(patient)
    require_windows(len(patients), source.skipped, settings.strict)
    rows = seizures.join_rows([patient.rows for patient in patients], CLASSES)
    rows["patient"] = rows["subject"].fillna(EVERYONE)

    if EVERYONE in parts_by_patient:
        notes.append(UNNAMED_NOTE)
    if params.labels.shuffle:
        notes.append(seizures.SHUFFLED_NOTE)
    about = {
        "simulated": source.simulated,
        "timed": timed,
        "window_seconds": settings.window_seconds,
        "notes": notes,
    }
    images = join_images([patient.images for patient in patients], params.images)
    summary = _periods_table(timelines, included=set(rows["patient"].str.casefold()))
    return WindowImages(images, source.sfreq, rows, about), source.skipped, summary
