"""Read a whole source into windows. `ingest`, `inspect` and `evaluate` all come through here."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ioecog.params.data import Ingest, Reading, Trimmed
from ioecog.recordings.channels import PLACE_COLUMNS
from ioecog.recordings.sources.catalogue import Recording, Skipped, commonest_reasons
from ioecog.recordings.sources.survey import Survey, survey
from ioecog.recordings.windowing.cutting import cut_recording
from ioecog.recordings.windowing.duplicates import Signal, without_duplicates
from ioecog.recordings.windowing.whole import resample_and_cut, reworded, whole_reading
from ioecog.signals.labels import read_labels, without_identifying
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError
from ioecog.system.remote import remote_map

MOST_SAMPLES_IN_MEMORY = 2**28
TEXT_COLUMNS = ["recording", "subject", "session", "channel", "label"]
NUMBER_COLUMNS = ["start_seconds", "native_sfreq", "line_hz", "flat_share", "clipped_share"]
# From so many patients on, labels that differ for each patient are dropped as names. In a smaller
# cohort they are still shown, though never learned.
FEWEST_PATIENTS_TO_DROP_LABELS = 5


class Cohort(NamedTuple):
    windows: Windows
    skipped: list[Skipped]
    subjects: dict[str, str | None]  # by recording, skipped ones too
    whole: Windows | None = None  # with `ingest.whole_signals`, the signals before resampling


def one_spelling(column: pd.Series) -> pd.Series:
    """Spell values that differ only in letter case as most rows do: P01 and p01 are one patient."""
    commonest: dict[str, str] = {}
    for spelling in column.value_counts().index:
        commonest.setdefault(spelling.casefold(), spelling)
    return column.str.casefold().map(commonest).astype("string")


@contextmanager
def quiet_readers() -> Iterator[None]:
    """Silence MNE and warnings around all threads that read.

    Each reader does so too, but threads would restore the settings in the wrong order.
    """
    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        yield


def _joined_windows(signals: list[Signal], count: int, samples: int) -> np.ndarray:
    """Join the windows by way of a file if they are many, so that memory never holds them twice."""
    if count * samples <= MOST_SAMPLES_IN_MEMORY:
        no_windows = np.empty((0, samples), "f4")
        return np.concatenate([no_windows, *(signal.windows for signal in signals)])
    # Patient data belongs in the working folder. The system's may be small, or in memory.
    folder = Path() if os.access(".", os.W_OK) else None
    with tempfile.TemporaryFile(dir=folder) as file:
        for signal in signals:
            file.write(signal.windows.astype("f4", copy=False).tobytes())
        file.flush()
        return np.memmap(file, "f4", "r", shape=(count, samples))


def _window_rows(signals: list[Signal]) -> pd.DataFrame:
    """Return a row per window, with one spelling of each patient and label."""
    rows = pd.DataFrame(
        [row for signal in signals for row in signal.rows],
        columns=TEXT_COLUMNS + NUMBER_COLUMNS + PLACE_COLUMNS,
    )
    rows = rows.astype(dict.fromkeys(TEXT_COLUMNS, "string"))
    rows["subject"] = one_spelling(rows["subject"])
    labels = pd.Series(read_labels(rows["label"]), dtype="string")
    rows["label"] = without_identifying(labels, rows["subject"], FEWEST_PATIENTS_TO_DROP_LABELS)
    return rows


def read_cohort(
    source: Path | Recording,
    settings: Trimmed,
    keep_duplicates: bool = False,
    is_withdrawn: Callable[[str], bool] | None = None,
) -> Cohort:
    """Cut every usable channel of a source into filtered windows at the working rate."""
    if isinstance(settings, Ingest) and settings.whole_signals:
        native = read_cohort(source, whole_reading(settings), keep_duplicates, is_withdrawn)
        return native._replace(
            windows=resample_and_cut(native.windows, settings),
            skipped=[reworded(entry) for entry in native.skipped],
            whole=native.windows,
        )
    surveyed = survey(source, settings, is_withdrawn)
    cut_one = partial(cut_recording, settings=settings, new_sfreq=surveyed.sfreq)
    with quiet_readers():
        cuts = remote_map(cut_one, surveyed.usable)
    signals = []
    skipped = list(surveyed.skipped)
    for cut in cuts:
        signals += cut.signals
        skipped += cut.skipped
    if not keep_duplicates:
        signals, duplicates = without_duplicates(signals)
        skipped += duplicates

    rows = _window_rows(signals)
    samples = round(settings.window_seconds * surveyed.sfreq)
    array = _joined_windows(signals, len(rows), samples)
    return Cohort(
        windows=Windows(array, surveyed.sfreq, rows, {"simulated": surveyed.simulated}),
        skipped=sorted(skipped, key=lambda entry: entry.recording),
        subjects={
            recording.name: recording.entities.get("subject") for recording in surveyed.listed
        },
    )


def processing_of(settings: Reading, rows: pd.DataFrame) -> dict[str, Any]:
    """Return how windows were made, which a generator has to tell another site."""
    processing = settings.model_dump(include={"reference", "highpass_hz", "lowpass_hz"})
    commonest_line_hz = rows["line_hz"].mode()[0]  # 0 where nothing was notched
    return processing | {"line_hz": commonest_line_hz or None}


def require_usable(cohort: Cohort, strict: bool) -> None:
    require_windows(len(cohort.windows), cohort.skipped, strict)


def require_windows(windows: int, skipped: list[Skipped], strict: bool) -> None:
    """Stop, with the reasons, if there are no windows, or with `strict` if there is any fault."""
    faults = [entry for entry in skipped if entry.fault]
    if strict and faults:
        first = faults[0]
        where = ", channel ".join(filter(None, [first.recording, first.channel]))
        raise IoecogError(
            f"{where}: {first.reason}.\ningest.strict is on; faults in all: {len(faults)}."
        )
    if not windows:
        reasons = [
            f"{count} like {example.recording}: {example.reason}"
            for count, example in commonest_reasons(skipped)[:3]
        ]
        raise IoecogError(f"No usable signal.\nCommonest reasons: {' | '.join(reasons)}")


def single_recording(path: Path, settings: Reading) -> Survey:
    """Survey what a command was given as one recording, and insist that it is one."""
    surveyed = survey(path, settings)
    if len(surveyed.listed) > 1:
        raise IoecogError(f"{path} holds {len(surveyed.listed)} recordings. Name one file.")
    require_windows(len(surveyed.usable), surveyed.skipped, settings.strict)
    return surveyed
